"""How each start of the flow past a body is made: from nothing, or from a simpler solution."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

from mpi4py import MPI

import numpy as np

from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.flows.body.agnostic import AgnosticMesh
from hoist_fenicsx.flows.body.columns import Columns, Spacing, freed
from hoist_fenicsx.flows.body.plan import Plan, require_size
from hoist_fenicsx.flows.body.problem import BodyProblem, Tracking
from hoist_fenicsx.flows.body.verdict import UNCLOSED, failure
from hoist_fenicsx.geometry.surfaces import Patch
from hoist_fenicsx.meshing.layer import lead_shock
from hoist_fenicsx.meshing.mesh import CurvedMesh
from hoist_fenicsx.ranks import on_first_rank
from hoist_fenicsx.studies.journal import Journal
from hoist_fenicsx.studies.newton import NewtonSolver
from hoist_fenicsx.studies.problem import State, Values
from hoist_fenicsx.studies.solvers import LayerSolver
from hoist_fenicsx.studies.verdict import first_failure
from hoist_fenicsx.tracking.first_solve import track_lead_shock
from hoist_fenicsx.tracking.front_system import StalledError

_LAST_RESORT = 600
"""Tracking that nobody asked for is tried only on this many cells, so that failure is quick."""
_FITTING = 1.25
"""A grid that is fitted to a guessed start has so many times its cells."""
_FINE_CELLS = 400
_FINEST_COUNTED = 50
"""Cells go as a power of their size, so no finer grid than this is made to count them."""
_SHORTER_RUN_OUTS = 0.25, 0.5, 1.0


class FirstSolves:
    """Each method gives a solved state, or raises `SolveError`.

    Attributes:
        solver: Gives the solver of a problem.
    """

    def __init__(
        self, solver: Callable[[BodyProblem], LayerSolver], comm: MPI.Comm, journal: Journal
    ) -> None:
        """No work is done yet."""
        self.solver, self.journal, self._comm = solver, journal, comm
        self._given: CurvedMesh | None = None

    def newton(self, problem: BodyProblem) -> NewtonSolver:
        """The solver of a problem that is solved by Newton's method."""
        return cast(NewtonSolver, self.solver(problem))

    def check_size(self, plan: Plan, values: Values) -> None:
        """Refuse a mesh past the limits, before any work."""
        problem, case = plan.problem, plan.problem.case
        if case.mesh.as_given:
            self._given_mesh(plan, values)
        if _tracks_first(problem) and problem.domain.is_smooth and not case.mesh.as_given:
            cells = AgnosticMesh(problem, values).cells()
            require_size(case, cells, plan.most_tracked, refined=False)
        else:
            coarser = min(1, _FINEST_COUNTED / problem.domain.resolution)
            with np.errstate(all="ignore"):
                cells = problem.domain.cells(problem, values, coarser)
                cells /= np.power(coarser, problem.symmetry.dimension)
        plan.require_room(cells)

    def guessed(self, plan: Plan, refit: bool, values: Values, finer: float) -> State:
        """The solution from a correlation's shock."""
        state = self._sequenced(plan, values, finer)
        refit &= plan.problem.domain.is_smooth
        return self.newton(plan.problem).remeshed(state, _FITTING, final=True) if refit else state

    def first_order(self, problem: BodyProblem, values: Values) -> State:
        """A linear solution with artificial viscosity everywhere, inside its fitted lead shock."""
        guess = problem.domain.guess(problem, values, Plan.of(problem).starting_degrees)
        try:
            return self.newton(problem).started(guess)
        except StalledError as error:
            if problem.case.duct:  # An unstarted duct has no steady flow.
                _require_closed(replace(guess, field=error.field), checks=1)
            raise

    def optimised(self, first_order: State) -> State:
        """A first-order flow with its faces moved onto its waves."""
        _require_closed(first_order)
        problem = first_order.problem.with_parts(tracking=Tracking.EVERY_NODE)
        field = freed(problem, first_order.values, first_order.field)
        field = field.with_degrees(*Plan.of(problem).starting_degrees)
        self.journal.new_pictures(first_order.values)("First-order start", field)
        return self.solver(problem).recover(State(first_order.values, field, problem=problem))

    def tracked(self, plan: Plan, values: Values, seed: int) -> State:
        """The solution from a shock-agnostic mesh. In space, with the stream along the axis."""
        problem, d = plan.problem, plan.problem.symmetry.dimension
        values = {**values, "flow.angle_of_attack": 0.0} if d > 2 else values
        agnostic = AgnosticMesh(problem, values)
        asked = _tracks_first(problem) or problem.tracking is Tracking.EVERY_NODE
        if agnostic.cells() > (plan.most_tracked if asked else _LAST_RESORT / (d - 1)):
            raise SolveError("its mesh would have too many cells")
        layer = self._layer(problem, on_first_rank(self._comm, lambda: agnostic.mesh(seed)), values)
        if problem.tracking is Tracking.EVERY_NODE:
            field = layer.field.with_degrees(*plan.starting_degrees)
            return self.solver(problem).recover(replace(layer, field=field))
        if not problem.domain.is_smooth:
            layer = problem.remeshed(layer, None, plan.starting_degrees)
        return self._consistent(problem, layer)

    def tracked_as_given(self, plan: Plan, values: Values) -> State:
        """The solution from the user's mesh, whose outlets may lie anywhere and are replaced."""
        layer = self._layer(plan.problem, self._given_mesh(plan, values), values)
        self.journal.pictures.append(("The shock layer of the given mesh", layer.field, values))
        problem = plan.problem.with_parts(tracking=Tracking.LEAD_SHOCK)
        state = self.newton(problem).settled(problem.remeshed(layer, None, plan.starting_degrees))
        return self._consistent(plan.problem, state)

    def on_new_grid(self, problem: BodyProblem, state: State) -> State:
        """A state of another domain, solved again on a new grid in a problem's."""
        lead = problem.with_parts(tracking=Tracking.LEAD_SHOCK)
        degrees = state.field.degree, state.field.mesh.degree
        state = self.newton(lead).settled(lead.remeshed(replace(state, grid=None), None, degrees))
        return self.handed_over(problem.tracking, state)

    def handed_over(self, tracking: Tracking, state: State) -> State:
        """A solution, as another tracking has it."""
        problem = state.problem.with_parts(tracking=tracking)
        return state if problem == state.problem else self.solver(problem).solve(state)

    def run_out(self, problem: BodyProblem, simpler: State) -> State:
        """A simpler flow on a grid, with as much wall behind the body as a problem's needs."""
        _require_closed(simpler)
        domain = cast(Columns, simpler.problem.domain)
        if domain.outlet.extension:
            return simpler if simpler.grid else self.on_new_grid(simpler.problem, simpler)
        length, turn = problem.physics.run_out(problem, simpler)

        def longer(share: float, **changes: Any) -> BodyProblem:
            outlet = replace(domain.outlet, extension=share * length, turn=turn)
            return simpler.problem.with_parts(domain=replace(domain, outlet=outlet, **changes))

        if not domain.is_smooth:  # A rough flow is carried to the grid, but not solved on it.
            state = self.first_order(longer(1), simpler.values)
            state = replace(state, field=state.field.with_degrees(2, 3))
            state = self.newton(state.problem).settled(state, final=False)
            smooth = longer(1, spacing=Spacing.SMOOTH).with_parts(tracking=Tracking.LEAD_SHOCK)
            return smooth.remeshed(replace(state, held=None), None, (3, 3))
        with suppress(SolveError):
            return self.on_new_grid(longer(1), simpler)
        state = simpler
        for share in _SHORTER_RUN_OUTS:
            state = self.on_new_grid(longer(share), state)
        return state

    def from_simpler(self, plan: Plan, homotopy: Values, finer: float, simpler: State) -> State:
        """The solution from that of a simpler physics, at some values of a homotopy."""
        problem = plan.problem.with_parts(domain=simpler.problem.domain)
        simpler = replace(simpler, values={**simpler.values, **homotopy})
        guess = problem.physics.guess(problem, simpler, plan.starting_degrees, finer)
        newton = self.newton(problem)
        # Pseudo-time steps do not help where a grid is too coarse for a boundary layer.
        return newton.settled(guess) if homotopy else newton.solve(guess)

    def _sequenced(self, plan: Plan, values: Values, finer: float) -> State:
        """Newton's method is slow from a guess on a fine grid, so a coarser one is solved first."""
        problem, degrees, newton = plan.problem, plan.starting_degrees, self.newton(plan.problem)
        fine = problem.domain.is_smooth and finer * problem.domain.resolution > 2
        if fine and len(grid := problem.grid(values, finer)) > _FINE_CELLS:
            with suppress(SolveError):
                coarse = self._sequenced(plan, values, finer / 3)
                return newton.settled(problem.remeshed(coarse, grid, degrees))
        return newton.settled(problem.domain.guess(problem, values, degrees, finer))

    def _given_mesh(self, plan: Plan, values: Values) -> CurvedMesh:
        from hoist_fenicsx.flows.body.given_mesh import given_mesh

        if self._given is None:
            problem = plan.problem
            domain = (
                problem.symmetry.shape(problem, values),
                problem.symmetry.two_sided,
                Patch("inflow"),
            )
            self._given = given_mesh(problem.case, *domain, plan.most_tracked)
        return self._given

    def _layer(self, problem: BodyProblem, mesh: CurvedMesh, values: Values) -> State:
        """The flow behind the lead shock, as SQP finds it on a mesh of the whole domain."""
        shock = lead_shock(problem.body(values), attached=problem.case.sharp is not None)
        tracker, show = self.solver(problem).tracker, self.journal.new_pictures(values)
        field = track_lead_shock(tracker, mesh, problem.law(values), show, shock)
        return State(values, field, problem=problem)

    def _consistent(self, problem: BodyProblem, state: State) -> State:
        """A tracked state, solved. It may have found a wrong shock, so it is judged at once."""
        self.journal.state = state = self.solver(problem).settled(state)
        rough = problem.tracking is Tracking.EVERY_NODE
        if fault := first_failure(problem.applicable(problem.domain.balances(state, rough))):
            raise SolveError(fault)
        return state


def _tracks_first(problem: BodyProblem) -> bool:
    """Whether the first start is from a shock-agnostic mesh."""
    method = problem.case.start.method
    return method == "track" or (method == "auto" and not problem.tracking.by_newton)


def _require_closed(state: State, checks: int | None = None) -> None:
    """Give up a start whose flow fails the first few checks of its domain's closure."""
    for check in state.problem.domain.closure(state)[:checks]:
        if not check.passed:
            raise failure(check.cause or UNCLOSED)
