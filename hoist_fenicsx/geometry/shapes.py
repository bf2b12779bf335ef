"""The built-in bodies. Lengths are in the user's unit, and angles in radians."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from math import factorial

import numpy as np
import scipy

from hoist_fenicsx.geometry import knots
from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.geometry.surfaces import Arc, Chain, Curve, Segment, heading
from hoist_fenicsx.roots import root

_RIGHT = np.pi / 2
_SMALLEST_CAP = 0.003


def ellipse(a: float, b: float) -> Body:
    """The front half of an ellipse centred on the origin, with semi-axis ``a`` along x."""
    return Body((Arc((0, 0), (a / b, 1), (0, _RIGHT)),), b)


def blunted_wedge(radius: float, angle: float, length: float) -> Body:
    """A round nose with its tip at the origin, and a straight flank that ends at x = ``length``."""
    junction = radius * np.array([1 - np.sin(angle), np.cos(angle)])
    height = junction[1] + (length - junction[0]) * np.tan(angle)
    nose = _circle((radius / height, 0), radius / height, 0, _RIGHT - angle)
    return Body((nose, Segment(tuple(junction / height), (length / height, 1))), height)


def capsule(radius: float, nose_radius: float, shoulder_radius: float) -> Body:
    """A spherical shield and a rounded shoulder, which ends at its widest, on x = 0."""
    nose, shoulder = nose_radius / radius, shoulder_radius / radius
    angle = np.arcsin((1 - shoulder) / (nose - shoulder))
    shield = _circle(((nose - shoulder) * np.cos(angle), 0), nose, 0, angle)
    return Body((shield, _circle((0, 1 - shoulder), shoulder, angle, _RIGHT)), radius)


def flat_face(radius: float, shoulder_radius: float) -> Body:
    """A flat face and a quarter circle, which ends on x = 0."""
    shoulder = shoulder_radius / radius
    face = Segment((-shoulder, 0), (-shoulder, 1 - shoulder))
    return Body((face, _circle((0, 1 - shoulder), shoulder, 0, _RIGHT)), radius)


def ramps(angles: Sequence[float], shares: Sequence[float], unit: float) -> Body:
    """Straight ramps from a tip at the origin, each as long as its share of a unit."""
    steps = np.array(shares)[:, None] * heading(np.array(angles))
    corners = np.vstack([np.zeros(2), np.cumsum(steps, axis=0)])
    return Body(tuple(Segment(tuple(a), tuple(b)) for a, b in pairwise(corners)), unit)


def power_law(radius: float, length: float, exponent: float, nose_radius: float | None) -> Body:
    """The profile y = radius (x / length)^exponent, with a round cap if that makes it blunter."""
    slender, power = length / radius, 1 / exponent

    def turning(y: float) -> float:
        return float(np.arctan(slender * power * y ** (power - 1)))

    def excess(y: float) -> float:
        return y / np.sin(turning(y)) - cap

    cap = (nose_radius or 0) / radius
    if excess(_SMALLEST_CAP) > 0:
        return Body((_Power(slender, power, 0.0),), radius)
    y = float(root(excess, _SMALLEST_CAP, 1, 1e-15))
    centre = slender * y**power + cap * np.cos(turning(y))
    return Body((_circle((centre, 0), cap, 0, turning(y)), _Power(slender, power, y)), radius)


@lru_cache(64)
def spline(radius: float, length: float, heights: tuple[float, ...]) -> Body:
    """The profile y = radius B(√(x / length)), for the B-spline with control values 0, …, 1."""
    count, degree = len(heights), knots.degree(len(heights))
    points = np.column_stack([length / radius * knots.stations(count), [0, *heights, 1]])
    curve = scipy.interpolate.BSpline(knots.knots(count), points, degree)
    starts = np.unique(curve.t)[:-1]
    terms = [curve(starts, n) / factorial(n) / len(starts) ** n for n in range(degree + 1)]
    return Body((Chain(np.array(terms)),), radius)


def _circle(centre: tuple[float, float], radius: float, start: float, end: float) -> Arc:
    return Arc(centre, (radius, radius), (start, end))


@dataclass(frozen=True)
class _Power(Curve):
    """x = length·y^power, from y = ``start`` to 1."""

    length: float
    power: float
    start: float

    def point(self, t: Array) -> Array:
        y = self.start + t * (1 - self.start)
        return np.stack([self.length * y**self.power, y], axis=-1)
