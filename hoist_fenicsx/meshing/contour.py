"""A plane curve given by its heading along its length, and the pieces of a body made from it.

In that form a line has a constant heading, a circle a linear one, and a corner is a jump.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from math import factorial

import numpy as np
from numpy.polynomial import Chebyshev, legendre
from scipy.interpolate import make_interp_spline

from hoist_fenicsx.meshing.ramps import heading
from hoist_fenicsx.meshing.simplex import Array
from hoist_fenicsx.meshing.surfaces import Chain

Term = tuple[int, float, float]
"""The power m, the knot t and the coefficient c of c (u − t)ᵐ, which is zero before t."""

_GAUSS = legendre.leggauss(5)
_ARCS, _DEGREE = 96, 5
_INSIDE = 1e-12
_SAMPLES = 0.5 - 0.5 * np.cos(np.linspace(0, np.pi, 1001))


@dataclass(frozen=True)
class Contour:
    """A curve for 0 ≤ u ≤ 1 whose angle to +x is a sum of terms, then stretched along x.

    Before the stretch its speed is ``length``. The stretch makes ellipses of circles.
    """

    start: tuple[float, float]
    length: float
    terms: tuple[Term, ...]
    stretch: float = 1.0

    def angle(self, u: Array) -> Array:
        """The heading in radians, from −90° to 270°; at a corner, that after it."""
        return _stretched(self._sum(u), self.stretch)

    def point(self, u: Array) -> Array:
        """The positions."""
        return self.start + self.length * _integral(self._sum, self.joints, u) * (self.stretch, 1)

    def _sum(self, u: Array) -> Array:
        u = np.asarray(u, dtype=float)
        return sum((c * (u >= t) * np.abs(u - t) ** m for m, t, c in self.terms), 0 * u)

    @property
    def joints(self) -> list[float]:
        """Where the heading or the curvature jumps."""
        return sorted({t for m, t, _ in self.terms if m < 2 and t > 0})

    def ends(self, nose: float, end: float) -> list[float]:
        """The ends of the smooth pieces, from the nose."""
        low, high = sorted((nose, end))
        inner = (t for t in self.joints if low + 1e-6 < t < high - 1e-6)
        return sorted([nose, *inner, end], reverse=end < nose)

    def side(self, ends: list[float], unit: float, blend: float, blunt: bool) -> list[Chain]:
        """The pieces between some ends, as an upper side with its nose at the origin.

        Args:
            ends: Values of u. If they fall, the side is a lower one, and is mirrored.
            unit: The length that becomes 1.
            blend: How far to bend it toward a circle, if it is ``blunt``, or else toward a line.
        """
        nose, span = ends[0], ends[-1] - ends[0]

        def own(v: Array) -> Array:
            angle = self._sum(nose + span * np.clip(v, _INSIDE, 1 - _INSIDE))
            return angle if span > 0 else np.pi - angle

        first, last = own(np.array([0.0, 1.0]))

        def angle(v: Array) -> Array:
            return (1 - blend) * own(v) + blend * (first + blunt * (last - first) * v)

        stretch = self.stretch ** (1 - blend * blunt)
        scale = abs(span) * self.length / unit * np.array([stretch, 1])
        marks, pieces = [(u - nose) / span for u in ends], []
        for low, high in pairwise(marks):
            t, inner = np.linspace(0, 1, _ARCS + 1), (low + _INSIDE, high - _INSIDE)
            bends = np.diff(_stretched(own(np.interp(_SAMPLES, (0, 1), inner)), self.stretch))
            points = scale * _integral(angle, marks, low + (high - low) * _graded(bends)(t))
            pieces.append(_chain(t, points, heading(_stretched(angle(np.array(inner)), stretch))))
        return pieces


def _stretched(angle: Array, stretch: float) -> Array:
    return np.pi / 2 - np.arctan2(stretch * np.cos(angle), np.sin(angle))


def _integral(angle: Callable[[Array], Array], joints: list[float], u: Array) -> Array:
    """The integral of the unit tangent, from 0 to each u."""
    grid = np.unique(np.r_[np.linspace(0, 1, 501), joints, np.ravel(u)])
    half = np.diff(grid)[:, None] / 2
    tangents = heading(angle(grid[:-1, None] + half * (1 + _GAUSS[0])))
    sums = np.vstack([np.zeros(2), np.cumsum(half * (_GAUSS[1] @ tangents), axis=0)])
    return sums[np.searchsorted(grid, u)]


def _graded(bends: Array) -> Callable[[Array], Array]:
    """A smooth map of 0…1 onto itself that is slow where a curve bends between the samples."""
    widths = np.diff(_SAMPLES)
    slowness = (1 + (bends / widths) ** 2) ** 0.25
    t = np.r_[0, np.cumsum(slowness * widths)] / (slowness @ widths)
    log_speed = Chebyshev.fit((t[1:] + t[:-1]) / 2, -np.log(slowness), 6, domain=(0, 1))
    run = Chebyshev.interpolate(lambda t: np.exp(log_speed(t)), 40, (0, 1)).integ(lbnd=0)
    return lambda t: np.clip(run(t) / run(1.0), 0, 1)


def _chain(t: Array, points: Array, tangents: Array) -> Chain:
    """The spline through points, with exactly these directions at its ends."""
    free = make_interp_spline(t, points, _DEGREE)
    ends = [
        [(1, tangent * np.linalg.norm(free(end, 1))), (2, free(end, 2))]
        for end, tangent in zip((0.0, 1.0), tangents, strict=True)
    ]
    curve = make_interp_spline(t, points, _DEGREE, bc_type=tuple(ends))
    return Chain(np.array([curve(t[:-1], n) / factorial(n) / _ARCS**n for n in range(_DEGREE + 1)]))
