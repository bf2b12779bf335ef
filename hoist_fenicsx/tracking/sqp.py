"""One step of the optimiser that moves the mesh onto the shocks.

The problem is to minimise f = ½‖R‖² + ½κ²‖R_msh‖² over z = (u, y), subject to r = 0. The Hessian
is Gauss–Newton's, with an elastic Levenberg–Marquardt term on the mesh.

The quadratic subproblem is solved through its penalised normal equations, which are positive
definite and factorise far faster than the saddle-point system. One solve gives the regularised
step, which tolerates r ≠ 0 while the mesh is far from the shock. Multiplier updates on the same
factors give the exact SQP step.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from mpi4py import MPI

import numpy as np

from hoist_fenicsx.discretization import algebra
from hoist_fenicsx.discretization.blocks import BlockMatrix, Blocks, SparseSum
from hoist_fenicsx.discretization.bordered import MeshDerivative, Unknowns
from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.discretization.parametrization import Motion, Parametrization
from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.progress import Iteration

_ARMIJO = 1e-4
_HALVINGS = 10
_CORRECTIONS = 5
_NEGLIGIBLE = 0.02
_ROUNDING = 1e-9
_EXACT_PENALTY = 3e3
_MULTIPLIER_UPDATES = 8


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


class Hessian:
    """The factors of one step's Hessian after another's, whose pattern is often the same."""

    def __init__(self, comm: MPI.Comm) -> None:
        """Hold none yet."""
        self._sum = SparseSum(comm, upper=True)
        self.factors = algebra.Factorization(positive_definite=True)

    def update(self, parts: Sequence[Blocks], size: int) -> None:
        """Factorise a sum of blocks, of whose rows this rank has ``size``."""
        self.factors.update(self._sum(parts, size))

    def release(self) -> None:
        """Free the memory."""
        self.factors.release()
        self._sum.release()


class Optimizer:
    """Steps on one mesh topology."""

    def __init__(
        self,
        dg: Discretization,
        motion: Motion,
        magnitude: Array | None = None,
        hessian: Hessian | None = None,
    ) -> None:
        """Prepare to move the nodes that ``motion`` frees.

        ``magnitude`` is the size of u in each of this rank's cells, by default 1. The ``hessian``
        is that of earlier steps.
        """
        self.dg, self.mapping = dg, Parametrization(dg, motion)
        self.hessian = hessian or Hessian(dg.comm)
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

    def step(self, weights: Weights) -> float:
        """Take a step; return its length as a fraction of the full one, or 0 if none is good."""
        model = _Model(self, weights)
        direction, multipliers = model.solve(self._stacked(weights))
        merit, slope = self._merit(weights, model, direction, multipliers)
        start, solution, position = merit(), self.dg.solution, self.dg.position

        for length in 0.5 ** np.arange(_HALVINGS if np.isfinite(slope) else 0):
            if self._attempt(model, weights, solution, position, length * direction):
                self._correct(model, weights, solution, position, length * direction)
                if merit() <= start + _ARMIJO * length * min(slope, 0) + _ROUNDING * start:
                    return float(length)
        self.dg.solution, self.dg.position = solution, position
        self._evaluate()
        return 0.0

    def restore(self, weights: Weights) -> float:
        """Take a Newton step on r = 0 alone, in u and y at once; return its length as `step` does.

        It serves where ∂r/∂u is singular, as it can be beside a face that holds a shock exactly.
        """
        model = _Model(self, weights)
        direction = model.solve(self._stacked(weights) * model.equations)[0]
        violation, start = self.residuals().residual, (self.dg.solution, self.dg.position)
        for length in 0.5 ** np.arange(_HALVINGS):
            admissible = self._attempt(model, weights, *start, length * direction)
            if admissible and self.residuals().residual < violation:
                self._correct(model, weights, *start, length * direction)
                return float(length)
        self.dg.solution, self.dg.position = start
        self._evaluate()
        return 0.0

    def _correct(
        self, model: "_Model", weights: Weights, solution: Array, position: Array, change: Array
    ) -> None:
        """Second-order corrections: without them, curvature in r would block full steps."""
        attempt = partial(self._attempt, model, weights, solution, position)
        violation = self.residuals().residual
        for _ in range(_CORRECTIONS):
            if weights.penalty and self._is_feasible(weights):
                return
            trial = change + model.solve(self._stacked(weights) * model.equations)[0]
            if not (attempt(trial) and self.residuals().residual < 0.7 * violation):
                attempt(change)
                return
            change, violation = trial, self.residuals().residual

    def _attempt(
        self, model: "_Model", weights: Weights, solution: Array, position: Array, change: Array
    ) -> bool:
        """Move from a state by a change in z; return whether the new one is admissible."""
        self.dg.solution = solution + change[: len(solution)]
        self.mapping.move(position, algebra.multiply(model.tangent.matrix, change[len(solution) :]))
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
        self, weights: Weights, model: "_Model", direction: Array, multipliers: Array
    ) -> tuple[Callable[[], float], float]:
        """The merit function, and its slope along the direction."""
        total, hard = self.dg.total, model.constraint
        rows, change = self._stacked(weights), model.multiply(direction)
        slope = total((rows * change)[~hard])
        gain = total(np.abs(rows[hard]) - np.abs((rows + change)[hard])) / _EXACT_PENALTY
        # The ℓ1 merit function is exact once its weight exceeds every multiplier.
        mu = 1.2 * _EXACT_PENALTY * self.dg.largest(multipliers)

        def merit() -> float:
            rows = self._stacked(weights)
            violation = total(np.abs(rows[hard])) / _EXACT_PENALTY
            return 0.5 * total(rows[~hard] ** 2) + mu * violation

        return merit, slope - mu * gain


class _Model:
    """The quadratic subproblem at one iterate, factorised."""

    def __init__(self, optimizer: Optimizer, weights: Weights) -> None:
        self.dg = dg = optimizer.dg
        self.tangent = tangent = optimizer.mapping.tangent()
        self._unknowns = unknowns = Unknowns(dg, len(dg.position))
        cells = np.zeros(len(dg.owned_cells), dtype=bool)
        self.equations = np.concatenate([optimizer._in_r, cells, tangent.smoothed])
        self.constraint = self.equations & (weights.penalty is None)

        row_weights, first = (
            optimizer._row_weights(weights),
            algebra.first_of(len(self.equations), dg.comm),
        )
        enriched = dg.by_cell("enriched", np.arange(len(optimizer._in_r)))
        enriched = enriched.reshape(len(cells), dg.basis("enriched").size)
        distortion = len(optimizer._in_r) + dg.by_cell("cell", np.arange(len(cells)))[:, 0]
        by_mesh = MeshDerivative(unknowns, tangent.matrix)
        flow, shape = (
            by_mesh("enriched", first + enriched),
            by_mesh("distortion", first + distortion),
        )
        flow = Blocks(
            np.dstack([dg.cell_rows("enriched", "solution"), flow.values]),
            flow.rows,
            np.hstack([dg.beside("nodal", unknowns.flow), flow.columns]),
        )
        stiffness = dg.matrix("elasticity").ptap(tangent.matrix)
        equilibrium = algebra.select_rows(stiffness, tangent.smoothed, dg.comm)
        smoothing, before = Blocks.of(equilibrium), len(self.equations) - len(dg.position)
        shift = first + before - equilibrium.getOwnershipRange()[0]
        smoothing = Blocks(
            smoothing.values, smoothing.rows + shift, unknowns.of_mesh(smoothing.columns)
        )
        for part in flow, shape, smoothing:
            part.values[:] *= row_weights[part.rows - first, None]
        sizes = len(self.equations), unknowns.size
        self._jacobian = BlockMatrix([flow, shape, smoothing], sizes, dg.comm)

        by_cells, size = flow.normal(), unknowns.flow.shape[1]
        by_cells.values[:, :size, :size] += unknowns.nodal(
            weights.inertia / optimizer._magnitude**2
        )
        nodes = shape.columns.shape[1]
        by_cells.values[:, -nodes:, -nodes:] += shape.normal().values
        stiffness.scale(weights.regularization)
        if dg.total(tangent.smoothed):
            algebra.scale_rows(equilibrium, row_weights[before:])
            stiffness.axpy(1.0, equilibrium.transposeMatMult(equilibrium))
        by_nodes = Blocks.of(stiffness)
        by_nodes = Blocks(
            by_nodes.values, *map(unknowns.of_mesh, (by_nodes.rows, by_nodes.columns))
        )
        least = np.where(tangent.idle, 1, 1e-6 * weights.regularization)
        parts = [by_cells, by_nodes, Blocks.diagonal(least, unknowns.own_mesh())]
        optimizer.hessian.update(parts, unknowns.size)
        self._factors = optimizer.hessian.factors

    def multiply(self, step: Array) -> Array:
        """The change in the weighted residuals that a step makes, to first order."""
        return self._jacobian.multiply(
            self._unknowns.changed(step, np.linalg.inv(self._unknowns.V))
        )

    def solve(self, rows: Array) -> tuple[Array, Array]:
        """The step that minimises the model from these weighted residuals, and its multipliers."""
        shifted, norm = rows.copy(), self.dg.norm
        for _ in range(_MULTIPLIER_UPDATES):
            step = -self._factors.solve(self._jacobian.multiply_transposed(shifted))
            violation = (rows + self._jacobian.multiply(step)) * self.constraint
            shifted += violation
            if not norm(violation) > 1e-4 * norm(rows * self.constraint):
                break
        return self._unknowns.changed(step, self._unknowns.V), shifted - rows
