"""One run of a shock tube: find the waves, reduce the mesh to them, follow them, and judge."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

from mpi4py import MPI

import numpy as np

from hoist_fenicsx.case import stored
from hoist_fenicsx.case.driver import Driver
from hoist_fenicsx.case.riemann import outputs
from hoist_fenicsx.case.riemann.frame import Frame
from hoist_fenicsx.case.riemann.plan import TubePlan, require_representable
from hoist_fenicsx.case.riemann.state import END_TIME, TubeState
from hoist_fenicsx.case.riemann.verdict import advice, explain, verdict
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.case.verdict import first_failure
from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.progress import Progress
from hoist_fenicsx.results.model import Check, Field
from hoist_fenicsx.studies.problem import State, Values
from hoist_fenicsx.tracking.rays import PATCHES
from hoist_fenicsx.tracking.survey import agnostic_rays, survey
from hoist_fenicsx.tracking.wave_mesh import Fitted, lay
from hoist_fenicsx.tracking.wave_solver import WaveSolver
from hoist_fenicsx.tracking.waves import find_waves

_STARTS = 3
"""The attempts at a first solve. Each has twice the rays of the one before."""
_OWN_REFINEMENTS = 2
"""How often the fans are refined unasked, while a check fails."""


class TubeDriver(Driver):
    """The solvers of a ``[shock_tube]`` case."""

    shock_boundary = "flux"

    def __init__(
        self, case: Case, points: Sequence[Values], comm: MPI.Comm, progress: Progress
    ) -> None:
        """Prepare to solve at the points, and refuse bad input before any form is compiled."""
        super().__init__(case, points, comm, progress)
        self._own = case.parameters()
        for point in self.extremes:
            require_representable(self.values(point))
        self.plan = TubePlan(case, self.values(self.origin))
        self._solver = WaveSolver(comm, self.journal, case.solver.petsc_options)
        self._first_point = points[0]
        self._width = np.nan
        self._in_hand = self.values(self.origin)

    def values(self, point: Values) -> Values:
        """All parameter values at a point."""
        return {**self._own, **point}

    def first(self, point: Values) -> State:
        """The solution at a point, by way of the case's start and its stages."""
        start, target = self.values(self.origin), self.values(point)
        state = self._started(start)
        stages = (self.case.continuation.stages or 1) if start != target else 0
        for stage in range(1, stages + 1):
            self.keep(state)
            self.journal.stage += 1
            between = {k: v + stage / stages * (target[k] - v) for k, v in start.items()}
            values = target if stage == stages else between
            self.journal.say(f"Solving at {self.label(values)}")
            state = self._carried(state, values, final=stage == stages)
        return self._timed(state, point)

    def afresh(self, point: Values) -> State:
        """The solution at a point, from a start made there."""
        return self._timed(self._started(self.values(point)), point)

    def next(self, state: State, point: Values) -> State:
        """The solution at a point, from one nearby."""
        return self._timed(self._carried(cast(TubeState, state), self.values(point)), point)

    def resolved(self, state: State) -> State:
        """A stored state, solved again, since a checkpoint may hold a rough one."""
        return self.keep(self._carried(cast(TubeState, state), state.values))

    def checks(self, state: State) -> list[Check]:
        """The tests behind the verdict."""
        return verdict(cast(TubeState, state))

    def explain(self, checks: Sequence[Check], failure: str | None = None) -> str:
        """The verdict in a sentence or two, with what to do about a failure."""
        return explain(checks, failure, self._in_hand)

    def quantities(self, state: State) -> dict[str, float]:
        """The scalar results."""
        return outputs.quantities(cast(TubeState, state))

    def details(self, state: State) -> dict[str, Any]:
        """The profile at the final time."""
        return {"profile": outputs.profile(cast(TubeState, state))}

    def picture(self, label: str, field: MeshField, values: Values) -> Field:
        """A field in the user's units."""
        return outputs.picture(label, field, values)

    def pack(self, state: State) -> stored.Arrays:
        """A state as the arrays of a checkpoint."""
        return stored.pack(state, spans=cast(TubeState, state).spans, width=self._width)

    def unpack(self, arrays: stored.Arrays) -> State:
        """The state that `pack` stored."""
        self._width = float(arrays["width"])
        state = stored.unpack(arrays, PATCHES, PATCHES[0])
        return TubeState(state.values, state.field, spans=arrays["spans"])

    def _started(self, values: Values) -> TubeState:
        """The solution from a shock-agnostic mesh: the first that passes, or else the last."""
        self.journal.start, self._in_hand = "track", values
        state, fault = None, None
        for attempt in range(_STARTS):
            sectors = self.plan.sectors * 2**attempt
            if attempt:
                self.journal.say(f"That start failed ({fault}); trying {sectors} sectors")
            try:
                state = self._solved(self._surveyed(values, sectors), values)
                fault = first_failure(verdict(state))
                if fault is None or state.refinements > self.case.mesh.refine:
                    break
            except SolveError as error:
                fault = str(error)
        if state is None:
            raise SolveError(f"no start succeeded: {fault}. {advice(values)}")
        return state

    def _surveyed(self, values: Values, sectors: int) -> Fitted:
        """Find the waves on a shock-agnostic mesh, and reduce the mesh to them."""
        frame, journal = Frame.of(values), self.journal
        if pictured := journal.state is None:
            journal.pictures.clear()

        def show(caption: str, field: MeshField) -> None:
            if pictured:
                journal.pictures.append((caption, field, values))

        rays = agnostic_rays(frame.bounds, sectors, self.case.mesh.seed)
        field = survey(rays, frame.gas, self.comm, journal, show, self.case.solver.petsc_options)
        waves = find_waves(field, frame.gas)
        fitted = lay(waves, frame.gas, self.plan.resolution(self.case.mesh.refine))
        journal.say(f"Found {waves}; the reduced mesh has {len(fitted.field.mesh)} cells")
        return fitted

    def _carried(self, state: TubeState, values: Values, final: bool = True) -> TubeState:
        """The solution from the reduced mesh of another; if that fails, from a new start."""
        self._in_hand = values
        try:
            state = self._solved(state.fitted, values, final)
            fault = first_failure(verdict(state)[: None if final else 1])
        except SolveError as error:
            fault = str(error)
        if fault is None:
            return state
        self.journal.say(f"That step failed ({fault}); starting from a shock-agnostic mesh")
        return self._started(values)

    def _solved(self, start: Fitted, values: Values, final: bool = True) -> TubeState:
        """Solve on the reduced mesh, and refine its fans if they fail the checks."""
        limits, gas = self.case.continuation, Frame.of(values).gas
        stop = limits.stage_iterations, limits.stage_tolerance
        if final:
            stop = limits.final_iterations, limits.final_tolerance
        asked = self.case.mesh.refine
        for level in range(asked, asked + _OWN_REFINEMENTS + 1):
            found = self._solver.solve(start, gas, self.plan.resolution(level), *stop)
            state = TubeState(
                values,
                found.field,
                residual=found.residual,
                refinements=level,
                spans=found.spans,
                error=found.error,
            )
            solved, *others = verdict(state)
            room = 3 * len(state.field.mesh) < self.plan.resolution(level).most_cells
            more = final and room and level < asked + _OWN_REFINEMENTS
            if not (more and solved.passed and (fault := first_failure(others))):
                break
            self.journal.say(f"Refining the fans, since {fault}")
            start = state.fitted
        return state

    def _timed(self, state: TubeState, point: Values) -> State:
        """Keep a state. In a sweep, its final time gives the waves the first point's width."""
        if point and END_TIME not in point:
            parting = state.span * state.frame.speed
            if np.isnan(self._width) or point == self._first_point:
                self._width = parting * state.values[END_TIME]
            else:
                state = replace(state, values={**state.values, END_TIME: self._width / parting})
        return self.keep(state)
