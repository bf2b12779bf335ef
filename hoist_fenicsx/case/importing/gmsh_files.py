"""The files that gmsh reads for us: ``.msh``, ``.geo``, STEP and BREP."""

import re
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from hoist_fenicsx.case.decoding import read_bytes, read_text
from hoist_fenicsx.case.importing.cells import FileMesh
from hoist_fenicsx.case.importing.su2 import MAX_MEGABYTES
from hoist_fenicsx.case.importing.wall import at
from hoist_fenicsx.case.units import METRES
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.meshing.simplex import Indices

CAD_SUFFIXES = (".step", ".stp", ".brep", ".brp")
PATIENCE = 30
"""Seconds that gmsh may take."""

_WORKER = Path(__file__).with_name("gmsh_worker.py")
_SECTION = re.compile(rb"^\$(Nodes|Elements|Entities|PhysicalNames)[ \t\r]*\n", re.MULTILINE)
_STEP_UNITS = {
    rb"CONVERSION_BASED_UNIT\s*\(\s*'INCH": "in",
    rb"CONVERSION_BASED_UNIT\s*\(\s*'FOOT": "ft",
    rb"SI_UNIT\s*\(\s*\.MILLI\.\s*,\s*\.METRE": "mm",
    rb"SI_UNIT\s*\(\s*\.CENTI\.\s*,\s*\.METRE": "cm",
    rb"SI_UNIT\s*\(\s*\$\s*,\s*\.METRE": "m",
}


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
        line, end = (
            1 + data.count(b"\n", 0, match.start()),
            data.find(b"$End" + match[1], match.end()),
        )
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


def read_cad(path: Path) -> tuple[FileMesh, int, str | None]:
    """Elements on a flat shape's curves or a solid's faces, their dimension, and the unit."""
    data = read_bytes(path, "CAD file", "body.step", MAX_MEGABYTES)
    data, step = data.removeprefix(b"\xef\xbb\xbf"), path.suffix.lower() in (".step", ".stp")
    marks = (b"ISO-10303-21", b"END-ISO-10303-21") if step else (b"CASCADE Topology", b"TShapes")
    for mark in marks:
        if mark not in data:
            raise InputError(
                f"{path} has no line {mark.decode()}. Check that it is a complete "
                f"{'STEP' if step else 'BREP'} file."
            )
    if not step and not _has_every_shape(data):
        raise InputError(f"{path} stops inside its list TShapes. Check that the file is complete.")
    mesh, dimension = _run("cad", path, data, ".step" if step else ".brep")
    unit = next((unit for pattern, unit in _STEP_UNITS.items() if re.search(pattern, data)), None)
    # OpenCASCADE gives millimetres, and the user knows the file's own numbers.
    points = mesh.points * (METRES["mm"] / METRES[unit or "mm"])
    return replace(mesh, points=points), dimension, unit


def _has_every_shape(brep: bytes) -> bool:
    """Whether a BREP file has the shapes that it announces. OpenCASCADE waits for any it lacks."""
    announced = re.search(rb"TShapes\s+(\d{1,9})\s", brep)
    shapes = re.findall(rb"^(?:Ve|Ed|Wi|Fa|Sh|So|CS|Co)[ \r]*$", brep, re.MULTILINE)
    closed = re.match(rb"\s*[-+ie]\d+\s+\d", brep.rpartition(b"*")[2])
    return bool(announced and closed and int(announced[1]) == len(shapes))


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
    with tempfile.TemporaryDirectory() as folder:
        # Data is read from a copy, since gmsh would run an options script that lay beside it.
        source, out = Path(folder, f"input{suffix}"), Path(folder, "arrays.npz")
        if data is None:
            source = path.absolute()
        else:
            source.write_bytes(data)
        command = [sys.executable, "-P", str(_WORKER), kind, str(source), str(out)]
        try:
            done = subprocess.run(
                command, capture_output=True, stdin=subprocess.DEVNULL, timeout=PATIENCE, cwd=folder
            )
        except subprocess.TimeoutExpired:
            raise InputError(
                f"gmsh has not finished with {path} after {PATIENCE} s. Use larger cells or a "
                "simpler shape: only the wall matters."
            ) from None
        if done.returncode or not out.exists():
            lines = (
                done.stderr.decode(errors="replace").replace(str(source), path.name).splitlines()
            )
            reason = lines[-1][:200] if lines and done.returncode > 0 else "it stopped early"
            raise InputError(f"gmsh cannot read {path}: {reason}. Check that gmsh itself opens it.")
        with np.load(out) as saved:
            arrays = dict(saved)
    order, points = np.argsort(arrays["tags"]), arrays["points"]
    if not any(name.startswith("cells") for name in arrays):
        raise InputError(f"{path} holds no shape and no cells. Check that it is complete.")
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
