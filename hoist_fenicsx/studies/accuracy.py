"""Accuracy on request: raise the degree and refine until two degrees agree."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.geometry.simplex import mode_count
from hoist_fenicsx.meshing.adapt import adapted_grid
from hoist_fenicsx.meshing.layer import LayerGrid
from hoist_fenicsx.progress import Notice
from hoist_fenicsx.studies.problem import MeasuredProblem, State
from hoist_fenicsx.studies.solvers import CharacteristicSolver

Degrees = tuple[int, int]

_MOST_ROUNDS = 8
_SAFETY = 2.0
_NEAR = 0.04


def refine_to_tolerance(
    problem: MeasuredProblem,
    solver: CharacteristicSolver,
    state: State,
    tolerance: float,
    degrees: tuple[Degrees, Degrees],
    most_cells: int,
) -> Iterator[State]:
    """Ever better states, each with its error estimate, until that is under the tolerance.

    The estimate is twice the greatest change in an output between two ``degrees``, p − 1 and p,
    on one grid. On smooth bodies that is far more than the error at degree p; the
    factor is for jumps in curvature, where the error falls slowly with the degree. The last state
    misses the tolerance if the grid would need more than ``most_cells``.
    """
    grid, (lower, higher), degree = state.grid, degrees, degrees[1][0]
    for _ in range(_MOST_ROUNDS):
        try:
            coarse = _solved(solver, state, grid, lower)
            fine = _solved(
                solver, state if _is(state, grid, higher) else coarse, coarse.grid, higher
            )
        except SolveError as error:
            solver.progress(Notice(f"No solution on that mesh ({error})"))
            growth = 2.0 if grid is None else 2.0 * len(grid) / len(state.field.mesh)
            if growth > 5 or state.grid is None:
                raise
        else:
            low, high = problem.outputs(coarse), problem.outputs(fine)
            estimate = _SAFETY * max(abs(high[name] - low[name]) for name in high)
            state = replace(fine, error_estimate=estimate)
            cells = len(state.field.mesh)
            solver.progress(
                Notice(f"Estimated error {estimate:.1e} on {cells} cells of degree {degree}")
            )
            yield state
            if estimate <= tolerance:
                return
            growth = np.clip((1.5 * estimate / tolerance) ** (2 / degree), 1.4, 3.0)
        assert state.grid is not None
        growth = min(growth, most_cells / len(state.grid))
        if growth < 1.2:
            return
        grid = adapted_grid(state.grid, state.field, growth)


def inherited_estimate(state: State, estimated: State | None, tolerance: float) -> float | None:
    """The estimate of a state that differs little from one whose own was amply small."""
    if estimated is None or estimated.error_estimate is None:
        return None
    field = estimated.field
    if not _is(state, estimated.grid, (field.degree, field.mesh.degree)):
        return None
    new, old, norm = state.field.coefficients, field.coefficients, np.linalg.norm
    highest = mode_count(field.mesh.dimension, field.degree - 1)
    growth = norm(new[:, highest:]) / norm(old[:, highest:])
    moved = norm(state.field.mesh.nodes - field.mesh.nodes) / norm(field.mesh.nodes)
    near = max(norm(new - old) / norm(old), moved) < _NEAR and abs(growth - 1) < 4 * _NEAR
    ample = estimated.error_estimate < tolerance / 2
    return float(max(growth, 1) * estimated.error_estimate) if near and ample else None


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
    return solver.solve_robustly(start)
