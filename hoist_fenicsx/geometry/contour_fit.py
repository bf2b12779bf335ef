"""The simplest `Contour` that explains some points.

Terms are added one at a time, the most useful first, and their knots are then moved. An information
criterion decides when to stop, so rounding is smoothed away, and lines, arcs and corners are found
as such. The distances to the points are linear in the coefficients, about the polygon through them.
Each counts in proportion to the curvature there, so a small nose weighs as much as a long body.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import lstsq

from hoist_fenicsx.geometry import segmentation
from hoist_fenicsx.geometry.contour import Contour
from hoist_fenicsx.geometry.polyline import LEAST_CORNER, bends, chords, local_sizes
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.geometry.surfaces import heading, turn_left

Nose = Literal["blunt", "sharp", "free"]
"""A curve starts at the height of the first point, at a right angle or at any; or it does not."""
_Terms = list[tuple[int, float]]

PRECISION = 3e-6
"""No fit aims for less than this share of the radius of curvature, or of the half-height."""
_DEVIATIONS = 6
"""A fit aims for this fraction of the last decimal place, which is under the rounding's own."""
SCATTERS = 8
"""Noise moves no point by more than so many times its median."""
_POWERS = tuple(range(1, 10))
_MOST_TERMS, _PATIENCE = 18, 3
_FEW_TERMS = 5
_SLIDING = 0.15


class _Family(NamedTuple):
    """Whether to stretch; the powers of the terms that start a piece, and of those at a knot."""

    stretched: bool
    starting: tuple[int, ...]
    knotted: tuple[int, ...]


_ARCS, _ELLIPSES = _Family(False, (1,), (1,)), _Family(True, (1,), (1,))
_CORNERS, _ARCS_AND_CORNERS = _Family(False, (1,), (0,)), _Family(False, (1,), (0, 1))
_SMOOTH, _MIXED = _Family(True, _POWERS, (3,)), _Family(False, _POWERS, (0, 1, 3))


@dataclass(frozen=True)
class Fitted:
    """A curve, and its information criterion, which is the lower for the better one.

    It is ``plain`` if it misses the points by their rounding alone, and has only evident joints.
    """

    contour: Contour
    score: float
    plain: bool


def polygon(points: Array) -> Contour:
    """Straight lines through the points."""
    lengths, angles = chords(points)
    knots = np.r_[0, np.cumsum(lengths[:-1])] / lengths.sum()
    turns = zip(knots.tolist(), np.diff(angles, prepend=0).tolist(), strict=True)
    terms = tuple((0, t, turn) for t, turn in turns if t == 0 or abs(turn) > 1e-5)
    return Contour.of_terms(points[0], float(lengths.sum()), terms)


def fit(points: Array, noise: float, nose: Nose, guessed: bool = False) -> Fitted:
    """Fit points in order, whose last decimal place is ``noise``.

    One greedy search of all terms would miss the simple curves, so each family has its own.
    ``guessed`` says that the first point's x is only a guess.
    """
    sizes, scatter = local_sizes(points), segmentation.scatter(points)
    # Scatter may be noise that the digits do not show, which is no less where the radius is small.
    least = max(noise / _DEVIATIONS, min(scatter, PRECISION * sizes.max()))
    errors = np.maximum(least, PRECISION * sizes)
    joints = segmentation.joints(points, np.maximum(2 * _DEVIATIONS * errors, SCATTERS * scatter))
    abrupt = [joint for joint in joints if joint.abrupt]

    def searched(family: _Family, seeds: list[segmentation.Joint]) -> Fitted:
        stretch = _stretch(points, nose, guessed) if family.stretched else 1.0
        own = points / (stretch, 1)
        lengths, angles = chords(own)
        arcs = lengths * (1 + bends(angles) ** 2 / 24)
        system = _System(own, arcs, angles, errors, nose, guessed, stretch)
        terms = system.seeded(family, seeds)
        if seeds:
            system, terms = system.settled(terms)
        if not (seeds and system.within_rounding(terms)):
            most = max(len(terms) + _FEW_TERMS, _MOST_TERMS if 3 in family.knotted else 0)
            system, terms = system.settled(system.search(terms, family, most))
        plain = system.within_rounding(terms) and len(_joints(terms)) <= len(abrupt)
        return Fitted(system.contour(terms), system.score(terms), plain)

    found = []
    if len(joints) - len(abrupt) < _FEW_TERMS:
        found.append(searched(_ARCS_AND_CORNERS, joints))
    if len(abrupt) < 3:
        found += [searched(family, []) for family in (_ARCS, _ELLIPSES, _CORNERS)]
    costly = [(_SMOOTH, []), (_MIXED, joints)] if abrupt else [(_SMOOTH, [])]
    for family, seeds in costly[::-1] if any(joint.corner for joint in joints) else costly:
        if not (found and min(found, key=lambda fitted: fitted.score).plain):
            found.append(searched(family, seeds))
    return min(found, key=lambda fitted: fitted.score)


def _stretch(points: Array, nose: Nose, guessed: bool) -> float:
    """The ratio of the axes of the nearest ellipse; failing one, of the depth to the height."""
    angles = chords(points)[1]
    curved = 1 + int(np.argmax(np.r_[np.abs(angles - angles[-1]) < 0.01, True]))
    points = points[:curved] if curved > 6 else points
    x, y = ((points - points[0]) / np.ptp(points[:, 1]))[1 if guessed else 0 :].T
    box = np.clip(np.ptp(x) * (2 if nose == "free" else 1), 0.1, 30)
    columns = np.column_stack([x**2, x, np.ones(len(x)), y][: 4 if nose == "free" else 3])
    squared = _least_squares(columns, -(y**2))[0]
    return float(squared**-0.5 if 0.7 < squared * box**2 < 1.4 else box)


@dataclass(frozen=True)
class _System:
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

    def seeded(self, family: _Family, joints: list[segmentation.Joint]) -> _Terms:
        """The terms of lines and arcs between some joints, or of a spline through the gradual."""
        terms, start = [*self._always, (1, 0.0)] if joints else self._always, 0.0
        for joint in joints:
            t = float(np.interp(joint.place, np.arange(len(self._u)), self._u))
            if joint.abrupt or 3 not in family.knotted:
                terms += [(0, t), (1, t)] if joint.corner else [(1, t)]
                start = t
            else:
                terms += [(2, start), (3, start), (3, t)]
        return list(dict.fromkeys(terms))

    def search(self, terms: _Terms, family: _Family, most: int) -> _Terms:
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
            if family.knotted[:2] == (0, 1):
                trials.append(self.refined(self._with_corner(terms)))
            trials = [trial for trial in trials if self._count(trial) <= self._room]
            if not trials:
                break
            terms = min(trials, key=lambda trial: self.score(trial, strict=False))
            lean = self.pruned(terms)
            idle = 0 if self.score(lean) < self.score(best) - 1 else idle + 1
            best = best if idle else lean
        return best

    def settled(self, terms: _Terms) -> tuple["_System", _Terms]:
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
            step = _least_squares(np.hstack([slopes, design]), residual)[: len(knots)]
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

    def within_rounding(self, terms: _Terms) -> bool:
        """Whether the variance is that of rounding, which is 1/12 of the last place squared."""
        return _square(self._solve(terms)[1]) < 1.3 * self._rows * _DEVIATIONS**2 / 12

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

    def remeasured(self, terms: _Terms) -> tuple["_System", _Terms]:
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

    def _with_corner(self, terms: _Terms) -> _Terms:
        """The terms with a corner, between unlike curves, at the sharpest vertex that has none."""
        turns = np.abs(np.diff(chords(self.points)[1]))
        for t in _knots([term for term in terms if term[0] == 0]):
            turns[np.abs(self._u[1:-1] - t).argmin()] = 0
        t = float(self._u[1 + turns.argmax()])
        return list(dict.fromkeys([*terms, (1, 0.0), (0, t), (1, t)]))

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
            coefficients = _least_squares(design, self._target)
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


def _least_squares(matrix: Array, target: Array) -> Array:
    sizes = np.linalg.norm(matrix, axis=0) + 1e-300
    return (
        lstsq(matrix / sizes, target, 1e-11, check_finite=False, lapack_driver="gelsy")[0] / sizes
    )
