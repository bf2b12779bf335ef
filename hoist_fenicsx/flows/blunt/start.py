"""The ways to a first solution, cheapest first."""

from contextlib import suppress
from functools import partial

import numpy as np

from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.flows.blunt.domain import cell_sizes, outer_domain
from hoist_fenicsx.flows.blunt.problem import DEFAULT_SIZE, BluntBody, rounder
from hoist_fenicsx.flows.body.plan import RETRY_SEED, Plan, require_size
from hoist_fenicsx.flows.body.verdict import consistency
from hoist_fenicsx.geometry.surfaces import Patch
from hoist_fenicsx.laws.gases.stream import EASY_STREAM
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import CurvedMesh
from hoist_fenicsx.meshing.unstructured import Loop, Sizing, estimate_cells, triangulate
from hoist_fenicsx.ranks import on_first_rank
from hoist_fenicsx.studies.characteristic import CharacteristicSolver
from hoist_fenicsx.studies.flow import Attempt
from hoist_fenicsx.studies.journal import Journal
from hoist_fenicsx.studies.problem import State, Values
from hoist_fenicsx.studies.solvers import LayerSolver
from hoist_fenicsx.studies.verdict import first_failure
from hoist_fenicsx.tracking.first_solve import track_lead_shock

_LAST_RESORT = 600
"""Tracking that nobody asked for is tried only on this many cells, so that failure is quick."""
_FITTING = 1.25
_FINE_CELLS = 400


class Starts:
    """The starts that a case allows.

    Attributes:
        refits: A guessed start is solved again on a grid that is fitted to it. Without a tolerance
            to refine for, that is the grid's one chance to fit the flow.
    """

    def __init__(
        self,
        problem: BluntBody,
        plan: Plan,
        solver: LayerSolver,
        newton: CharacteristicSolver,
        journal: Journal,
    ) -> None:
        """``solver`` is the one that the case asks for; guessed starts need ``newton`` too."""
        self.problem, self.plan, self.journal = problem, plan, journal
        self.solver, self.newton = solver, newton
        self.case = problem.case
        method = self.case.start.method
        asked = method == "track" or bool(self.case.mesh.as_given)
        self.tracks_first = asked or (method == "auto" and solver is not newton)
        self.refits = not plan.tolerance
        self._given: CurvedMesh | None = None

    def check_size(self, values: Values) -> None:
        """Refuse a mesh past the limits, before any work."""
        d = self.plan.dimension
        if self.case.mesh.as_given:
            self._given_mesh(values)
            cells: float = len(self.problem.grid(values))
        elif self.tracks_first:
            cells = self._agnostic_cells(values)
            require_size(self.case, cells, self.plan.most_tracked, refined=False)
        else:
            # Cells go as a power of their size; a tiny one is never meshed to find out.
            coarser = min(1, 50 * self.problem.size / DEFAULT_SIZE)
            with np.errstate(all="ignore"):
                cells = len(self.problem.grid(values, coarser)) / np.power(coarser, d)
        self.plan.require_room(self.case, cells * 2 ** (d * self.case.mesh.refine))

    def __call__(self, values: Values) -> list[Attempt]:
        """The starts at some values, in the order to try them."""
        if self.case.mesh.as_given:
            words = "Tracking the shock on the mesh as given"
            return [Attempt(words, partial(self._track_given, values), "track")]
        seed, newton = self.case.mesh.seed, self.newton
        easy = {**values, **self._easy_stream(values), **rounder(self.problem.table(values))}
        guessed = [
            Attempt("Starting from a guessed shock", partial(self.guess, values), "guess", newton),
            Attempt(
                "Continuing from an easier flow to the one",
                partial(self.from_easy, values, easy),
                "continuation",
                newton,
            ),
            Attempt(
                "Guessing again on a finer mesh", partial(self.guess, values, 1.6), "guess", newton
            ),
        ]
        if easy == values and self.plan.dimension == 2:
            del guessed[1]  # It would repeat the first. In space it has another grid.
        tries = {
            "Tracking the shock from a shock-agnostic mesh": (values, seed),
            "Tracking on another mesh": (values, seed + RETRY_SEED),
            "Tracking an easier flow, to continue to the one": (easy, seed + 2 * RETRY_SEED),
        }
        tracked = [Attempt(words, partial(self.track, *at), "track") for words, at in tries.items()]
        if self.case.start.method != "auto":
            return tracked if self.tracks_first else guessed
        return tracked[:1] + guessed if self.tracks_first else guessed + tracked[:1]

    def guess(self, values: Values, finer: float = 1.0) -> State:
        """The solution from a correlation's shock."""
        state = self._sequenced(values, finer)
        return self.newton.remeshed(state, _FITTING, final=True) if self.refits else state

    def _easy_stream(self, values: Values) -> Values:
        easy = {f"flow.{name}": value for name, value in EASY_STREAM.items()}
        slower = easy["flow.mach"] / self.problem.stream(values).mach
        easy |= {"flow.speed": slower * values.get("flow.speed", 0.0), "flow.angle_of_attack": 0.0}
        return {key: value for key, value in easy.items() if key in values}

    def _sequenced(self, values: Values, finer: float) -> State:
        """Newton's method is slow from a guess on a fine grid, so a coarser one is solved first."""
        problem, degrees = self.problem, self.plan.starting_degrees
        grid = problem.grid(values, finer)
        if len(grid) > _FINE_CELLS and problem.size < 0.5 * finer * DEFAULT_SIZE:
            with suppress(SolveError):
                coarse = self._sequenced(values, finer / 3)
                return self.newton.settled(problem.remeshed(coarse, grid, degrees))
        return self.newton.settled(problem.guess(values, degrees, finer))

    def from_easy(self, values: Values, easy: Values) -> State:
        """A solution to continue to the values from, by a guess at ``easy`` ones."""
        return self.guess(easy)

    def track(self, values: Values, seed: int) -> State:
        """The solution from a shock-agnostic mesh."""
        most = (
            self.plan.most_tracked
            if self.tracks_first
            else _LAST_RESORT / (self.plan.dimension - 1)
        )
        if self._agnostic_cells(values) > most:
            raise SolveError("its mesh would have too many cells")
        mesh = on_first_rank(self.solver.comm, lambda: self._agnostic_mesh(values, seed))
        return self._settled(State(values, self._tracked(mesh, values)))

    def _given_mesh(self, values: Values) -> CurvedMesh:
        from hoist_fenicsx.flows.body.given_mesh import given_mesh

        if self._given is None:
            domain = self.problem.shape(values), self.problem.two_sided, Patch("inflow")
            self._given = given_mesh(self.case, *domain, self.plan.most_tracked)
        return self._given

    def _track_given(self, values: Values) -> State:
        """The user's outlets may lie anywhere, so the layer is then extruded to our own."""
        layer = self._tracked(self._given_mesh(values), values)
        self.journal.pictures.append(("The shock layer of the given mesh", layer, values))
        state = self.problem.remeshed(State(values, layer), None, self.plan.starting_degrees)
        return self._settled(self.newton.settled(state))

    def _tracked(self, mesh: CurvedMesh, values: Values) -> MeshField:
        show = self.journal.new_pictures(values)
        return track_lead_shock(self.solver.tracker, mesh, self.problem.law(values), show)

    def _settled(self, state: State) -> State:
        self.journal.state = state = self.solver.settled(state)
        checks = self.problem.applicable(consistency(self.problem.measures(state)))
        if failure := first_failure(checks):
            raise SolveError(failure)
        return state

    def _agnostic_cells(self, values: Values) -> float:
        return estimate_cells(*self._domain(values))

    def _agnostic_mesh(self, values: Values, seed: int) -> CurvedMesh:
        return triangulate(*self._domain(values), seed)

    def _domain(self, values: Values) -> tuple[Loop, Sizing]:
        body, shock = self.problem.body(values), self.problem.estimate(values)
        size = cell_sizes(body, shock, min(self.problem.size, 3.0))
        return outer_domain(body, shock, size), size
