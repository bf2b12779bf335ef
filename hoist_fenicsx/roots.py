"""The root finder. Importing SciPy's would take longer than a solve."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

_ROUNDING = 2 * np.finfo(float).eps


def root(
    rising: Callable[[Any], ArrayLike], low: ArrayLike, high: ArrayLike, tolerance: float = 1e-13
) -> NDArray[np.float64]:
    """Where a rising function passes zero between two bounds; if it does not, the nearer bound.

    The bounds may be arrays of one shape, for as many problems at once. This is Chandrupatla's
    method: inverse quadratic interpolation where the last three points allow it, else bisection.
    """
    # Each point is a pair (x, f). The root lies between the newest and the opposite one.
    newest, opposite = (np.array([x, rising(x)], dtype=float) for x in (low, high))
    newest = np.where(opposite[1] < 0, opposite, newest)
    opposite = former = np.where(newest[1] >= 0, newest, opposite)
    while True:
        (a, fa), (b, fb), (c, fc) = newest, opposite, former
        with np.errstate(all="ignore"):
            least = (tolerance / 2 + _ROUNDING * abs(a)) / abs(b - a)
            if not (going := (least < 0.5) & (fa != 0)).any():
                return np.where(abs(fa) <= abs(fb), a, b)
            xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
            share = fa / (fb - fc) * (fc / (fb - fa) - (c - a) / (b - a) * fb / (fc - fa))
            smooth = (phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi)
            share = np.minimum(np.maximum(np.where(smooth, share, 0.5), least), 1 - least)
        x = a + np.where(going, share, 0) * (b - a)
        latest = np.array([x, rising(x)])
        crossed = (latest[1] < 0) != (fa < 0)
        former, opposite = np.where(crossed, (opposite, newest), (newest, opposite))
        newest = latest
