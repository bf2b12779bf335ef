"""STEP and BREP files."""

import re
from pathlib import Path

from hoist_fenicsx.case.decoding import read_bytes
from hoist_fenicsx.case.importing.cells import FileMesh
from hoist_fenicsx.case.importing.gmsh_process import run_gmsh
from hoist_fenicsx.case.importing.su2 import MAX_MEGABYTES
from hoist_fenicsx.case.units import METRES
from hoist_fenicsx.errors import InputError

CAD_SUFFIXES = (".step", ".stp", ".brep", ".brp")

_WORKER = Path(__file__).with_name("cad_worker.py")
_STEP_UNITS = {
    rb"CONVERSION_BASED_UNIT\s*\(\s*'INCH": "in",
    rb"CONVERSION_BASED_UNIT\s*\(\s*'FOOT": "ft",
    rb"SI_UNIT\s*\(\s*\.MILLI\.\s*,\s*\.METRE": "mm",
    rb"SI_UNIT\s*\(\s*\.CENTI\.\s*,\s*\.METRE": "cm",
    rb"SI_UNIT\s*\(\s*\$\s*,\s*\.METRE": "m",
}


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
    arrays = run_gmsh(_WORKER, path, data, ".step" if step else ".brep")
    cells = [arrays[name] for name in arrays if name.startswith("cells")]
    if not cells:
        raise InputError(f"{path} holds no shape and no cells. Check that it is complete.")
    unit = next((unit for pattern, unit in _STEP_UNITS.items() if re.search(pattern, data)), None)
    # OpenCASCADE gives millimetres, and the user knows the file's own numbers.
    points = arrays["points"] * (METRES["mm"] / METRES[unit or "mm"])
    return FileMesh(points, cells, [("", block) for block in cells]), cells[0].shape[1] - 1, unit


def _has_every_shape(brep: bytes) -> bool:
    """Whether a BREP file has the shapes that it announces. OpenCASCADE waits for any it lacks."""
    announced = re.search(rb"TShapes\s+(\d{1,9})\s", brep)
    shapes = re.findall(rb"^(?:Ve|Ed|Wi|Fa|Sh|So|CS|Co)[ \r]*$", brep, re.MULTILINE)
    closed = re.match(rb"\s*[-+ie]\d+\s+\d", brep.rpartition(b"*")[2])
    return bool(announced and closed and int(announced[1]) == len(shapes))
