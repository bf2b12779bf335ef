"""Where a body flies steadily: the incidence at which its pitching moment vanishes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hoist_fenicsx.results.points import SweepPoint

INCIDENCE = "flow.angle_of_attack"
SPACING = "spacing"
"""The degrees between the two points on either side of a trim."""
_NEUTRAL = 1e-4
"""A moment under this share of the drag's, at every incidence, is the solves' noise."""


def trims(points: Sequence[SweepPoint], case: Mapping[str, Any]) -> list[dict[str, float]]:
    """The stable trims within a sweep over incidence, for each setting of its other keys.

    The centre of gravity is ``reference.moment_point``; without that key there are none.
    """
    if not (case.get("reference") or {}).get("moment_point"):
        return []
    polars: dict[tuple[tuple[str, float], ...], dict[float, SweepPoint]] = defaultdict(dict)
    for point in points:
        others = dict(point.values)
        if INCIDENCE in others:
            angle = others.pop(INCIDENCE)
            polars[tuple(others.items())][angle] = point
    return [dict(others) | found for others in sorted(polars) for found in _stable(polars[others])]


def _stable(polar: Mapping[float, SweepPoint]) -> list[dict[str, float]]:
    """The zeros of a spline through the moments where it falls, between rows that converged."""
    from scipy.interpolate import CubicSpline

    angles = np.array(sorted(angle for angle in polar if polar[angle].converged))
    if len(angles) < 2:
        return []
    moment, lift, drag = (
        np.array([polar[angle].quantities[f"{name}_coefficient"] for angle in angles])
        for name in ("moment", "lift", "drag")
    )
    if np.all(np.abs(moment) < _NEUTRAL * np.abs(drag)):
        return []
    pitch, forces = CubicSpline(angles, moment), CubicSpline(angles, np.c_[lift, drag])
    failed = np.searchsorted(angles, [angle for angle in polar if not polar[angle].converged])
    # A symmetric body trims at 0, which noise may put just outside a sweep that begins there.
    margin = 1e-3 * np.ptp(angles)
    zeros = [z for z in pitch.roots() if angles[0] - margin <= z <= angles[-1] + margin]
    return [
        {
            INCIDENCE: float(zero),
            "lift_to_drag": float(np.divide(*forces(zero))),
            "moment_slope": float(pitch(zero, 1)),
            SPACING: float(np.diff(angles)[np.searchsorted(angles[1:-1], zero)]),
        }
        for zero in zeros
        if pitch(zero, 1) < 0 and np.searchsorted(angles, zero) not in failed
    ]
