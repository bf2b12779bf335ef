"""The layout of a spline nose's control points, in t = √(x / length)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy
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


def margins(slender: complex, heights: Sequence[complex], radius: complex) -> NDArray[Any]:
    """Numbers that are not negative if a nose is convex, and bends no tighter than a radius.

    Lengths are in base radii. The first numbers, for the control polygon, are linear in the
    heights, and the rest are convex in them. So a step that meets them to first order meets them.
    """
    count, y = len(heights), np.array([0, *heights, 1])
    x = stations(count)
    slopes = np.diff(np.eye(count + 2), axis=0)[1:] / np.diff(x)[1:, None]
    bends = np.vstack([-np.diff(slopes, axis=0), slopes[-1]])
    basis = scipy.interpolate.BSpline(knots(count), np.eye(count + 2), degree(count))
    t = np.linspace(0, 1, 61) ** 2
    (dx, dy), (ddx, ddy) = ((slender * basis(t, n) @ x, basis(t, n) @ y) for n in (1, 2))
    tightness = (dx**2 + dy**2) ** 1.5 - radius * (ddx * dy - dx * ddy)
    return np.r_[bends @ y / np.abs(bends).max(axis=1), tightness / (dx**2 + 1) ** 1.5]


def _windows(count: int) -> NDArray[np.float64]:
    return sliding_window_view(knots(count)[1:-1], degree(count))
