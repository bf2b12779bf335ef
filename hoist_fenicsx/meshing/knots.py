"""The layout of a spline nose's control points, in t = √(x / length)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray


def degree(count: int) -> int:
    """The degree for so many free heights. Five keeps the wall as smooth as the solution."""
    return min(5, count + 1)


def knots(count: int) -> NDArray[np.float64]:
    """Even knots on 0 ≤ t ≤ 1, clamped at both ends."""
    k = degree(count)
    return np.r_[np.zeros(k), np.linspace(0, 1, count + 3 - k), np.ones(k)]


def paraboloid(count: int) -> NDArray[np.float64]:
    """The free heights for which the spline is t itself: the Greville abscissae."""
    return _windows(count).mean(axis=1)[1:-1]


def stations(count: int) -> NDArray[np.float64]:
    """x / length at every control point, the ends too: the values for which the spline is t²."""
    windows, k = _windows(count), degree(count)
    return (windows.sum(axis=1) ** 2 - (windows**2).sum(axis=1)) / (k * (k - 1))


def bends(count: int) -> NDArray[np.float64]:
    """A matrix on the control values, ends too, that gives no negative entry on a convex polygon.

    The curve is then convex as well.
    """
    slopes = np.diff(np.eye(count + 2), axis=0)[1:] / np.diff(stations(count))[1:, None]
    rows = np.vstack([-np.diff(slopes, axis=0), slopes[-1]])
    return rows / np.abs(rows).max(axis=1, keepdims=True)


def _windows(count: int) -> NDArray[np.float64]:
    return sliding_window_view(knots(count)[1:-1], degree(count))
