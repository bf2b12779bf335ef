"""What a sharp body supplies: a lead shock from its tip, and perhaps more shocks behind it."""

from collections.abc import Sequence
from dataclasses import replace

from mpi4py import MPI

from hoist_fenicsx.case.law_table import HOMOTOPY
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.case.solvable import require_attached, require_solvable
from hoist_fenicsx.flows.body.flow import BodyFlow
from hoist_fenicsx.flows.body.plan import MOST_FLUX_UNKNOWNS, unknowns_of_a_cell
from hoist_fenicsx.flows.body.verdict import outlet_check, verdict
from hoist_fenicsx.flows.sharp import domain
from hoist_fenicsx.flows.sharp.conical import ConicalBody
from hoist_fenicsx.flows.sharp.problem import SHOULDER, SharpBody
from hoist_fenicsx.flows.sharp.start import Starts
from hoist_fenicsx.laws.layout import Layout
from hoist_fenicsx.progress import Progress
from hoist_fenicsx.results import states
from hoist_fenicsx.results.measures import ramps, tip
from hoist_fenicsx.studies.characteristic import CharacteristicSolver
from hoist_fenicsx.studies.flow import Attempt, Resolution
from hoist_fenicsx.studies.interior import InteriorSolver
from hoist_fenicsx.studies.problem import State, Values
from hoist_fenicsx.studies.solvers import LayerSolver
from hoist_fenicsx.studies.verdict import Check

_ADAPTATIONS = 3


class SharpFlow(BodyFlow):
    """The flows past a wedge or a cone, and the paper's way to that past a double wedge.

    Newton's method serves while the lead shock is the only discontinuity, and SQP otherwise.
    """

    problem: SharpBody
    private = (SHOULDER, HOMOTOPY)
    of_domain = (SHOULDER,)

    def __init__(
        self, case: Case, points: Sequence[Values], comm: MPI.Comm, progress: Progress
    ) -> None:
        """Prepare to solve at the points, and refuse bad input before any form is compiled."""
        super().__init__(SharpBody(case), points, comm, progress)
        self._fan = ConicalBody(case)
        self._interior = InteriorSolver(self.problem, *self.solver_settings)
        self._newton = CharacteristicSolver(self._fan, *self.solver_settings)
        if self.problem.single and case.solver.shock_boundary != "flux":
            self.shock_boundary = self._newton.name
        by_newton = self.shock_boundary == self._newton.name
        self._starts = Starts(self._interior, self._newton, by_newton, self.journal)
        self._starts.check_size(self.values(self.origin), self._most_cells(by_newton))

    def require_valid(self, point: Values) -> None:
        """Refuse a body too steep for an attached shock."""
        case = self.case.with_values(point)
        super().require_valid(point)
        if case.fit:
            require_solvable(case, hollows=True)
        require_attached(case, self.problem.stream(self.values(point)).gas)

    def target(self, point: Values, by_way_of: Values | None = None) -> Values:
        """The values, with a shoulder if the first-order flow at either point has need of one."""
        points = [point] if by_way_of is None else [point, by_way_of]
        chokes = any(self._starts.chokes(self.values(at)) for at in points)
        return {**self.values(point), SHOULDER: 1.0 if chokes else 0.0}

    def starts(self, values: Values) -> list[Attempt]:
        """Those that the case allows, the cheapest first."""
        return self._starts(values)

    def solver(self, state: State) -> LayerSolver:
        """Newton's method, if the case allows it and it has solved the state; or else SQP."""
        by_newton = state.shock_boundary == self.shock_boundary == self._newton.name
        return self._newton if by_newton else self._interior

    def domain_change(self, state: State, setbacks: int) -> Attempt | None:
        """A new start with a shoulder, if the tracked flow has need of one after all."""
        if self.problem.single or state.values[SHOULDER] or self._outlet(state).passed:
            return None
        start = self.starts(self.eased({**state.values, SHOULDER: 1.0}))[0]
        return replace(start, words="The outlet is subsonic; starting again with a shoulder")

    def resolution(self, state: State) -> Resolution:
        """The case's degrees, adaptations and refinements, or the defaults of the solver."""
        mesh, by_newton = self.case.mesh, self.solver(state) is self._newton
        usual = 0 if by_newton else _ADAPTATIONS
        return Resolution(
            degrees=self._degrees(by_newton),
            adaptations=usual if mesh.adapt is None else mesh.adapt,
            refinements=mesh.refine,
            most_cells=self._most_cells(by_newton),
            compared=True,
        )

    def pack(self, state: State) -> states.Arrays:
        """A state as the arrays of a checkpoint."""
        interior, shoulder = self.solver(state) is self._interior, bool(state.values[SHOULDER])
        return states.pack(state, self.digest, shoulder=shoulder, interior=interior)

    def unpack(self, arrays: states.Arrays) -> State:
        """The state that `pack` stored."""
        if "shoulder" not in arrays:
            raise states.OtherLayoutError
        values = {**states.values_of(arrays), SHOULDER: float(arrays["shoulder"])}
        state = states.unpack(arrays, self.problem.ramps(values).patches(), domain.SHOCK)
        solver = self._interior if arrays["interior"] else self._newton
        return replace(state, values=values, shock_boundary=solver.name)

    def _checks(self, state: State) -> list[Check]:
        checks = self.problem.balances(state)
        checks += tip.checks(self._quantities(state), self._exact(state))
        advice = "Use a smaller mesh.size, a larger mesh.adapt or another mesh.seed."
        return verdict(state.residual, self._outlet(state), checks, advice)

    def _outlet(self, state: State) -> Check:
        return outlet_check(self.problem.measures(state), extended=False)

    def _quantities(self, state: State) -> dict[str, float]:
        return ramps.quantities(self.problem.measures(state), self.problem.ramps(state.values))

    def _exact(self, state: State) -> dict[str, float]:
        return ramps.exact_values(self.problem.measures(state), self.problem.ramps(state.values))

    def _square(self, state: State) -> tuple[CharacteristicSolver, State]:
        if self.solver(state) is not self._newton:
            degrees = max(state.field.degree, 2), state.field.mesh.degree
            state = self._newton.settled(self._fan.remeshed(state, None, degrees))
        return self._newton, state

    def _degrees(self, by_newton: bool) -> tuple[int, int]:
        """A wedge's flow is uniform, and its shock and a cone's are straight."""
        given, problem = self.case.discretization, self.problem
        curved = bool(self.case.redefined)
        default = 4 if by_newton and (problem.axisymmetric or curved) else 2
        p = (given.geometry_order or default) if given.order is None else given.order
        usual = max(p, 2) if curved else 1 if problem.single else max(p, 1)
        return p, given.geometry_order or usual

    def _most_cells(self, by_newton: bool) -> int:
        components = len(Layout(2, tuple(self.case.scalars)))
        return MOST_FLUX_UNKNOWNS // unknowns_of_a_cell(2, components, self._degrees(by_newton)[0])
