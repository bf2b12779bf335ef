"""One run of a sharp body: start, continue, adapt, and judge."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial

from mpi4py import MPI

from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.flows import stored
from hoist_fenicsx.flows.body.driver import BodyDriver
from hoist_fenicsx.flows.body.far_walls import require_clear
from hoist_fenicsx.flows.body.outlines import require_solvable
from hoist_fenicsx.flows.body.plan import MOST_FLUX_UNKNOWNS, MOST_TRACKED_CELLS, require_size
from hoist_fenicsx.flows.body.problem import BLEND
from hoist_fenicsx.flows.sharp import domain, outputs
from hoist_fenicsx.flows.sharp.attachment import require_attached
from hoist_fenicsx.flows.sharp.conical import ConicalFlow
from hoist_fenicsx.flows.sharp.pointed import PointedFlow
from hoist_fenicsx.flows.sharp.problem import SharpBody
from hoist_fenicsx.flows.sharp.verdict import explain, verdict
from hoist_fenicsx.geometry.simplex import mode_count
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import CurvedMesh
from hoist_fenicsx.progress import Progress
from hoist_fenicsx.ranks import on_first_rank
from hoist_fenicsx.results.model import Check
from hoist_fenicsx.studies.continuation import continuation, remesh
from hoist_fenicsx.studies.interior import InteriorSolver
from hoist_fenicsx.studies.problem import State, Values, describe
from hoist_fenicsx.studies.solvers import CharacteristicSolver, ShockSolver
from hoist_fenicsx.tracking.first_solve import track_lead_shock
from hoist_fenicsx.tracking.reduction import has_inner_jumps

_RETRY_SEED = 1_000_003
_ADAPTATIONS = 3
_GROWTH_OF_A_ROUND = 1.25


class SharpDriver(BodyDriver):
    """The solvers of a wedge, a cone or a double wedge.

    Newton's method serves while the lead shock is the only discontinuity, and SQP otherwise.
    """

    problem: SharpBody
    private = (BLEND,)

    def __init__(
        self, case: Case, points: Sequence[Values], comm: MPI.Comm, progress: Progress
    ) -> None:
        """Prepare to solve at the points, and refuse bad input before any form is compiled."""
        super().__init__(case, points, comm, progress)
        for point in self.extremes:
            self.require_valid(point)
        self._curved = bool(case.fit and case.fit.kind == "pointed")
        self._conical = (PointedFlow if self._curved else ConicalFlow)(case, self.extremes)
        self.problem = self._conical if self._curved else SharpBody(case, self.extremes)
        self._given: CurvedMesh | None = None
        self._interior = InteriorSolver(self.problem, *self.solver_settings)
        self._newton = CharacteristicSolver(self._conical, *self.solver_settings)
        self._may_use_newton = self.problem.single and case.solver.shock_boundary != "flux"
        self._use(self._newton if self._may_use_newton else self._interior)
        self._check_size()

    @property
    def layout(self) -> Hashable:
        """Whether the wall is carried on."""
        return self.problem.shoulder

    def require_valid(self, point: Values) -> None:
        """Refuse a body too steep for an attached shock."""
        case = self.case.with_values(point)
        if case.fit:
            require_clear(case.fit, case.parameters())
            require_solvable(case)
        require_attached(case)

    def first(self, point: Values) -> State:
        """The solution at a point, by way of the case's start and its stages."""
        state = self.keep(self._start(self.values(self.origin)), staged=True)
        target, named = self.values(point), self.case.continuation.remesh or ()
        start, stages = state.values, self.case.continuation.stages or 1
        for stage in range(1, stages + 1 if target != start else 0):
            self.journal.stage += 1
            goal = {key: start[key] + stage / stages * (target[key] - start[key]) for key in start}
            state = self._continue(state, target if stage == stages else goal, staged=True)
            if stage in named:
                state = self._remeshed(state)
        return self._finish(state)

    def afresh(self, point: Values) -> State:
        """The solution at a point, from a start made there."""
        return self._finish(self.keep(self._start(self.values(point))))

    def next(self, state: State, point: Values) -> State:
        """The solution at a point, from one nearby."""
        return self._finish(self._continue(state, self.values(point), staged=False))

    def resolved(self, state: State) -> State:
        """A stored state, solved again, since a checkpoint may hold a rough one."""
        return self.keep(self._solver.solve(state, final=False))

    def _checks(self, state: State) -> list[Check]:
        measures = self.problem.measures(state)
        return verdict(measures, state.residual, self._quantities(state), self.exact(state))

    def _explain(self, checks: Sequence[Check], failure: str | None) -> str:
        return explain(checks, failure)

    def _quantities(self, state: State) -> dict[str, float]:
        return outputs.quantities(self.problem.measures(state), self.problem.ramps(state.values))

    def exact(self, state: State) -> dict[str, float]:
        """The values at the tip, if nothing from downstream can reach it."""
        measures, ramps = self.problem.measures(state), self.problem.ramps(state.values)
        bent = self._curved and not outputs.smooth_tip(measures.body)
        if bent or not outputs.supersonic_tip(measures, ramps):
            return {}
        return outputs.exact_values(measures.gas, ramps, measures.axisymmetric)

    def pack(self, state: State) -> stored.Arrays:
        """A state as the arrays of a checkpoint."""
        flags = {"shoulder": self.problem.shoulder, "interior": self._solver is self._interior}
        return stored.pack(state, **flags)

    def unpack(self, arrays: stored.Arrays) -> State:
        """The state that `pack` stored."""
        if arrays["shoulder"] != self.problem.shoulder:
            raise stored.OtherLayoutError
        self._use(self._interior if arrays["interior"] else self._newton)
        patches = self.problem.patches(stored.values_of(arrays))
        return stored.unpack(arrays, patches, domain.SHOCK)

    def _square(self, state: State) -> tuple[CharacteristicSolver, State]:
        if self._solver is not self._newton:
            degrees = max(state.field.degree, 2), 1
            state = self._newton.solve_robustly(self._conical.remeshed(state, None, degrees))
        return self._newton, state

    def _use(self, solver: ShockSolver) -> None:
        self._solver, self.shock_boundary = solver, solver.name

    @property
    def _degrees(self) -> tuple[int, int]:
        given, newton = self.case.discretization, self._solver is self._newton
        default = 4 if newton and (self.problem.axisymmetric or self._curved) else 2
        p = (given.geometry_order or default) if given.order is None else given.order
        straight = self.problem.single and not self._curved
        return p, given.geometry_order or (1 if straight else max(p, 1 + self._curved))

    @property
    def _most_cells(self) -> int:
        return MOST_FLUX_UNKNOWNS // (4 * mode_count(2, max(self._degrees[0], 2)))

    def _check_size(self) -> None:
        problem, values = self.problem, self.values(self.origin)
        if self.case.mesh.as_given:
            from hoist_fenicsx.flows.body.given_mesh import given_mesh

            body = problem.body(values)
            self._given = given_mesh(self.case, body, False, domain.FAR_FIELD, MOST_TRACKED_CELLS)
        if self._given or (self._solver is self._newton and self.case.start.method != "track"):
            sectors, rings = self._conical.counts()
            cells = 2 * sectors * rings
        else:
            shape = problem.ramps(values), problem.stream(values), problem.axisymmetric
            cells = domain.cells_around(*shape, problem.size)
            require_size(self.case, cells, MOST_TRACKED_CELLS, refined=False)
            cells /= 2
        require_size(self.case, cells * 4**self.case.mesh.refine, self._most_cells, refined=True)

    def _start(self, values: Values) -> State:
        seed = self.case.mesh.seed
        attempts: list[tuple[str, str, Callable[[], State]]] = []
        method = "given" if self._given else "guess" if self._curved else self.case.start.method
        if method == "given":
            text = "Tracking the shock on the mesh as given"
            attempts.append(("track", text, partial(self._track, values, seed)))
        if method == "guess" or (method == "auto" and self._may_use_newton):
            attempts.append(
                ("guess", "Starting from a guessed shock", partial(self._guess, values))
            )
        if method in ("auto", "track"):
            texts = "Tracking the shocks from a shock-agnostic mesh", "Tracking on another mesh"
            for retry, text in enumerate(texts):
                track = partial(self._track, values, seed + retry * _RETRY_SEED)
                attempts.append(("track", text, track))
        return self.journal.first_of(attempts, describe(values, ["flow.mach", "flow.gamma"]))

    def _guess(self, values: Values) -> State:
        state = self._newton.solve_robustly(self._conical.guess(values, (2, 1)))
        self._use(self._newton if self._may_use_newton else self._interior)
        for state in continuation(self._newton, state, values) if self._curved else ():  # noqa: B020
            self.journal.state = state
        return state

    def _track(self, values: Values, seed: int) -> State:
        problem, journal, comm = self.problem, self.journal, self.comm
        shape = problem.ramps(values), problem.stream(values), problem.axisymmetric, problem.size
        mesh = self._given or on_first_rank(comm, lambda: domain.around(*shape, seed))
        journal.pictures.clear()

        def show(caption: str, field: MeshField) -> None:
            journal.pictures.append((caption, field, values))

        law = problem.law(values)
        layer = track_lead_shock(self._interior.tracker, mesh, law, show, domain.SHOCK)
        if self._given:
            # The user's outlet may lie anywhere, so the layer is then carried to our own.
            state = self._newton.solve_robustly(
                self._conical.remeshed(State(values, layer), None, (2, 1))
            )
            self._use(self._newton if self._may_use_newton else self._interior)
            return state
        self._use(self._interior)
        state = self._interior.recover(State(values, layer.with_degrees(1, 1 + problem.shoulder)))
        if has_inner_jumps(state.field, law):
            journal.say("The lead shock is not the only discontinuity, so every node stays free")
        elif self._may_use_newton:
            journal.say("The lead shock is the only one, so Newton's method takes over")
            state = self._newton.solve_robustly(self._conical.remeshed(state, None, (2, 1)))
            self._use(self._newton)
        return state

    def _continue(self, state: State, target: Values, staged: bool) -> State:
        final = self._solver is self._newton
        for reached in continuation(self._solver, state, target, final=final):
            state = self.keep(reached, staged and reached.values is target)
        return state

    def _remeshed(self, state: State) -> State:
        """The state on a new mesh, with a picture and a shock of each to compare."""
        fresh = remesh(self._solver, state, 1.0)
        if fresh is state:
            self.journal.say("The solve on the new mesh failed, so the old one stays")
            return state
        for caption, shown in (("Before re-meshing", state), ("After re-meshing", fresh)):
            self.journal.pictures.append((caption, shown.field, state.values))
        return self.keep(fresh, staged=True)

    def _finish(self, state: State) -> State:
        """Reach the degrees and the refinement that the case asks for, and make r vanish."""
        solver, mesh, degrees = self._solver, self.case.mesh, self._degrees
        if degrees != (state.field.degree, state.field.mesh.degree):
            self.journal.say(f"Changing to degrees p = {degrees[0]}, q = {degrees[1]}")
            raised = replace(state, field=state.field.with_degrees(*degrees))
            if self._curved and state.field.mesh.columns is not None:
                # Thin cells would fold if their wall alone were bent further.
                raised = self._conical.remeshed(state, None, degrees)
            state = self.keep(solver.settled(raised))
        rounds = _ADAPTATIONS * (solver is self._interior) if mesh.adapt is None else mesh.adapt
        room = self._most_cells / 4**mesh.refine / _GROWTH_OF_A_ROUND
        while state.adaptations < rounds and len(state.field.mesh) < room:
            self.journal.say("Splitting the cells where R is largest")
            state = self.keep(solver.adapted(state))
        while state.refinements < mesh.refine:
            self.require_room(cells := 4 * len(state.field.mesh), self._most_cells)
            self.journal.pictures.append(("Before refining", state.field, state.values))
            self.keep(state, staged=True)
            self.journal.say(f"Refining to {cells} cells")
            state = self.keep(solver.settled(self.refined(state)))
        return self.keep(solver.closed(state))
