"""The ways to a first solution past a sharp body, and the choice of its domain."""

from functools import partial
from typing import cast

import numpy as np

from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.flows.body.plan import MOST_TRACKED_CELLS, RETRY_SEED, require_size
from hoist_fenicsx.flows.sharp import domain
from hoist_fenicsx.flows.sharp.conical import ConicalBody
from hoist_fenicsx.flows.sharp.problem import DEFAULT_SIZE, SHOULDER, SharpBody
from hoist_fenicsx.laws.euler import normal_velocity
from hoist_fenicsx.meshing.mesh import CurvedMesh
from hoist_fenicsx.ranks import on_first_rank
from hoist_fenicsx.studies.characteristic import CharacteristicSolver
from hoist_fenicsx.studies.flow import Attempt
from hoist_fenicsx.studies.interior import InteriorSolver
from hoist_fenicsx.studies.journal import Journal
from hoist_fenicsx.studies.problem import State, Values
from hoist_fenicsx.tracking.first_solve import track_lead_shock, upstream_start
from hoist_fenicsx.tracking.reduction import has_inner_jumps

_NEAR_SONIC = 1.2
"""A first-order flow that leaves under this Mach number may have subsonic flow once it is sharp."""


class Starts:
    """The starts that a case allows."""

    def __init__(
        self,
        interior: InteriorSolver,
        newton: CharacteristicSolver,
        by_newton: bool,
        journal: Journal,
    ) -> None:
        """``by_newton`` says whether Newton's method may carry a flow that has one shock."""
        self._interior, self._newton, self._by_newton = interior, newton, by_newton
        self._problem = cast(SharpBody, interior.problem)
        self._fan = cast(ConicalBody, newton.problem)
        self._case, self._journal = self._problem.case, journal
        self._given: CurvedMesh | None = None
        self._choked: dict[tuple, bool] = {}

    def check_size(self, values: Values, most_cells: int) -> None:
        """Refuse a mesh past the limits, before any work."""
        problem, case = self._problem, self._case
        if case.mesh.as_given:
            from hoist_fenicsx.flows.body.given_mesh import given_mesh

            body = problem.body(values)
            self._given = given_mesh(case, body, False, domain.FAR_FIELD, MOST_TRACKED_CELLS)
        if self._given or (self._by_newton and case.start.method != "track"):
            sectors, rings = self._fan.counts()
            cells = 2 * sectors * rings
        else:
            shape = problem.ramps(values), problem.stream(values), problem.axisymmetric
            cells = domain.cells_around(*shape, problem.size)
            require_size(case, cells, MOST_TRACKED_CELLS, refined=False)
            cells /= 2
        require_size(case, cells * 4**case.mesh.refine, most_cells, refined=True)

    def __call__(self, values: Values) -> list[Attempt]:
        """The starts at some values, in the order to try them."""
        seed, method = self._case.mesh.seed, self._case.start.method
        if self._given:
            words = "Tracking the shock on the mesh as given"
            return [Attempt(words, partial(self._on_given, values), "track", self._newton)]
        words = "Starting from a guessed shock"
        guess = Attempt(words, partial(self._guessed, values), "guess", self._newton)
        if method == "guess":
            return [guess]
        tries = {
            "Tracking the shocks from a shock-agnostic mesh": (values, seed),
            "Tracking on another mesh": (values, seed + RETRY_SEED),
        }
        if not (self._problem.single or values[SHOULDER]):
            tries["Tracking with a shoulder behind the body"] = {**values, SHOULDER: 1.0}, seed
        tracked = [
            Attempt(text, partial(self._tracked, *at), "track") for text, at in tries.items()
        ]
        return [guess, *tracked] if method == "auto" and self._by_newton else tracked

    def chokes(self, values: Values) -> bool:
        """Whether a first-order flow past a double wedge leaves it near the speed of sound.

        Its mesh is of the default size, so that the domain does not change with the case's mesh.
        """
        if self._problem.single:
            return False
        if (key := tuple(values.items())) not in self._choked:
            self._journal.say("Solving at first order, to see whether the flow chokes")
            mesh, gas = self._mesh(values, DEFAULT_SIZE, 0), self._problem.gas(values)
            try:
                field = upstream_start(self._interior.tracker, mesh, gas)
            except SolveError:
                self._choked[key] = True
            else:
                outlet = field.trace(mesh.facets_with_role("outflow"), np.full((1, 1), 0.5))
                u = outlet.values.T
                mach = normal_velocity(u, outlet.normal.T) / gas.sound_speed(u)
                self._choked[key] = bool(mach.min() < _NEAR_SONIC)
        return self._choked[key]

    def _guessed(self, values: Values) -> State:
        return self._newton.settled(self._fan.guess(values, (2, 1)))

    def _on_given(self, values: Values) -> State:
        """The user's outlet may lie anywhere, so the layer is then carried to our own."""
        assert self._given
        return self._on_fan(self._layer(self._given, values))

    def _tracked(self, values: Values, seed: int) -> State:
        layer = self._layer(self._mesh(values, self._problem.size, seed), values)
        curved = values[SHOULDER] or self._case.redefined
        field = layer.field.with_degrees(1, 2 if curved else 1)
        state = self._interior.recover(State(values, field))
        if has_inner_jumps(state.field, self._problem.law(values)):
            words = "The lead shock is not the only discontinuity, so every node stays free"
            self._journal.say(words)
        elif self._by_newton:
            self._journal.say("The lead shock is the only one, so Newton's method takes over")
            return self._on_fan(state)
        return state

    def _mesh(self, values: Values, size: float, seed: int) -> CurvedMesh:
        problem = self._problem
        shape = problem.ramps(values), problem.stream(values), problem.axisymmetric
        return on_first_rank(self._interior.comm, lambda: domain.around(*shape, size, seed))

    def _layer(self, mesh: CurvedMesh, values: Values) -> State:
        law, show = self._problem.law(values), self._journal.new_pictures(values)
        return State(
            values, track_lead_shock(self._interior.tracker, mesh, law, show, domain.SHOCK)
        )

    def _on_fan(self, state: State) -> State:
        return self._newton.settled(self._fan.remeshed(state, None, (2, 1)))
