"""The files that gmsh reads for us: ``.msh`` and ``.geo``."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry.readers.cells import FileMesh
from hoist_fenicsx.geometry.readers.gmsh_process import run_gmsh
from hoist_fenicsx.geometry.readers.su2 import MAX_MEGABYTES
from hoist_fenicsx.geometry.readers.wall import at
from hoist_fenicsx.geometry.simplex import Indices
from hoist_fenicsx.text_files import read_bytes, read_text

_WORKER = Path(__file__).with_name("gmsh_worker.py")
_SECTION = re.compile(rb"^\$(Nodes|Elements|Entities|PhysicalNames)[ \t\r]*\n", re.MULTILINE)


def read_msh(path: Path) -> FileMesh:
    """A mesh in format 2 or 4, as text or binary."""
    data = (
        read_bytes(path, "mesh", "mesh.msh", MAX_MEGABYTES).removeprefix(b"\xef\xbb\xbf").lstrip()
    )
    # gmsh runs any file that it does not recognise as a script.
    if not (header := re.match(rb"\$MeshFormat\s+[24]\.?\d* ([01]) \d+\s", data)):
        raise InputError(
            f"{path} does not start with $MeshFormat and a version. Save it from gmsh in format "
            "2.2 or 4.1."
        )
    sections = {match[1].decode(): match for match in _SECTION.finditer(data)}
    for name, match in sections.items():
        line = 1 + data.count(b"\n", 0, match.start())
        end = data.find(b"$End" + match[1], match.end())
        counts = data[match.end() : end].split(b"\n", 1)[0].split()[:2] if header[1] == b"0" else []
        if end < 0 or any(c.isdigit() and float(c) > end - match.end() for c in counts):
            raise InputError(
                f"{path}, line {line}: the section ${name} is cut short. Check that the file is "
                "complete."
            )
    for name in sorted({"Nodes", "Elements"} - sections.keys())[-1:]:
        raise InputError(f"{path} has no section ${name}. Check that the file is complete.")
    return _flow_mesh(path, *_run("msh", path, data, ".msh"))


def read_geo(path: Path) -> FileMesh:
    """The mesh that a gmsh script describes. The script is run."""
    read_text(path, "gmsh script", "mesh.geo", MAX_MEGABYTES)
    return _flow_mesh(path, *_run("geo", path, None, ""))


def _flow_mesh(path: Path, mesh: FileMesh, dimension: int) -> FileMesh:
    if dimension < 2:
        raise InputError(
            f"{path} has no triangles, quadrilaterals or tetrahedra. Put the flow's surface or "
            "volume in a physical group, and mesh it."
        )
    extent = np.ptp(mesh.points[np.concatenate([c.ravel() for c in mesh.cells])], axis=0)
    if dimension == 2 and extent.min() > 1e-6 * extent.max():
        raise InputError(
            f"{path} is a surface in space. Give a mesh of the flow, in a plane or in a volume."
        )
    flat = np.delete(mesh.points, extent.argmin(), axis=1)
    return mesh if dimension == 3 else replace(mesh, points=flat)


def _run(kind: str, path: Path, data: bytes | None, suffix: str) -> tuple[FileMesh, int]:
    arrays = run_gmsh(_WORKER, path, data, suffix, kind)
    order, points = np.argsort(arrays["tags"]), arrays["points"]
    if not any(name.startswith("cells") for name in arrays):
        raise InputError(f"{path} holds no shape and no cells. Check that it is complete.")
    # In format 2, the first file of a split mesh does not tell of the others.
    held, partitions = arrays["partitions"]
    first_of_several = path.stem.endswith("_1") and path.with_stem(f"{path.stem[:-1]}2").exists()
    if held == 1 and (partitions > 1 or first_of_several):
        raise InputError(
            f"{path} holds one partition of a mesh. Save the whole mesh in one file, with "
            "Mesh.PartitionSplitMeshFiles = 0."
        )
    for point in points[~(np.abs(points) < 1e30).all(axis=1)][:1]:
        raise InputError(f"{path} has a node at {at(point)}. Correct its coordinates.")

    def numbered(name: str) -> Indices:
        return order[np.searchsorted(arrays["tags"], arrays[name], sorter=order)]

    cells = [numbered(name) for name in arrays if name.startswith("cells")]
    markers = [(name, numbered(f"marker{n}")) for n, name in enumerate(arrays["names"].tolist())]
    mesh = FileMesh(points, cells, markers)
    return replace(mesh, arcs=numbered("arcs")) if "arcs" in arrays else mesh, int(
        arrays["dimension"]
    )
