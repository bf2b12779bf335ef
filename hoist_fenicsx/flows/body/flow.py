"""The flow past a body or through a duct, as the pipeline and the results take it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from math import inf
from typing import Any

from mpi4py import MPI

import numpy as np

from hoist_fenicsx.case.bodies import DoubleWedge
from hoist_fenicsx.case.law_table import HOMOTOPY
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.case.solvable import require_attached, require_proportions, require_solvable
from hoist_fenicsx.discretization.memory import Memory
from hoist_fenicsx.errors import InputError, SolveError
from hoist_fenicsx.flows.advice import of_a_body
from hoist_fenicsx.flows.body import gas, stored
from hoist_fenicsx.flows.body.choice import problem_of
from hoist_fenicsx.flows.body.columns import ASPECT, BLEND, Columns, freed
from hoist_fenicsx.flows.body.far_walls import reflection_check, require_clear
from hoist_fenicsx.flows.body.first_solves import FirstSolves
from hoist_fenicsx.flows.body.plan import Plan
from hoist_fenicsx.flows.body.problem import BodyProblem, Tracking
from hoist_fenicsx.flows.body.scales import Scales
from hoist_fenicsx.flows.body.starts import Starts
from hoist_fenicsx.flows.body.verdict import estimate_check, set_aside, verdict
from hoist_fenicsx.flows.case_flow import CaseFlow
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.laws.gases.tabulated import TabulatedGas
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.progress import Progress
from hoist_fenicsx.results import states
from hoist_fenicsx.results.measures import outputs
from hoist_fenicsx.results.model import Field
from hoist_fenicsx.studies.accuracy import Accuracy
from hoist_fenicsx.studies.flow import Attempt, Resolution, Setback
from hoist_fenicsx.studies.newton import NewtonSolver
from hoist_fenicsx.studies.problem import State, Values
from hoist_fenicsx.studies.sensitivities import Derivatives, Probe, sensitivities
from hoist_fenicsx.studies.solvers import LayerSolver
from hoist_fenicsx.studies.sqp import FluxSolver, InteriorSolver
from hoist_fenicsx.studies.verdict import Check

_STEP = 1e-5
_LEAST = {"angle": 10.0, "altitude": 1000.0}
"""Parameters that may be zero, and the size that their finite differences assume."""
_FORMULAS = ({-1: -0.5, 1: 0.5}, {0: -1.5, 1: 2.0, 2: -0.5}, {0: 1.5, -1: -2.0, -2: 0.5})
_SHOCK_SAMPLES = 100
_WELL_OUTSIDE = 0.05
"""The logarithm of a factor beyond the slack of the check, which no other mesh would make up."""
_STAGNANT = (
    "Gas stays at the stagnation point for ever, so a source that goes on cooling or heating it "
    "may leave no steady flow. Weaken the source, or let it fade as the gas reaches a temperature."
)
_POCKET = (
    "The gas is subsonic behind an inner shock. Artificial viscosity steadies it there, and a real "
    "flow may separate or be unsteady."
)
_UNESTIMATED = (
    "Traced fronts did not hold this flow, so SQP solved it, and that gives no estimate of the "
    "error. To gauge it, solve again with mesh.refine = 1."
)


class BodyFlow(CaseFlow):
    """The flows of a case with a ``[body]``.

    Attributes:
        problem: The one that the case asks for. A start may change its domain and its tracking, so
            whatever is read off a state is read by the state's own.
    """

    def __init__(
        self, case: Case, points: Sequence[Values], comm: MPI.Comm, progress: Progress
    ) -> None:
        """Prepare to solve at the points, and refuse bad input before any form is compiled."""
        super().__init__(case, points, comm, progress)
        self.problem = problem = problem_of(case, [*self.extremes, points[0]], comm)
        self.private = BLEND, ASPECT, HOMOTOPY, *problem.physics.easier
        self.layout = problem.symmetry.dimension, problem.symmetry.two_sided
        extension = problem.physics.extension
        owners = filter(None, [extension, gas.source_of(case)])
        self.digest = "".join(owner.digest for owner in owners)
        self.output_names = extension.output_names if extension else ()
        self._memory = Memory.of(comm) if problem.symmetry.dimension > 2 else None
        self._solver: LayerSolver | None = None
        self._accuracy: Accuracy | None = None
        self._solves = FirstSolves(self._solver_of, comm, self.journal)
        self._starts = Starts(problem, self._solves, self.values(points[0]))

        read = case.fit or case.duct
        for note in read.notes if read else ():
            self.journal.say(note)
        for point in self.extremes:
            self.require_valid(point)
        first = self.values(self.origin)
        for key in sorted(set(case.differentiated()) - first.keys()):
            raise InputError(f"{key} needs a value to vary about. Give it in [body].")
        self._solves.check_size(Plan.of(problem, self._memory), first)

    def require_valid(self, point: Values) -> None:
        """Refuse a body that no mesh suits, or a stream that its gas or its law cannot hold."""
        case, problem, values = self.case, self.problem, self.values(point)
        stream = problem.stream(values)
        gas.require_steady_front(case, gas.freestream_of(case, values), stream.gas)
        gas.require_in_table(stream, values.get("wall.temperature"), not (case.sharp or case.duct))
        if case.fit and case.fit.lids:
            require_clear(case.fit, stream)
        if case.fit:
            lead_shock_alone = problem.domain.is_smooth and case.tracks
            require_solvable(case, problem.symmetry.dimension == 2 and not lead_shock_alone)
        elif isinstance(problem.domain, Columns) and not case.sharp:
            require_proportions(problem.domain.table(values))
        ramps = isinstance(case.sharp, DoubleWedge) and self._starts.sqp_comes_first(values)
        if (case.conical or ramps) and not problem.symmetry.two_sided:
            require_attached(case.with_values(point), stream.gas)
        problem.physics.require_valid(problem, values)

    def refusal(self, point: Values) -> str | None:
        """The refusal of a steep first ramp, for after a graded layer has failed to hold it."""
        if isinstance(self.case.sharp, DoubleWedge) and not self.problem.symmetry.two_sided:
            stream = self.problem.stream(self.values(point))
            try:
                require_attached(self.case.with_values(point), stream.gas)
            except InputError as error:
                return str(error)
        return None

    def values(self, point: Values) -> Values:
        """All parameter values at a point."""
        return self.problem.values(point)

    def eased(self, values: Values) -> Values:
        """The values with Euler's source and boundaries in the place of the user's."""
        return {**values, HOMOTOPY: 0.0} if self.case.redefined else values

    def starts(self, values: Values) -> list[Attempt]:
        """The starts that the case allows, the cheapest first."""
        return self._starts(values)

    def solver(self, state: State) -> LayerSolver:
        """The solver of a state's problem."""
        return self._solver_of(state.problem)

    def shock_boundary(self, state: State | None) -> str:
        """Newton's method has the characteristic one, and SQP the paper's."""
        problem = state.problem if state else self.problem
        return "characteristic" if problem.tracking.by_newton else "flux"

    def can_carry(self, state: State, values: Values) -> bool:
        """Whether the body keeps its pieces, and a start there would choose the same solver."""
        by_sqp = state.problem.tracking is Tracking.EVERY_NODE
        chosen = state.values == values or by_sqp == self._starts.sqp_comes_first(values)
        return chosen and _alike(state, values)

    def domain_change(self, state: State, setbacks: int) -> Attempt | None:
        """A move of the outlet, if the flow through it is near sonic."""
        if (change := state.problem.domain.change(state, setbacks)) is None:
            return None
        words, domain = change
        return self._starts.on_domain(words, domain, state, self.eased(state.values))

    def resolution(self, state: State) -> Resolution:
        """The case's degrees, or its tolerance. Fronts are traced at the lower of two degrees."""
        problem, mesh = state.problem, self.case.mesh
        plan, fronts = Plan.of(problem, self._memory), problem.tracking is Tracking.FRONTS
        # A flow that is not closed has no accuracy, unless refinement may yet close it.
        if self.case.duct and not problem.domain.closure(state)[0].passed:
            return Resolution()
        degrees: tuple[int, int] | None = plan.degrees
        accuracy = None
        if problem.tracking is Tracking.EVERY_NODE and not self.case.discretization.geometry_order:
            # Straightening the faces of a curved shock would only take them off it.
            degrees = plan.degrees[0], max(plan.degrees[1], min(state.field.mesh.degree, 2))
        if plan.tolerance:
            p, q = plan.compared_degrees
            degrees = (max(p, state.field.degree), q) if fronts else None
            closed = fronts or problem.domain.closure(state)[0].passed
            accuracy = self._accuracy_of(plan) if closed else None
        compared = self.case.sharp is not None and not fronts
        return Resolution(
            degrees, plan.adaptations, mesh.refine, accuracy, plan.most_cells, compared
        )

    def with_degrees(self, state: State, degrees: tuple[int, int]) -> State:
        """A state, not solved again, at other degrees."""
        if state.grid is None:
            return super().with_degrees(state, degrees)
        return state.problem.remeshed(state, state.grid, degrees)

    def refined(self, state: State) -> State:
        """A state, not solved again, with every edge halved."""
        if state.grid is None:
            return super().refined(state)
        degrees = state.field.degree, state.field.mesh.degree
        finer = state.problem.remeshed(state, state.grid.halved(), degrees)
        return replace(finer, refinements=state.refinements + 1)

    def checks(self, state: State) -> list[Check]:
        """The tests behind the verdict, less those that do not hold for the user's law."""
        problem, fit = state.problem, self.case.fit
        checks = gas.checks(problem.measures(state)) + problem.applicable(self._checks(state))
        if problem.physics.extension:
            checks += problem.physics.extension.checks(self.conserved(state))
        if fit and fit.lids:
            checks.append(reflection_check(fit, self.shock(state), checks))
        return checks

    def remark(self, state: State) -> str:
        """What was not solved or checked, and doubts about the gas and the physics."""
        problem, stream = state.problem, gas.freestream_of(self.case, state.values)
        by_sqp = problem.tracking is Tracking.EVERY_NODE
        stood_in = by_sqp and not self._starts.sqp_comes_first(state.values)
        remarks = [self._unsolved(), self._skipped(state), _UNESTIMATED if stood_in else ""]
        remarks += [_POCKET] if problem.has_subsonic_pocket(state) else []
        remarks += gas.doubts(self.case, stream, problem.measures(state))
        return " ".join(filter(None, remarks + problem.physics.remarks(state)))

    def hint(self, values: Values) -> str:
        """The trap that a stagnation point is for a source, and what the last solution shows."""
        case, state = self.case, self.journal.state
        stagnates = "source" in case.redefined and not (case.duct or case.conical)
        hints = [_STAGNANT] if stagnates else []
        return " ".join(hints + (state.problem.physics.hints(state) if state else []))

    def is_out_of_reach(self, state: State) -> bool:
        """Whether whole cells are well outside the gas's table, as no mere overshoot makes them."""
        law = state.problem.measures(state).gas
        if not isinstance(law.gas, TabulatedGas):
            return False
        return _WELL_OUTSIDE < law.gas.outside(law.thermal(state.field.means.T))[0] < inf

    def advice(self, values: Values, setback: Setback) -> str:
        """The keys that may help this body in this stream."""
        return of_a_body(self.case, values, setback, self.problem.body(values).unit, self._for_case)

    def _unsolved(self) -> str:
        """Which part of the body's file was left out, and how to solve it."""
        if (outline := self.case.outline) is None or outline.fit is None:
            return ""
        from hoist_fenicsx.geometry.forebody import unsolved_part

        words = unsolved_part(dict(outline.fit))
        more = words and outline.extent != "whole" and outline.length is None
        return f'{words} body.extent = "whole" solves on to its tail.' if more else words

    def _skipped(self, state: State) -> str:
        """Which checks have stepped aside for the user's law."""
        if self.case.law is None or not self.problem.physics.redefined:
            return ""
        viscous = self.case.wall is not None
        skipped = set(set_aside(self.case.redefined, viscous)) - set(set_aside((), viscous))
        if not (names := ", ".join(c.name for c in self._checks(state) if c.name in skipped)):
            return ""
        return (
            f"{self.case.law.name} is not the plain Euler equations, so the checks that assume "
            f"those were skipped: {names}."
        )

    def quantities(self, state: State) -> dict[str, float]:
        """The scalar results. A user's law may change the enthalpy, and that is no error."""
        problem = state.problem
        found = problem.domain.quantities(state)
        if state.error_estimate is not None:
            found["error_estimate"] = state.error_estimate
        found |= problem.physics.quantities(state)
        if not self._is_euler:
            del found["enthalpy_error"]
        values, law = state.values, problem.physics.extension
        found = Scales(self.case, values).quantities(found, *problem.frontal(values))
        if law:
            found |= law.quantities(self.conserved(state), problem.stream(values), values)
        return found

    def sensitivities(self, state: State, point: Values) -> Derivatives:
        """The derivatives that the case asks for, of the solution at a point.

        They need square equations, so a state of SQP is first solved by Newton's method.
        """
        if not (keys := self.case.differentiated()):
            return {}
        if not state.problem.tracking.by_newton:
            problem = state.problem.with_parts(tracking=Tracking.LEAD_SHOCK)
            if not problem.domain.is_smooth:
                degrees = max(state.field.degree, 2), state.field.mesh.degree
                state = problem.remeshed(state, None, degrees)
            state = self._solver_of(problem).settled(state)
        formulas = {key: self._probes(state, point, key) for key in keys}
        return sensitivities(self._solves.newton(state.problem), state, formulas, self.quantities)

    def details(self, state: State) -> dict[str, Any]:
        """The exact values, the stream, the shock, the wall, and the tables of the physics."""
        problem, scales = state.problem, Scales(self.case, state.values)
        shock, wall = problem.domain.surfaces(state)
        points = np.column_stack([wall[axis] for axis in "xyz" if axis in wall])
        wall |= problem.physics.on_wall(state, points / problem.body(state.values).unit)
        tables = {"wall": wall, **problem.physics.tables(state)}
        return {
            "exact": problem.domain.exact(state) if self._is_euler else {},
            "freestream": scales.freestream,
            "shock": scales.points(shock),
            **{name: scales.columns(table) for name, table in tables.items()},
        }

    def shock(self, state: State) -> Array:
        """Points along the lead shock. A duct has none."""
        if self.case.duct:
            return super().shock(state)
        shock = outputs.shock_curve(state.problem.measures(state).planar, _SHOCK_SAMPLES)
        return Scales(self.case, state.values).points(shock)

    def picture(self, label: str, field: MeshField, values: Values) -> Field:
        """A field's density, pressure and so on, in the user's units."""
        law, body = self.problem.gas(values), self.problem.body(values)
        return Scales(self.case, values).field(outputs.picture(label, field, law, body))

    def conserved(self, state: State) -> MeshField:
        """A state's own field, on a mesh in the user's coordinates."""
        mesh, unit = state.field.mesh, self.problem.body(state.values).unit
        nodes = Scales(self.case, state.values).points(unit * mesh.nodes)
        return replace(state.field, mesh=mesh.moved_off(nodes))

    def pack(self, state: State) -> states.Arrays:
        """A state as the arrays of a checkpoint."""
        return states.pack(state, self.digest, **stored.parts_of(state.problem))

    def unpack(self, arrays: states.Arrays) -> State:
        """The state that `pack` stored, for the solver that this case would have go on with it."""
        if (arrays["nodes"].shape[2], bool(arrays.get("whole"))) != self.layout:
            raise states.OtherLayoutError
        arrays = stored.migrated(arrays, self.problem)
        problem, values = stored.problem_in(arrays, self.problem), states.values_of(arrays)
        problem = problem.with_parts(tracking=self._resumed_tracking(problem))
        state = states.unpack(arrays, *problem.domain.patches(problem, values))
        if problem.tracking is Tracking.EVERY_NODE:
            state = replace(state, field=freed(problem, values, state.field))
        return replace(state, problem=problem)

    @property
    def _is_euler(self) -> bool:
        return not (self.problem.physics.redefined or self.problem.physics.viscous)

    def _resumed_tracking(self, stored: BodyProblem) -> Tracking:
        """The tracking of a stored problem, unless this case asks for another."""
        if stored.domain.is_smooth:
            flux = self.case.solver.shock_boundary == "flux"
            return Tracking.SHOCK_NODES if flux else Tracking.LEAD_SHOCK
        barred = stored.tracking is Tracking.EVERY_NODE and not self._starts.sqp_serves
        if barred or self.problem.tracking is Tracking.EVERY_NODE:
            return Tracking.FRONTS if self.problem.domain.is_smooth else self.problem.tracking
        return stored.tracking

    def _solver_of(self, problem: BodyProblem) -> LayerSolver:
        """The solver of a problem. Only the latest is kept, since its factors may be large."""
        if self._solver is None or self._solver.problem != problem:
            if self._solver is not None:
                self._solver.release()
            if problem.tracking.by_newton:
                fronts, work = problem.tracking is Tracking.FRONTS, Plan.of(problem).work
                self._solver = NewtonSolver(problem, *self.solver_settings, fronts, work)
            elif problem.tracking is Tracking.EVERY_NODE:
                self._solver = solver = InteriorSolver(problem, *self.solver_settings)
                solver.least_cells = Plan.of(problem).least_cells
            else:
                self._solver = FluxSolver(problem, *self.solver_settings)
        return self._solver

    def _accuracy_of(self, plan: Plan) -> Accuracy:
        """What brings the states of a plan's problem to its tolerance. It remembers the latest."""
        problem, solver = plan.problem, self._solves.newton(plan.problem)
        if self._accuracy is None or self._accuracy.solver is not solver:
            assert plan.tolerance
            first = self.values(self.origin)
            degrees = (plan.compared_degrees, plan.degrees)
            cells = cache(lambda: len(problem.grid(first)))
            self._accuracy = Accuracy(
                solver, plan.tolerance, plan.aim, degrees, cells, plan.most_cells
            )
        return self._accuracy

    def _checks(self, state: State) -> list[Check]:
        """The tests of the domain and of the physics. A first-order start need only be closed."""
        problem, plan = state.problem, Plan.of(state.problem)
        closure = problem.domain.closure(state)
        if problem.tracking is Tracking.FRONTS and state.field.mesh.columns is not None:
            return closure
        checks = [*problem.domain.balances(state), *problem.domain.against_theory(state)]
        if plan.tolerance:
            checks.append(estimate_check(state.error_estimate, plan.limit(state)))
        return verdict(state.residual, closure, checks, plan.advice) + problem.physics.checks(state)

    def _probes(self, state: State, point: Values, key: str) -> list[Probe]:
        """Central differences in a parameter; at the end of its range, one-sided ones."""
        value = state.values[key]
        own = {name: state.values[name] for name in self.private if name in state.values}
        least = max((size for name, size in _LEAST.items() if name in key), default=0.0)
        step = _STEP * (max(abs(value), least) or 1.0)
        for formula in _FORMULAS:
            with suppress(InputError):
                # Defaults that follow this parameter move with it.
                near = [{**self.values({**point, key: value + n * step}), **own} for n in formula]
                if all(_alike(state, values) for values in near):
                    terms = zip(near, formula.items(), strict=True)
                    return [Probe(values, n * step, w / step) for values, (n, w) in terms]
        raise SolveError(f"{key} cannot vary here without changing the kind of body")


def _alike(state: State, values: Values) -> bool:
    """Whether a state's mesh fits the body at other values: a cap may come or go."""
    pieces = {len(state.problem.body(at).wetted) for at in (state.values, values)}
    return state.values.keys() == values.keys() and len(pieces) == 1
