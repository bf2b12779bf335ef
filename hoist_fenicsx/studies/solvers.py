"""What continuation and the pipeline ask of a solver, and what those of a body share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from mpi4py import MPI

import numpy as np

from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.meshing.adapt import adapted_grid
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import roundness
from hoist_fenicsx.progress import Notice, Progress
from hoist_fenicsx.studies.problem import LayerProblem, Problem, State, Values
from hoist_fenicsx.tracking import repair
from hoist_fenicsx.tracking.tracker import Tracker

CONVERGED = 5e-11


class StepTooLongError(SolveError):
    """A step was given up before any iteration was spent on it."""


@dataclass(frozen=True)
class Limits:
    """Iteration limits and residual reductions: the paper's n₁, ξ₁, n₂ and ξ₂."""

    stage_iterations: int = 30
    stage_tolerance: float = 1e-4
    final_iterations: int = 100
    final_tolerance: float = 1e-8

    def stop(self, final: bool) -> tuple[int, float]:
        """The most steps of a final solve or of a stage, and the factor by which ‖r‖ must fall."""
        if final:
            return self.final_iterations, self.final_tolerance
        return self.stage_iterations, self.stage_tolerance


class Solver(ABC):
    """Converges the states of a problem. It raises `SolveError` rather than return a useless one.

    Attributes:
        most_failures: The failed steps after which a continuation gives up.
    """

    most_failures = 12

    def __init__(
        self,
        problem: Problem,
        limits: Limits,
        petsc_options: Mapping[str, Any],
        comm: MPI.Comm,
        progress: Progress,
    ) -> None:
        """Keep the settings; no work is done yet."""
        self.problem, self.limits, self.petsc_options = problem, limits, petsc_options
        self.comm, self.progress = comm, progress
        self.tracker = Tracker(comm, progress, petsc_options)

    @abstractmethod
    def solve(self, state: State, final: bool = True) -> State:
        """Converge from a state at its own values; only roughly, unless it is ``final``."""

    def settled(self, state: State) -> State:
        """Solve from a state that may be far off, as when its degrees or cells have been raised."""
        return self.solve(state)

    def aligned(self, state: State) -> State:
        """The state with faces on its inner shocks, if solving alone does not bring them there."""
        return state

    def adapted(self, state: State, share: float = repair.SPLIT) -> State:
        """Solve after splitting a share of the cells, those where R is largest."""
        tracked = self.tracker.assess(state.field, self.problem.law(state.values))
        field = repair.split(tracked.field, tracked.errors, share)
        return self.settled(replace(state, field=field, adaptations=state.adaptations + 1))

    def closed(self, state: State) -> State:
        """The state fully converged, if this solver leaves that to the very end."""
        return state

    def release(self) -> None:
        """Free the matrices that are kept for the next solve."""
        self.tracker.release()

    def predict(self, state: State, values: Values) -> State:
        """A start at other values."""
        return replace(state, values=values)

    def wants_new_mesh(self, state: State) -> bool:
        """Whether a state's cells have changed shape too much since its mesh was made."""
        return False

    def remeshed(self, state: State, growth: float | None, final: bool = False) -> State:
        """The state solved on a new mesh, or as it was if there is none or that fails.

        The mesh is the problem's own for these values or, given a growth, one fitted to the state.
        """
        return state


class LayerSolver(Solver):
    """What the solvers of a body's shock layer share."""

    problem: LayerProblem

    def recover(self, state: State, final: bool = False) -> State:
        """Converge from a state that has just been carried to a new mesh."""
        return self.solve(state, final)

    def predict(self, state: State, values: Values) -> State:
        """The state itself, over the body that the values give."""
        return replace(state, values=values, field=self.problem.carried(state, values))

    def remeshed(self, state: State, growth: float | None, final: bool = False) -> State:
        """The state solved on a new mesh inside its shock, or as it was if that fails."""
        field, grid = state.field, None
        if growth is not None and state.grid is not None:
            grid = adapted_grid(state.grid, field, growth)
        fresh = self.problem.remeshed(state, grid, (field.degree, field.mesh.degree))
        self.progress(Notice(f"Re-meshing the shock layer with {len(fresh.field.mesh)} cells"))
        try:
            return self.recover(fresh, final)
        except SolveError:
            return state

    def _accept(self, state: State, field: MeshField, residual: float) -> State:
        if not np.isfinite(residual):
            raise SolveError("the mesh folded or the state became unphysical")
        solved = replace(
            state, field=field, residual=residual, error_estimate=None, problem=self.problem
        )
        if solved.roundness is None or len(solved.roundness) != len(solved.field.mesh):
            solved = replace(solved, roundness=roundness(solved.field.mesh.corners))
        if fault := self.problem.fault(solved):
            raise SolveError(fault)
        return solved
