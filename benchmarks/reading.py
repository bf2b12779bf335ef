"""The time and the memory of reading a body, at a usual size and at ten times that.

./run python benchmarks/reading.py
"""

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
    gmsh.write(path := str(folder / f"mesh{suffix}"))
    gmsh.finalize()
    return {"mesh": {"file": path}}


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


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measure(outline(folder, 60))
        for count in (500, 5_000, 50_000):
            row("points", count, *(f"{v:.2f}" for v in measure(outline(folder, count))))
        for suffix in (".su2", ".msh"):
            for count in (20_000, 200_000):
                row(suffix, count, *(f"{v:.2f}" for v in measure(mesh(folder, count, suffix))))
