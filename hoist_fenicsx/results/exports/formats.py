"""An aligned mesh and its solution as gmsh's and SU2's files.

meshio is not used for these, since its SU2 writer drops the names of boundaries.
"""

from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry.simplex import Array, Indices
from hoist_fenicsx.results.exports.aligned import Aligned
from hoist_fenicsx.results.exports.flow import ExportedFlow
from hoist_fenicsx.results.folder import atomic_write

_GMSH_TYPES, _VTK_TYPES = {2: 1, 3: 2, 4: 4}, {2: 3, 3: 5, 4: 10}
"""By the number of vertices."""


def mesh_files(path: Path) -> list[Path]:
    """The files that `write_mesh` makes."""
    if path.suffix.lower() not in (".msh", ".su2"):
        raise InputError(f"--mesh {path}: must end in .msh or .su2.")
    restart = [path.with_name(f"{path.stem}_restart.csv")] * (path.suffix.lower() == ".su2")
    return [path, *restart]


def write_mesh(flow: ExportedFlow, mesh: Aligned, path: Path) -> list[str]:
    """Write the format that the name asks for, and return the names of the boundaries."""
    if len(files := mesh_files(path)) == 1:
        with atomic_write(path) as file:
            _write_msh(flow, mesh, file)
        return list(mesh.facets)
    # SU2 wants a condition on every marker, so one inside the mesh is left out.
    names = [name for name in mesh.facets if name != "shock" or "inflow" not in mesh.facets]
    with atomic_write(path) as file, atomic_write(files[1]) as restart:
        _write_su2(flow, mesh, names, file)
        _write_restart(flow, mesh, restart)
    return names


def su2_gas(flow: ExportedFlow) -> str:
    """The settings with which SU2 reads the restart aright, and what was changed to suit it."""
    stream = flow.freestream
    settings = {"MACH_NUMBER": stream.mach, "GAMMA_VALUE": stream.gamma}
    if stream.temperature:
        settings |= {
            "GAS_CONSTANT": stream.pressure / stream.density / stream.temperature,
            "FREESTREAM_PRESSURE": stream.pressure,
            "FREESTREAM_TEMPERATURE": stream.temperature,
        }
    # SU2's default model is standard air, which passes over γ and the gas constant.
    words = "In SU2, set FLUID_MODEL= IDEAL_GAS"
    words += "".join(f", {key}= {value:.8g}" for key, value in settings.items())
    if stream.table is None:
        return words
    return (
        f"SU2 has no {stream.table.name}, so the restart was converted to the perfect gas of the "
        "stream. It keeps the pressure, the temperature and the velocity, but not the density or "
        f"the energy, and SU2's own shock will stand farther out.\n{words}"
    )


def _write_msh(flow: ExportedFlow, mesh: Aligned, file: BinaryIO) -> None:
    """Format 2.2, as text, which nearly every solver reads."""
    regions = {"shock_layer": mesh.cells[: mesh.inside], "margin": mesh.cells[mesh.inside :]}
    groups = {name: rows for name, rows in (mesh.facets | regions).items() if len(rows)}
    _lines(file, "$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$PhysicalNames", len(groups))
    for tag, (name, rows) in enumerate(groups.items(), start=1):
        _lines(file, f'{rows.shape[1] - 1} {tag} "{name}"')
    _lines(file, "$EndPhysicalNames", "$Nodes", len(mesh.points))
    _rows(file, 1 + np.arange(len(mesh.points)), _in_space(flow.to_user(mesh.points)))
    _lines(file, "$EndNodes", "$Elements", sum(map(len, groups.values())))
    first = 1
    for tag, rows in enumerate(groups.values(), start=1):
        kinds = np.tile([_GMSH_TYPES[rows.shape[1]], 2, tag, tag], (len(rows), 1))
        _rows(file, first + np.arange(len(rows)), kinds, rows + 1)
        first += len(rows)
    _lines(file, "$EndElements")
    for name, column in flow.columns(mesh.states).items():
        values = column[:, None] if column.ndim == 1 else _in_space(column)
        _lines(file, "$NodeData", 1, f'"{name}"', 1, 0.0, 3, 0, *values.shape[::-1])
        _rows(file, 1 + np.arange(len(values)), values)
        _lines(file, "$EndNodeData")


def _write_su2(flow: ExportedFlow, mesh: Aligned, names: list[str], file: BinaryIO) -> None:
    def typed(rows: Indices) -> Indices:
        return np.insert(rows, 0, _VTK_TYPES[rows.shape[1]], axis=1)

    _lines(file, f"NDIME= {flow.dimension}", f"NELEM= {len(mesh.cells)}")
    _rows(file, typed(mesh.cells), np.arange(len(mesh.cells)))
    _lines(file, f"NPOIN= {len(mesh.points)}")
    _rows(file, _su2_points(flow, mesh), np.arange(len(mesh.points)))
    _lines(file, f"NMARK= {len(names)}")
    for name in names:
        _lines(file, f"MARKER_TAG= {name}", f"MARKER_ELEMS= {len(mesh.facets[name])}")
        _rows(file, typed(mesh.facets[name]))


def _write_restart(flow: ExportedFlow, mesh: Aligned, file: BinaryIO) -> None:
    """The conserved state in SI units, or else over the freestream's density and speed.

    SU2 reads it as a perfect gas. So it is that of the `su2_gas` at our p, T and v.
    """
    axes, stream, fields = "xyz"[: flow.dimension], flow.freestream, flow.columns(mesh.states)
    density, velocity = fields["pressure"] / fields["temperature"], fields["velocity"] / stream.mach
    internal = fields["pressure"] / (stream.gamma * (stream.gamma - 1) * stream.mach**2)
    energy = internal + density * (velocity**2).sum(axis=1) / 2
    states = np.column_stack([density, density[:, None] * velocity, energy])
    if stream.temperature:
        states *= stream.density * stream.speed ** np.r_[0, np.ones(flow.dimension), 2]
    names = ["PointID", *axes, "Density", *(f"Momentum_{axis}" for axis in axes), "Energy"]
    _lines(file, ",".join(f'"{name}"' for name in names))
    numbers = np.arange(len(mesh.points))
    _rows(file, numbers, _su2_points(flow, mesh), states, separator=",")


def _su2_points(flow: ExportedFlow, mesh: Aligned) -> Array:
    """SU2 revolves a mesh about y = 0, and takes its lengths for metres if the state is in SI."""
    points = flow.to_user(mesh.points)
    if flow.axisymmetric:
        points[:, 1] = mesh.points[:, 1] * flow.body.unit
    return points * flow.metres if flow.freestream.temperature else points


def _in_space(vectors: NDArray[Any]) -> NDArray[Any]:
    return np.pad(vectors, [(0, 0), (0, 3 - vectors.shape[1])])


def _lines(file: BinaryIO, *lines: object) -> None:
    file.write("".join(f"{line}\n" for line in lines).encode())


def _rows(file: BinaryIO, *columns: NDArray[Any], separator: str = " ") -> None:
    np.savetxt(file, np.column_stack(columns), "%.17g", separator)
