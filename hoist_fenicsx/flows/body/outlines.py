"""The profile of a body from a file, and the shapes that the solvers cannot take."""

from functools import lru_cache

import numpy as np

from hoist_fenicsx.case.fit import Fit
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry.bodies import HOLLOW, Body

_PROPORTION = 500
_STUB = 5e-3
"""An unsolved part of less than this share of the length is not worth a word."""
_OVERHANG = np.radians(8)
_CONVEX = 2e-4
"""In radians: a wall that has turned back by less has not begun to."""


@lru_cache(64)
def fitted_body(fit: Fit, blend: float) -> Body:
    """The profile. See `Contour.side` for ``blend``."""
    return fit.forebody().body(blend)


def require_solvable(case: Case, hollows: bool = False) -> None:
    """Refuse a wall whose proportions no mesh suits, or ``hollows`` if the solver takes none."""
    assert case.outline
    assert case.fit
    if fault := _fault(case.fit, hollows):
        raise InputError(f"In {case.outline.file or case.mesh.file}, {fault}")


def unsolved_part(case: Case) -> str:
    """Words for the forces, if the body's file goes on behind the wall that was solved."""
    if (fit := case.fit) is None or fit.rear is None:
        return ""
    assert case.outline
    (low, _), _, (high, _) = fit.forebody().extremes
    if fit.rear - (end := high if fit.symmetric else min(low, high)) < _STUB * (
        fit.rear - fit.origin[0]
    ):
        return ""
    more = case.outline.extent != "whole" and case.outline.length is None
    return (
        f"The forces are on the part ahead of x = {end:.4g} alone, and the body goes on to "
        f"x = {fit.rear:.4g}." + (' body.extent = "whole" solves on to its tail.' if more else "")
    )


@lru_cache(4)
@np.errstate(all="ignore")
def _fault(fit: Fit, hollows: bool) -> str | None:
    if fit.kind == "ramps" and max(fit.lengths) > 20 * min(fit.lengths):
        return "one ramp is over 20 times as long as the other. Shorten it, or set body.length."
    if fit.kind not in ("blunt", "pointed"):
        return None
    if fit.angles and not (0.05 if fit.symmetric else -45) < fit.angles[0] < 90:
        return "the wall does not rise from a nose. If the nose points another way, set body.axis."
    body = fitted_body(fit, 0.0)
    for pieces in filter(None, (body.pieces, body.lower)):
        side = Body(pieces, body.unit)
        points, turning = side.point(side.samples), side.turning(side.samples)
        if turning.min() < -_OVERHANG:
            x = fit.origin[0] + points[turning.argmin(), 0] * body.unit
            return (
                f"the wall overhangs at x = {x:.4g}, where gas would be trapped. Check body.axis."
            )
        if not (hollows or side.hollow <= HOLLOW):
            deep = np.argmax(side.hollows > HOLLOW)
            last = max(np.flatnonzero(side.hollows[: deep + 1] < _CONVEX), default=0)
            # A corner's own sample has the normal behind it.
            last += 1 if side.samples[last + 1] in side.corners else 0
            length = float(points[last, 0]) * body.unit
            shorter = float(f"{0.98 * length:.3g}")
            fix = f"To solve the part ahead of that, set body.length = {shorter:g}."
            return (
                f"the wall turns back into the stream by {np.degrees(side.hollow):.0f}° behind "
                f"x = {fit.origin[0] + length:.4g}. That would cause a second shock, which only "
                "the default solver of plane and axisymmetric flow tracks. "
                + (fix if length > 0.01 * body.unit else "If it faces another way, set body.axis.")
            )
        depth, height = np.ptp(points, axis=0)
        height = height if fit.symmetric else body.both_sides().height
        if not 1 / _PROPORTION < depth / height < _PROPORTION:
            return f"the forebody is {depth / height:.2g} times as long as high. Check body.axis."
        if fit.kind == "blunt" and np.any(tight := side.bends > _PROPORTION * side.steps + 1e-9):
            return (
                f"the bend at x = {fit.origin[0] + points[tight.argmax(), 0] * body.unit:.4g} "
                f"has a radius under 1/{_PROPORTION} of the half-height. Make it rounder, or "
                "a corner."
            )
    return None
