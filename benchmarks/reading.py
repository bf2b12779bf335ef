"""The time and the memory of reading a body, at a usual size and at ten times that.

./run python benchmarks/reading.py [FILE ...]

With files of points, CAD or meshes, it measures those instead.
"""

import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import gmsh
import numpy as np
from common import hoist, row


def outline(folder: Path, count: int) -> dict:
    angles = np.linspace(0, np.pi / 2, count)
    np.savetxt(path := folder / "nose.csv", np.c_[-2 * np.cos(angles), np.sin(angles)], "%.6f")
    return given(path)


def slender(folder: Path, count: int) -> dict:
    """Even points, to a micrometre, on 1.8 m of cone, cylinder and flare with a nose of 3 mm."""
    turned, run = np.radians(82), np.linspace(0, 1800, 1_000_001)
    ends = [run < 3 * turned, run < 1000, run < 1500, run < 1560]
    angles = np.select(ends, [np.pi / 2 - run / 3, np.radians(8), 0, np.radians(20)], 0)
    points = np.cumsum(np.c_[np.cos(angles), np.sin(angles)], axis=0) * run[1]
    np.savetxt(path := folder / "slender.csv", (points - points[0])[:: 1_000_000 // count], "%.3f")
    return given(path)


def given(path: Path) -> dict:
    if path.suffix in (".msh", ".su2", ".geo"):
        return {"mesh": {"file": str(path)}}
    return {"body": {"shape": "outline", "file": str(path)}}


def mesh(folder: Path, count: int, suffix: str) -> dict:
    """About so many triangles around a cylinder."""
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MeshSizeMax", np.sqrt(38 / count))
    shapes = gmsh.model.occ
    shapes.cut([(2, shapes.addRectangle(-3, -3, 0, 3, 6))], [(2, shapes.addDisk(0, 0, 0, 1, 1))])
    shapes.synchronize()
    gmsh.model.mesh.generate(2)
    gmsh.write(str(path := folder / f"mesh{suffix}"))
    gmsh.finalize()
    return given(path)


def measure(tables: dict) -> tuple[float, float]:
    """Seconds, and megabytes in this process."""
    tables = {"flow": {"mach": 3}, **tables}
    tracemalloc.start()
    hoist.load_case(tables)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    began = time.perf_counter()
    hoist.load_case(tables)
    return time.perf_counter() - began, peak


def bodies(folder: Path):
    for count in (500, 5_000, 50_000):
        yield "points", count, outline(folder, count)
    for count in (5_000, 50_000):
        yield "slender", count, slender(folder, count)
    for suffix in (".su2", ".msh"):
        for count in (20_000, 200_000):
            yield suffix, count, mesh(folder, count, suffix)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        measure(outline(Path(name), 60))
        files = [(path.name, path.stat().st_size, given(path)) for path in map(Path, sys.argv[1:])]
        for kind, size, tables in files or bodies(Path(name)):
            row(kind, size, *(f"{value:.2f}" for value in measure(tables)))
