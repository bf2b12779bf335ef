"""What a shock tube supplies: a mesh of rays that is reduced to its waves, and its checks."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

from mpi4py import MPI

import numpy as np

from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.flows.body.plan import MOST_TRACKED_CELLS
from hoist_fenicsx.flows.case_flow import CaseFlow
from hoist_fenicsx.flows.shock_tube import clock, outputs
from hoist_fenicsx.flows.shock_tube.problem import Tubes, milder, require_representable
from hoist_fenicsx.flows.shock_tube.solver import TubeSolver
from hoist_fenicsx.flows.shock_tube.start import track_rays
from hoist_fenicsx.flows.shock_tube.state import END_TIME, TubeState
from hoist_fenicsx.flows.shock_tube.verdict import advice, verdict
from hoist_fenicsx.flows.shock_tube.wave_mesh import lay
from hoist_fenicsx.flows.shock_tube.waves import find_waves
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.rays import PATCHES
from hoist_fenicsx.progress import Progress
from hoist_fenicsx.results import states
from hoist_fenicsx.results.model import Field
from hoist_fenicsx.studies.flow import Attempt, Resolution
from hoist_fenicsx.studies.problem import State, Values
from hoist_fenicsx.studies.verdict import Check, first_failure

_OWN_REFINEMENTS = 3
"""How often the fans are refined unasked, while a check fails."""
_GROWTH = 2.5
"""Finer fans have fewer than this many times the cells."""


class TubeFlow(CaseFlow):
    """The flows of a ``[shock_tube]`` case."""

    def __init__(
        self, case: Case, points: Sequence[Values], comm: MPI.Comm, progress: Progress
    ) -> None:
        """Prepare to solve at the points, and refuse bad input before any form is compiled."""
        super().__init__(case, points, comm, progress)
        self._own = case.parameters()
        for point in self.extremes:
            self.require_valid(point)
        self._problem = Tubes(case, self.values(self.origin))
        self._solver = TubeSolver(self._problem, *self.solver_settings)
        self._reach = np.empty(0)

    def require_valid(self, point: Values) -> None:
        """Refuse states that open a vacuum, or that floating point cannot tell apart."""
        self.case.with_values(point)
        require_representable(self.values(point))

    def values(self, point: Values) -> Values:
        """All parameter values at a point."""
        return {**self._own, **point}

    def starts(self, values: Values) -> list[Attempt]:
        """From finer and finer shock-agnostic meshes, and then from a milder tube."""
        least = self._problem.sectors
        tracked = [
            Attempt(f"Tracking the waves on {n} sectors", partial(self._found, values, n), "track")
            for n in (least, 2 * least, 4 * least)
            if n <= MOST_TRACKED_CELLS
        ]
        mild = partial(self._found, milder(values), least, final=False)
        return [*tracked, Attempt("Continuing from a milder tube", mild, "continuation")]

    def suffices(self, started: Sequence[State]) -> bool:
        """Whether the last start passed, or was helped by finer fans and so has the right waves."""
        helped = started[-1].refinements > self._problem.refinements + 1
        return helped or first_failure(self.checks(started[-1])) is None

    def solver(self, state: State) -> TubeSolver:
        """Every tube has the same."""
        return self._solver

    def remedy(self, state: State, setbacks: int) -> Attempt | None:
        """Finer fans, while a check fails and they help."""
        first, last = cast(TubeState, state).spans.T
        room = _GROWTH * len(state.field.mesh) < self._problem.most_cells
        room &= state.refinements < self._problem.refinements + _OWN_REFINEMENTS
        if setbacks or not (room and (last > first).any()):
            return None
        if (fault := first_failure(self.checks(state))) is None:
            return None
        finer = partial(self._solver.solve, self.refined(state))
        return Attempt(f"Refining the fans, since {fault}", finer)

    def refined(self, state: State) -> State:
        """The state, to be solved with twice the sectors in its fans."""
        return replace(state, refinements=state.refinements + 1)

    def resolution(self, state: State) -> Resolution:
        """The case's refinement. Every solve lays its mesh at the case's degrees."""
        return Resolution(refinements=self._problem.refinements)

    def checks(self, state: State) -> list[Check]:
        """The tests behind the verdict."""
        return verdict(cast(TubeState, state))

    def hint(self, values: Values) -> str:
        """What to do about a tube that was not solved."""
        return advice(values)

    def needs_first(self, first: Values) -> bool:
        """Whether it is still to be learnt how far the waves go at the first point of a sweep."""
        return bool(self.case.sweep) and END_TIME not in first and not self._reach.size

    def finished(self, state: State, point: Values) -> State:
        """The state at the time when its waves have gone as far as a sweep's first good point's."""
        tube = cast(TubeState, state)
        if self.case.sweep and point and END_TIME not in point:
            if self._reach.size:
                time = clock.final_time(tube, self._reach)
                return replace(tube, values={**tube.values, END_TIME: time})
            if first_failure(verdict(tube)) is None:
                self._reach = clock.reach(tube)
        return tube

    def quantities(self, state: State) -> dict[str, float]:
        """The scalar results."""
        return outputs.quantities(cast(TubeState, state))

    def details(self, state: State) -> dict[str, Any]:
        """The profile at the final time."""
        return {"profile": outputs.profile(cast(TubeState, state))}

    def picture(self, label: str, field: MeshField, values: Values) -> Field:
        """A field's density, pressure and so on, in the user's units."""
        return outputs.picture(label, field, values)

    def conserved(self, state: State) -> MeshField:
        """A state's field over the tube's own x and t, in the units of its two states."""
        return outputs.conserved(state.field, state.values)

    def pack(self, state: State) -> states.Arrays:
        """A state as the arrays of a checkpoint."""
        return states.pack(state, spans=cast(TubeState, state).spans, reach=self._reach)

    def unpack(self, arrays: states.Arrays) -> State:
        """The state that `pack` stored."""
        self._reach = arrays.get("reach", self._reach)
        state, level = states.unpack(arrays, PATCHES, PATCHES[0]), self._problem.refinements
        level = max(level, state.refinements)
        return TubeState(state.values, state.field, refinements=level, spans=arrays["spans"])

    def _found(self, values: Values, sectors: int, final: bool = True) -> State:
        """Find the waves on a shock-agnostic mesh, reduce the mesh to them, and solve on that."""
        journal, level = self.journal, self._problem.refinements
        show = journal.new_pictures(values) if journal.state is None else lambda *shown: None
        field, gas = track_rays(values, sectors, self.case.mesh.seed, self._solver.tracker, show)
        waves = find_waves(field, gas)
        field, spans = lay(waves, gas, self._problem.fineness(level))
        journal.say(f"Found {waves}; the reduced mesh has {len(field.mesh)} cells")
        return self._solver.solve(TubeState(values, field, refinements=level, spans=spans), final)
