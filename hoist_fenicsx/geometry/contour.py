"""A plane curve given by its heading along its length, and the pieces of a body made from it.

In that form a line has a constant heading, a circle a linear one, and a corner is a jump.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from math import factorial

import numpy as np
from numpy.polynomial import Chebyshev, legendre
from scipy.interpolate import PPoly, make_interp_spline
from scipy.spatial import KDTree
from scipy.special import binom

from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.geometry.surfaces import Chain, Curve, Segment, heading, turn_left, unit
from hoist_fenicsx.roots import root

Term = tuple[int, float, float]
"""The power m, the knot t and the coefficient c of c (u − t)ᵐ, which is zero before t."""
Span = tuple[float, ...]
"""A knot t, and the heading from there to the next knot in rising powers of u − t."""

_GAUSS = legendre.leggauss(5)
_ARCS, _DEGREE = (96, 384, 1536), 5
_TRUE_HEADING = 1e-4
"""A piece gets more arcs until its heading is this near the contour's, in radians."""
_INSIDE = 1e-12
_SEEDS = 6
_STRAIGHT = 2e-5
_SAMPLES = 0.5 - 0.5 * np.cos(np.linspace(0, np.pi, 1001))
_KINK, _CHANGE = 1e-4, 0.05
"""A smooth piece may hold a jump in heading of so many radians, and in curvature of this share."""


@dataclass(frozen=True)
class Contour:
    """A curve for 0 ≤ u ≤ 1 whose angle to +x is a piecewise polynomial, then stretched along x.

    Before the stretch its speed is ``length``. The stretch makes ellipses of circles. The
    ``joints`` are the knots where the heading or the curvature jumps.
    """

    start: tuple[float, float]
    length: float
    spans: tuple[Span, ...]
    joints: tuple[float, ...] = ()
    stretch: float = 1.0

    @classmethod
    def of_terms(
        cls, start: Iterable[float], length: float, terms: Sequence[Term], stretch: float = 1.0
    ) -> "Contour":
        """The contour whose heading is a sum of terms."""
        m, t, c = np.transpose(terms)
        knots, n = np.union1d(t, 0), np.arange(m.max() + 1)[:, None]
        after = knots[:, None, None] - t
        taylor = (binom(m, n) * after ** np.abs(m - n) * (after >= 0)) @ c
        spans = tuple(
            (knot, *own[: 1 + max(np.flatnonzero(own), default=0)])
            for knot, own in zip(knots.tolist(), taylor.tolist(), strict=True)
        )
        joints = sorted({t for m, t, _ in terms if m < 2 and t > 0})
        x, y = map(float, start)
        return cls((x, y), length, spans, tuple(joints), stretch)

    @classmethod
    def joined(cls, parts: Sequence["Contour"]) -> "Contour":
        """Unstretched contours end to end, with joints only where their shape has them."""
        length, run = sum(part.length for part in parts), 0.0
        spans, joints = list[Span](), list[float]()
        last, last_bend, last_straight = np.pi / 2, 0.0, True
        for part in parts:
            for (knot, *powers), end in zip(part.spans, part.knots[1:], strict=True):
                u, share = (run + knot * part.length) / length, part.length / length
                own = _shifted(np.r_[powers, 0], 0, 1 / share)
                own[0] -= 2 * np.pi * np.rint((own[0] - last) / (2 * np.pi))
                (angle, bend), straight = own[:2], len(powers) == 1
                rebent = abs(bend - last_bend) > _CHANGE * max(abs(bend), abs(last_bend), 1)
                if spans and (abs(angle - last) > _KINK or rebent or straight != last_straight):
                    joints.append(u)
                spans.append((u, *own[:-1].tolist()))
                (last, last_bend), last_straight = _shifted(own, (end - knot) * share)[:2], straight
            run += part.length
        return cls(parts[0].start, length, tuple(spans), tuple(joints))

    def part(self, first: float, last: float) -> "Contour":
        """The curve from one u to another, which may be the lower."""
        scale, spans = last - first, []
        for (knot, *powers), end in zip(self.spans, self.knots[1:], strict=True):
            low, high = sorted(np.clip([(knot - first) / scale, (end - first) / scale], 0, 1))
            if high - low > _INSIDE:
                own = _shifted(np.array(powers), first + low * scale - knot, scale)
                own[0] += np.pi if scale < 0 else 0
                spans.append((float(low), *own.tolist()))
        x, y = self.point(np.array(first)).tolist()
        return Contour.joined([Contour((x, y), abs(scale) * self.length, tuple(sorted(spans)))])

    def mirrored(self) -> "Contour":
        """The image in the level of its start."""
        return replace(self, spans=tuple((t, *(-c for c in powers)) for t, *powers in self.spans))

    def angle(self, u: Array) -> Array:
        """The heading in radians, from −90° to 270°; at a corner, that after it."""
        return _stretched(self.unstretched(u), self.stretch)

    def point(self, u: Array) -> Array:
        """The positions."""
        steps = _integral(self.unstretched, self.samples, u)
        return self.start + self.length * steps * (self.stretch, 1)

    def farthest(self, direction: tuple[float, float]) -> Array:
        """The u of the ends, the joints, and each smooth peak in a direction."""

        def fall(u: Array) -> Array:
            return -heading(self.angle(u)) @ direction

        u = self.samples
        rising = fall(u) < -_INSIDE
        last = np.flatnonzero(rising[:-1] & ~rising[1:])
        peaks = root(fall, u[last], u[last + 1], 1e-15)
        return np.unique(np.r_[0, self.joints, peaks, 1])

    def nearest(self, points: Array) -> tuple[Array, Array]:
        """The u of the nearest places to some points, and how far these lie to the left."""
        # On each side of a corner, a point finds its own piece; at a thin edge, its own side.
        edges = np.r_[0, self.joints, 1]
        seeds = np.r_[self.samples[1:-1], edges[:-1] + _INSIDE, edges[1:] - _INSIDE]
        onward = np.cos(self.angle(seeds)) >= 0
        sides = [side for side in (seeds[onward], seeds[~onward]) if len(side) >= _SEEDS]
        u = np.hstack([side[KDTree(self.point(side)).query(points, _SEEDS)[1]] for side in sides])
        piece = np.searchsorted(edges[1:-1], u, "right")
        for _ in range(3):
            velocity = self.length * heading(self.unstretched(u)) * (self.stretch, 1)
            step = ((points[:, None] - self.point(u)) * velocity).sum(-1) / (velocity**2).sum(-1)
            u = np.clip(u + step, edges[piece], edges[piece + 1] - _INSIDE)
        gaps = np.linalg.norm(points[:, None] - self.point(u), axis=-1)
        u = u[np.arange(len(u)), gaps.argmin(axis=1)]
        side = ((points - self.point(u)) * turn_left(heading(self.angle(u)))).sum(axis=1)
        return u, np.copysign(gaps.min(axis=1), side)

    @cached_property
    def knots(self) -> Array:
        """The ends of the spans."""
        return np.array([*(span[0] for span in self.spans), 1.0])

    @cached_property
    def samples(self) -> Array:
        """Values of u that resolve every span, however short."""
        inner = np.linspace(self.knots[:-1], self.knots[1:], 33)
        return np.unique(np.r_[np.linspace(0, 1, 501), inner.ravel()])

    @cached_property
    def unstretched(self) -> PPoly:
        """The heading before the stretch, as a function of u."""
        powers = np.zeros((max(map(len, self.spans)) - 1, len(self.spans)))
        for column, (_, *own) in zip(powers.T, self.spans, strict=True):
            column[: len(own)] = own
        return PPoly(powers[::-1], self.knots)

    def ends(self, nose: float, end: float) -> list[float]:
        """The ends of the smooth pieces, from the nose."""
        low, high = sorted((nose, end))
        inner = (t for t in self.joints if low + 1e-6 < t < high - 1e-6)
        return sorted([nose, *inner, end], reverse=end < nose)

    def side(self, ends: list[float], size: float, blend: float, blunt: bool) -> list[Chain]:
        """The pieces between some ends, as an upper side with its nose at the origin.

        Args:
            ends: Values of u. If they fall, the side is a lower one, and is mirrored.
            size: The length that becomes 1.
            blend: How far to bend it toward a circle, if it is ``blunt``, or else toward a line.
        """
        nose, span = ends[0], ends[-1] - ends[0]

        def own(v: Array) -> Array:
            angle = self.unstretched(nose + span * np.clip(v, _INSIDE, 1 - _INSIDE))
            return angle if span > 0 else np.pi - angle

        first, last = own(np.array([0.0, 1.0]))

        def angle(v: Array) -> Array:
            return (1 - blend) * own(v) + blend * (first + blunt * (last - first) * v)

        stretch = self.stretch ** (1 - blend * blunt)
        scale = abs(span) * self.length / size * np.array([stretch, 1])
        grid, pieces = np.clip((self.samples - nose) / span, 0, 1), []
        for low, high in pairwise((u - nose) / span for u in ends):
            inner = (low + _INSIDE, high - _INSIDE)
            bends = np.diff(_stretched(own(np.interp(_SAMPLES, (0, 1), inner)), self.stretch))
            grading = _graded(bends)
            for arcs in _ARCS:
                t = np.linspace(0, 1, 3 * arcs + 1)
                v = low + (high - low) * grading(t)
                tangents = heading(_stretched(angle(np.clip(v, *inner)), stretch))
                chain = _chain(scale * _integral(angle, grid, v[::3]), tangents[[0, -1]])
                if np.abs(unit(chain.tangent(t)) - tangents).max() < _TRUE_HEADING:
                    break
            pieces.append(chain)
        return pieces


def curve_through(points: Array) -> Curve:
    """A line, if some points lie on one, or else a spline through them."""
    chord, run = points[-1] - points[0], np.r_[0, np.cumsum(np.hypot(*np.diff(points, axis=0).T))]
    if np.abs((points - points[0]) @ turn_left(chord)).max() <= _STRAIGHT * (chord @ chord):
        return Segment(tuple(points[0]), tuple(points[-1]))
    spline = make_interp_spline(run / run[-1], points, min(3, len(points) - 1))
    return _chain(spline(np.linspace(0, 1, _ARCS[0] + 1)), unit(spline([0, 1], 1)))


def _shifted(powers: Array, offset: float, scale: float = 1.0) -> Array:
    """The coefficients of p(offset + scale u), from those of p(u)."""
    n = np.arange(len(powers))
    taylor = binom(n, n[:, None]) * offset ** np.abs(n - n[:, None])
    return taylor @ powers * scale**n


def _stretched(angle: Array, stretch: float) -> Array:
    return np.pi / 2 - np.arctan2(stretch * np.cos(angle), np.sin(angle))


def _integral(angle: Callable[[Array], Array], samples: Array, u: Array) -> Array:
    """The integral of the unit tangent, from 0 to each u. It is smooth between the samples."""
    grid = np.unique(np.r_[0, samples, np.ravel(u)])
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


def _chain(points: Array, tangents: Array) -> Chain:
    """The spline through points, with exactly these directions at its ends."""
    t, arcs = np.linspace(0, 1, len(points)), len(points) - 1
    free = make_interp_spline(t, points, _DEGREE)
    ends = [
        [(1, tangent * np.linalg.norm(free(end, 1))), (2, free(end, 2))]
        for end, tangent in zip((0.0, 1.0), tangents, strict=True)
    ]
    curve = make_interp_spline(t, points, _DEGREE, bc_type=tuple(ends))
    return Chain(np.array([curve(t[:-1], n) / factorial(n) / arcs**n for n in range(_DEGREE + 1)]))
