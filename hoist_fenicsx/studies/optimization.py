"""Design with exact gradients, by SciPy's SLSQP."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.optimize

from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.geometry.simplex import Array

Evaluation = Callable[[Array], tuple[Array, Array] | None]
"""The objective and then the constraints, which must not be negative, and a gradient for each.

It is None where the design has no solution.
"""

STATIONARY = 2e-3
"""The limit on the change of the objective over a variable's whole range, by its free gradient."""
FEASIBLE = 1e-6
_FIRST_STEP = 0.1
"""The length of the first step, in ranges of the variables."""
_SETTLED = 1e-9
_NOISE = 1e-5
"""A stationary design is preferred to one that seems better by less than this fraction."""
_PATIENCE = 6
"""So many designs that are no better than a stationary one end the search."""
_ACTIVE = 1e-5
_MOST_FAILURES = 25


@dataclass(frozen=True)
class Design:
    """Where an optimisation ended.

    Attributes:
        violation: The most by which a constraint is negative.
        stationarity: The part of the objective's gradient that no active constraint holds back,
            per range of the variables, and relative to the objective.
        limit: The most of that which counts as stationary.
    """

    variables: Array
    violation: float
    stationarity: float
    limit: float = STATIONARY

    @property
    def optimal(self) -> bool:
        """Whether the conditions of Karush, Kuhn and Tucker hold."""
        return self.violation <= FEASIBLE and self.stationarity <= self.limit


def minimize(
    evaluate: Evaluation,
    start: Array,
    low: Array,
    high: Array,
    iterations: int,
    limit: float = STATIONARY,
) -> Design:
    """The best design that is found from a start, which must have a solution."""
    span, origin = high - low, (start - low) / (high - low)
    seen: list[Design] = []
    objectives: list[float] = []
    failures = 0

    @cache
    def scaled(*x: float) -> tuple[Array, Array] | None:
        nonlocal failures
        unit = np.clip(x, 0, 1)
        variables = np.clip(start + (unit - origin) * span, low, high)
        if (found := evaluate(variables)) is None:
            if (failures := failures + 1) > _MOST_FAILURES:
                raise StopIteration
            return None
        values, slopes = found[0], found[1] * span
        objectives.append(values[0])
        size = max(abs(values[0]), np.ptp(objectives), 1e-300)
        free = _free_gradient(unit, values, slopes) / size
        seen.append(Design(variables, float(-values[1:].min(initial=0)), free, limit))
        best = _best(seen, objectives, size)
        if seen[best].optimal and len(seen) - best > _PATIENCE:
            raise StopIteration
        return values, slopes

    if (first := scaled(*origin)) is None:
        raise SolveError("the first design has no solution")
    size = max(abs(first[0][0]), 1e-3 * np.linalg.norm(first[1][0]), 1e-300)
    factor = _FIRST_STEP / max(np.linalg.norm(first[1][0]), 1e-3 * size)
    # A design without a solution looks so poor that the line search turns back.
    poor = np.r_[first[0][0] + 100 * (size + 1 / factor), first[0][1:]], first[1]

    def part(order: int, rows: int | slice, scale: float = 1.0) -> Callable[[Array], Array]:
        return lambda x: scale * (scaled(*x) or poor)[order][rows]

    limits = {"type": "ineq", "fun": part(0, slice(1, None)), "jac": part(1, slice(1, None))}
    with warnings.catch_warnings(), suppress(StopIteration):
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        scipy.optimize.minimize(
            part(0, 0, factor),
            origin,
            method="SLSQP",
            jac=part(1, 0, factor),
            bounds=[(0, 1)] * len(start),
            constraints=[limits] if len(first[0]) > 1 else [],
            options={"maxiter": iterations, "ftol": _SETTLED * size * factor},
        )
    return seen[_best(seen, objectives, size)]


def _best(seen: list[Design], objectives: list[float], size: float) -> int:
    ranks = [
        (max(design.violation, FEASIBLE), value - _NOISE * size if design.optimal else value)
        for design, value in zip(seen, objectives, strict=True)
    ]
    return ranks.index(min(ranks))


def _free_gradient(unit: Array, values: Array, slopes: Array) -> float:
    """The least norm of the Lagrangian's gradient, over multipliers that are not negative."""
    identity = np.eye(len(unit))
    gaps, normals = np.r_[values[1:], unit, 1 - unit], np.vstack([slopes[1:], identity, -identity])
    active = gaps <= _ACTIVE * np.linalg.norm(normals, axis=1)
    if not active.any():
        return float(np.linalg.norm(slopes[0]))
    return float(scipy.optimize.nnls(normals[active].T, slopes[0])[1])
