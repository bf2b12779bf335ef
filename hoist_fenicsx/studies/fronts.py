"""Carrying a flow with corners and shocks of its own, by Newton's method on it and its fronts."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mpi4py import MPI

import numpy as np

from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.discretization.newton import NewtonSettings, newton
from hoist_fenicsx.discretization.viscosity import roughness
from hoist_fenicsx.errors import DiagnosedError, SolveError
from hoist_fenicsx.geometry.simplex import Array, Indices
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.fronts import Faces
from hoist_fenicsx.meshing.mesh import edge_lengths, edge_vertices
from hoist_fenicsx.progress import ESTIMATE, Notice, Progress
from hoist_fenicsx.studies.characteristic import CharacteristicSolver
from hoist_fenicsx.studies.problem import AdjointProblem, State, Values
from hoist_fenicsx.studies.solvers import Limits
from hoist_fenicsx.studies.verdict import RESIDUAL_LIMIT
from hoist_fenicsx.tracking.front_system import FrontSystem
from hoist_fenicsx.tracking.repair import SPLIT, halve, split
from hoist_fenicsx.tracking.tracing import mended, retreated, with_fans, with_more_fronts

_STARTING = NewtonSettings(100, 1e-4, courant=1.0, patience=40)
_SETTLING = NewtonSettings(50, RESIDUAL_LIMIT, courant=300.0, patience=20, leeway=0.3)
"""In a strong fan the residual wanders until the viscosity is held, which begins some steps in."""
_FOLLOWING = NewtonSettings(15, RESIDUAL_LIMIT, courant=1e4, patience=4, leeway=0.01)
_STARTING_VISCOSITY = 0.3
_ROUGH = 2e-4
_ROUNDING = 100
"""In the smallest cells, rounding may keep the scaled residual so many times over its aim."""
_MOST_GENERATIONS = 24
_MOST_SETBACKS = 5
"""A repair counts as one, and a split as two."""


class StalledError(SolveError):
    """Newton's method has stalled at a ``field``, on account of some ``cells``.

    Attributes:
        blocked: Those have been crushed.
    """

    def __init__(self, residual: float, system: FrontSystem) -> None:
        """``residual`` is the norm of the equations there."""
        super().__init__(f"Newton's method stopped at a residual of {residual:.1e}")
        self.field = system.dg.gather()
        self.cells = system.troubled()
        self.blocked = system.blocked()


def _held(state: State, dg: Discretization) -> Array | float:
    """The least viscosity of this rank's cells, if a state has one for its cells and its degree."""
    if state.held is None:
        return 0.0
    cells, degree, least = state.held
    return (
        least[dg.owned_cells]
        if degree == state.field.degree and np.array_equal(cells, state.field.mesh.cells)
        else 0.0
    )


def _longest_edges(field: MeshField, cells: Indices) -> Indices:
    """Those edges of some cells that are over half as long as their longest."""
    lengths = edge_lengths(field.mesh.corners[cells])
    rows, edges = np.nonzero(lengths > 0.5 * lengths.max(axis=1, keepdims=True))
    order = np.argsort(-lengths[rows, edges])
    return np.take_along_axis(field.mesh.cells[cells[rows]], edge_vertices(2)[edges], axis=1)[order]


class FrontSolver(CharacteristicSolver):
    """Pseudo-time steps that end as Newton's. It keeps a mesh; a new one takes a new start."""

    system_type = FrontSystem
    most_failures = 2
    problem: AdjointProblem

    def __init__(
        self,
        problem: AdjointProblem,
        limits: Limits,
        petsc_options: Mapping[str, Any],
        comm: MPI.Comm,
        progress: Progress,
        work: float,
    ) -> None:
        """``work`` limits the unknowns times the steps that follow one start or prediction."""
        super().__init__(problem, limits, petsc_options, comm, progress)
        self._work = self._work_left = work

    def solve(self, state: State, final: bool = True, courant: float | None = None) -> State:
        """Converge from a state that is close."""
        return self._stepped(state, _FOLLOWING, final)

    def started(self, guess: State) -> State:
        """A rough linear solution, with viscosity everywhere, from a guess."""
        self._work_left = self._work
        return self._stepped(guess, _STARTING, True, "first-order", _STARTING_VISCOSITY)

    def settled(
        self, state: State, final: bool = True, phase: str = "newton", least: float = 0.0
    ) -> State:
        """Converge from a state that may be far off.

        Cells that the fronts crush on their way are removed, and those where it stalls are split.
        """
        field, setbacks = replace(state.field, mesh=replace(state.field.mesh, spokes=None)), 0
        law = self.problem.law(state.values)
        field = retreated(field, law)
        while True:
            state = replace(state, field=field, roundness=None)
            try:
                return self._stepped(state, _SETTLING, final, phase, least)
            except StalledError as error:
                if error.blocked:
                    field = mended(error.field, field.mesh, law)
                else:
                    field = retreated(field, law, error.cells if setbacks else None)
                    field = halve([field], _longest_edges(field, error.cells))[0]
                setbacks += 1 if error.blocked else 2
                if setbacks > _MOST_SETBACKS:
                    raise
                self.progress(
                    Notice(f"{error}; {'mending' if error.blocked else 'splitting'} cells")
                )

    def sketch(self, state: State) -> State:
        """Converge as far as an estimate of the error needs."""
        return self.settled(state, False, ESTIMATE)

    def aligned(self, state: State) -> State:
        """Trace a front from each source, and solve; then from the sources that those make.

        A linear state is a start, and is left with its fans cut but not solved again.
        """
        law = self.problem.law(state.values)
        least = _STARTING_VISCOSITY if state.field.degree < 2 else 0.0
        for _ in range(_MOST_GENERATIONS):
            if (field := with_more_fronts(state.field, law)) is state.field:
                break
            self.progress(Notice(f"Laying faces on inner waves: {Faces(field.mesh).inner_count}"))
            try:
                state = self.settled(replace(state, field=field), False, "newton", least)
            except SolveError as error:
                self.progress(Notice(f"That failed: {error}"))
                break
        return replace(state, field=with_fans(state.field, law)) if least else state

    def adapted(self, state: State, share: float = SPLIT) -> State:
        """Solve after splitting a share of the cells, the roughest."""
        field, law = state.field, self.problem.law(state.values)
        field = split(field, roughness(field.coefficients, law, field.degree), share)
        return self.settled(replace(state, field=field, adaptations=state.adaptations + 1))

    def system(self, state: State) -> FrontSystem:
        """The equations at a state."""
        return FrontSystem(dg := self._load(state.field, state.values), least=_held(state, dg))

    def closed(self, state: State) -> State:
        """The state fully converged."""
        if state.residual < RESIDUAL_LIMIT:
            return state
        self._work_left = self._work
        return replace(self.settled(state), error_estimate=state.error_estimate)

    def predict(self, state: State, values: Values) -> State:
        """A start at other values."""
        self._work_left = self._work
        return self._by_taylor(state, values)

    def wants_new_mesh(self, state: State) -> bool:
        """Never: it could not keep the fronts."""
        return False

    def remeshed(self, state: State, growth: float | None, final: bool = False) -> State:
        """The state as it is."""
        return state

    def _stepped(
        self,
        state: State,
        settings: NewtonSettings,
        final: bool,
        phase: str = "newton",
        least: float = 0.0,
    ) -> State:
        if self._work_left < 0:
            raise DiagnosedError(
                "the flow took more steps than a default solve may. Give a "
                "discretization.tolerance, such as 3e-3, which lifts that limit"
            )
        system = FrontSystem(dg := self._start(state), least=least or _held(state, dg))
        tolerance = settings.tolerance if final else max(settings.tolerance, _ROUGH)
        steps = min(settings.iterations, self.limits.final_iterations)
        settings = replace(
            settings, iterations=steps, tolerance=tolerance, petsc_options=self.petsc_options
        )
        if settings.courant and settings.courant > 1:
            settings = replace(
                settings, courant=settings.courant / max(5 * dg.norm(system.residual()), 1)
            )
        outcome = newton(system, settings, phase, self.progress)
        self._work_left -= (1 + outcome.iterations) * state.field.coefficients.size
        if not (reached := outcome.residual) < max(tolerance, _ROUNDING * RESIDUAL_LIMIT):
            raise StalledError(reached, system)
        sizes = dg.rows("solution", np.maximum(dg.cell_scale(), 1)[:, None, None])
        held = (
            None
            if least
            else (dg.mesh.cells, dg.scheme.degree, dg.allgather(system.viscosity.least))
        )
        return self._accept(
            replace(state, held=held), dg.gather(), dg.norm(system.flow_residual() / sizes)
        )
