"""One step of the optimiser that moves the mesh onto the shocks.

The problem is to minimise f = ½‖R‖² + ½κ²‖R_msh‖² over z = (u, y), subject to r = 0. The Hessian
is Gauss–Newton's, with an elastic Levenberg–Marquardt term on the mesh.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from hoist_fenicsx.discretization import algebra
from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.discretization.parametrization import Motion, Parametrization
from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.progress import Iteration
from hoist_fenicsx.tracking.subproblem import Subproblem, Terms

_ARMIJO = 1e-4
_HALVINGS = 10
_CORRECTIONS, _LAGGED_CORRECTIONS = 5, 12
_NEGLIGIBLE = 0.02
_ROUNDING = 1e-9
_EXACT_PENALTY = 3e3


@dataclass(frozen=True)
class Weights:
    """What one step minimises.

    Attributes:
        distortion: κ.
        regularization: The Levenberg–Marquardt weight λ.
        penalty: The weight w of r in a regularised step; None for the exact step.
        inertia: The Levenberg–Marquardt weight on u.
    """

    distortion: float
    regularization: float
    penalty: float | None
    inertia: float


@dataclass(frozen=True)
class Residuals:
    """Norms at one iterate.

    Attributes:
        residual: ‖r‖.
        enriched: ‖R‖.
        distortion: ‖R_msh‖.
        error: ‖R‖ as the objective weighs it, each cell's rows over the cell's size.
    """

    residual: float
    enriched: float
    distortion: float
    error: float


class Optimizer:
    """Steps on one mesh topology."""

    def __init__(
        self,
        dg: Discretization,
        motion: Motion,
        magnitude: Array | None = None,
        subproblem: Subproblem | None = None,
    ) -> None:
        """Prepare to move the nodes that ``motion`` frees.

        ``magnitude`` is the size of u in each of this rank's cells, by default 1. The
        ``subproblem`` is that of earlier steps.
        """
        self.dg, self.mapping = dg, Parametrization(dg, motion)
        self._model = subproblem or Subproblem(dg.comm)
        dg.prepare("enriched")
        d, p = dg.mesh.dimension, dg.scheme.degree
        leading = np.arange(simplex.mode_count(d, p + 1)) < simplex.mode_count(d, p)
        self._in_r = dg.rows("enriched", leading[:, None]).astype(bool)
        # Each cell's residual counts relative to its size, as its strain and distortion do.
        size = np.ones(len(dg.owned_cells)) if magnitude is None else magnitude
        self._scale = dg.rows("enriched", 1 / (size * dg.cell_scale())[:, None, None])
        self._magnitude = dg.rows("solution", size[:, None, None])
        self._evaluate()

    def residuals(self) -> Residuals:
        """The norms at the present iterate."""
        R, norm = self._enriched, self.dg.norm
        return Residuals(
            norm(R[self._in_r]), norm(R), norm(self._distortion), norm(self._scale * R)
        )

    def record(self, phase: str, iteration: int, step: float | None) -> Iteration:
        """The present iterate, as a row of the history."""
        now, cells = self.residuals(), len(self.dg.mesh)
        return Iteration(phase, iteration, cells, now.residual, now.enriched, now.distortion, step)

    def step(self, weights: Weights, lagged: bool = False, enough: float = 0.0) -> float:
        """Take a step; return its length as a fraction of the full one, or 0 if none is good.

        A ``lagged`` one first tries the subproblem of the last exact step, with more corrections.
        Those stop once ‖r‖ is small ``enough``.
        """
        if lagged and self._search(weights, enough, lagged=True):
            return 1.0
        self._linearize(weights)
        return self._search(weights, enough, lagged=False)

    def restore(self, weights: Weights) -> float:
        """Take a Newton step on r = 0 alone, in u and y at once; return its length as `step` does.

        It serves where ∂r/∂u is singular, as it can be beside a face that holds a shock exactly.
        """
        self._linearize(weights)
        model = self._model
        direction = model.solve(self._stacked(weights) * model.equations)[0]
        violation, start = self.residuals().residual, (self.dg.solution, self.dg.position)
        for length in 0.5 ** np.arange(_HALVINGS):
            admissible = self._attempt(weights, *start, length * direction)
            if admissible and self.residuals().residual < violation:
                self._correct(weights, start, length * direction)
                return float(length)
        self.dg.solution, self.dg.position = start
        self._evaluate()
        return 0.0

    def _linearize(self, weights: Weights) -> None:
        inertia, exact = weights.inertia / self._magnitude**2, weights.penalty is None
        terms = Terms(
            self._row_weights(weights), inertia, weights.regularization, self._in_r, exact
        )
        self._model.update(self.dg, self.mapping.tangent(), terms)

    def _search(self, weights: Weights, enough: float, lagged: bool) -> float:
        """Halve the subproblem's step until it is good; return its length as `step` does."""
        direction, multipliers = self._model.solve(self._stacked(weights))
        merit, slope = self._merit(weights, direction, multipliers)
        start, solution, position = merit(), self.dg.solution, self.dg.position
        tries = 1 if lagged else _HALVINGS
        for length in 0.5 ** np.arange(tries if np.isfinite(slope) else 0):
            if self._attempt(weights, solution, position, length * direction):
                self._correct(weights, (solution, position), length * direction, enough, lagged)
                if merit() <= start + _ARMIJO * length * min(slope, 0) + _ROUNDING * start:
                    return float(length)
        self.dg.solution, self.dg.position = solution, position
        self._evaluate()
        return 0.0

    def _correct(
        self,
        weights: Weights,
        start: tuple[Array, Array],
        change: Array,
        enough: float = 0.0,
        lagged: bool = False,
    ) -> None:
        """Second-order corrections: without them, curvature in r would block full steps."""
        model, attempt = self._model, partial(self._attempt, weights, *start)
        violation = self.residuals().residual
        for _ in range(_LAGGED_CORRECTIONS if lagged else _CORRECTIONS):
            if violation < enough or (weights.penalty and self._is_feasible(weights)):
                return
            trial = change + model.solve(self._stacked(weights) * model.equations, refined=False)[0]
            if not (attempt(trial) and self.residuals().residual < 0.7 * violation):
                attempt(change)
                return
            change, violation = trial, self.residuals().residual

    def _attempt(self, weights: Weights, solution: Array, position: Array, change: Array) -> bool:
        """Move from a state by a change in z; return whether the new one is admissible."""
        self.dg.solution = solution + change[: len(solution)]
        tangent = self._model.tangent.matrix
        self.mapping.move(position, algebra.multiply(tangent, change[len(solution) :]))
        if weights.penalty is not None:
            self.dg.limit()
        if admissible := self.dg.admissible():
            self._evaluate()
        return admissible

    def _is_feasible(self, weights: Weights) -> bool:
        """Whether r is a negligible part of a regularised step's objective."""
        rows = self._stacked(weights)[: len(self._in_r)]
        return self.dg.norm(rows[self._in_r]) < _NEGLIGIBLE * self.dg.norm(rows)

    def _evaluate(self) -> None:
        self._enriched = self.dg.vector("enriched")
        self._distortion = self.dg.vector("distortion")

    def _row_weights(self, weights: Weights) -> Array:
        """The weights of the rows [R; R_msh; elastic equilibrium] of the least-squares model."""
        penalty = weights.penalty or _EXACT_PENALTY
        return np.concatenate(
            [
                self._scale * np.where(self._in_r, penalty, 1),
                np.full(len(self._distortion), weights.distortion),
                np.full(len(self.dg.position), penalty),
            ]
        )

    def _stacked(self, weights: Weights) -> Array:
        rows = [self._enriched, self._distortion, np.zeros(len(self.dg.position))]
        return self._row_weights(weights) * np.concatenate(rows)

    def _merit(
        self, weights: Weights, direction: Array, multipliers: Array
    ) -> tuple[Callable[[], float], float]:
        """The merit function, and its slope along the direction."""
        total, hard = self.dg.total, self._model.constraint
        rows, change = self._stacked(weights), self._model.multiply(direction)
        slope = total((rows * change)[~hard])
        gain = total(np.abs(rows[hard]) - np.abs((rows + change)[hard])) / _EXACT_PENALTY
        # The ℓ1 merit function is exact once its weight exceeds every multiplier.
        mu = 1.2 * _EXACT_PENALTY * self.dg.largest(multipliers)

        def merit() -> float:
            rows = self._stacked(weights)
            violation = total(np.abs(rows[hard])) / _EXACT_PENALTY
            return 0.5 * total(rows[~hard] ** 2) + mu * violation

        return merit, slope - mu * gain
