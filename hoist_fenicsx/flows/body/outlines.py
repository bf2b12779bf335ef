"""The profile of a body from a file, and the shapes that the solvers cannot take."""

from functools import lru_cache

import numpy as np

from hoist_fenicsx.case.fit import Fit
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry.bodies import Body

_PROPORTION = 500
_HARD_CORNER = np.radians(35)
_HOLLOW = {"blunt": np.radians(8), "pointed": np.radians(3)}
_CONVEX = 2e-4
"""In radians: a wall that has turned back by less has not begun to."""


@lru_cache(64)
def fitted_body(fit: Fit, blend: float) -> Body:
    """The profile. See `Contour.side` for ``blend``."""
    return fit.forebody().body(blend)


def require_solvable(case: Case) -> None:
    """Refuse a wall that would cause a second shock, or whose proportions no mesh suits."""
    assert case.outline
    assert case.fit
    if fault := _fault(case.fit):
        raise InputError(f"In {case.outline.file or case.mesh.file}, {fault}")


def hard_corner(fit: Fit) -> str:
    """Advice for a failed solve, if the wall has a corner that is the likely cause."""
    body = fitted_body(fit, 0.0)
    for s, turn in body.corners.items():
        if turn > _HARD_CORNER and fit.kind != "ramps":
            x = fit.origin[0] + body.point(np.array(s))[0] * body.unit
            return (
                f"The wall turns by {np.degrees(turn):.0f}° in the corner at x = {x:.4g}, where "
                "the gas may expand further than the method can follow. Round that corner."
            )
    return ""


@lru_cache(4)
@np.errstate(all="ignore")
def _fault(fit: Fit) -> str | None:
    if fit.kind == "ramps" and max(fit.lengths) > 20 * min(fit.lengths):
        return "one ramp is over 20 times as long as the other. Shorten it, or set body.length."
    if fit.kind not in _HOLLOW:
        return None
    if fit.angles and not 0.05 < fit.angles[0] < 90:
        return "the wall does not rise from a nose. If the nose points another way, set body.axis."
    body = fitted_body(fit, 0.0)
    for pieces in filter(None, (body.pieces, body.lower)):
        side = Body(pieces, body.unit)
        points, turning = side.point(side.samples), side.turning(side.samples)
        hollow = np.maximum.accumulate(turning) - turning
        if not hollow.max() <= _HOLLOW[fit.kind]:
            deep = np.argmax(hollow > _HOLLOW[fit.kind])
            last = max(np.flatnonzero(hollow[: deep + 1] < _CONVEX), default=0)
            # A corner's own sample has the normal behind it.
            last += 1 if side.samples[last + 1] in side.corners else 0
            length = float(points[last, 0]) * body.unit
            shorter = float(f"{0.98 * length:.3g}")
            fix = f"To solve the part ahead of that, set body.length = {shorter:g}."
            return (
                f"the wall turns back into the stream by {np.degrees(hollow.max()):.0f}° behind "
                f"x = {fit.origin[0] + length:.4g}. That would cause a second shock, which is "
                "outside the method on this body. "
                + (fix if length > 0.01 * body.unit else "If it faces another way, set body.axis.")
            )
        steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
        bends = np.abs(
            np.diff(turning - sum(j * (side.samples >= s) for s, j in side.corners.items()))
        )
        depth, height = np.ptp(points, axis=0)
        if not 1 / _PROPORTION < depth / height < _PROPORTION:
            return f"the forebody is {depth / height:.2g} times as long as high. Check body.axis."
        if fit.kind == "blunt" and np.any(tight := bends > _PROPORTION * steps + 1e-9):
            return (
                f"the bend at x = {fit.origin[0] + points[tight.argmax(), 0] * body.unit:.4g} "
                f"has a radius under 1/{_PROPORTION} of the half-height. Make it rounder, or "
                "a corner."
            )
    return None
