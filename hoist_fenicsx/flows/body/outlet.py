"""Closing a shock layer: moving its outlet until the flow through that is supersonic."""

from dataclasses import dataclass, replace

import numpy as np

from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.results.measures.layer import Measures

_NEARLY_MACH, _WANTED_MACH, _AMPLE_MACH = 0.99, 1.02, 1.1
_WANTED_IF_ROUGH, _WANTED_IF_STEEP = 1.05, 1.3
"""For a first-order flow. On a steep wall it smears the slow entropy layer."""
LEAN, _FURTHER_TURN, _LENGTHENING = 0.25, 0.25, 2.5
_EXTENSION_STEPS = (1 / 4, 1 / 12, 1 / 36)
"""The wall grows by the first fraction of the outlet's length at a time; after failures, less."""


@dataclass(frozen=True)
class Outlet:
    """Where a shock layer ends. Angles are in radians, and lengths in the body's unit.

    Attributes:
        lean: The angle by which it leans downstream.
        extension: How far the wall goes on past the body's end.
        turn: That part keeps the curvature of the body's end, for up to this angle.
        rim: Its greatest angle to +x. A steeper wall turns to that, in a corner.
        yielding: The share of the stream's incidence by which the outlets turn with it.
    """

    lean: float = 0.0
    extension: float = 0.0
    turn: float = 0.0
    rim: float = np.pi
    yielding: float = 0.5


def after_solution(outlet: Outlet, measures: Measures, setbacks: int) -> tuple[str, Outlet] | None:
    """Words and a better outlet for a smooth body, if one is wanted and can be had.

    A straight extension of the wall works at any Mach number, but only where the body cannot
    feel it. Leaning the outlet is always safe, but gains only a few hundredths in Mach number.
    """
    if measures.outlet_mach() >= _WANTED_MACH:
        if outlet.extension and measures.base_mach() > _AMPLE_MACH:
            return "The outlet can go back to the body's end", replace(outlet, extension=0.0)
        return None
    nearly = measures.outlet_mach() > _NEARLY_MACH and not (outlet.lean or outlet.extension)
    if setbacks < len(_EXTENSION_STEPS) and measures.end_margin() > 0 and not nearly:
        length = outlet.extension + _EXTENSION_STEPS[setbacks] * measures.outlet_length()
        return _moving(length, measures.body), replace(outlet, extension=length)
    if not outlet.lean:
        return "The outlet is near sonic; leaning it downstream", replace(outlet, lean=LEAN)
    return None


def after_first_order(outlet: Outlet, measures: Measures) -> tuple[str, Outlet] | None:
    """Words and a better outlet for a graded layer, which may go around a sharp rim."""
    slope = end_slope(measures.body)
    steep = not outlet.extension and slope > outlet.rim
    if measures.outlet_mach() < (_WANTED_IF_STEEP if steep else _WANTED_IF_ROUGH):
        length = max(_LENGTHENING * outlet.extension, 0.5 * measures.outlet_length())
        lean = LEAN if outlet.extension else 0.0
        return _moving(length, measures.body), replace(outlet, extension=length, lean=lean)
    if outlet.extension and measures.end_margin() < 0:
        words = "The body feels the wall behind it; turning that further from the stream"
        return words, replace(outlet, rim=slope - _FURTHER_TURN)
    return None


def end_slope(body: Body) -> float:
    """The angle of the wall to +x where it ends."""
    return float(np.pi / 2 - body.turning(body.samples[-1]))


def _moving(length: float, body: Body) -> str:
    return f"The outlet is near sonic; moving it {length * body.unit:.3g} behind the body"
