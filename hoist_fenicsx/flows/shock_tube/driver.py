"""One run of a shock tube: find the waves, reduce the mesh to them, follow them, and judge."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

from mpi4py import MPI

import numpy as np

from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.flows import stored
from hoist_fenicsx.flows.body.verdict import first_failure
from hoist_fenicsx.flows.driver import Driver
from hoist_fenicsx.flows.shock_tube import clock, outputs
from hoist_fenicsx.flows.shock_tube.plan import require_representable
from hoist_fenicsx.flows.shock_tube.solver import TubeSolver
from hoist_fenicsx.flows.shock_tube.state import END_TIME, TubeState
from hoist_fenicsx.flows.shock_tube.verdict import explain, verdict
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.progress import Progress
from hoist_fenicsx.results.model import Check, Field
from hoist_fenicsx.studies.problem import State, Values
from hoist_fenicsx.tracking.rays import PATCHES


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
            self.require_valid(point)
        self._solver = TubeSolver(case, self.values(self.origin), comm, self.journal)
        self._reach = np.empty(0)

    @property
    def layout(self) -> Hashable:
        """Every tube has the same."""
        return None

    def require_valid(self, point: Values) -> None:
        """Refuse states that open a vacuum, or that floating point cannot tell apart."""
        self.case.with_values(point)
        require_representable(self.values(point))

    def lead_in(self, first: Values) -> None:
        """Learn how far the waves go at the first point of a sweep."""
        if self.case.sweep and END_TIME not in first and not self._reach.size:
            with suppress(SolveError):
                self.first(first)

    def values(self, point: Values) -> Values:
        """All parameter values at a point."""
        return {**self._own, **point}

    def first(self, point: Values) -> State:
        """The solution at a point, by way of the case's start and its stages."""
        start, target = self.values(self.origin), self.values(point)
        state = self._solver.start(start)
        stages = (self.case.continuation.stages or 1) if start != target else 0
        for stage in range(1, stages + 1):
            self.keep(state)
            self.journal.stage += 1
            between = {k: v + stage / stages * (target[k] - v) for k, v in start.items()}
            values = target if stage == stages else between
            self.journal.say(f"Solving at {self.label(values)}")
            state = self._solver.carry(state, values, final=stage == stages)
        return self._timed(state, point)

    def afresh(self, point: Values) -> State:
        """The solution at a point, from a start made there."""
        return self._timed(self._solver.start(self.values(point)), point)

    def next(self, state: State, point: Values) -> State:
        """The solution at a point, from one nearby."""
        return self._timed(self._solver.carry(cast(TubeState, state), self.values(point)), point)

    def resolved(self, state: State) -> State:
        """A stored state, solved again, since a checkpoint may hold a rough one."""
        return self.keep(self._solver.carry(cast(TubeState, state), state.values))

    def checks(self, state: State) -> list[Check]:
        """The tests behind the verdict."""
        return verdict(cast(TubeState, state))

    def explain(self, checks: Sequence[Check], failure: str | None = None) -> str:
        """The verdict in a sentence or two, with what to do about a failure."""
        return explain(checks, failure, self._solver.in_hand)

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
        return stored.pack(state, spans=cast(TubeState, state).spans, reach=self._reach)

    def unpack(self, arrays: stored.Arrays) -> State:
        """The state that `pack` stored."""
        self._reach = arrays.get("reach", self._reach)
        state = stored.unpack(arrays, PATCHES, PATCHES[0])
        return TubeState(state.values, state.field, spans=arrays["spans"])

    def _timed(self, state: TubeState, point: Values) -> State:
        """Keep a state. In a sweep, its waves go as far as those of the first good point."""
        if self.case.sweep and point and END_TIME not in point:
            if self._reach.size:
                time = clock.final_time(state, self._reach)
                state = replace(state, values={**state.values, END_TIME: time})
            elif first_failure(verdict(state)) is None:
                self._reach = clock.reach(state)
        return self.keep(state)
