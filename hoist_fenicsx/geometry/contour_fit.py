"""The simplest `Contour` that explains some points.

Each point's error counts against the radius of curvature there, so that a small nose weighs as much
as a long body. Evident lines, arcs and corners start the search.
"""

from dataclasses import dataclass

import numpy as np

from hoist_fenicsx.geometry import segmentation
from hoist_fenicsx.geometry.contour import Contour
from hoist_fenicsx.geometry.polyline import bends, chords, local_sizes
from hoist_fenicsx.geometry.regression import Family, Nose, Regression, least_squares
from hoist_fenicsx.geometry.simplex import Array

PRECISION = 3e-6
"""No fit aims for less than this share of the radius of curvature, or of the half-height."""
_DEVIATIONS = 6
"""A fit aims for this fraction of the last decimal place, which is under the rounding's own."""
_ROUNDING = 1.3 * _DEVIATIONS**2 / 12
"""The variance that rounding leaves, with a margin for chance."""
SCATTERS = 8
"""Noise moves no point by more than so many times its median."""
_POWERS = tuple(range(1, 10))
_FEW_TERMS, _MOST_TERMS = 5, 18
"""A search adds the first to any start, and a spline may grow to the second. More cost seconds."""
_BEYOND_SIMPLE = 3
"""So many evident joints need more terms than a simple family has."""


_ARCS, _ELLIPSES = Family(False, (1,), (1,)), Family(True, (1,), (1,))
_CORNERS, _ARCS_AND_CORNERS = Family(False, (1,), (0,)), Family(False, (1,), (0, 1))
_SMOOTH, _MIXED = Family(True, _POWERS, (3,)), Family(False, _POWERS, (0, 1, 3))


@dataclass(frozen=True)
class Fitted:
    """A curve, and its information criterion, which is the lower for the better one.

    It is ``plain`` if it misses the points by their rounding alone, and has only evident joints.
    """

    contour: Contour
    score: float
    plain: bool


def polygon(points: Array) -> Contour:
    """Straight lines through the points."""
    lengths, angles = chords(points)
    knots = np.r_[0, np.cumsum(lengths[:-1])] / lengths.sum()
    turns = zip(knots.tolist(), np.diff(angles, prepend=0).tolist(), strict=True)
    terms = tuple((0, t, turn) for t, turn in turns if t == 0 or abs(turn) > 1e-5)
    return Contour.of_terms(points[0], float(lengths.sum()), terms)


def fit(
    points: Array, noise: float, nose: Nose, guessed: bool = False, joined: bool = False
) -> Fitted:
    """Fit points in order, whose last decimal place is ``noise``.

    One greedy search of all terms would miss the simple curves, so each family has its own.
    ``guessed`` says that the first point's x is only a guess. A curve that is to be ``joined``
    to another is not stretched.
    """
    sizes, scatter = local_sizes(points), segmentation.scatter(points)
    # Scatter may be noise that the digits do not show, which is no less where the radius is small.
    least = max(noise / _DEVIATIONS, min(scatter, PRECISION * sizes.max()))
    errors = np.maximum(least, PRECISION * sizes)
    joints = segmentation.joints(points, np.maximum(2 * _DEVIATIONS * errors, SCATTERS * scatter))
    abrupt = [joint for joint in joints if joint.abrupt]

    def searched(family: Family, seeds: list[segmentation.Joint]) -> Fitted:
        stretch = _stretch(points, nose, guessed) if family.stretched and not joined else 1.0
        own = points / (stretch, 1)
        lengths, angles = chords(own)
        arcs = lengths * (1 + bends(angles) ** 2 / 24)
        system = Regression(own, arcs, angles, errors, nose, guessed, stretch)
        terms = system.seeded(family, seeds)
        if seeds:
            system, terms = system.settled(terms)
        if not (seeds and system.variance(terms) < _ROUNDING):
            most = max(len(terms) + _FEW_TERMS, _MOST_TERMS if family.splines else 0)
            system, terms = system.settled(system.search(terms, family, most))
        contour = system.contour(terms)
        plain = system.variance(terms) < _ROUNDING and len(contour.joints) <= len(abrupt)
        return Fitted(contour, system.score(terms), plain)

    found = []
    if len(joints) - len(abrupt) < _FEW_TERMS:
        found.append(searched(_ARCS_AND_CORNERS, joints))
    if len(abrupt) < _BEYOND_SIMPLE:
        found += [searched(family, []) for family in (_ARCS, _ELLIPSES, _CORNERS)]
    costly = [(_SMOOTH, []), (_MIXED, joints)] if abrupt else [(_SMOOTH, [])]
    for family, seeds in costly[::-1] if any(joint.corner for joint in joints) else costly:
        if not (found and min(found, key=lambda fitted: fitted.score).plain):
            found.append(searched(family, seeds))
    return min(found, key=lambda fitted: fitted.score)


def _stretch(points: Array, nose: Nose, guessed: bool) -> float:
    """The ratio of the axes of the nearest ellipse; failing one, of the depth to the height."""
    angles = chords(points)[1]
    curved = 1 + int(np.argmax(np.r_[np.abs(angles - angles[-1]) < 0.01, True]))
    points = points[:curved] if curved > 6 else points
    x, y = ((points - points[0]) / np.ptp(points[:, 1]))[1 if guessed else 0 :].T
    box = np.clip(np.ptp(x) * (2 if nose == "free" else 1), 0.1, 30)
    columns = np.column_stack([x**2, x, np.ones(len(x)), y][: 4 if nose == "free" else 3])
    squared = least_squares(columns, -(y**2))[0]
    return float(squared**-0.5 if 0.7 < squared * box**2 < 1.4 else box)
