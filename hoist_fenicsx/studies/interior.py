"""Carrying a shock layer that has discontinuities of its own: every free node is optimised."""

from dataclasses import replace

import numpy as np

from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.studies.problem import InteriorProblem, State, Values
from hoist_fenicsx.studies.solvers import ShockSolver, StepTooLongError
from hoist_fenicsx.tracking import repair
from hoist_fenicsx.tracking.interior import Pass, Tracked, align, finish, split
from hoist_fenicsx.tracking.reduction import peel

_FIRST = Pass("tracking-layer", (12, 30), (30, 100))
_AFTER_SPLIT = Pass("adapting", (4, 8))
_STAGE = Pass("sqp", (4, 30))
_CLOSING = Pass("sqp", (3, 8))
_FIRST_ROUNDS = 4
_CROWDED = 2.0
"""A layer wants a new mesh once its area has changed by this factor."""


class InteriorSolver(ShockSolver):
    """SQP on all the nodes, with collapses. Splits make up for the cells that those remove."""

    name = "flux"
    problem: InteriorProblem
    _cells = 0
    _area = 0.0

    def solve(self, state: State, final: bool = True) -> State:
        """Converge from a state at its own values; only roughly, unless it is ``final``."""
        if not self._area:
            self._remember(state.field)
        most = self.limits.final_iterations if final else self.limits.stage_iterations
        run = replace(_STAGE, iterations=(min(_STAGE.iterations[0], most), most))
        tracked = self._align(state.field, state.values, run)
        if (lost := 1 - len(tracked.field.mesh) / self._cells) > 0.04:
            tracked = self._align(split(tracked, 0.6 * lost), state.values, _AFTER_SPLIT)
        return self._accepted(state, tracked, final)

    def recover(self, state: State, final: bool = False) -> State:
        """Find the discontinuities on a mesh that knows at most the lead shock."""
        degrees = state.field.degree, state.field.mesh.degree
        tracked = self._align(state.field.with_degrees(1, 1), state.values, _FIRST)
        linear = 1, min(degrees[1], 2)
        if linear != (1, 1):
            tracked = self._align(tracked.field.with_degrees(*linear), state.values, _STAGE)
        for _ in range(_FIRST_ROUNDS):
            tracked = self._split(tracked, state.values)
        if degrees != linear:
            tracked = self._align(tracked.field.with_degrees(*degrees), state.values, _STAGE)
        recovered = self._accepted(replace(state, refinements=0, adaptations=0), tracked, final)
        self._remember(recovered.field)
        return recovered

    def settled(self, state: State) -> State:
        """A rough solve from a state whose degrees or cells have just been raised."""
        self._remember(state.field)
        return self.solve(state, final=False)

    def adapted(self, state: State) -> State:
        """A rough solve after a round of splits where R is large."""
        law = self.problem.law(state.values)
        tracked = self._split(Tracked.of(state.field, law, self.comm), state.values)
        self._cells = len(tracked.field.mesh)
        return self._accepted(replace(state, adaptations=state.adaptations + 1), tracked, False)

    def closed(self, state: State) -> State:
        """A roughly solved state with r brought to zero."""
        return self._accepted(state, Tracked(state.field, np.empty(0), state.residual), True)

    def predict(self, state: State, values: Values) -> State:
        """The state itself, over the new body, if the step is short enough to follow."""
        if self.problem.distance(state.values, values) > 1:
            raise StepTooLongError("the shocks move too fast with the parameters")
        moved = super().predict(state, values)
        if moved.field.mesh.validity().min() <= 0 or repair.volumes(moved.field).min() <= 0:
            raise StepTooLongError("the mesh folds as the body changes")
        return moved

    def wants_new_mesh(self, state: State) -> bool:
        """Whether the cells have been crowded together, or drawn apart, since they were made."""
        area = repair.volumes(state.field).sum()
        return bool(self._area) and not 1 / _CROWDED < area / self._area < _CROWDED

    def _remember(self, field: MeshField) -> None:
        self._cells, self._area = len(field.mesh), repair.volumes(field).sum()

    def _split(self, tracked: Tracked, values: Values) -> Tracked:
        if tracked.exact:
            return tracked
        return self._align(split(tracked), values, _AFTER_SPLIT)

    def _align(self, field: MeshField, values: Values, run: Pass) -> Tracked:
        law = self.problem.law(values)
        tracked = align(field, law, self._weighted(run), self.comm, self.progress)
        if (peeled := peel(tracked.field, law)) is tracked.field:
            return tracked
        return align(peeled, law, self._weighted(_AFTER_SPLIT), self.comm, self.progress)

    def _weighted(self, run: Pass) -> Pass:
        """R stays large along a subsonic flow's jets, and at the usual weights it crushes cells."""
        return replace(run, regularization=3e-3, distortion=0.5) if self.problem.subsonic else run

    def _accepted(self, state: State, tracked: Tracked, final: bool) -> State:
        if final:
            law, options = self.problem.law(state.values), self.petsc_options
            run = self._weighted(_CLOSING)
            tracked = finish(tracked.field, law, run, self.comm, self.progress, options)
        solved = replace(state, field=tracked.field, residual=tracked.residual)
        if fault := self.problem.fault(solved):
            raise SolveError(fault)
        return solved
