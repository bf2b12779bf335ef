"""The ways to the solution of a shock tube, and the order in which they are tried."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from mpi4py import MPI

import numpy as np

from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.flows.body.verdict import RESIDUAL_LIMIT, first_failure
from hoist_fenicsx.flows.journal import Journal
from hoist_fenicsx.flows.shock_tube.frame import Frame
from hoist_fenicsx.flows.shock_tube.milder import milder
from hoist_fenicsx.flows.shock_tube.plan import TubePlan
from hoist_fenicsx.flows.shock_tube.state import TubeState
from hoist_fenicsx.flows.shock_tube.verdict import advice, verdict
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.studies.problem import Values
from hoist_fenicsx.tracking.tracker import Tracker
from hoist_fenicsx.tracking.wave_mesh import Fitted, lay
from hoist_fenicsx.tracking.wave_search import agnostic_rays, track_rays
from hoist_fenicsx.tracking.wave_solver import solve_waves
from hoist_fenicsx.tracking.waves import find_waves

_AGNOSTIC_MESHES = 3
"""The shock-agnostic meshes that are tried. Each has twice the rays of the one before."""
_MILD = 0.25
_MOST_STAGES = 40
_LEAST_STEP = 0.005
_ROUGH_ERROR = 0.1
_OWN_REFINEMENTS = 3
"""How often the fans are refined unasked, while a check fails."""
_LEAN = 0.1
_CONTACT_ROUNDING = 0.1


class TubeSolver:
    """Solves at any parameter values. A state that it returns may still fail a check.

    Attributes:
        in_hand: The values that were tried last.
    """

    def __init__(self, case: Case, first: Values, comm: MPI.Comm, journal: Journal) -> None:
        """Plan the meshes for the values of the first solve."""
        self.in_hand = first
        self._case, self._journal = case, journal
        self._plan = TubePlan(case, first)
        self._tracker = Tracker(comm, journal, case.solver.petsc_options)
        self._last_start: tuple[Values, TubeState | str] | None = None

    def start(self, values: Values) -> TubeState:
        """Solve without a solution to go on from. The outcome is kept, since a sweep asks twice."""
        self._journal.start, self.in_hand = "track", values
        if self._last_start is None or self._last_start[0] != values:
            self._last_start = values, self._best_start(values)
        if isinstance(outcome := self._last_start[1], str):
            raise SolveError(f"no start succeeded: {outcome}. {advice(values)}")
        return outcome

    def carry(self, state: TubeState, values: Values, final: bool = True) -> TubeState:
        """Solve from the reduced mesh of other values; if that fails, from a new start."""
        self.in_hand = values
        try:
            state = self._at_level(state.fitted, values, self._case.mesh.refine, final)
            # A step that was too long leaves a residual, which a new start mends sooner.
            if final and state.residual < RESIDUAL_LIMIT:
                state = self._refined(state)
            fault = first_failure(verdict(state)[: None if final else 1])
        except SolveError as error:
            fault = str(error)
        if fault is None:
            return state
        self._journal.say(f"That step failed ({fault}); starting from a shock-agnostic mesh")
        return self.start(values)

    def _best_start(self, values: Values) -> TubeState | str:
        """The first start that passes; else the one that comes nearest, or why none has a state."""
        states: list[TubeState] = []
        fault, asked = None, self._case.mesh.refine
        for words, way in self._starts(values):
            if fault:
                self._journal.say(f"That start failed ({fault}); trying {words}")
            try:
                state = self._refined(self._at_level(way(), values, asked, final=True))
            except SolveError as error:
                fault = str(error)
                continue
            states.append(state)
            fault = first_failure(verdict(state))
            # Finer fans have helped, so the waves were found, and a new start would not help.
            if fault is None or state.refinements > asked + 1:
                break
        return min(states, key=_shortfall) if states else str(fault)

    def _starts(self, values: Values) -> Iterator[tuple[str, Callable[[], Fitted]]]:
        """Ways to a reduced mesh: from finer and finer shock-agnostic ones, then by stages."""
        for sectors in self._plan.sectors * 2 ** np.arange(_AGNOSTIC_MESHES):
            if sectors <= self._plan.most_sectors:
                yield f"{sectors} sectors", partial(self._tracked, values, int(sectors))
        yield "a milder tube first", partial(self._approached, values)

    def _approached(self, values: Values) -> Fitted:
        """Find the waves of a milder tube, and follow them to this one in adaptive steps."""
        share = step = _MILD
        mild, asked = milder(values, share), self._case.mesh.refine
        state = self._at_level(self._tracked(mild, self._plan.sectors), mild, asked, final=False)
        for _ in range(_MOST_STAGES):
            ahead = min(share + step, 1)
            try:
                trial = self._at_level(state.fitted, milder(values, ahead), asked, final=False)
            except SolveError:
                trial = None
            if trial and trial.residual < RESIDUAL_LIMIT and trial.error < _ROUGH_ERROR:
                state, share, step = trial, ahead, 1.5 * step
            else:
                step = (ahead - share) / 2
            if share == 1:
                self._journal.start = "continuation"
                return state.fitted
            if step < _LEAST_STEP:
                break
        raise SolveError(f"the waves of a milder tube were lost {share:.0%} of the way to this one")

    def _tracked(self, values: Values, sectors: int) -> Fitted:
        """Find the waves on a shock-agnostic mesh, and reduce the mesh to them."""
        frame, journal, case = Frame.of(values), self._journal, self._case
        if pictured := journal.state is None:
            journal.pictures.clear()

        def show(caption: str, field: MeshField) -> None:
            if pictured:
                journal.pictures.append((caption, field, values))

        rays = agnostic_rays(frame.bounds, sectors, case.mesh.seed)
        gas = frame.gas.with_parameters({"lean": _LEAN})
        field = track_rays(rays, gas, self._tracker, show)
        waves = find_waves(field, gas)
        fitted = lay(waves, gas, self._plan.resolution(case.mesh.refine))
        journal.say(f"Found {waves}; the reduced mesh has {len(fitted.field.mesh)} cells")
        return fitted

    def _refined(self, state: TubeState) -> TubeState:
        """Refine the fans while they are too coarse to pass."""
        for level in range(state.refinements + 1, state.refinements + 1 + _OWN_REFINEMENTS):
            fault, resolution = first_failure(verdict(state)), self._plan.resolution(level)
            has_fans = (state.spans[:, 1] > state.spans[:, 0]).any()
            if not (fault and has_fans and 2.5 * len(state.field.mesh) < resolution.most_cells):
                break
            self._journal.say(f"Refining the fans, since {fault}")
            try:
                finer = self._at_level(state.fitted, state.values, level, final=True)
            except SolveError:
                break
            if not _shortfall(finer) < _shortfall(state):
                break
            state = finer
        return state

    def _at_level(self, start: Fitted, values: Values, level: int, final: bool) -> TubeState:
        """Solve with the flux that leans, which is the surer; failing that, with the plain one."""
        limits, resolution = self._case.continuation, self._plan.resolution(level)
        stop = limits.stage_iterations, limits.stage_tolerance
        if final:
            stop = limits.final_iterations, limits.final_tolerance
        states: list[TubeState] = []
        gas = Frame.of(values).gas
        # A fan's rays are characteristics. Unless the rounding narrows with the sectors, their
        # fluxes turn central, and the slope in each sector gets worse.
        rounding = gas.rounding / self._plan.fineness(level)
        for lean in (_LEAN, 0.0):
            gas = gas.with_parameters(
                {"lean": lean, "rounding": rounding, "contact_rounding": _CONTACT_ROUNDING}
            )
            try:
                found = solve_waves(start, gas, resolution, self._tracker, stop)
            except SolveError:
                if states:
                    break
                raise
            start = found
            state = TubeState(values, found.field, spans=found.spans, error=found.error)
            states.append(replace(state, residual=found.residual, refinements=level))
            if not final or _shortfall(states[-1]) <= 1:
                break
        return min(states, key=_shortfall)


def _shortfall(state: TubeState) -> float:
    """The largest ratio of a failed check's value to its limit; 1 if every check passes."""
    failed = [check for check in verdict(state) if not check.passed]
    ratios = [c.value / c.limit if c.value > c.limit > 0 else float("inf") for c in failed]
    return max(ratios, default=1.0)
