"""The wall in a STEP or BREP file: its own curves, or the meridian of its faces."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry.contour import Contour
from hoist_fenicsx.geometry.drawing import exact_forebody, outer_wall
from hoist_fenicsx.geometry.extent import Extent
from hoist_fenicsx.geometry.forebody import Forebody, find_forebody
from hoist_fenicsx.geometry.polyline import within_facets
from hoist_fenicsx.geometry.readers.gmsh_process import run_gmsh
from hoist_fenicsx.geometry.readers.meridian import not_round
from hoist_fenicsx.geometry.readers.step import Step
from hoist_fenicsx.geometry.readers.su2 import MAX_MEGABYTES
from hoist_fenicsx.geometry.readers.wall import Wall, at, turned
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.geometry.units import Unit, in_words
from hoist_fenicsx.messages import naming
from hoist_fenicsx.text_files import read_bytes

STEP_SUFFIXES = (".step", ".stp")
CAD_SUFFIXES = (*STEP_SUFFIXES, ".brep", ".brp")

_WORKER = Path(__file__).with_name("cad_worker.py")
_ON_WALL = 1e-3
"""In half-heights: how near a solid's faces are to one meridian."""


def cad_wall(path: Path, axis: str) -> Wall:
    """The curves of a flat shape or of a prism's end, or the meridians of a solid's faces."""
    data, suffix, unit, scale = _prepared(path)
    shape = run_gmsh(_WORKER, path, data, suffix, json.dumps(turned(np.eye(3), axis).tolist()))
    kind = str(shape["kind"])
    curves = [
        Contour.joined(
            [Contour((x / scale, y / scale), s / scale, ((0.0, *c),)) for s, *c in spans]
        )
        for (x, y), spans in json.loads(str(shape["curves"]))
    ]
    if kind == "askew":
        raise InputError(f"In {path}, the curves lie in no plane with the stream. Set body.axis.")
    if kind != "solid" and not curves:
        raise InputError(f"{path} holds no shape. Check that it is complete.")
    points = np.vstack([np.empty((0, 2)), *(curve.point(curve.samples[::8]) for curve in curves)])
    note = f"Read a {'flat' if kind == 'flat' else 'solid'} shape"
    notes = [f"{note}, in {in_words(unit)}" if unit else note]
    revolved = {"flat": None, "prism": False, "solid": True}[kind]
    wall = Wall(points, lambda i: at(points[i]), revolved, notes, unit=unit, curves=curves)
    if kind == "solid":
        wall.points = np.vstack([points, shape["cuts"] / scale])
        wall.cloud, wall.aspect = shape["strays"] / scale, float(shape["aspect"])
        wall.axis = tuple((shape["axis"] / scale).tolist())
    return wall


def cad_forebody(wall: Wall, extent: Extent) -> tuple[Forebody, Array]:
    """The forebody of a `cad_wall`, fitted if it has curves of chords; and points along it."""
    assert wall.curves is not None
    strays = wall.cloud
    pieces = outer_wall(wall.curves, meridian=strays is not None) if wall.curves else []
    if not pieces and strays is not None and len(strays):
        raise InputError(not_round(strays[strays[:, 0].argmin()]))
    if not pieces:
        raise InputError(
            "the foremost place is off the axis, as on a duct. Close the nose. If it points "
            "another way, set body.axis."
        )
    joined = Contour.joined(pieces)
    if strays is not None:
        joined = replace(joined, start=(joined.start[0], 0.0))
    forebody = exact_forebody(joined, extent)
    if strays is not None:
        _require_alone(forebody, wall.points, strays, extent.length)
    given = np.vstack([piece.point(np.linspace(0, 1, 25)) for piece in pieces])
    given = given[np.abs(forebody.distances(given)) < _ON_WALL * forebody.height]
    line = forebody.contour.point(np.unique(forebody.contour.samples.round(12)))
    if within_facets(line, 0.0).any():
        forebody = find_forebody(line, lambda i: at(line[i]), extent)[0]
    return forebody, given


def _require_alone(forebody: Forebody, rounds: Array, strays: Array, length: float | None) -> None:
    """Refuse a solid with round faces outside its forebody, or other faces on or outside it."""
    (_, nose, end), slack = forebody.extremes, _ON_WALL * forebody.height

    def beyond(points: Array, distance: float) -> Array:
        x, y = points.T
        abreast = (x < end[0] - slack) | ((x < end[0] + slack) & (y < end[1] - slack))
        abreast &= forebody.distances(points) > distance
        wider = (x < nose[0] + (length or np.inf) - slack) & (y > end[1] + slack)
        found = points[abreast | wider]
        return found[np.argsort(found[:, 0])]

    for point in beyond(strays, -slack)[:1]:
        raise InputError(not_round(point))
    for point in beyond(rounds, slack)[:1]:
        raise InputError(
            f"a face near {at(point)} is not joined to the wall from the nose. Fuse the parts into "
            "one body, or set body.length."
        )


def _prepared(path: Path) -> tuple[bytes, str, Unit | None, float]:
    """The data and the suffix to give gmsh, the file's unit, and gmsh's lengths for one of it."""
    data = read_bytes(path, "CAD file", "body.step", MAX_MEGABYTES)
    data, is_step = data.removeprefix(b"\xef\xbb\xbf"), path.suffix.lower() in STEP_SUFFIXES
    marks = (b"ISO-10303-21", b"END-ISO-10303-21") if is_step else (b"CASCADE Topology", b"TShapes")
    for mark in marks:
        if mark not in data:
            raise InputError(
                f"{path} has no line {mark.decode()}. Check that it is a complete "
                f"{'STEP' if is_step else 'BREP'} file."
            )
    if is_step:
        with naming(path):
            step = Step(data)
            unit, (data, scale) = step.unit(), step.rescaled()
        return data, ".step", unit, scale
    if not _has_every_shape(data):
        raise InputError(f"{path} stops inside its list TShapes. Check that the file is complete.")
    return data, ".brep", None, 1.0


def _has_every_shape(brep: bytes) -> bool:
    """Whether a BREP file has the shapes that it announces. OpenCASCADE waits for any it lacks."""
    announced = re.search(rb"TShapes\s+(\d{1,9})\s", brep)
    shapes = re.findall(rb"^(?:Ve|Ed|Wi|Fa|Sh|So|CS|Co)[ \r]*$", brep, re.MULTILINE)
    closed = re.match(rb"\s*[-+ie]\d+\s+\d", brep.rpartition(b"*")[2])
    return bool(announced and closed and int(announced[1]) == len(shapes))
