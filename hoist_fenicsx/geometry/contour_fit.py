"""The simplest `Contour` that explains some points.

Terms are added one at a time, the most useful first, and their knots are then moved. An information
criterion decides when to stop, so rounding is smoothed away, and lines, arcs and corners are found
as such. The distances to the points are linear in the coefficients, about the polygon through them.
"""

from dataclasses import dataclass

import numpy as np

from hoist_fenicsx.geometry.contour import Contour
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.geometry.surfaces import heading, turn_left

_Terms = list[tuple[int, float]]

_POWERS = tuple(range(1, 10))
_FAMILIES = (
    (False, (1,), (1,)),
    (True, (1,), (1,)),
    (False, (1,), (0,)),
    (True, _POWERS, (3,)),
    (False, (1,), (0, 1)),
    (True, _POWERS, (0, 1, 3)),
)
"""Whether to stretch, and the powers of the terms without a knot and with one: lines and arcs,
ellipses, corners, a smooth curve, and mixtures. One greedy search of all would miss the simple."""
_MOST_TERMS, _PATIENCE = 18, 3
_FEW_TERMS = 5
_SLIDING = 0.15
_LEAST_CORNER = np.radians(1.5)


@dataclass(frozen=True)
class Fitted:
    """A curve, and its information criterion, which is the lower for the better one."""

    contour: Contour
    score: float


def polygon(points: Array) -> Contour:
    """Straight lines through the points."""
    lengths, angles = chords(points)
    knots = np.r_[0, np.cumsum(lengths[:-1])] / lengths.sum()
    turns = zip(knots.tolist(), np.diff(angles, prepend=0).tolist(), strict=True)
    terms = tuple((0, t, turn) for t, turn in turns if t == 0 or abs(turn) > 1e-5)
    return Contour.of_terms(points[0], float(lengths.sum()), terms)


def chords(points: Array) -> tuple[Array, Array]:
    """The lengths and the unwrapped headings of a polygon's sides. The first is within π of 90°."""
    steps = np.diff(points, axis=0)
    angles = np.unwrap(np.arctan2(-steps[:, 0], steps[:, 1])) + np.pi / 2
    return np.linalg.norm(steps, axis=1), angles


def fit(points: Array, noise: float, nose: str, guessed: bool = False) -> Fitted:
    """Fit points in order, whose errors are at least ``noise``.

    Args:
        nose: ``"blunt"`` or ``"sharp"`` if the curve starts at the height of the first point, at a
            right angle or at any; ``"free"`` if it does not.
        guessed: The first point's x is only a guess.
    """
    found: list[Fitted] = []
    for stretched, starting, knotted in _FAMILIES:
        stretch = _stretch(points, nose == "free") if stretched else 1.0
        own = points / (stretch, 1)
        lengths, angles = chords(own)
        turns = np.pad(np.abs(np.diff(angles)), 1, mode="edge")
        arcs = lengths * (1 + np.minimum(turns[:-1], turns[1:]) ** 2 / 24)
        system = _System(own, arcs, angles, noise, nose, guessed, stretch)
        terms = system.search(starting, knotted, _MOST_TERMS if len(starting) > 1 else _FEW_TERMS)
        # The arcs between the points are known only once there is a curve.
        system = system.remeasured(terms)
        terms = system.pruned(system.refined(terms))
        for _ in range(3):
            system = system.remeasured(terms)
        found.append(Fitted(system.contour(terms), system.score(terms)))
        if system.explains(terms) and len(terms) <= _FEW_TERMS:
            break
    return min(found, key=lambda fitted: fitted.score)


def _stretch(points: Array, whole: bool) -> float:
    """The ratio of the axes of the nearest ellipse; failing one, of the depth to the height."""
    angles = chords(points)[1]
    curved = 1 + int(np.argmax(np.r_[np.abs(angles - angles[-1]) < 0.01, True]))
    points = points[:curved] if curved > 6 else points
    x, y = ((points - points[0]) / np.ptp(points[:, 1])).T
    box = np.clip(np.ptp(x) * (1 + whole), 0.1, 30)
    columns = np.column_stack([x**2, x, np.ones(len(x)), y][: 3 + whole])
    squared = _least_squares(columns, -(y**2))[0]
    return float(squared**-0.5 if 0.7 < squared * box**2 < 1.4 else box)


class _System:
    """The least-squares problem, for points before the stretch and the arcs between them."""

    def __init__(
        self,
        points: Array,
        arcs: Array,
        angles: Array,
        noise: float,
        nose: str,
        guessed: bool,
        stretch: float,
    ) -> None:
        self._settings, self._stretch = (noise, nose, guessed, stretch), stretch
        self._points, self._length = points, float(arcs.sum())
        self._u = np.r_[0, np.cumsum(arcs)] / self._length
        self._floor = noise / self._length
        self._blunt, rows = nose == "blunt", slice(int(guessed), None)
        at_points = np.interp(self._u, (self._u[1:] + self._u[:-1]) / 2, angles)
        weights = 1 / np.hypot(np.sin(at_points) / stretch, np.cos(at_points))[:, None]
        # Turning one arc moves every later point along that arc's normal. Motion along the curve
        # counts a little too, since it is harmless only to first order.
        directions = [weights * turn_left(heading(at_points)), _SLIDING * heading(at_points)]
        reaches = [np.tril(way @ turn_left(heading(angles)).T, -1)[rows] for way in directions]
        self._reach, self._rows = np.vstack(reaches), len(reaches[0])
        self._target = self._reach @ ((angles - np.pi / 2 * self._blunt) * np.diff(self._u))
        self._shifts = np.vstack([way[rows, : 1 + (nose == "free")] for way in directions])
        self._leftward = 1.5 * float(np.maximum(np.diff(angles), 0).sum()) + 1e-3
        self._solved: dict[tuple[tuple[int, float], ...], tuple[Array, Array]] = {}
        self._always: _Terms = [] if self._blunt else [(0, 0.0)]

    def search(self, starting: tuple[int, ...], knotted: tuple[int, ...], most: int) -> _Terms:
        """The best set of terms that greedy additions and removals reach."""
        places = np.sort(np.r_[self._u[1:-1], (self._u[1:] + self._u[:-1]) / 2])
        pool = [(m, 0.0) for m in starting] + [(m, t) for m in knotted for t in places.tolist()]
        columns = self._columns(pool)
        terms = best = self._always
        idle = 0
        for _ in range(most + _PATIENCE):
            if len(terms) >= most or idle >= _PATIENCE or self.explains(terms):
                break
            shared = [(m, t) for t in _knots(terms) for m in knotted]
            options = np.hstack([columns, self._columns(shared)])
            basis = np.linalg.qr(self._design(terms))[0]
            rest = options - basis @ (basis.T @ options)
            sizes = (rest**2).sum(axis=0)
            sizes[sizes <= 1e-18 * (options**2).sum(axis=0)] = np.inf
            gains = (self._solve(terms)[1] @ rest) ** 2 / sizes
            # The best term of each kind is tried, since moving the knots may change their order.
            kinds = np.array([m if t else -1 for m, t in pool + shared])
            picks = [(pool + shared)[np.argmax(gains * (kinds == k))] for k in np.unique(kinds)]
            trials = [self.refined([*terms, pick]) for pick in picks if pick not in terms]
            if knotted[:2] == (0, 1):
                trials.append(self.refined(self._with_corner(terms)))
            trials = [trial for trial in trials if self._count(trial) <= self._room]
            if not trials:
                break
            terms = min(trials, key=lambda trial: self.score(trial, strict=False))
            lean = self.pruned(terms)
            idle = 0 if self.score(lean) < self.score(best) - 1 else idle + 1
            best = best if idle else lean
        return best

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
            coefficients, residual = self._solve(terms)
            slopes = self._columns(terms, derivative=True) * coefficients[: len(terms)]
            slopes = slopes @ np.equal.outer([t for _, t in terms], knots)
            step = _least_squares(np.hstack([slopes, self._design(terms)]), residual)[: len(knots)]
            for share in (1, 0.3, 0.05):
                moved = np.clip(knots + share * step, self._u[1] / 4, (self._u[-2] + 3) / 4)
                trial = [(m, float(moved[knots.index(t)]) if t else t) for m, t in terms]
                if (ratio := _square(self._solve(trial)[1]) / _square(residual)) < 1:
                    terms = trial
                    break
            if ratio > 0.98:
                break
        return self._merged(terms)

    def explains(self, terms: _Terms) -> bool:
        """Whether no more terms could pay their way."""
        return _square(self._solve(terms)[1]) < self._floor**2 * np.log(self._rows)

    def score(self, terms: _Terms, strict: bool = True) -> float:
        """Schwarz's criterion. If ``strict``, a corner too slight to be one rules the terms out."""
        coefficients, residual = self._solve(terms)
        n, count = self._rows, self._count(terms)
        joints = len({t for m, t in terms if t and m < 2})
        corners = [abs(c) for (m, t), c in zip(terms, coefficients, strict=False) if t and not m]
        variance = _square(residual) / max(n - count, 0.5) + self._floor**2
        variance += (self._waviness(terms, coefficients) / (10 * n)) ** 2
        misfit = n * np.log(variance * self._length**2)
        slight = strict * sum(corner < _LEAST_CORNER for corner in corners)
        return float(misfit + (count + joints + len(corners)) * 1.3 * np.log(n) + 1e6 * slight)

    def contour(self, terms: _Terms) -> Contour:
        """The curve."""
        coefficients = self._solve(terms)[0]
        shift = np.r_[coefficients[len(terms) :], 0][:2] * self._length
        weighted = [(m, t, c) for (m, t), c in zip(terms, coefficients.tolist(), strict=False)]
        weighted += [(0, 0.0, np.pi / 2)] * self._blunt
        start = (self._points[0] + shift) * (self._stretch, 1)
        return Contour.of_terms(start, self._length, weighted, self._stretch)

    def remeasured(self, terms: _Terms) -> "_System":
        """The problem with the lengths and the mean headings that this curve's arcs would have."""
        contour = self.contour(terms)
        lengths, angles = chords(contour.point(self._u) / (self._stretch, 1))
        wanted, headings = chords(self._points)
        means = np.diff(contour.unstretched.antiderivative()(self._u)) / np.diff(self._u)
        along = np.clip(wanted * np.cos(headings - angles) / lengths, 0.8, 1.25)
        arcs = np.diff(self._u) * self._length * along
        return _System(
            self._points, arcs, headings + np.clip(means - angles, -0.1, 0.1), *self._settings
        )

    @property
    def _room(self) -> float:
        return max(0.75 * self._rows, min(self._rows - 2, 10))

    def _waviness(self, terms: _Terms, coefficients: Array) -> float:
        """How much further the curve turns left than the polygon does: waves between the points."""
        m, t = np.reshape(terms, (-1, 2)).T
        u = np.linspace(self._u[:-1], self._u[1:], 5).T.reshape(-1, 1)
        angles = ((u >= t) * np.abs(u - t) ** m) @ coefficients[: len(terms)]
        return max(float(np.maximum(np.diff(angles), 0).sum()) - self._leftward, 0.0)

    def _with_corner(self, terms: _Terms) -> _Terms:
        """The terms with a corner, between unlike curves, at the sharpest vertex that has none."""
        turns = np.abs(np.diff(chords(self._points)[1]))
        for t in _knots([term for term in terms if term[0] == 0]):
            turns[np.abs(self._u[1:-1] - t).argmin()] = 0
        t = float(self._u[1 + turns.argmax()])
        return list(dict.fromkeys([*terms, (1, 0.0), (0, t), (1, t)]))

    def _count(self, terms: _Terms) -> int:
        return len(terms) + len(_knots(terms)) + self._shifts.shape[1] + (self._stretch != 1)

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

    def _columns(self, terms: _Terms, derivative: bool = False) -> Array:
        """How far each term, or its derivative by its knot, moves each point along its normal."""
        m, t = np.reshape(terms, (-1, 2)).T
        after = np.maximum(self._u[:, None] - t, 0)
        integrals = -(after**m) * (after > 0) if derivative else after ** (m + 1) / (m + 1)
        return self._reach @ np.diff(integrals, axis=0)

    def _design(self, terms: _Terms) -> Array:
        return np.hstack([self._columns(terms), self._shifts])

    def _solve(self, terms: _Terms) -> tuple[Array, Array]:
        if (key := tuple(terms)) not in self._solved:
            design = self._design(terms)
            coefficients = _least_squares(design, self._target)
            self._solved[key] = coefficients, self._target - design @ coefficients
        return self._solved[key]


def _knots(terms: _Terms) -> list[float]:
    return sorted({t for _, t in terms if t})


def _square(residual: Array) -> float:
    return float(residual @ residual) + 1e-300


def _least_squares(matrix: Array, target: Array) -> Array:
    sizes = np.linalg.norm(matrix, axis=0) + 1e-300
    return np.linalg.lstsq(matrix / sizes, target, rcond=1e-11)[0] / sizes
