"""The bodies that a case may describe, but that the solvers cannot take."""

import math
from functools import lru_cache

import numpy as np

from hoist_fenicsx.case import bodies
from hoist_fenicsx.case.fit import Fit
from hoist_fenicsx.case.profiles import fitted_body, profile
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry.bodies import HOLLOW, Body
from hoist_fenicsx.laws.gases.model import GasModel
from hoist_fenicsx.laws.oblique import slenderest, steepest_attached, steepest_supersonic

_PROPORTION = 500
_WIDEST = 5
_OVERHANG = np.radians(8)
_CONVEX = 2e-4
"""In radians: a wall that has turned back by less has not begun to."""


@np.errstate(all="ignore")
def require_proportions(table: bodies.Body) -> None:
    """Refuse a body so long, so flat or so sharply bent that it is no blunt body."""
    body = profile(table)
    if not body.steps.sum() < _PROPORTION:
        fault = f"is over {_PROPORTION} times as long as its half-height"
    elif body.hollow > HOLLOW:
        raise InputError(
            "body.heights make the wall turn back into the stream by "
            f"{np.degrees(body.hollow):.0f}°, which would cause a second shock. Make the profile "
            "convex."
        )
    elif np.any(body.bends > _PROPORTION * body.steps + 1e-9):
        fault = f"has a bend whose radius is under 1/{_PROPORTION} of its half-height"
    elif not np.ptp(body.point(body.samples)[:, 0]) > 1 / _PROPORTION:
        fault = f"is under 1/{_PROPORTION} of its half-height deep"
    elif (
        isinstance(table, bodies.Ellipsoid)
        and not 1 / _WIDEST <= (table.c or table.b) / table.b <= _WIDEST
    ):
        fault = f"is over {_WIDEST} times as wide one way as the other"
    else:
        return
    keys = ", ".join(f"body.{k} = {v:g}" for k, v in table if isinstance(v, float))
    raise InputError(f"With {keys}, the {table.shape} {fault}. Make it rounder.")


def require_solvable(case: Case, hollows: bool = False) -> None:
    """Refuse a wall whose proportions no mesh suits, or ``hollows`` if the solver takes none."""
    assert case.outline
    assert case.fit
    if fault := _fault(case.fit, hollows):
        raise InputError(f"In {case.outline.file or case.mesh.file}, {fault}")


def require_attached(case: Case, gas: GasModel) -> None:
    """Refuse a wedge, a cone or a first ramp that is too steep or too slender for its stream."""
    if (body := case.sharp) is None:
        return
    cone = isinstance(body, bodies.Cone)
    if isinstance(body, bodies.DoubleWedge):
        key, angle, name = "body.angles.1", body.angles[0], "first ramp"
    else:
        key, angle, name = "body.angle", body.angle, body.shape
    if case.outline:
        key = f"In {case.outline.file or case.mesh.file}, the tip's half-angle"
    if angle < (least := math.degrees(slenderest(gas, cone))):
        raise InputError(
            f"{key} = {angle:g}: the stream is out of equilibrium, and on a {name} under "
            f"{least:.3g}° no shock leaves it in equilibrium. So weak a shock hardly makes a gas "
            'react: use gas.model = "frozen".'
        )
    # A cone may be steeper than a wedge, whose limit is much quicker to find.
    if math.radians(angle) < steepest_supersonic(gas, cone=False):
        return
    supersonic = math.degrees(steepest_supersonic(gas, cone))
    if angle < supersonic:
        return
    attached = math.degrees(steepest_attached(gas, cone))
    if angle > attached:
        fault = f"the shock detaches from a {name} steeper than {attached:.4g}°"
    else:
        fault = f"the flow on this {name} is subsonic, so it depends on what lies downstream"
    unit = 10 ** (math.floor(math.log10(supersonic)) - 3)
    limit = math.floor(supersonic / unit) * unit
    raise InputError(
        f"{key} = {angle:g}: at Mach {gas.mach:g} in this gas, {fault}. An attached shock with "
        f"supersonic flow behind it needs at most {limit:.4g}°. Use a smaller angle, a higher "
        f'Mach number, or shape = "{"sphere_cone" if cone else "blunt_wedge"}".'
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
                f"x = {fit.origin[0] + length:.4g}. That would cause a second shock, which is not "
                "tracked in space, nor by SQP with a [wall] or on a mesh as given. "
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
