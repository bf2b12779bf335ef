"""The most likely `Contour` through some points: a few lines and arcs, or else a smoothing spline.

Each point's error counts against the radius of curvature there, so that a small nose weighs as much
as a long body.
"""

from dataclasses import dataclass

import numpy as np

from hoist_fenicsx.geometry import segmentation
from hoist_fenicsx.geometry.contour import Contour
from hoist_fenicsx.geometry.polyline import chords, local_sizes
from hoist_fenicsx.geometry.regression import Nose, Regression, Terms, least_squares
from hoist_fenicsx.geometry.simplex import Array

PRECISION = 3e-6
"""No fit aims for less than this share of the radius of curvature, or of the half-height."""
_WORST_FIT = 0.02
"""Nor may it miss a point by more than this share of those, beyond the noise."""
_DEVIATIONS, _SCATTERS = 7, 8
"""Noise moves no point by more than so many standard deviations, or times its median."""
_CHANCE = 1.3
"""Rounding may leave so many times its usual variance."""
_MOST_GRADUAL, _MOST_ABRUPT = 4, 2
"""With more joints of these kinds, a curve is no chain of arcs, or none that a search will find."""
_STRETCHES = 2.0 ** np.arange(-2, 5.1, 0.5)
_MISS_PRICE, _WAVE_PRICE = 1e3, 200.0
"""What a score is raised by, for each tolerance of a miss, and each radian of needless waves."""


@dataclass(frozen=True)
class Fitted:
    """A curve, and its `Regression.score`, which is the lower for the better one.

    It is ``plain`` if it is lines and arcs with evident joints, within the points' rounding.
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

    ``guessed`` says that the first point's x is only a guess. A curve that is to be ``joined``
    to another is not stretched.
    """
    sizes, scatter = local_sizes(points), segmentation.scatter(points)
    # Scatter may be noise that the digits do not show, which is no less where the radius is small.
    least = max(noise / np.sqrt(12), min(scatter, PRECISION * sizes.max()))
    errors = np.maximum(least, PRECISION * sizes)
    allowed = tolerances(points, noise, np.ptp(points[:, 1]) / (2 if nose == "free" else 1))
    limits = errors, np.maximum(errors, allowed / _DEVIATIONS)
    joints = segmentation.joints(points, np.maximum(_DEVIATIONS * errors, _SCATTERS * scatter))
    abrupt = [joint for joint in joints if joint.abrupt]

    def regression(stretch: float) -> Regression:
        return Regression.of(points, limits, nose, guessed, 1.0 if joined else stretch)

    def fitted(system: Regression, terms: Terms) -> Fitted:
        system, terms = system.settled(terms)
        contour = system.contour(terms)
        # The regression is linear, so it sees neither its true misses nor waves between points.
        miss = (np.abs(contour.nearest(points)[1]) / allowed)[int(guessed) :].max()
        waves = max(_left_turn(contour.angle(contour.samples)) - _left_turn(chords(points)[1]), 0)
        score = system.score(terms) + _MISS_PRICE * miss * (miss > 1) + _WAVE_PRICE * waves
        simple = system.roughness is None and len(contour.joints) <= len(abrupt)
        return Fitted(contour, score, simple and system.variance(terms) < _CHANCE)

    found = []
    if len(joints) - len(abrupt) <= _MOST_GRADUAL:
        system = regression(1.0)
        system, terms = system.settled(system.seeded(joints))
        explained = system.variance(terms) < _CHANCE
        found.append(fitted(system, terms if explained else system.search(terms, (0, 1))))
    if len(abrupt) <= _MOST_ABRUPT:
        # A search of corners and arcs together would miss a polygon, or a chain of arcs.
        for stretch, power in ((1.0, 0), (1.0, 1), (_ellipse(points, nose, guessed), 1)):
            system = regression(stretch)
            found.append(fitted(system, system.search([], (power,))))
    if not (found and min(found, key=lambda fitted: fitted.score).plain):
        # A few points around a small nose always look like a joint.
        seeds = [joint for joint in abrupt if abs(joint.place - points[:, 0].argmin()) > 2]
        roundest = 1.0 if joined else _roundest(points, nose)
        for system in map(regression, {1.0, roundest}):
            for own in {(), tuple(seeds)}:
                terms = system.seeded(own)
                found.append(fitted(system.smoothed(terms), terms))
    return min(found, key=lambda fitted: fitted.score)


def tolerances(points: Array, noise: float, height: float) -> Array:
    """How far a fit may miss each point, on a body of some half-height."""
    scatter = max(noise, _SCATTERS * segmentation.scatter(points))
    return np.minimum(_WORST_FIT * local_sizes(points) + scatter, _WORST_FIT * height)


def _left_turn(angles: Array) -> float:
    return float(np.maximum(np.diff(angles), 0).sum())


def _roundest(points: Array, nose: Nose) -> float:
    """The stretch without which a polygon turns most evenly: a thin section's nose is then wide."""
    if nose == "blunt":
        points = np.vstack([(points[:0:-1] - points[0]) * (1, -1), points - points[0]])
    turns = [np.diff(chords(points / (stretch, 1))[1]) for stretch in _STRETCHES]
    return float(_STRETCHES[np.square(turns).sum(axis=1).argmin()])


def _ellipse(points: Array, nose: Nose, guessed: bool) -> float:
    """The ratio of the axes of the nearest ellipse; failing one, of the depth to the height."""
    angles = chords(points)[1]
    curved = 1 + int(np.argmax(np.r_[np.abs(angles - angles[-1]) < 0.01, True]))
    points = points[:curved] if curved > 6 else points
    x, y = ((points - points[0]) / np.ptp(points[:, 1]))[1 if guessed else 0 :].T
    box = np.clip(np.ptp(x) * (2 if nose == "free" else 1), 0.1, 30)
    columns = np.column_stack([x**2, x, np.ones(len(x)), y][: 4 if nose == "free" else 3])
    squared = least_squares(columns, -(y**2))[0]
    return float(squared**-0.5 if 0.7 < squared * box**2 < 1.4 else box)
