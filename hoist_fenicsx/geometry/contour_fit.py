"""The most likely `Contour` through some points: a few lines and arcs, or else a smoothing spline.

Each point's error counts against the radius of curvature there, so that a small nose weighs as much
as a long body.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from hoist_fenicsx.geometry import segmentation
from hoist_fenicsx.geometry.contour import Contour
from hoist_fenicsx.geometry.polyline import bends, chords, local_sizes
from hoist_fenicsx.geometry.regression import Nose, Regression, least_squares
from hoist_fenicsx.geometry.simplex import Array

PRECISION = 3e-6
"""No fit aims for less than this share of the radius of curvature, or of the half-height."""
_WORST_FIT = 0.02
"""Nor may it miss a point by more than this share of those, beyond the noise."""
_DEVIATIONS, _SCATTERS = 7, 8
"""Noise moves no point by more than so many standard deviations, or times its median."""
_CHANCE = 1.3
"""Rounding may leave so many times its usual variance."""
_MOST_GRADUAL, _MOST_SEEDS = 4, 14
"""A chain of arcs has so many joints at most that are not abrupt, and a spline so many in all."""
_MARKED = np.radians(5)
"""Greater corners are also tried alone, so that they are not lost along with doubtful joints."""
_STRETCHES = 2.0 ** np.arange(-2, 5.1, 0.5)
_MISS_PRICE, _WAVE_PRICE, _BULGE = 1e3, 200.0, 0.05
"""A score rises for each tolerance of a miss, and each radian of needless waves; and as for a miss,
if the nose is further ahead of the points than this share of their spacing."""


def polygon(points: Array) -> Contour:
    """Straight lines through the points."""
    lengths, angles = chords(points)
    knots = np.r_[0, np.cumsum(lengths[:-1])] / lengths.sum()
    turns = zip(knots.tolist(), np.diff(angles, prepend=0).tolist(), strict=True)
    terms = tuple((0, t, turn) for t, turn in turns if t == 0 or abs(turn) > 1e-5)
    return Contour.of_terms(points[0], float(lengths.sum()), terms)


def fit(points: Array, noise: float, nose: Nose, guessed: bool = False) -> tuple[float, Contour]:
    """The best `Regression.score` and curve of points whose last decimal place is ``noise``.

    ``guessed`` says that the first point's x is only a guess. A sharp curve is not stretched.
    """
    sizes, scatter = local_sizes(points), segmentation.scatter(points)
    # Scatter may be noise that the digits do not show, which is no less where the radius is small.
    least = max(noise / np.sqrt(12), min(scatter, PRECISION * sizes.max()))
    errors = np.maximum(least, PRECISION * sizes)
    allowed = tolerances(points, noise, np.ptp(points[:, 1]) / (2 if nose == "free" else 1))
    limits = errors, np.maximum(errors, allowed / _DEVIATIONS)
    slack = np.maximum(_DEVIATIONS * errors, _SCATTERS * scatter)
    (sides, headings), front, found = chords(points), points[:, 0].argmin(), []
    turns, spacing = np.diff(headings), sides[max(front - 1, 0) : front + 1].max()

    def attempt(stretch: float, joints: Sequence[segmentation.Joint], spline: bool) -> bool:
        """Add a fit, and say whether it misses the points by their rounding alone."""
        lengths, angles = chords(own := points / (stretch, 1))
        arcs = lengths * (1 + bends(angles) ** 2 / 24)
        system = Regression(own, arcs, angles, errors, limits, nose, guessed, stretch)
        terms = system.seeded(joints)
        system, terms = (system.smoothed(terms) if spline else system).settled(terms)
        contour = system.contour(terms)
        # The regression is linear, so it sees neither its true misses nor what lies between points.
        miss = (np.abs(contour.nearest(points)[1]) / allowed)[int(guessed) :].max()
        waves = max(np.diff(contour.angle(contour.samples)).clip(0).sum() - turns.clip(0).sum(), 0)
        ahead = (points[front, 0] - contour.point(contour.samples)[:, 0].min()) / spacing
        bulge = max(ahead - _BULGE, 0) if nose == "free" else 0
        price = _MISS_PRICE * (miss * (miss > 1) + 2 * bulge) + _WAVE_PRICE * waves
        found.append((system.score(terms) + price, contour))
        return not price > 1 and system.variance(terms) < _CHANCE

    plain, ratio = False, 1.0 if nose == "sharp" else _ellipse(points, nose, guessed)
    segmented = {s: segmentation.joints(points / (s, 1), slack) for s in sorted({1.0, ratio})}
    for stretch, joints in segmented.items():
        if (gradual := sum(not joint.abrupt for joint in joints)) <= _MOST_GRADUAL:
            plain |= attempt(stretch, joints, spline=False) and not gradual
            if not plain:
                # A slight corner does not stand out of the noise, so each joint may be one.
                attempt(stretch, [joint._replace(corner=True) for joint in joints], spline=False)
    if not plain:
        # A few points around a small nose always look like a joint.
        seeds = tuple(j for j in segmented[1.0] if j.abrupt and abs(j.place - front) > 2)
        pairs = np.abs(np.convolve(turns, [1, 1]))
        marked = tuple(j for j in seeds if j.corner and pairs[int(j.place)] > _MARKED)
        stretches = {1.0, 1.0 if nose == "sharp" else _roundest(points, nose)}
        for stretch, own in product(stretches, {(), marked, seeds[:_MOST_SEEDS]}):
            attempt(stretch, own, spline=True)
    return min(found, key=lambda fitted: fitted[0])


def tolerances(points: Array, noise: float, height: float) -> Array:
    """How far a fit may miss each point, on a body of some half-height."""
    scatter = max(noise, _SCATTERS * segmentation.scatter(points))
    return np.minimum(_WORST_FIT * local_sizes(points) + scatter, _WORST_FIT * height)


def _roundest(points: Array, nose: Nose) -> float:
    """The stretch without which a polygon turns most evenly: a thin section's nose is then wide."""
    if nose == "blunt":
        points = np.vstack([(points[:0:-1] - points[0]) * (1, -1), points - points[0]])
    turns = [np.diff(chords(points / (stretch, 1))[1]) for stretch in _STRETCHES]
    return float(_STRETCHES[np.square(turns).sum(axis=1).argmin()])


def _ellipse(points: Array, nose: Nose, guessed: bool) -> float:
    """The ratio of the axes of the nearest ellipse; or 1, if none is near."""
    angles = chords(points)[1]
    curved = 1 + int(np.argmax(np.r_[np.abs(angles - angles[-1]) < 0.01, True]))
    points = points[:curved] if curved > 6 else points
    x, y = ((points - points[0]) / np.ptp(points[:, 1]))[1 if guessed else 0 :].T
    box = np.clip(np.ptp(x) * (2 if nose == "free" else 1), 0.1, 30)
    columns = np.column_stack([x**2, x, np.ones(len(x)), y][: 4 if nose == "free" else 3])
    squared = least_squares(columns, -(y**2))[0]
    return float(squared**-0.5 if 0.7 < squared * box**2 < 1.4 else 1)
