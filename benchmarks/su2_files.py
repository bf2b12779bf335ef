"""SU2's files: the mesh, the settings, and the fields that it reads and writes."""

import numpy as np

LINE, TRIANGLE, QUADRILATERAL, HEXAHEDRON, PRISM = 3, 5, 9, 12, 13
NAMES = {
    "MESH_FILENAME": "grid.su2",
    "SOLUTION_FILENAME": "before",
    "RESTART_FILENAME": "after",
    "READ_BINARY_RESTART": "NO",
    "WRT_RESTART_COMPACT": "NO",
    "OUTPUT_FILES": "(RESTART_ASCII)",
    "OUTPUT_WRT_FREQ": 9999,
}


def _squares(numbers):
    """The four corners of each cell over the first two indices."""
    return np.stack([numbers[:-1, :-1], numbers[1:, :-1], numbers[1:, 1:], numbers[:-1, 1:]], -1)


def _plane(numbers):
    sides = {
        "body": numbers[:, 0],
        "stream": numbers[:, -1],
        "centre": numbers[0],
        "exit": numbers[-1],
    }
    lines = {name: [(LINE, np.c_[side[:-1], side[1:]])] for name, side in sides.items()}
    return [(QUADRILATERAL, _squares(numbers))], lines


def _space(numbers):
    """Hexahedra, and prisms around the axis."""
    squares = _squares(numbers)
    fan, rings = squares[:, 0, :, 1:], squares[:, 1:]
    cells = [
        (PRISM, np.concatenate([fan[:, 1:], fan[:, :-1]], -1)),
        (HEXAHEDRON, np.concatenate([rings[:, :, :-1], rings[:, :, 1:]], -1)),
    ]
    return cells, {
        "body": [(TRIANGLE, fan[:, 0]), (QUADRILATERAL, rings[:, :, 0])],
        "stream": [(TRIANGLE, fan[:, -1]), (QUADRILATERAL, rings[:, :, -1])],
        "centre": [(QUADRILATERAL, _squares(numbers[end])) for end in (0, -1)],
        "exit": [(QUADRILATERAL, _squares(numbers[:, -1]))],
    }


def _write_elements(file, keyword, groups):
    groups = [(kind, corners.reshape(-1, corners.shape[-1])) for kind, corners in groups]
    print(f"{keyword}= {sum(len(corners) for _, corners in groups)}", file=file)
    for kind, corners in groups:
        np.savetxt(file, np.insert(corners, 0, kind, axis=1), "%d")


def write_grid(folder, grid):
    cells, sides = _space(grid.numbers) if grid.around else _plane(grid.numbers[0])
    points = grid.by_node(grid.points)
    with (folder / "grid.su2").open("w") as file:
        print(f"NDIME= {grid.dimension}", file=file)
        _write_elements(file, "NELEM", cells)
        print(f"NPOIN= {len(points)}", file=file)
        np.savetxt(file, points, "%.15g")
        print(f"NMARK= {len(sides)}", file=file)
        for name, faces in sides.items():
            print(f"MARKER_TAG= {name}", file=file)
            _write_elements(file, "MARKER_ELEMS", faces)


def write_settings(folder, settings):
    lines = (f"{key}= {value}\n" for key, value in (NAMES | settings).items())
    (folder / "case.cfg").write_text("".join(lines))


def unknowns(grid):
    return ["Density", *(f"Momentum_{axis}" for axis in "xyz"[: grid.dimension]), "Energy"]


def write_start(folder, grid, fields):
    names = unknowns(grid)
    columns = [grid.numbers, *np.moveaxis(grid.points, -1, 0), *(fields[name] for name in names)]
    header = ",".join(f'"{name}"' for name in ["PointID", *"xyz"[: grid.dimension], *names])
    table = grid.by_node(np.stack(columns, axis=-1))
    np.savetxt(folder / "before.csv", table, "%.15g", ",", header=header, comments="")


def read_columns(path):
    with path.open() as file:
        names = [name.strip().strip('"') for name in file.readline().split(",")]
        return dict(zip(names, np.loadtxt(file, delimiter=",", ndmin=2).T, strict=True))


def read_fields(folder, grid):
    columns = read_columns(folder / "after.csv")
    return {name: column[grid.numbers] for name, column in columns.items()}
