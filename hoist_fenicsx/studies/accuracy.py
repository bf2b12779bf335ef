"""Accuracy on request: raise the degree and refine until two degrees agree."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from hoist_fenicsx.errors import OutOfMemoryError, SolveError
from hoist_fenicsx.geometry.simplex import Array, mode_count
from hoist_fenicsx.meshing.adapt import adapted_grid
from hoist_fenicsx.meshing.layer import LayerGrid
from hoist_fenicsx.progress import Notice
from hoist_fenicsx.studies.adjoint import weighted_residuals
from hoist_fenicsx.studies.characteristic import CharacteristicSolver
from hoist_fenicsx.studies.problem import MeasuredProblem, State

Degrees = tuple[int, int]

_MOST_ROUNDS = 8
_MOST_SETBACKS = 2
"""After so many finer meshes without a solution, the last estimate stands."""
_UNBALANCED = 3.0
"""A state that fails a balance is refined as if its error were so many tolerances."""
_SAFETY = 2.0
_NEAR = 0.04
_AMPLE = 12
"""A mesh whose error is this many times under the tolerance has cells to spare…"""
_THINNING = 0.6
"""…and keeps this share of them."""


@dataclass
class Accuracy:
    """Brings the states of one run to a tolerance.

    The estimate is twice the greatest change in an output between two `degrees`, p − 1 and p, on
    one grid. On smooth bodies that is far more than the error at degree p; the factor is for
    jumps in curvature, where the error falls slowly with the degree.

    Attributes:
        least_cells: Gives the cells of a start, which thinning does not go below.
        consistent: Whether a state keeps the balances that any resolved flow does.
    """

    problem: MeasuredProblem
    solver: CharacteristicSolver
    tolerance: float
    degrees: tuple[Degrees, Degrees]
    least_cells: Callable[[], int]
    most_cells: int
    consistent: Callable[[State], bool]
    _estimated: State | None = None

    def reached(self, state: State) -> Iterator[State]:
        """Ever better states, each with its error estimate, until that is under the tolerance.

        The last state misses the tolerance if the grid would need more than `most_cells`, or if
        finer ones have no solution.
        """
        estimate = self._inherited(state)
        # A resumed run inherits nothing, so an inherited estimate must not decide on a mesh.
        if estimate and not self._has_spare_cells(state, estimate / 2) and self.consistent(state):
            yield replace(state, error_estimate=estimate)
            return
        solver, grid, degree = self.solver, state.grid, self.degrees[1][0]
        setbacks = unbalanced = 0
        for _ in range(_MOST_ROUNDS):
            by_cell = None
            try:
                coarse, state = self._compared(state, grid)
            except SolveError as error:
                solver.progress(Notice(f"No solution on that mesh ({error})"))
                growth = 2.0 if grid is None else 2.0 * len(grid) / len(state.field.mesh)
                full = isinstance(error, OutOfMemoryError)
                if state is self._estimated:
                    setbacks += 1
                    if full or setbacks == _MOST_SETBACKS:
                        return
                elif full or growth > 5 or state.grid is None:
                    raise
            else:
                estimate = estimated_error(self.problem, coarse, state)
                state = self._estimated = replace(state, error_estimate=estimate)
                size = f"{len(state.field.mesh)} cells of degree {degree}"
                solver.progress(Notice(f"Estimated error {estimate:.1e} on {size}"))
                yield state
                if estimate <= self.tolerance:
                    unbalanced += 1
                    if unbalanced > _MOST_SETBACKS or self.consistent(state):
                        return
                    estimate = _UNBALANCED * self.tolerance
                else:
                    by_cell = self._errors(coarse, state, estimate / _SAFETY)
                growth = np.clip((1.5 * estimate / self.tolerance) ** (2 / degree), 1.4, 3.0)
            assert state.grid is not None
            growth = min(growth, self.most_cells / len(state.grid))
            if growth < 1.2:
                return
            grid = adapted_grid(state.grid, state.field, growth, by_cell)

    def thinned(self, state: State) -> State:
        """The state on fewer cells, if those that harder points added are no longer needed."""
        spare = self._has_spare_cells(state, state.error_estimate)
        return self.solver.remeshed(state, _THINNING) if spare else state

    def _compared(self, state: State, grid: LayerGrid | None) -> tuple[State, State]:
        """The solutions of both degrees on a grid."""
        lower, higher = self.degrees
        coarse = _solved(self.solver, state, grid, lower)
        start = state if _is(state, grid, higher) else coarse
        return coarse, _solved(self.solver, start, coarse.grid, higher)

    def _errors(self, coarse: State, fine: State, change: float) -> Array | None:
        """Each cell's greatest part in the error of an output, if those have gradients."""
        if not (gradients := self.problem.gradients(fine)):
            return None
        # A sketch depends on the way here, and the next grid must not.
        with suppress(SolveError):
            coarse = self.solver.solve(coarse)
        parts = weighted_residuals(self.solver.system(fine), gradients, coarse.field, change)
        return np.abs(parts).max(axis=1)

    def _has_spare_cells(self, state: State, estimate: float | None) -> bool:
        if estimate is None or state.grid is None or state.refinements:
            return False
        ample = estimate <= self.tolerance / _AMPLE
        return ample and len(state.grid) * _THINNING >= self.least_cells()

    def _inherited(self, state: State) -> float | None:
        """The estimate of a state that differs little from one whose own was amply small."""
        if (estimated := self._estimated) is None or estimated.error_estimate is None:
            return None
        field = estimated.field
        if not _is(state, estimated.grid, (field.degree, field.mesh.degree)):
            return None
        new, old, norm = state.field.coefficients, field.coefficients, np.linalg.norm
        highest = mode_count(field.mesh.dimension, field.degree - 1)
        growth = norm(new[:, highest:]) / norm(old[:, highest:])
        moved = norm(state.field.mesh.nodes - field.mesh.nodes) / norm(field.mesh.nodes)
        near = max(norm(new - old) / norm(old), moved) < _NEAR and abs(growth - 1) < 4 * _NEAR
        ample = estimated.error_estimate < self.tolerance / 2
        return float(max(growth, 1) * estimated.error_estimate) if near and ample else None


def estimated_error(problem: MeasuredProblem, coarse: State, fine: State) -> float:
    """Twice the greatest change in an output between two solutions."""
    low, high = problem.outputs(coarse), problem.outputs(fine)
    return _SAFETY * float(max(np.sqrt(np.mean((high[name] - low[name]) ** 2)) for name in high))


def _is(state: State, grid: LayerGrid | None, degrees: Degrees) -> bool:
    same = (state.field.degree, state.field.mesh.degree) == degrees
    return same and grid is not None and state.grid is grid


def _solved(
    solver: CharacteristicSolver, state: State, grid: LayerGrid | None, degrees: Degrees
) -> State:
    if _is(state, grid, degrees):
        return state
    if _is(state, grid, (state.field.degree, degrees[1])):
        start = replace(state, field=state.field.with_degrees(*degrees))
    else:
        start = solver.problem.remeshed(state, grid, degrees)
    if state.grid is grid is not None and state.field.degree > degrees[0]:
        # Only the difference from the better solution is wanted, and a digit or two of that.
        with suppress(SolveError):
            return solver.sketch(start)
    return solver.settled(start)
