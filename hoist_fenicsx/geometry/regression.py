"""Regression of a curve's heading on its length: lines, arcs and corners, and a smoothing spline.

Corners and jumps in curvature are truncated powers with free knots. The spline lets the curvature
change along each chord, at a penalty, as in Wahba's partial splines. One number judges every fit:
its marginal likelihood. The distances to the points are linear in the coefficients, about the
polygon through them.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.linalg import lstsq, solve_triangular

from hoist_fenicsx.geometry.contour import Contour
from hoist_fenicsx.geometry.polyline import LEAST_CORNER, chords
from hoist_fenicsx.geometry.segmentation import Joint
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.geometry.surfaces import heading, turn_left, unit

Nose = Literal["blunt", "sharp", "free"]
"""A curve starts at the height of the first point, at a right angle or at any; or it does not."""
Terms = list[tuple[int, float]]
"""The power and the knot of each: 0 for a corner, and 1 for a jump in curvature."""

_SLIDING = 0.15
"""The weight of a point's motion along the curve, beside that across it."""
_CORNER_PRICE = 20.0
"""What a corner must gain in the score. A false one starts a shock, so doubt speaks against it."""
_UPDATES, _NEIGHBOURS = 12, 3.0
"""The spline's roughness is estimated in so many steps, on each chord from so many around it."""


@dataclass(frozen=True)
class Regression:
    """The least-squares problem, for points before the stretch and the arcs between them.

    Attributes:
        angles: The mean heading of each arc.
        errors: Those that the points are expected to have.
        limits: The least and the greatest errors that a spline may put down to noise.
        roughness: For a spline, by how much the curvature is expected to change along each arc.
    """

    points: Array
    arcs: Array
    angles: Array
    errors: Array
    limits: tuple[Array, Array]
    nose: Nose
    guessed: bool
    stretch: float
    roughness: Array = field(default_factory=lambda: np.zeros(0))
    _solved: dict[tuple, tuple[Array, Array, Array]] = field(default_factory=dict, init=False)

    def seeded(self, joints: Iterable[Joint]) -> Terms:
        """The terms of arcs between some joints."""
        terms = [(1, 0.0)] if self.nose == "blunt" else [(0, 0.0), (1, 0.0)]
        for joint in joints:
            t = float(np.interp(joint.place, np.arange(len(self._u)), self._u))
            terms += [(0, t), (1, t)] if joint.corner else [(1, t)]
        return list(dict.fromkeys(terms))

    def settled(self, terms: Terms) -> tuple["Regression", Terms]:
        """The problem and the terms that suit each other: the arcs depend on the curve."""
        system = self
        for _ in range(2):
            system, terms = system.remeasured(system.refined(terms))
        system, terms = system.remeasured(system.pruned(system.refined(terms)))
        return system.remeasured(terms)

    def pruned(self, terms: Terms) -> Terms:
        """The terms without those that do not pay their way."""
        # A corner beside a bend may only make up for a knot that is out of place.
        for knot in [t for m, t in terms if t and not m]:
            corner = min(terms, key=lambda term: (term[0], abs(term[1] - knot) if term[1] else 1))
            terms = min(terms, self.refined([a for a in terms if a != corner]), key=self.score)
        while fewer := [[a for a in terms if a != b] for b in terms if b != (0, 0)]:
            leaner = self.refined(min(fewer, key=self.score))
            if self.score(leaner) > self.score(terms):
                break
            terms = leaner
        return terms

    def refined(self, terms: Terms) -> Terms:
        """The terms with their knots moved by Gauss–Newton steps."""
        # Nothing is known of the curve between a guessed point and the next.
        bounds = self._u[1] / (1 if self.guessed else 4), (self._u[-2] + 3) / 4
        for _ in range(12):
            terms = self._merged(terms)
            if not (knots := _knots(terms)):
                break
            coefficients, residual, design = self._solve(terms)
            slopes = self._slopes(terms, coefficients)
            step = least_squares(np.hstack([slopes, design]), residual)[: len(knots)]
            for share in (1, 0.3, 0.05):
                moved = np.clip(knots + share * step, *bounds)
                trial = [(m, float(moved[knots.index(t)]) if t else t) for m, t in terms]
                if (ratio := _square(self._solve(trial)[1]) / _square(residual)) < 1:
                    terms = trial
                    break
            if ratio > 0.98:
                break
        return self._merged(terms)

    def smoothed(self, terms: Terms) -> "Regression":
        """The problem with a spline, whose roughness and noise are those that each place shows.

        They are the most likely ones, by MacKay's iteration from a smooth and noisy start.
        """
        count, rows = len(self.arcs), np.arange(len(self.points))[-self._rows :]
        pieces = np.searchsorted(_knots(terms), self._u[1:] - self._steps / 2)
        arcs_near = _window(count, _NEIGHBOURS) * (pieces == pieces[:, None])
        points_near = _window(count + 1, 2 * _NEIGHBOURS)[:, rows]
        # A curve looks alike at any scale, and people crowd their points where that is small.
        spacing = np.exp(arcs_near @ np.log(self._steps) / arcs_near.sum(axis=1))
        scale = np.sqrt(self._steps / spacing**3)
        if not len(self.roughness):
            return replace(self, roughness=0.01 * scale, errors=self.limits[1]).smoothed(terms)
        design, target = self._system(terms)
        roughness, errors = self.roughness, self.errors
        for _ in range(_UPDATES):
            matrix = np.column_stack([design, target])
            matrix[:-count] *= np.tile((self.errors / errors)[rows], 2)[:, None]
            matrix[:-count, -count - 1 : -1] *= roughness / self.roughness
            r = np.linalg.qr(matrix, "r")
            inverse = solve_triangular(r[:-1, :-1] + 1e-12 * (one := np.eye(len(r) - 1)), one)
            mean, known = inverse @ r[:-1, -1], 1 - (inverse[-count:] ** 2).sum(axis=1)
            roughness = scale * _deviation(arcs_near, mean[-count:] * roughness / scale, known)
            misses = matrix[: len(rows)] @ np.r_[mean, -1] * errors[rows]
            leverage = ((matrix[: len(rows), :-1] @ inverse) ** 2).sum(axis=1)
            errors = np.clip(_deviation(points_near, misses, 1 - leverage), *self.limits)
        return replace(self, roughness=roughness + 1e-9 * scale, errors=errors)

    def variance(self, terms: Terms) -> float:
        """The mean square of the points' distances, each over its error."""
        return _square(self._solve(terms)[1]) / self._rows

    def score(self, terms: Terms) -> float:
        """Minus twice the logarithm of the marginal likelihood, by Laplace's approximation.

        A coefficient is expected to be as large as it is, or 1, and a knot to lie anywhere.
        """
        coefficients, residual, design = self._solve(terms)
        square, errors = _square(residual), self.errors[-self._rows :]
        noisiest = (self.limits[1] / self.errors).max() ** 2
        fixed = len(coefficients) - len(self.roughness)
        spare = self._rows - fixed - len(_knots(terms)) - (self.stretch != 1)
        variance = np.clip(square / max(spare, 0.5), 1, noisiest)
        widths = np.interp(_knots(terms), self._u[1:], self._steps) * len(self.arcs) / 2
        sizes = np.r_[widths, np.maximum(np.abs(coefficients[:fixed]), 1)] / np.sqrt(variance)
        expected = np.hstack([self._slopes(terms, coefficients), design])[: 2 * self._rows]
        expected[:, : len(sizes)] *= sizes
        modes = np.linalg.svdvals(expected)
        score = np.log(variance * errors**2).sum() + square / variance + np.log1p(modes**2).sum()
        corners = [abs(c) for (m, t), c in zip(terms, coefficients, strict=False) if t and not m]
        prices = [_CORNER_PRICE if turn > LEAST_CORNER else 1e6 for turn in corners]
        estimates = len(self.roughness) / _NEIGHBOURS  # The roughness was chosen to fit, too.
        return float(score + sum(prices) + np.log(self._rows) * len(widths) + estimates)

    def contour(self, terms: Terms) -> Contour:
        """The curve."""
        solution = self._solve(terms)[0]
        own, shift, changes = np.split(solution, [len(terms), len(solution) - len(self.roughness)])
        jumps = np.diff(changes * self.roughness / self._steps[: len(changes)], prepend=0) / 2
        weighted = [(m, t, c) for (m, t), c in zip(terms, own.tolist(), strict=True)]
        weighted += [(2, t, c) for t, c in zip(self._u.tolist(), jumps, strict=False)]
        weighted += [(0, 0.0, np.pi / 2)] if self.nose == "blunt" else []
        length = float(self.arcs.sum())
        start = (self.points[0] + np.r_[shift, 0][:2] * length) * (self.stretch, 1)
        return Contour.of_terms(start, length, weighted, self.stretch)

    def remeasured(self, terms: Terms) -> tuple["Regression", Terms]:
        """The problem with the lengths and the mean headings that this curve's arcs would have."""
        contour = self.contour(terms)
        lengths, angles = chords(contour.point(self._u) / (self.stretch, 1))
        wanted, headings = chords(self.points)
        means = np.diff(contour.unstretched.antiderivative()(self._u)) / self._steps
        arcs = self.arcs * np.clip(wanted / np.cos(headings - angles) / lengths, 0.8, 1.25)
        system = replace(self, arcs=arcs, angles=headings + np.clip(means - angles, -0.1, 0.1))
        terms = [(m, float(np.interp(t, self._u, system._u))) for m, t in terms]
        return system.smoothed(terms) if len(self.roughness) else system, terms

    @cached_property
    def _steps(self) -> Array:
        return self.arcs / self.arcs.sum()

    @cached_property
    def _u(self) -> Array:
        return np.r_[0, np.cumsum(self._steps)]

    @property
    def _rows(self) -> int:
        return len(self.points) - 1 if self.guessed else len(self.points)

    @cached_property
    def _directions(self) -> Array:
        """Each point's normal and tangent over its error. Sliding is harmless to first order."""
        angles = np.interp(self._u, (self._u[1:] + self._u[:-1]) / 2, self.angles)
        scale = np.array([self.stretch, 1])
        tangents = unit(heading(angles) * scale)
        # Where the polygon turns far, the normal is in doubt.
        turns = np.pad(np.abs(np.diff(chords(self.points * scale)[1])), 1)[:, None]
        along = _SLIDING * heading(angles) + np.sin(turns / 2) * tangents * scale
        ways = np.array([turn_left(tangents) * scale, along])
        return (ways * self.arcs.sum() / self.errors[:, None])[:, -self._rows :]

    @cached_property
    def _moves(self) -> Array:
        """Turning one arc moves every later point along that arc's normal."""
        moves = self._directions @ turn_left(heading(self.angles)).T
        return np.tril(moves, len(self.arcs) - self._rows).reshape(2 * self._rows, -1)

    def _merged(self, terms: Terms) -> Terms:
        """Knots that the points cannot tell apart become that of the lowest power."""
        index = np.interp([t for _, t in terms], self._u, np.arange(len(self._u)))
        kept: dict[float, float] = {}
        merged = []
        for (m, t), place in sorted(zip(terms, index.tolist(), strict=True)):
            near = [knot for knot, there in kept.items() if abs(there - place) < 1]
            if t and not near:
                kept[t] = place
            merged.append((m, near[0] if t and near else t))
        return list(dict.fromkeys(merged))

    def _slopes(self, terms: Terms, coefficients: Array) -> Array:
        """How far each knot moves each point."""
        m, t = np.reshape(terms, (-1, 2)).T
        after = self._u[:, None] - t
        slopes = -coefficients[: len(t)] * after**m * (after > 0) @ np.equal.outer(t, _knots(terms))
        return np.pad(self._moves @ np.diff(slopes, axis=0), [(0, len(self.roughness)), (0, 0)])

    def _system(self, terms: Terms) -> tuple[Array, Array]:
        """The design matrix and its target: rows for the points, and for the spline's penalty."""
        (m, t), count = np.reshape(terms, (-1, 2)).T, len(self.roughness)
        # The heading's integrals for each term, and for a clothoid along each arc.
        powers = np.maximum(self._u[:, None] - t, 0) ** (m + 1) / (m + 1)
        beyond, steps = self._u[:, None] - self._u[1 : count + 1], self._steps[:count]
        clothoids = (beyond * (beyond + steps) / 2 + steps**2 / 6) * (beyond >= 0) * self.roughness
        moves = self._moves @ np.diff(np.hstack([powers, clothoids]), axis=0)
        shifts = self._directions.reshape(-1, 2)[:, : 2 if self.nose == "free" else 1]
        design = np.insert(moves, [len(t)], shifts, 1)
        penalty = np.eye(count, design.shape[1], design.shape[1] - count)
        angles = self.angles - np.pi / 2 if self.nose == "blunt" else self.angles
        target = self._moves @ (angles * self._steps)
        return np.vstack([design, penalty]), np.pad(target, (0, count))

    def _solve(self, terms: Terms) -> tuple[Array, Array, Array]:
        """The coefficients, the residual and the design matrix."""
        if (key := tuple(terms)) not in self._solved:
            design, target = self._system(terms)
            coefficients = least_squares(design, target)
            self._solved[key] = coefficients, target - design @ coefficients, design
        return self._solved[key]


def _window(count: int, width: float) -> Array:
    """Gaussian weights by which each of some places counts at the others."""
    return np.exp(-0.5 * (np.subtract.outer(np.arange(count), np.arange(count)) / width) ** 2)


def _deviation(window: Array, values: Array, freedoms: Array) -> Array:
    """The local standard deviation of values that each have part of a degree of freedom."""
    return np.sqrt(window @ values**2 / (window @ np.maximum(freedoms, 1e-12)))


def _knots(terms: Terms) -> list[float]:
    return sorted({t for _, t in terms if t})


def _square(residual: Array) -> float:
    return float(residual @ residual) + 1e-300


def least_squares(matrix: Array, target: Array) -> Array:
    """The solution, for columns of any sizes that may depend on each other."""
    sizes = np.linalg.norm(matrix, axis=0) + 1e-300
    scaled = lstsq(matrix / sizes, target, 1e-11, check_finite=False, lapack_driver="gelsy")[0]
    return scaled / sizes
