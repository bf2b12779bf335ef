"""From a file to the `Fit` that stands for it in a case."""

import hashlib
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry import polyline
from hoist_fenicsx.geometry.contour_fit import tolerances
from hoist_fenicsx.geometry.extent import Extent
from hoist_fenicsx.geometry.forebody import Forebody, find_forebody, fit_half
from hoist_fenicsx.geometry.readers.cad import CAD_SUFFIXES, cad_forebody, cad_wall
from hoist_fenicsx.geometry.readers.meridian import not_round
from hoist_fenicsx.geometry.readers.meshes import READERS, mesh_wall
from hoist_fenicsx.geometry.readers.outline import read_outline
from hoist_fenicsx.geometry.readers.wall import Wall, at
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.messages import naming

_WORST_ROUNDNESS = 0.005
"""In half-heights."""
_SHOWN_POINTS, _LID_POINTS = 120, 20


def read_wall(path: Path, axis: str, mapping: Mapping[str, str] | None) -> Wall:
    """The wall in a file. It is a mesh if there is a ``mapping`` of its boundaries."""
    if mapping is not None:
        return mesh_wall(path, axis, mapping)
    if path.suffix.lower() in READERS:
        raise InputError(f"body.file: {path} is a mesh. Remove [body], and give it as mesh.file.")
    return (cad_wall if path.suffix.lower() in CAD_SUFFIXES else read_outline)(path, axis)


@np.errstate(all="ignore")
def fit_wall(path: Path, wall: Wall, extent: Extent) -> dict[str, Any]:
    """The keys of a `Fit`, but for its ``request``."""
    revolved = extent.revolved
    with naming(path):
        forebody, given = _forebody(wall, extent)
        (low, nose, high), height = forebody.extremes, forebody.height
        above = given[:, 1] >= nose[1] if not forebody.symmetric else True
        given = given[given[:, 0] <= np.where(above, high[0], low[0]) + 1e-6 * height]
        errors = forebody.distances(given) if len(given) else np.zeros(0)
        error = float(np.abs(errors).max(initial=0))
        if wall.cloud is not None and not error < _WORST_ROUNDNESS * height:
            raise InputError(not_round(given[np.abs(errors).argmax()]))
        if wall.curves is None and len(given):
            outline = given if wall.cloud is None else wall.points
            _require_near(forebody, outline, given, np.abs(errors))
        if revolved and wall.on_axis and abs(nose[1]) > 1e-3 * height:
            raise InputError(
                f"the body starts at {at(nose)}, off the axis y = 0. A flow of revolution needs a "
                "nose on its axis: move the mesh, or set mesh.axisymmetric = false."
            )
    shape = asdict(forebody.contour) | {"marks": forebody.marks}
    origin = (float(nose[0]), float(nose[1] + wall.axis[0]), wall.axis[1])
    shown = np.unique(np.rint(np.linspace(0, len(given) - 1, _SHOWN_POINTS)).astype(int))
    shown = np.union1d(shown, np.abs(errors).argmax()) if len(given) else shown[:0]
    words = repr(
        [
            np.round(np.r_[forebody.line(20).ravel() / height, wall.aspect], 5).tolist(),
            f"{height:.5g}",
        ]
    )
    return {
        **shape,
        **_kind(forebody, extent),
        "digest": hashlib.sha256(words.encode()).hexdigest()[:16],
        "origin": origin,
        "aspect": wall.aspect,
        "points": np.column_stack([given, errors])[shown].tolist(),
        "error": error,
        "rear": float(
            (wall.points if wall.cloud is None or wall.curves else wall.cloud)[:, 0].max()
        ),
        "lids": [
            (n, *p) for n, far in wall.far_walls.items() for p in _nearest(far - nose).tolist()
        ],
        "notes": [*wall.notes, *_notes(forebody, wall, extent, error)],
    }


def _require_near(forebody: Forebody, outline: Array, given: Array, errors: Array) -> None:
    """Refuse a fit that misses a point by much, for the size of the wall's shape around it."""
    noise = polyline.rounding(outline)
    outline = polyline.for_fitting(outline, noise)
    allowed = tolerances(outline, noise, forebody.height)[KDTree(outline).query(given)[1]]
    if not np.all(errors < allowed):
        worst = np.argmax(errors / allowed)
        raise InputError(
            f"no smooth curve passes through the points: it misses {at(given[worst])} by "
            f"{errors[worst]:.2g}. Correct that point, or give more points near it."
        )


def _forebody(wall: Wall, extent: Extent) -> tuple[Forebody, Array]:
    if wall.curves is not None:
        return cad_forebody(wall, extent)
    if wall.cloud is None:
        return find_forebody(wall.points, wall.place, extent)
    side = wall.points
    if (length := extent.length) is not None:
        side = side[: 1 + int(np.argmax(np.r_[side[:, 0] > side[0, 0] + length, True]))]
    height = side[:, 1].max()
    if guessed := bool(side[0, 1] > 1e-4 * height):
        side = np.vstack([[side[0, 0], 0], side])
    side = np.vstack([[side[0, 0], 0], side[1:]])
    return fit_half(side, 2e-5 * height, extent, guessed), wall.cloud


def _kind(forebody: Forebody, extent: Extent) -> dict[str, Any]:
    """Which solver it needs, and for a sharp body its ramps or else the cone on its tip."""
    if forebody.blunt:
        return {"kind": "blunt"}
    contour, (_, nose, end) = forebody.contour, forebody.marks
    joints = np.array(contour.ends(nose, end))
    steps = np.diff(contour.point(joints), axis=0)
    angles, lengths = np.degrees(np.arctan2(*steps.T[::-1])), np.linalg.norm(steps, axis=1)
    bends = np.ptp(contour.angle(np.linspace(joints[:-1] + 1e-9, joints[1:] - 1e-9, 9)), axis=0)
    straight = bends.max() < 1e-5
    ramps = {"angles": angles[:2].tolist(), "lengths": lengths[:2].tolist()}
    straight &= forebody.symmetric
    if straight and len(angles) == 1 and 0 < angles[0] < 90:
        return {"kind": "straight", **ramps}
    flat_top = len(angles) == 3 and abs(angles[2]) < 0.1 and not extent.whole
    if (
        straight
        and not extent.revolved
        and (len(angles) == 2 or flat_top)
        and 0 < angles[0] < angles[1] < 90
    ):
        return {"kind": "ramps", **ramps}
    return {
        "kind": "pointed",
        "angles": [np.degrees(forebody.tip_angle)],
        "lengths": [lengths.sum()],
    }


def _nearest(far: Array) -> Array:
    """The few points of a wall that a shock would meet first: the rearmost at each distance."""
    kept = []
    for side in (far[far[:, 1] >= 0], far[far[:, 1] < 0]):
        side = side[np.lexsort([np.abs(side[:, 1]), -side[:, 0]])]
        distance = np.abs(side[:, 1])
        side = side[
            distance < (1 - 1e-6) * np.r_[np.inf, np.minimum.accumulate(distance)[:-1]][: len(side)]
        ]
        kept.append(side[:: 1 + len(side) // _LID_POINTS])
    return np.vstack(kept)


def _notes(forebody: Forebody, wall: Wall, extent: Extent, error: float) -> list[str]:
    part = "wall" if extent.whole else "forebody"
    shift, size = np.array([0, wall.axis[0]]), forebody.height
    low, nose, high = forebody.extremes + shift
    if wall.aspect != 1:
        flow = f"The body is one of revolution, stretched {wall.aspect:.5g} times along z"
    elif extent.revolved:
        flow = f"The body is one of revolution about y = {at(nose[1:], size)[1:-1]}"
    else:
        flow = "The body is planar, and " + ("symmetric" if forebody.symmetric else "cambered")
        flow += "" if wall.revolved is False else "; axisymmetric = true would revolve it"
    tip = (
        "blunt"
        if forebody.blunt
        else f"sharp, of half-angle {np.degrees(forebody.tip_angle):.5g}°,"
    )
    ends = at(high, size) + ("" if forebody.symmetric else f" and {at(low, size)}")
    corners = ", ".join(at(corner + shift, size) for corner in forebody.corners())
    return [
        flow,
        f"Its nose is {tip} at {at(nose, size)}, and its {part} ends at {ends}",
        f"The fit is within {error:.1e} of the wall's points, with "
        + (f"corners at {corners}" if corners else "no corner"),
    ]
