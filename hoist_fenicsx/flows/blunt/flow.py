"""What a blunt body supplies: a detached lead shock, which is the only one."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from mpi4py import MPI

from hoist_fenicsx.case.law_table import HOMOTOPY
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.case.solvable import require_proportions, require_solvable
from hoist_fenicsx.case.tables import INCIDENCE
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.flows.blunt.outlet import next_move
from hoist_fenicsx.flows.blunt.problem import ASPECT, EXTENSION, LEAN, BluntBody
from hoist_fenicsx.flows.blunt.start import Starts
from hoist_fenicsx.flows.body.flow import BodyFlow
from hoist_fenicsx.flows.body.plan import Plan
from hoist_fenicsx.flows.body.problem import BLEND
from hoist_fenicsx.flows.body.verdict import allowance, estimate_check, outlet_check, verdict
from hoist_fenicsx.geometry.surfaces import Patch
from hoist_fenicsx.laws.shocks import stagnation_values
from hoist_fenicsx.meshing.ramps import TIP
from hoist_fenicsx.progress import Progress
from hoist_fenicsx.results import states
from hoist_fenicsx.results.measures import outputs
from hoist_fenicsx.studies.accuracy import Accuracy
from hoist_fenicsx.studies.characteristic import CharacteristicSolver
from hoist_fenicsx.studies.flow import Attempt, Resolution
from hoist_fenicsx.studies.problem import State, Values
from hoist_fenicsx.studies.solvers import FluxSolver, LayerSolver
from hoist_fenicsx.studies.verdict import Check

_DEFAULT_LIMIT = {2: 1e-3, 3: 5e-3}
_VISCOUS_LIMIT = {2: 5e-3, 3: 5e-2}
"""An error estimate that nobody asked for may miss the default tolerance, up to this."""
_STAGNANT = (
    "Gas stays at the stagnation point for ever, so a source that goes on cooling or heating it "
    "may leave no steady flow. Weaken the source, or let it fade as the gas reaches a temperature."
)


class BluntFlow(BodyFlow):
    """The flows past a blunt body, in the plane or about its axis."""

    problem: BluntBody
    private: tuple[str, ...] = (LEAN, EXTENSION, BLEND, ASPECT, HOMOTOPY)
    of_domain: tuple[str, ...] = (LEAN, EXTENSION)
    problem_type, starts_type = BluntBody, Starts
    takes_hollows = False

    def __init__(
        self, case: Case, points: Sequence[Values], comm: MPI.Comm, progress: Progress
    ) -> None:
        """Prepare to solve at the points, and refuse bad input before any form is compiled."""
        visited = [*points, {**points[0], **case.start_values()}]
        inclined = INCIDENCE in case.differentiated() or any(
            at.get(INCIDENCE, case.flow.angle_of_attack) for at in visited
        )
        problem = self.problem_type(case, inclined or bool(case.fit and not case.fit.symmetric))
        super().__init__(problem, points, comm, progress)
        first = self.values(self.origin)
        for key in sorted(set(case.differentiated()) - first.keys()):
            raise InputError(f"{key} needs a value to vary about. Give it in [body].")

        self.plan = plan = self._plan()
        self.shock_boundary, self.layout = plan.shock_boundary, (plan.dimension, problem.two_sided)
        self._newton = CharacteristicSolver(problem, *self.solver_settings)
        self._solver: LayerSolver = self._newton
        if plan.shock_boundary == "flux":
            self._solver = FluxSolver(problem, *self.solver_settings)
        self.first_solves = self.starts_type(
            problem, plan, self._solver, self._newton, self.journal
        )
        if not case.sharp:
            self.first_solves.check_size(first)
        self._accuracy = None
        if plan.tolerance:
            degrees, cells = (plan.compared_degrees, plan.degrees), lambda: len(problem.grid(first))
            goal = plan.tolerance, degrees, cache(cells), plan.most_cells
            self._accuracy = Accuracy(problem, self._newton, *goal, problem.consistent)

    def require_valid(self, point: Values) -> None:
        """Refuse a body that is no blunt one."""
        super().require_valid(point)
        if self.case.outline:
            require_solvable(self.case, self.takes_hollows and not self.case.tracks)
        elif not self.case.sharp:
            require_proportions(self.problem.table(self.values(point)))

    def starts(self, values: Values) -> list[Attempt]:
        """Those that the case allows, the cheapest first."""
        return self.first_solves(values)

    def solver(self, state: State) -> LayerSolver:
        """That of the case's shock boundary."""
        return self._solver

    def domain_change(self, state: State, setbacks: int) -> Attempt | None:
        """A move of the outlet, if the flow through it is near sonic."""
        return next_move(self.problem, self._newton, state, setbacks)

    def hint(self, values: Values) -> str:
        """The same as for any body, and the trap that a stagnation point is for a source."""
        trap = _STAGNANT if "source" in self.case.redefined else ""
        return " ".join(filter(None, [super().hint(values), trap]))

    def resolution(self, state: State) -> Resolution:
        """The case's degrees, or its tolerance. A flow that is not closed has no accuracy."""
        plan = self.plan
        return Resolution(
            degrees=None if plan.tolerance else plan.degrees,
            refinements=self.case.mesh.refine,
            accuracy=self._accuracy if self._outlet(state).passed else None,
            most_cells=plan.most_cells,
        )

    def with_degrees(self, state: State, degrees: tuple[int, int]) -> State:
        """A state, not solved again, at other degrees."""
        if state.grid is None:
            return super().with_degrees(state, degrees)
        return self.problem.remeshed(state, state.grid, degrees)

    def refined(self, state: State) -> State:
        """A state, not solved again, with every edge halved."""
        if state.grid is None:
            return super().refined(state)
        degrees = state.field.degree, state.field.mesh.degree
        finer = self.problem.remeshed(state, state.grid.halved(), degrees)
        return replace(finer, refinements=state.refinements + 1)

    def pack(self, state: State) -> states.Arrays:
        """A state as the arrays of a checkpoint."""
        attached = {"attached": True} if self.problem.measures(state).attached else {}
        return states.pack(state, self.digest, whole=self.problem.two_sided, **attached)

    def unpack(self, arrays: states.Arrays) -> State:
        """The state that `pack` stored."""
        if (arrays["nodes"].shape[2], arrays["whole"]) != self.layout:
            raise states.OtherLayoutError
        patches = self.problem.shape(states.values_of(arrays)).patches()
        return states.unpack(
            arrays, patches, Patch("shock", anchors=TIP if "attached" in arrays else ())
        )

    def _checks(self, state: State) -> list[Check]:
        checks = [*self.problem.balances(state), *self._against_theory(state)]
        if self.plan.tolerance:
            usual = _VISCOUS_LIMIT if self.case.wall else _DEFAULT_LIMIT
            limit = self.case.discretization.tolerance or usual[self.plan.dimension]
            checks.append(estimate_check(state.error_estimate, limit))
        advice = "Use a smaller mesh.size or a higher discretization.order."
        return verdict(state.residual, self._outlet(state), checks, advice)

    def _against_theory(self, state: State) -> list[Check]:
        measures = self.problem.measures(state)
        error = abs(measures.stagnation()[0] / self._exact(state)["stagnation_pressure"] - 1)
        meaning, limit = "the relative error of the stagnation pressure", 5e-3 * allowance(measures)
        return [Check("stagnation_pressure_error", meaning, error, limit)]

    def _outlet(self, state: State) -> Check:
        measures = self.problem.measures(state)
        return outlet_check(measures, measures.body.extended)

    def _quantities(self, state: State) -> dict[str, float]:
        return outputs.quantities(self.problem.measures(state)) | self._estimate(state)

    def _exact(self, state: State) -> dict[str, float]:
        return stagnation_values(self.problem.stream(state.values))

    def _plan(self) -> Plan:
        return Plan.of(self.case)

    def _square(self, state: State) -> tuple[CharacteristicSolver, State]:
        return self._newton, state if self._solver is self._newton else self._newton.settled(state)
