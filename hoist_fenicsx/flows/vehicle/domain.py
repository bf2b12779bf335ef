"""The choice of a domain: a grid or a graded layer, where its shock starts, and how it is closed.

Theory only orders the starts. The computed flow says whether a domain will do.
"""

import numpy as np

from hoist_fenicsx.flows.blunt.problem import CAP, EXTENSION, LEAN
from hoist_fenicsx.flows.body.problem import RIM
from hoist_fenicsx.flows.vehicle.guess import detachment_angle, nose_width, sonic_turning
from hoist_fenicsx.flows.vehicle.problem import Vehicle
from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.laws.oblique import steepest_attached
from hoist_fenicsx.studies.problem import State, Values

_SLIGHT_HOLLOW, _HARD_CORNER = np.radians(2), np.radians(35)
_SLENDER = 25.0
"""A grid loses the entropy layer on a body that is this many times as long as its nose is wide."""
_NEARLY = 0.9
"""From this share of the angle of detachment, a shock is tried both ways."""
_RIM_SHARE = 0.3
"""Behind a rim the wall has this share of that angle, so that the gas on it stays supersonic."""
_WANTED_MACH, _AMPLE_MACH = 1.05, 1.3
"""The second is for a steep wall, whose slow entropy layer a rough solution smears."""
_LEAN, _FURTHER_TURN, _LENGTHENING = 0.25, 0.25, 2.5
_POINTED = 4.0
"""A round nose is a tip if it is this many times as wide at its sonic point as its radius."""
_SMALL_NOSE = 0.05
_MINUTE = 1e-4
"""The share of the frontal area that a cap may replace."""
_INSIDE = 1e-9


def suits_a_grid(problem: Vehicle, values: Values) -> bool:
    """Whether a body is round-nosed, smooth, convex and short enough."""
    if problem.case.sharp:
        return False
    body = problem.body(values)
    hollow = problem.case.fit is not None and body.hollow > _SLIGHT_HOLLOW
    cornered = max(body.corners.values(), default=0.0) > _HARD_CORNER
    tailed = _end_slope(body) < -_SLIGHT_HOLLOW
    return not (hollow or cornered or tailed or is_slender(body) or is_steep(problem, values))


def is_slender(body: Body) -> bool:
    """Whether a body is far longer than its nose is wide."""
    length = np.ptp(body.point(body.samples[[0, len(body.samples) // 2, -1]])[:, 0])
    return bool(length > _SLENDER * nose_width(body, np.pi / 4))


def attachments(problem: Vehicle, values: Values) -> list[bool]:
    """Whether the shock starts on the tip, in the order to try."""
    if not problem.case.sharp:
        return [False]
    body, stream, revolved = problem.body(values), problem.stream(values), problem.axisymmetric
    beside = np.maximum(body.facing(0) + np.array([_INSIDE, -_INSIDE]), _INSIDE)
    slopes = np.pi / 2 - np.abs(body.turning(beside)) + stream.incidence * np.array([-1, 1])
    if slopes.max() < _NEARLY * detachment_angle(stream, revolved):
        return [True]
    return [True, False] if slopes.max() < steepest_attached(stream.gas, revolved) else [False]


def first(problem: Vehicle, values: Values, cautious: bool) -> Values:
    """The values of a graded layer. Behind a steep wall's end, it goes on around the rim.

    A ``cautious`` one does so behind any wall that faces the stream.
    """
    stream = problem.stream(values)
    rim = _RIM_SHARE * detachment_angle(stream, problem.axisymmetric) - abs(stream.incidence)
    body = problem.body(values)
    rimmed = is_steep(problem, values) or (cautious and _end_slope(body) > rim)
    length = body.height if rimmed else 0.0
    return {**values, RIM: rim, EXTENSION: length}


def capped(problem: Vehicle, values: Values) -> Values:
    """The values with a round cap, if a bow shock stands before a small part of a sharp tip.

    Such a tip, as of a Haack ogive, is finer than its points show, and has next to no stand-off.
    """
    body = problem.body(values)
    if problem.case.fit is None or body.two_sided or CAP in values:
        return values
    sonic = sonic_turning(problem.stream(values), body, problem.axisymmetric)
    width = nose_width(body, sonic)
    pointed = problem.case.sharp or body.pieces[0].curvature(np.zeros(())) * width > _POINTED
    if not (pointed and width < _SMALL_NOSE * body.height):
        return values
    height = min(width, _MINUTE ** (0.5 if problem.axisymmetric else 1) * body.height)
    heights = np.maximum.accumulate(body.point(body.samples)[:, 1])
    return {**values, CAP: float(np.interp(height, heights, body.samples))}


def closing(problem: Vehicle, state: State) -> tuple[str, Values] | None:
    """Words and values for a domain that the flow leaves faster, if it needs one."""
    measures, values = problem.measures(state), state.values
    steep = not values[EXTENSION] and _end_slope(measures.body) > values[RIM]
    if measures.outlet_mach() < (_AMPLE_MACH if steep else _WANTED_MACH):
        length = max(_LENGTHENING * values[EXTENSION], 0.5 * measures.outlet_length())
        behind = length * measures.body.unit
        words = f"The outlet is near sonic; moving it {behind:.3g} behind the body"
        changed = {**values, EXTENSION: length, LEAN: _LEAN if values[EXTENSION] else 0.0}
    elif values[EXTENSION] and measures.end_margin() < 0:
        words = "The body feels the wall behind it; turning that further from the stream"
        changed = {**values, RIM: _end_slope(measures.body) - _FURTHER_TURN}
    else:
        return None
    body = problem.body(changed)
    meets_axis = problem.axisymmetric and body.point(body.samples[-1])[1] <= 0
    return None if meets_axis else (words, changed)


def is_steep(problem: Vehicle, values: Values) -> bool:
    """Whether the wall ends at an angle that no attached shock would turn the stream through."""
    if (slope := _end_slope(problem.body(values))) < _SLIGHT_HOLLOW:
        return False
    return slope > detachment_angle(problem.stream(values), problem.axisymmetric)


def _end_slope(body: Body) -> float:
    return float(np.pi / 2 - body.turning(body.samples[-1]))
