"""An order for a set of points in which each follows a near neighbour."""

import numpy as np
import scipy

from hoist_fenicsx.geometry.simplex import Array, Indices

_WORTHWHILE = 0.8
"""The given order stays unless another is shorter than this fraction of it."""


def route(points: Array) -> Indices:
    """An order for the rows, starting with the first. Each column counts by its own range."""
    if points.shape[1] == 1 and abs(np.sign(np.diff(points[:, 0])).sum()) == len(points) - 1:
        return np.arange(len(points))
    points = over_ranges(points)
    given, greedy = np.arange(len(points)), _nearest_next(points)
    before, after = (
        np.linalg.norm(np.diff(points[i], axis=0), axis=1).sum() for i in (given, greedy)
    )
    return greedy if after < _WORTHWHILE * before else given


def over_ranges(points: Array) -> Array:
    """The rows with each column over its own range, in which distances count."""
    spans = np.ptp(points, axis=0)
    return points / np.where(spans > 0, spans, 1)


def _nearest_next(points: Array) -> Indices:
    order, free = [0], np.arange(len(points)) > 0
    while len(left := np.flatnonzero(free)):
        # The tree is rebuilt when half of its points have been used.
        tree = scipy.spatial.KDTree(points[left])
        for _ in range((len(left) + 1) // 2):
            count, near = 2, left[:0]
            while not len(near):
                count = min(4 * count, len(left))
                near = left[np.atleast_1d(tree.query(points[order[-1]], count)[1])]
                near = near[free[near]]
            order.append(near[0])
            free[near[0]] = False
    return np.array(order)
