"""One run of a blunt body: start, continue, bring to the accuracy asked for, and judge."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cached_property

from mpi4py import MPI

from hoist_fenicsx.case.compatibility import INCIDENCE
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.flows import stored
from hoist_fenicsx.flows.blunt.geometry import require_proportions
from hoist_fenicsx.flows.blunt.outlet import fit_outlet
from hoist_fenicsx.flows.blunt.problem import ASPECT, EXTENSION, LEAN, BluntBody
from hoist_fenicsx.flows.blunt.start import Starter
from hoist_fenicsx.flows.body import outputs
from hoist_fenicsx.flows.body.driver import BodyDriver
from hoist_fenicsx.flows.body.outlines import require_solvable
from hoist_fenicsx.flows.body.plan import Plan
from hoist_fenicsx.flows.body.problem import BLEND
from hoist_fenicsx.flows.body.verdict import explain, outlet_check, verdict
from hoist_fenicsx.flows.stored import OtherLayoutError
from hoist_fenicsx.geometry.surfaces import Patch
from hoist_fenicsx.progress import Progress
from hoist_fenicsx.results.model import Check
from hoist_fenicsx.studies.accuracy import inherited_estimate, refine_to_tolerance
from hoist_fenicsx.studies.continuation import continuation, remesh
from hoist_fenicsx.studies.problem import State, Values
from hoist_fenicsx.studies.solvers import CharacteristicSolver, FluxSolver

_DEFAULT_LIMIT = {2: 1e-3, 3: 5e-3}
"""An error estimate that nobody asked for may miss the default tolerance, up to this."""
_AMPLE_ACCURACY = 12
_THINNING = 0.6


class BluntDriver(BodyDriver):
    """The solvers of a case whose lead shock is detached, and the only one."""

    problem: BluntBody
    private = (LEAN, EXTENSION, BLEND, ASPECT)
    flows = BluntBody
    starts: Callable[..., Starter] = Starter

    def __init__(
        self, case: Case, points: Sequence[Values], comm: MPI.Comm, progress: Progress
    ) -> None:
        """Prepare to solve at the points, and refuse bad input before any form is compiled."""
        super().__init__(case, points, comm, progress)
        self.plan = self._plan()
        self.shock_boundary = self.plan.shock_boundary
        whole = INCIDENCE in case.differentiated() or any(
            at.get(INCIDENCE, case.flow.angle_of_attack) for at in [*points, self.origin]
        )
        self.problem = self.flows(case, whole or bool(case.fit and not case.fit.symmetric))
        for values in self.extremes:
            self.require_valid(values)
        self._first = self.values(self.origin)
        for key in sorted(set(case.differentiated()) - self._first.keys()):
            raise InputError(f"{key} needs a value to vary about. Give it in [body].")

        self._estimated: State | None = None
        settings = self.problem, *self.solver_settings
        self._newton = CharacteristicSolver(*settings)
        self._solver = FluxSolver(*settings) if self.shock_boundary == "flux" else self._newton
        solvers = self._solver, self._newton
        self._starter = self.starts(self.problem, self.plan, *solvers, self.journal)
        self._starter.check_size(self._first)

    @property
    def layout(self) -> Hashable:
        """The dimension, and whether both sides are meshed."""
        return self.plan.dimension, self.problem.whole

    def require_valid(self, point: Values) -> None:
        """Refuse a body that is no blunt one."""
        super().require_valid(point)
        if self.case.outline:
            require_solvable(self.case)
        else:
            require_proportions(self.problem.table(self.values(point)))

    def first(self, point: Values) -> State:
        """The solution at a point, by way of the case's start and its stages."""
        state = self.keep(self._starter(self._first), staged=True)
        return self._finish(self._continue(state, point, self.case.continuation.stages, True))

    def afresh(self, point: Values) -> State:
        """The solution at a point, from a start made there."""
        return self._finish(self.keep(self._starter(self.problem.values(point))))

    def next(self, state: State, point: Values) -> State:
        """The solution at a point, from one nearby."""
        return self._finish(self._continue(self._thinned(state), point, None, False))

    def resolved(self, state: State) -> State:
        """A stored state, solved again, since a checkpoint may hold a rough one."""
        estimate = state.error_estimate if self.plan.tolerance else None
        return self.keep(replace(self._solver.solve(state), error_estimate=estimate))

    def _checks(self, state: State) -> list[Check]:
        checks = verdict(self.problem.measures(state), state.residual)
        if self.plan.tolerance is not None:
            limit = self.case.discretization.tolerance or _DEFAULT_LIMIT[self.plan.dimension]
            estimate = float("nan") if state.error_estimate is None else state.error_estimate
            checks.append(Check("error_estimate", "the estimated error", estimate, limit))
        return checks

    def _quantities(self, state: State) -> dict[str, float]:
        estimate = {} if state.error_estimate is None else {"error_estimate": state.error_estimate}
        return outputs.quantities(self.problem.measures(state)) | estimate

    def _explain(self, checks: Sequence[Check], failure: str | None) -> str:
        return explain(checks, failure)

    def exact(self, state: State) -> dict[str, float]:
        """The stagnation values."""
        return outputs.exact_values(self.problem.gas(state.values))

    def pack(self, state: State) -> stored.Arrays:
        """A state as the arrays of a checkpoint."""
        return stored.pack(state, whole=self.problem.whole)

    def unpack(self, arrays: stored.Arrays) -> State:
        """The state that `pack` stored."""
        if (arrays["whole"], arrays["nodes"].shape[2]) != (self.problem.whole, self.plan.dimension):
            raise OtherLayoutError
        patches = self.problem.shape(stored.values_of(arrays)).patches()
        return stored.unpack(arrays, patches, Patch("shock"))

    def _plan(self) -> Plan:
        return Plan.of(self.case)

    def _square(self, state: State) -> tuple[CharacteristicSolver, State]:
        square = self._solver is self._newton
        return self._newton, state if square else self._newton.solve_robustly(state)

    def _thinned(self, state: State) -> State:
        """The state on fewer cells, if those that harder points added are no longer needed."""
        spare = self._has_spare_cells(state, state.error_estimate)
        return remesh(self._newton, state, _THINNING) if spare else state

    def _has_spare_cells(self, state: State, estimate: float | None) -> bool:
        tolerance = self.plan.tolerance
        if tolerance is None or estimate is None or state.grid is None or state.refinements:
            return False
        return (
            estimate <= tolerance / _AMPLE_ACCURACY and len(state.grid) * _THINNING >= self._cells
        )

    @cached_property
    def _cells(self) -> int:
        """The cells of a start."""
        return len(self.problem.grid(self._first))

    def _continue(self, start: State, point: Values, stages: int | None, staged: bool) -> State:
        outlet = {key: start.values[key] for key in (LEAN, EXTENSION)}
        target, state = self.problem.values(point) | outlet, start
        if not self.problem.alike(start.values, target):
            return self.keep(self._starter(self.problem.values(point)))
        self.journal.stage += staged and target != start.values
        for state in continuation(self._solver, start, target, stages):
            self.keep(state, staged)
            self.journal.stage += staged and state.values is not target
        return state

    def _finish(self, state: State) -> State:
        """Fit the outlet, then reach the degrees, refinement or tolerance that the case asks."""
        state = self.keep(fit_outlet(self.problem, self._newton, self._solver, state))
        degrees, tolerance = self.plan.degrees, self.plan.tolerance
        if tolerance is None and degrees != (state.field.degree, state.field.mesh.degree):
            self.journal.say(f"Changing to degrees p = {degrees[0]}, q = {degrees[1]}")
            state = self.keep(self._solver.solve_robustly(self._with_degrees(state, degrees)))
        while state.refinements < self.case.mesh.refine:
            cells = 2**self.plan.dimension * len(state.field.mesh)
            self.require_room(cells, self.plan.most_cells)
            self.journal.say(f"Refining to {cells} cells")
            state = self.keep(self._solver.solve_robustly(self.refined(state)))
        if tolerance is not None and outlet_check(self.problem.measures(state)).passed:
            # A resumed run inherits nothing, so an inherited estimate must not decide on a mesh.
            estimate = inherited_estimate(state, self._estimated, tolerance)
            if estimate and not self._has_spare_cells(state, estimate / 2):
                return self.keep(replace(state, error_estimate=estimate))
            goal = tolerance, (self.plan.compared_degrees, degrees), self.plan.most_cells
            for better in refine_to_tolerance(self.problem, self._newton, state, *goal):
                state = self._estimated = self.keep(better)
        return state

    def _with_degrees(self, state: State, degrees: tuple[int, int]) -> State:
        if state.grid is None:
            return replace(state, field=state.field.with_degrees(*degrees))
        return self.problem.remeshed(state, state.grid, degrees)

    def refined(self, state: State) -> State:
        """A state, not solved again, with every edge halved."""
        if state.grid is None:
            return super().refined(state)
        degrees = state.field.degree, state.field.mesh.degree
        finer = self.problem.remeshed(state, state.grid.halved(), degrees)
        return replace(finer, refinements=state.refinements + 1)
