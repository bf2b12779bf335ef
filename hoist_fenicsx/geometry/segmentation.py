"""Where points run along one line or arc, and where they part from it: a fit's first knots."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import find_objects, label, median_filter

from hoist_fenicsx.geometry.polyline import LEAST_CORNER, chords
from hoist_fenicsx.geometry.simplex import Array

_ABRUPT = 3.0
"""Along a smooth curve, the curvatures of arcs that follow each other differ by less than this."""
_EVIDENT = 5
"""Fewer points than this lie on some arc by chance."""


class Joint(NamedTuple):
    """Its place, as a fractional index of the points; whether heading or curvature jumps there."""

    place: float
    corner: bool
    abrupt: bool


def _arc(points: Array) -> tuple[float, float, Array]:
    """The curvature and first heading of the circle through three of some points; their gaps."""
    z = (points - points[0]) @ (1, 1j)
    middle = z[1 + np.abs(np.abs(z[1:-1]) - np.abs(z[1:-1] - z[-1])).argmin()]
    turn = np.angle((z[-1] - middle) / middle)
    curvature, start = 2 * np.sin(turn) / abs(z[-1]), np.angle(z[-1]) - turn
    return curvature, start, np.abs((z * np.exp(-1j * start)).imag - curvature * np.abs(z) ** 2 / 2)


def scatter(points: Array) -> float:
    """How far the points commonly lie from the arc through their neighbours."""
    gaps = [_arc(points[i : i + 4])[2].max() for i in range(len(points) - 3)]
    # With few points, most of those arcs may span a corner.
    return float(np.min(np.quantile(gaps or 0, [0.25, 0.5]) * (2, 1)))


def joints(points: Array, errors: Array) -> list[Joint]:
    """The joints of the fewest lines and arcs that pass within some errors of the points."""
    # An arc may run on past its joint, so each is also grown backward.
    lasts = _ends(points, errors)
    firsts = [last - _ends(points[last::-1], errors[last::-1], 1)[0] for last in lasts]
    arcs = [points[first : last + 1] for first, last in zip(firsts, lasts, strict=True)]
    spikes = _spikes(points, errors)
    found = [Joint(spike, True, True) for spike in spikes]
    for before, after, last, first in zip(arcs, arcs[1:], lasts, firsts[1:], strict=False):
        place, few = (last + first) / 2, np.array([len(before), len(after)]) < _EVIDENT
        point = (points[int(place)] + points[int(place + 0.5)]) / 2
        curvatures, starts = np.transpose([_arc(before)[:2], _arc(after)[:2]])
        origins, ends = np.array([[before[0], after[0]], [before[-1], after[-1]]]) @ (1, 1j)
        tangents = np.exp(1j * starts) + 1j * curvatures * (point @ (1, 1j) - origins)
        slack = errors[int(place)] * np.sum(8 / np.abs(ends - origins))
        slack += np.ptp(curvatures) * np.linalg.norm(points[last] - point)
        # An arc through a few points may hide as large a turn as it shows.
        slack += np.abs(curvatures * (ends - origins)) @ few
        corner = bool(abs(np.angle(tangents[1] / tangents[0])) > LEAST_CORNER + slack)
        rebent = not few.all() and np.ptp(curvatures) > (_ABRUPT - 1) * np.abs(curvatures).min()
        if all(abs(place - spike) > 2 for spike in spikes):
            found.append(Joint(place, corner, corner or rebent))
    return found


def _spikes(points: Array, errors: Array) -> list[float]:
    """The places where one or two vertices turn far more than the curve around them does."""
    lengths, angles = chords(points)
    spans = (lengths[1:] + lengths[:-1]) / 2
    usual = spans * median_filter(np.diff(angles) / spans, 5, mode="mirror")
    excess = np.diff(angles) - usual
    doubt = _ABRUPT * np.abs(usual) + errors[1:-1] / np.minimum(lengths[1:], lengths[:-1])
    # A stray point turns the polygon out and back again, by nothing in all.
    runs = find_objects(label(np.abs(excess) > doubt + LEAST_CORNER / 4)[0])
    return [
        float(np.average(np.arange(1, len(lengths))[run], weights=np.abs(excess[run])))
        for (run,) in runs
        if abs(excess[run].sum()) > max(LEAST_CORNER, np.abs(excess[run]).max() / 2)
    ]


def _ends(points: Array, errors: Array, most: int | None = None) -> list[int]:
    """The last point of each arc, if each takes as many as it can. Any three lie on one."""
    ends, first = list[int](), 0
    while first < len(points) and len(ends) != most:
        last = min(first + 2, len(points) - 1)
        while last + 1 < len(points):
            part = slice(first, last + 2)
            if np.any(_arc(points[part])[2] > errors[part]):
                break
            last += 1
        ends.append(last)
        first = last + 1
    return ends
