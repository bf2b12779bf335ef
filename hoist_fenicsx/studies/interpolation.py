"""A table from few solves: polynomials on patches of its rows, tested against new solves.

On a patch, each round raises the degree and solves the rows that the higher degree needs most. The
last round's polynomial has not seen those, so they measure its error. A patch is halved if its
flows differ in pattern or its error stalls, and so the rows beside a change of pattern are solved.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement, count

import numpy as np
import scipy
from numpy.polynomial.chebyshev import chebvander

from hoist_fenicsx.geometry.simplex import Array, Indices

_LEAST_TESTS = 3
"""So many new solves test a polynomial, at least."""
_MOST_TERMS = 170
_LEVERAGE = 1.0
"""No row's value may take up more of the solves' noise than one solve has."""
_STALL = 0.5
"""The error has stalled if two rounds leave more than this share of it."""
_DEPENDENT = 1e-7


@dataclass(frozen=True)
class Samples:
    """The outputs of some solves.

    Attributes:
        values: By solve and output.
        scales: What counts as a change of 1 in each output.
    """

    values: Array
    scales: Array


@dataclass(frozen=True)
class Patch:
    """Rows that one polynomial gives to the tolerance.

    Attributes:
        solved: The rows that it was fitted to.
        rows: The others.
        weights: The part of each solved row in the value of each other row.
        error: The estimated error of those values.
    """

    solved: Indices
    rows: Indices
    weights: Array
    error: float


@dataclass
class Interpolation:
    """Chooses the rows to solve. The choice depends on nothing but the answers that it gets.

    Attributes:
        places: The coordinates of every row, in which the outputs are smooth.
        solve: Solves some rows, and gives the pattern of each flow; None if it failed.
        samples: The outputs at solved rows of one pattern.
    """

    places: Array
    tolerance: float
    solve: Callable[[Indices], Sequence[Hashable]]
    samples: Callable[[Indices], Samples]

    def patches(self) -> Iterator[Patch]:
        """Solve until every row is solved, or in one of these."""
        self._patterns: dict[int, Hashable] = {}
        waiting = [np.arange(len(self.places))]
        while waiting:
            rows = waiting.pop()
            if patch := self._fitted(rows):
                yield patch
            elif not self._is_solved(rows).all():
                waiting += self._halves(rows)

    def _fitted(self, rows: Indices) -> Patch | None:
        """The patch of these rows, unless they are all solved or must be divided."""
        errors: list[float] = []
        lower = None
        for basis in _bases(self.places[rows]):
            if not self._is_uniform(rows):
                return None
            before = self._is_solved(rows)
            new = _most_needed(basis, before)
            if not len(new):
                lower = basis
                continue
            new = _most_needed(basis, before, _LEAST_TESTS)
            self._solve(rows[new])
            solved = self._is_solved(rows)
            if solved.all() or not self._is_uniform(rows):
                return None
            if lower is not None:
                samples = self.samples(rows[solved])
                values = samples.values / samples.scales
                weights = basis @ np.linalg.pinv(basis[solved])
                tested = lower @ np.linalg.lstsq(lower[before], values[before[solved]])[0]
                best = weights @ values
                best[solved] = values
                errors.append(float(np.abs(tested - best).max(initial=0)))
                if (error := _estimate(errors)) <= self.tolerance:
                    return Patch(rows[solved], rows[~solved], weights[~solved], error)
                if len(errors) > 3 and errors[-1] > _STALL * max(errors[-3:-1]):
                    return None
            lower = basis
        if not np.ptp(self.places[rows], axis=0).any():
            self._solve(rows)
        return None

    def _halves(self, rows: Indices) -> list[Indices]:
        """Across the axis that parts the patterns best, or else the one with most values."""
        cuts = []
        for along in self.places[rows].T:
            if len(levels := np.unique(along)) > 1:
                low = along < levels[len(levels) // 2]
                halves = [rows[~low], rows[low]]
                cuts.append((sum(map(self._is_uniform, halves)), len(levels), halves))
        if not cuts:
            self._solve(rows)
        return max(cuts, key=lambda cut: cut[:2])[2] if cuts else []

    def _solve(self, rows: Indices) -> None:
        rows = rows[~self._is_solved(rows)]
        self._patterns.update(zip(rows.tolist(), self.solve(rows), strict=True))

    def _is_solved(self, rows: Indices) -> np.ndarray:
        return np.isin(rows, list(self._patterns))

    def _is_uniform(self, rows: Indices) -> bool:
        patterns = {self._patterns[row] for row in rows[self._is_solved(rows)].tolist()}
        return len(patterns) < 2 and None not in patterns


def _estimate(errors: Sequence[float]) -> float:
    """The error of the latest polynomial, from those measured of the ones before it.

    If they fall quickly it is well under the last. If slowly, few tests may have missed the peak.
    """
    before, last = [errors[-1], *errors][-2:]
    return max(last * float(np.clip(6 * last / (before or 1), 1, 4)), before / 4)


def _bases(places: Array) -> Iterator[Array]:
    """Orthonormal polynomials on some points, up to one total degree after another."""
    places = places[:, np.ptp(places, axis=0) > 0]
    unit = 2 * (places - places.min(axis=0)) / np.ptp(places, axis=0) - 1
    (rows, axes), given = unit.shape, 0
    basis = np.full((rows, 1), rows**-0.5)
    for degree in count(1):
        terms = list(combinations_with_replacement(range(axes), degree))
        if not terms or len(terms) > 4 * _MOST_TERMS:
            return
        table = chebvander(unit, degree)
        powers = (np.bincount(term, minlength=axes) for term in terms)
        new = np.column_stack([table[:, np.arange(axes), p].prod(axis=1) for p in powers])
        for _ in range(2):
            new -= basis @ (basis.T @ new)
        q, r, _ = scipy.linalg.qr(new, mode="economic", pivoting=True)
        rank = np.count_nonzero(np.abs(r.diagonal()) > _DEPENDENT * np.sqrt(rows))
        basis = np.hstack([basis, q[:, :rank]])
        if not rank or basis.shape[1] > _MOST_TERMS:
            return
        if basis.shape[1] >= min(given + _LEAST_TESTS, rows):
            given = basis.shape[1]
            yield basis


def _most_needed(basis: Array, solved: np.ndarray, least: int = 0) -> Indices:
    """Rows to add to the solved, each where a fit by least squares is the least certain."""
    gram = basis[solved].T @ basis[solved] + 1e-10 * np.eye(basis.shape[1])
    spread = basis @ np.linalg.inv(np.linalg.cholesky(gram)).T
    taken, new = solved.copy(), list[int]()
    while not taken.all():
        leverage = np.where(taken, -1, np.einsum("ij,ij->i", spread, spread))
        row = int(leverage.argmax())
        if leverage[row] <= _LEVERAGE and len(new) >= least:
            break
        taken[row] = True
        new.append(row)
        # The rank-one change in the inverse of the Gram matrix, made on its square root.
        root = np.sqrt(1 + leverage[row])
        spread = spread - np.outer(spread @ spread[row], spread[row]) / (root * (1 + root))
    return np.array(new, dtype=np.intp)
