"""Stepwise regression of a curve's heading on truncated powers with free knots.

Terms are added one at a time, the most useful first, and their knots are then moved. An information
criterion decides when to stop, so rounding is smoothed away, and lines, arcs and corners are found
as such. The distances to the points are linear in the coefficients, about the polygon through them.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import lstsq

from hoist_fenicsx.geometry import segmentation
from hoist_fenicsx.geometry.contour import Contour
from hoist_fenicsx.geometry.polyline import LEAST_CORNER, chords
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.geometry.surfaces import heading, turn_left

Nose = Literal["blunt", "sharp", "free"]
"""A curve starts at the height of the first point, at a right angle or at any; or it does not."""
_Terms = list[tuple[int, float]]
"""The power and the knot of each."""

_PATIENCE = 3
"""So many terms in a row may gain nothing, since some pay only together."""
_SLIDING = 0.15
"""The weight of a point's motion along the curve, beside that across it."""


class Family(NamedTuple):
    """Whether to stretch; the powers of the terms that start a piece, and of those at a knot."""

    stretched: bool
    starting: tuple[int, ...]
    knotted: tuple[int, ...]

    @property
    def splines(self) -> bool:
        """Whether it has knots at which the curvature stays smooth."""
        return max(self.knotted) > 1


@dataclass(frozen=True)
class Regression:
    """The least-squares problem, for points before the stretch and the arcs between them.

    Attributes:
        angles: The mean heading of each arc.
        errors: The least that each point may have.
    """

    points: Array
    arcs: Array
    angles: Array
    errors: Array
    nose: Nose
    guessed: bool
    stretch: float
    _solved: dict[tuple, tuple[Array, Array, Array]] = field(default_factory=dict, init=False)

    def seeded(self, family: Family, joints: list[segmentation.Joint]) -> _Terms:
        """The terms of lines and arcs between some joints, or of a spline through the gradual."""
        terms, start = [*self._always, (1, 0.0)] if joints else self._always, 0.0
        for joint in joints:
            t = float(np.interp(joint.place, np.arange(len(self._u)), self._u))
            if joint.abrupt or not family.splines:
                terms += [(0, t), (1, t)] if joint.corner else [(1, t)]
                start = t
            else:
                terms += [(2, start), (3, start), (3, t)]
        return list(dict.fromkeys(terms))

    def search(self, terms: _Terms, family: Family, most: int) -> _Terms:
        """The best set of terms that greedy additions and removals reach from some."""
        places = np.sort(np.r_[self._u[1:-1], (self._u[1:] + self._u[:-1]) / 2])
        anywhere = [
            (m, t) for m in family.knotted for t in places.tolist() if t >= self._first_knot
        ]
        best, idle = terms, 0
        for _ in range(most + _PATIENCE):
            if len(terms) >= most or idle >= _PATIENCE or self.explains(terms):
                break
            pool = [(m, t) for t in [0.0, *_joints(terms)] for m in family.starting]
            starts = len(pool)
            pool += anywhere + [(m, t) for t in _knots(terms) for m in family.knotted]
            options = self._columns(pool, _joints(terms))
            _, residual, design = self._solve(terms)
            basis = np.linalg.qr(design)[0]
            rest = options - basis @ (basis.T @ options)
            sizes = (rest**2).sum(axis=0)
            sizes[sizes <= 1e-18 * (options**2).sum(axis=0)] = np.inf
            gains = (residual @ rest) ** 2 / sizes
            # The best term of each kind is tried, since moving the knots may change their order.
            kinds = np.array([-1] * starts + [m for m, _ in pool[starts:]])
            picks = [pool[np.argmax(gains * (kinds == k))] for k in np.unique(kinds)]
            trials = [self.refined([*terms, pick]) for pick in picks if pick not in terms]
            trials = [trial for trial in trials if self._count(trial) <= self._room]
            if not trials:
                break
            terms = min(trials, key=lambda trial: self.score(trial, strict=False))
            lean = self.pruned(terms)
            idle = 0 if self.score(lean) < self.score(best) - 1 else idle + 1
            best = best if idle else lean
        return best

    def settled(self, terms: _Terms) -> tuple["Regression", _Terms]:
        """The problem and the terms that suit each other: the arcs depend on the curve."""
        system = self
        for _ in range(2):
            system, terms = system.remeasured(system.refined(terms))
        for corner in [term for term in terms if term[0] == 0 and term[1]]:
            # A corner beside a bend may only make up for a knot that is out of place.
            if corner in terms and (1, corner[1]) in terms:
                smooth = system.refined([term for term in terms if term != corner])
                terms = min(terms, smooth, key=system.score)
        system, terms = system.remeasured(system.pruned(system.refined(terms)))
        return system.remeasured(terms)

    def pruned(self, terms: _Terms) -> _Terms:
        """The terms without those that do not pay their way."""
        while fewer := [[a for a in terms if a != b] for b in terms if b not in self._always]:
            leaner = self.refined(min(fewer, key=self.score))
            if self.score(leaner) > self.score(terms):
                break
            terms = leaner
        return terms

    def refined(self, terms: _Terms) -> _Terms:
        """The terms with their knots moved by Gauss–Newton steps."""
        for _ in range(12):
            terms = self._merged(terms)
            if not (knots := _knots(terms)):
                break
            coefficients, residual, design = self._solve(terms)
            slopes = self._slopes(terms, coefficients[: len(terms)])
            step = least_squares(np.hstack([slopes, design]), residual)[: len(knots)]
            for share in (1, 0.3, 0.05):
                moved = np.clip(knots + share * step, self._first_knot, (self._u[-2] + 3) / 4)
                trial = [(m, float(moved[knots.index(t)]) if t else t) for m, t in terms]
                if (ratio := _square(self._solve(trial)[1]) / _square(residual)) < 1:
                    terms = trial
                    break
            if ratio > 0.98:
                break
        return self._merged(terms)

    def explains(self, terms: _Terms) -> bool:
        """Whether no more terms could pay their way."""
        return _square(self._solve(terms)[1]) < np.log(self._rows)

    def variance(self, terms: _Terms) -> float:
        """The mean square of the points' distances, each over its error."""
        return _square(self._solve(terms)[1]) / self._rows

    def score(self, terms: _Terms, strict: bool = True) -> float:
        """Schwarz's criterion. If ``strict``, a corner too slight to be one rules the terms out."""
        coefficients, residual, _ = self._solve(terms)
        n, count = self._rows, self._count(terms)
        corners = [abs(c) for (m, t), c in zip(terms, coefficients, strict=False) if t and not m]
        waves = self._waviness(terms, coefficients) * self._length / (10 * n * self.errors.max())
        misfit = n * np.log(_square(residual) / max(n - count, 0.5) + 1 + waves**2)
        score = float(misfit + (count + len(_joints(terms)) + len(corners)) * 1.3 * np.log(n))
        slight = sum(corner < LEAST_CORNER for corner in corners)
        return score + 1e6 * slight if strict else score

    def contour(self, terms: _Terms) -> Contour:
        """The curve."""
        coefficients = self._solve(terms)[0]
        shift = np.r_[coefficients[len(terms) :], 0][:2] * self._length
        weighted = [(m, t, c) for (m, t), c in zip(terms, coefficients.tolist(), strict=False)]
        if self.nose == "blunt":
            weighted.append((0, 0.0, np.pi / 2))
        stops = _stops([(m, t) for m, t, _ in weighted], _joints(terms)).tolist()
        start = (self.points[0] + shift) * (self.stretch, 1)
        return Contour.of_terms(start, self._length, weighted, self.stretch, stops)

    def remeasured(self, terms: _Terms) -> tuple["Regression", _Terms]:
        """The problem with the lengths and the mean headings that this curve's arcs would have."""
        contour = self.contour(terms)
        lengths, angles = chords(contour.point(self._u) / (self.stretch, 1))
        wanted, headings = chords(self.points)
        means = np.diff(contour.unstretched.antiderivative()(self._u)) / np.diff(self._u)
        arcs = self.arcs * np.clip(wanted * np.cos(headings - angles) / lengths, 0.8, 1.25)
        system = replace(self, arcs=arcs, angles=headings + np.clip(means - angles, -0.1, 0.1))
        return system, [(m, float(np.interp(t, self._u, system._u))) for m, t in terms]

    @cached_property
    def _length(self) -> float:
        return float(self.arcs.sum())

    @cached_property
    def _u(self) -> Array:
        return np.r_[0, np.cumsum(self.arcs)] / self._length

    @property
    def _always(self) -> _Terms:
        return [] if self.nose == "blunt" else [(0, 0.0)]

    @property
    def _rows(self) -> int:
        return len(self.points) - 1 if self.guessed else len(self.points)

    @property
    def _first_knot(self) -> float:
        """Nothing is known of the curve between a guessed point and the next."""
        return float(self._u[1] if self.guessed else self._u[1] / 4)

    @property
    def _room(self) -> float:
        return max(0.75 * self._rows, min(self._rows - 2, 10))

    @cached_property
    def _directions(self) -> Array:
        """Each point's normal and tangent over its error. Sliding is harmless to first order."""
        angles = np.interp(self._u, (self._u[1:] + self._u[:-1]) / 2, self.angles)
        across = 1 / np.hypot(np.sin(angles) / self.stretch, np.cos(angles))[:, None]
        ways = np.array([across * turn_left(heading(angles)), _SLIDING * heading(angles)])
        return (ways * self._length / self.errors[:, None])[:, -self._rows :]

    @cached_property
    def _reach(self) -> Array:
        """Turning one arc moves every later point along that arc's normal."""
        moves = self._directions @ turn_left(heading(self.angles)).T
        return np.tril(moves, len(self.arcs) - self._rows).reshape(2 * self._rows, -1)

    @cached_property
    def _shifts(self) -> Array:
        return self._directions.reshape(-1, 2)[:, : 2 if self.nose == "free" else 1]

    @cached_property
    def _target(self) -> Array:
        angles = self.angles - np.pi / 2 if self.nose == "blunt" else self.angles
        return self._reach @ (angles * np.diff(self._u))

    @cached_property
    def _between(self) -> Array:
        return np.linspace(self._u[:-1], self._u[1:], 3, endpoint=False).T.reshape(-1, 1)

    def _waviness(self, terms: _Terms, coefficients: Array) -> float:
        """How much further the curve turns left than the polygon does: waves between the points."""
        (m, t), u = np.reshape(terms, (-1, 2)).T, np.vstack([self._between, 1])
        after = np.minimum(u, _stops(terms, _joints(terms))) - t
        angles = np.power(after, m, np.zeros_like(after), where=after >= 0) @ coefficients[: len(t)]
        curve, polygon = (np.maximum(np.diff(own), 0).sum() for own in (angles, self.angles))
        return max(float(curve - 1.5 * polygon) - 1e-3, 0.0)

    def _count(self, terms: _Terms) -> int:
        return len(terms) + len(_knots(terms)) + self._shifts.shape[1] + (self.stretch != 1)

    def _merged(self, terms: _Terms) -> _Terms:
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

    def _parts(self, terms: _Terms, joints: list[float]) -> tuple[Array, Array, Array]:
        """The powers; how far each point is along each term, and how far beyond its stop."""
        (m, t), stops, u = np.reshape(terms, (-1, 2)).T, _stops(terms, joints), self._u[:, None]
        return m, np.clip(u - t, 0, stops - t), np.maximum(u - stops, 0)

    def _columns(self, terms: _Terms, joints: list[float]) -> Array:
        """How far each term moves each point."""
        m, along, beyond = self._parts(terms, joints)
        return self._reach @ np.diff(_power(along, m) * (along / (m + 1) + beyond), axis=0)

    def _slopes(self, terms: _Terms, coefficients: Array) -> Array:
        """How far each knot moves each point, as the start of some terms and the stop of others."""
        joints, knots = _joints(terms), _knots(terms)
        m, along, beyond = self._parts(terms, joints)
        by_stop = coefficients * m * _power(along, m - 1) * beyond
        by_start = -coefficients * _power(along, m) - by_stop
        slopes = by_start @ np.equal.outer([t for _, t in terms], knots)
        slopes += by_stop @ np.equal.outer(_stops(terms, joints), knots)
        return self._reach @ np.diff(slopes, axis=0)

    def _solve(self, terms: _Terms) -> tuple[Array, Array, Array]:
        """The coefficients, the residual and the design matrix."""
        if (key := tuple(terms)) not in self._solved:
            design = np.hstack([self._columns(terms, _joints(terms)), self._shifts])
            coefficients = least_squares(design, self._target)
            self._solved[key] = coefficients, self._target - design @ coefficients, design
        return self._solved[key]


def _power(base: Array, exponent: Array) -> Array:
    """A truncated power: zero unless the base is positive."""
    return np.power(base, exponent, np.zeros_like(base), where=base > 0)


def _joints(terms: _Terms) -> list[float]:
    return sorted({t for m, t in terms if t and m < 2})


def _stops(terms: _Terms, joints: list[float]) -> Array:
    """Where each term ends. A joint parts unrelated curves, so only lines and arcs pass it."""
    m, t = np.reshape(terms, (-1, 2)).T
    return np.where(m > 1, np.array([*joints, 1.0])[np.searchsorted(joints, t, "right")], 1.0)


def _knots(terms: _Terms) -> list[float]:
    return sorted({t for _, t in terms if t})


def _square(residual: Array) -> float:
    return float(residual @ residual) + 1e-300


def least_squares(matrix: Array, target: Array) -> Array:
    """The solution, for columns of any sizes that may depend on each other."""
    sizes = np.linalg.norm(matrix, axis=0) + 1e-300
    return (
        lstsq(matrix / sizes, target, 1e-11, check_finite=False, lapack_driver="gelsy")[0] / sizes
    )
