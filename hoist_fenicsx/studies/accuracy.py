"""Accuracy on request: raise the degree and refine until two degrees agree.

Each cell's part in their difference is its residual times the adjoint of an output. A grid is then
spaced anew; on a mesh with fronts, which a new one would lose, cells are split.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from hoist_fenicsx.discretization.viscosity import roughness
from hoist_fenicsx.errors import OutOfMemoryError, SolveError
from hoist_fenicsx.geometry.simplex import Array, mode_count
from hoist_fenicsx.meshing.adapt import adapted_grid
from hoist_fenicsx.meshing.fronts import marks_of_edges
from hoist_fenicsx.meshing.mesh import volumes
from hoist_fenicsx.progress import Notice
from hoist_fenicsx.studies.adjoint import weighted_residuals
from hoist_fenicsx.studies.newton import NewtonSolver
from hoist_fenicsx.studies.problem import LayerProblem, State
from hoist_fenicsx.tracking.repair import halve, roughest_edges

Degrees = tuple[int, int]
_Pair = tuple[State, State | None]
"""The starts of the lower and of the higher degree; without the second, the first's solution."""

_MOST_ROUNDS = 12
_MOST_SETBACKS = 2
"""After so many finer meshes without a solution, the last estimate stands."""
_UNBALANCED = 3.0
"""A grid that fails a balance is refined as if its error were so many tolerances."""
_SAFETY = 2.0
_FEW_CELLS = 200
_BULK = 0.8
"""A round of splits takes the cells that hold this share of the error…"""
_LEAST_SHARE, _MOST_SHARE = 0.04, 0.2
"""…within these shares of all cells."""
_NEAR = 0.04
"""The relative change within which a state inherits the estimate of another."""
_AMPLE = 12
"""A grid whose error is this many times under the tolerance has cells to spare…"""
_THINNING = 0.6
"""…and keeps this share of them."""


@dataclass
class Accuracy:
    """Brings the states of one problem to a tolerance.

    The estimate is twice the greatest change in an output between two `degrees`, p − 1 and p, on
    one mesh. On smooth bodies that is far more than the error at degree p; the factor is for
    jumps in curvature, where the error falls slowly with the degree.

    Attributes:
        aim: An error that is worth refining for while the cells are few. It may be lower.
        least_cells: Gives the cells of a start, which thinning does not go below.
    """

    solver: NewtonSolver
    tolerance: float
    aim: float
    degrees: tuple[Degrees, Degrees]
    least_cells: Callable[[], int]
    most_cells: int
    _estimated: State | None = None

    def reached(self, state: State) -> Iterator[State]:
        """Ever better states, each with its error estimate, until that is under the tolerance.

        The last state misses the tolerance if the mesh would need more than `most_cells`, or if
        finer ones have no solution.
        """
        solver, consistent = self.solver, self.solver.problem.consistent
        estimate = self._inherited(state)
        # A resumed run inherits nothing, so an inherited estimate must not decide on a mesh.
        if estimate and not self._has_spare_cells(state, estimate / 2) and consistent(state):
            yield replace(state, error_estimate=estimate)
            return
        starts: _Pair | None = self._first_starts(state)
        coarse, errors, excess, setbacks, unbalanced = None, None, 0.0, 0, 0
        for _ in range(_MOST_ROUNDS):
            if starts is None:
                return
            try:
                solved = self._compared(*starts)
            except SolveError as error:
                solver.progress(Notice(f"No solution on that mesh ({error})"))
                setbacks, full = setbacks + 1, isinstance(error, OutOfMemoryError)
                if coarse is None and (full or setbacks > _MOST_SETBACKS or state.grid is None):
                    raise
                if coarse is not None and (full or setbacks >= _MOST_SETBACKS):
                    return
                if not solver.fronts:
                    starts = self._regridded(state, 2 * _cells(starts[0]) / _cells(state), None)
                    continue
            else:
                setbacks = 0 if coarse is None else setbacks
                before: State | None = None if coarse is None else state
                coarse, state = solved
                estimate, errors = self._estimate(coarse, state)
                # In a pocket two degrees may agree by chance, so two meshes must agree as well.
                pocket = solver.problem.has_subsonic_pocket(state)
                if pocket and before:
                    change = estimated_error(solver.problem, before, state) / _SAFETY
                    estimate = max(estimate, change)
                state = self._estimated = replace(state, error_estimate=estimate)
                size = f"{_cells(state)} cells of degree {state.field.degree}"
                solver.progress(Notice(f"Estimated error {estimate:.1e} on {size}"))
                yield state
                excess = estimate / (self.aim if _cells(state) < _FEW_CELLS else self.tolerance)
                if excess <= 1 and (before or not pocket):
                    unbalanced += not solver.fronts
                    if unbalanced > _MOST_SETBACKS or consistent(state):
                        return
                    excess, errors = _UNBALANCED, None
            if solver.fronts:
                assert coarse is not None
                starts = self._split(coarse, state, errors, 0.5**setbacks)
            else:
                growth = np.clip((1.5 * excess) ** (2 / state.field.degree), 1.4, 3.0)
                starts = self._regridded(state, growth, errors)

    def thinned(self, state: State) -> State:
        """The state on fewer cells, if those that harder points added are no longer needed."""
        spare = self._has_spare_cells(state, state.error_estimate)
        return self.solver.remeshed(state, _THINNING) if spare else state

    def _first_starts(self, state: State) -> _Pair:
        """The state at both degrees. A tracked mesh has no grid, and is given one."""
        lower, higher = self.degrees
        has_higher = self.solver.fronts or (state.grid and _degrees(state) == higher)
        return self._at(state, lower), self._at(state, higher) if has_higher else None

    def _at(self, state: State, degrees: Degrees) -> State:
        """The state, if it has these degrees and a mesh to estimate on; or else a start there."""
        own = self.solver.fronts or state.grid is not None
        if own and _degrees(state) == degrees:
            return state
        if self.solver.fronts or (own and state.field.mesh.degree == degrees[1]):
            start = replace(state, field=state.field.with_degrees(*degrees))
        else:
            start = self.solver.problem.remeshed(state, state.grid, degrees)
        return replace(start, residual=np.inf)

    def _compared(self, coarse: State, fine: State | None) -> tuple[State, State]:
        """The solutions of both degrees on one mesh. A solve with fronts may edit that."""
        solver, (lower, higher) = self.solver, self.degrees
        for _ in range(1 + _MOST_SETBACKS):
            coarse = self._solved(coarse, sketched=fine is not None)
            fine = fine if fine and _alike(coarse, fine) else self._at(coarse, higher)
            fine = solver.settled(fine, final=False) if solver.fronts else self._solved(fine)
            if _alike(coarse, fine):
                return coarse, fine
            coarse = self._at(fine, lower)
        raise SolveError("no mesh suits two degrees at once")

    def _solved(self, start: State, sketched: bool = False) -> State:
        """The solution. Beside a better one a sketch will do, for a digit of their difference."""
        if self.solver.fronts:
            return self.solver.sketch(start)
        if np.isfinite(start.residual):
            return start
        with suppress(SolveError):
            if sketched:
                return self.solver.sketch(start)
        return self.solver.settled(start)

    def _estimate(self, coarse: State, fine: State) -> tuple[float, Array | None]:
        """The error and, if it may be needed, each cell's greatest part in that of an output."""
        solver = self.solver
        estimate = estimated_error(solver.problem, coarse, fine)
        needed = solver.fronts or estimate > self.tolerance
        if not (needed and (gradients := solver.problem.gradients(fine))):
            return estimate, None
        with suppress(SolveError):  # A sketch depends on the way here, and the next grid must not.
            coarse = coarse if solver.fronts else solver.solve(coarse)
        parts = weighted_residuals(solver.system(fine), gradients, coarse.field, estimate / _SAFETY)
        if solver.fronts:
            # The parts of singular points may cancel by chance; their root sum of squares cannot.
            estimate = max(estimate, float(np.linalg.norm(parts, axis=0).max()))
        return estimate, np.abs(parts).max(axis=1)

    def _regridded(self, state: State, growth: float, errors: Array | None) -> _Pair | None:
        """A start on a grid of so many times the cells, if there is room for one."""
        assert state.grid is not None
        if (growth := min(growth, self.most_cells / len(state.grid))) < 1.2:
            return None
        grid = adapted_grid(state.grid, state.field, growth, errors)
        start = self.solver.problem.remeshed(state, grid, self.degrees[0])
        return replace(start, residual=np.inf), None

    def _split(
        self, coarse: State, fine: State, errors: Array | None, share: float
    ) -> _Pair | None:
        """Starts on which a share of the usual number of cells is split, if there is room.

        Without ``errors``, those are the cells that spoil a balance: the rough and large ones.
        """
        if (cells := _cells(fine)) > self.most_cells:
            return None
        field, law = fine.field, self.solver.problem.law(fine.values)
        if errors is None:
            errors = roughness(field.coefficients, law, field.degree)
            errors *= np.sqrt(volumes(field.mesh.corners))
        order = np.argsort(-errors)
        bulk = 1 + int(np.searchsorted(np.cumsum(errors[order]), _BULK * errors.sum()))
        count = np.ceil(share * np.clip(bulk, _LEAST_SHARE * cells, _MOST_SHARE * cells))
        fields = halve([coarse.field, field], roughest_edges(field, order[: int(count)]))
        lower, higher = (replace(fine, field=field, roundness=None) for field in fields)
        return lower, higher

    def _has_spare_cells(self, state: State, estimate: float | None) -> bool:
        if estimate is None or state.grid is None or state.refinements:
            return False
        ample = estimate <= self.tolerance / _AMPLE
        return ample and len(state.grid) * _THINNING >= self.least_cells()

    def _inherited(self, state: State) -> float | None:
        """The estimate of a state that differs little from one whose own was amply small."""
        if (estimated := self._estimated) is None or estimated.error_estimate is None:
            return None
        same = state.grid is estimated.grid and _degrees(state) == _degrees(estimated)
        if state.grid is None or not same:
            return None
        field = estimated.field
        new, old, norm = state.field.coefficients, field.coefficients, np.linalg.norm
        highest = mode_count(field.mesh.dimension, field.degree - 1)
        growth = norm(new[:, highest:]) / norm(old[:, highest:])
        moved = norm(state.field.mesh.nodes - field.mesh.nodes) / norm(field.mesh.nodes)
        near = max(norm(new - old) / norm(old), moved) < _NEAR and abs(growth - 1) < 4 * _NEAR
        ample = estimated.error_estimate < self.tolerance / 2
        return float(max(growth, 1) * estimated.error_estimate) if near and ample else None


def estimated_error(problem: LayerProblem, coarse: State, fine: State) -> float:
    """Twice the greatest change in an output between two solutions."""
    low, high = problem.outputs(coarse), problem.outputs(fine)
    return _SAFETY * float(max(np.sqrt(np.mean((high[name] - low[name]) ** 2)) for name in high))


def _cells(state: State) -> int:
    return len(state.field.mesh)


def _degrees(state: State) -> Degrees:
    return state.field.degree, state.field.mesh.degree


def _alike(state: State, other: State) -> bool:
    """Whether two states have the same cells and fronts."""
    first, second = state.field.mesh, other.field.mesh
    if not np.array_equal(first.cells, second.cells):
        return False
    unmarked = first.fronts is None and second.fronts is None
    return unmarked or np.array_equal(marks_of_edges(first), marks_of_edges(second))
