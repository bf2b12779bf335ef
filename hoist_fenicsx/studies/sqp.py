"""The paper's solvers for a body: SQP on the nodes of the lead shock, or on every node."""

from dataclasses import replace

from hoist_fenicsx.discretization.parametrization import Motion
from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.fronts import held_at_kinks
from hoist_fenicsx.meshing.mesh import volumes
from hoist_fenicsx.progress import Notice
from hoist_fenicsx.studies.newton import NewtonSolver
from hoist_fenicsx.studies.problem import State, Values
from hoist_fenicsx.studies.solvers import CONVERGED, LayerSolver, StepTooLongError
from hoist_fenicsx.studies.verdict import RESIDUAL_LIMIT
from hoist_fenicsx.tracking import repair
from hoist_fenicsx.tracking.reduction import peel
from hoist_fenicsx.tracking.tracker import Run, Tracked

_ADAPTING = Run("adapting", iterations=8)
_CLOSING = Run("sqp", iterations=8)
"""A few steps suffice where the faces are on the discontinuities already."""
_FIRST_ROUNDS, _FIRST_SPLIT = 4, 0.15
_CROWDED = 2.0
"""A layer wants a new mesh once its area has changed by this factor."""


class FluxSolver(LayerSolver):
    """SQP moves the lead shock, and Newton's method on the fixed mesh finishes."""

    def solve(self, state: State, final: bool = True) -> State:
        """Converge from a state at its own values; only roughly, unless it is ``final``."""
        law = self.problem.law(state.values)
        run = Run("sqp", Motion.SHOCK, *self.limits.stop(final), exact=True, rough=not final)
        tracked = (self.tracker.converge if final else self.tracker.align)(state.field, law, run)
        if final and not tracked.residual < CONVERGED:
            raise SolveError(f"the closing Newton solve stopped at {tracked.residual:.1e}")
        return self._accept(state, tracked.field, tracked.residual)


class InteriorSolver(LayerSolver):
    """SQP on all the nodes, with collapses. Splits make up for the cells that those remove.

    Every solve is rough, until `closed` brings r to zero.

    Attributes:
        least_cells: A new mesh is first split where R is large until it has so many.
    """

    least_cells = 0.0
    _cells = 0
    _area = 0.0

    def solve(self, state: State, final: bool = True) -> State:
        """Align the faces of a state with the discontinuities at its own values.

        Unless it is ``final``, the next stage of a continuation goes on with what is left to do.
        """
        if not self._area:
            self._remember(state.field)
        run = Run("sqp", iterations=self.limits.stage_iterations, rough=not final, stage=not final)
        tracked = self._align(state.field, state.values, run)
        if (lost := 1 - len(tracked.field.mesh) / self._cells) > 0.04:
            tracked = self._split(tracked, state.values, 0.6 * lost)
        return self._accept(state, tracked.field, tracked.residual)

    def recover(self, state: State, final: bool = False) -> State:
        """Find the discontinuities on a mesh that knows at most the lead shock."""
        degrees = state.field.degree, state.field.mesh.degree
        field, law = state.field.with_degrees(1, 1), self.problem.law(state.values)
        while len(field.mesh) < self.least_cells:
            finer = repair.split(field, self.tracker.assess(field, law).errors, _FIRST_SPLIT)
            if len(finer.mesh) == len(field.mesh):
                break
            field = finer
        tracked = self._align(field, state.values, Run("tracking-layer"))
        linear = 1, min(degrees[1], 2)
        if linear != (1, 1):
            tracked = self._align(tracked.field.with_degrees(*linear), state.values, Run("sqp"))
        for _ in range(_FIRST_ROUNDS):
            tracked = self._split(tracked, state.values)
        if degrees != linear:
            tracked = self._align(tracked.field.with_degrees(*degrees), state.values, Run("sqp"))
        fresh = replace(state, refinements=0, adaptations=0)
        recovered = self._accept(fresh, tracked.field, tracked.residual)
        self._remember(recovered.field)
        return recovered

    def settled(self, state: State) -> State:
        """A rough solve from a state whose degrees or cells have just been raised."""
        self._remember(state.field)
        return self.solve(state)

    def adapted(self, state: State, share: float = repair.SPLIT) -> State:
        """A rough solve after a round of splits where R is large."""
        tracked = self.tracker.assess(state.field, self.problem.law(state.values))
        tracked = self._split(tracked, state.values, share)
        state = replace(state, adaptations=state.adaptations + 1)
        try:
            state = self._accept(state, tracked.field, tracked.residual)
        except SolveError as error:
            self.progress(Notice(f"That round is undone, since {error}"))
        self._cells = len(state.field.mesh)
        return state

    def closed(self, state: State) -> State:
        """A roughly solved state with r brought to zero.

        At the point of a strong fan r = 0 may have no solution of positive pressure. Newton's
        method then finishes on the aligned mesh, with the artificial viscosity of traced fronts.
        """
        tracked = self.tracker.converge(state.field, self.problem.law(state.values), _CLOSING)
        if tracked.residual < RESIDUAL_LIMIT:
            return self._accept(replace(state, held=None), tracked.field, tracked.residual)
        self.progress(Notice("Finishing by Newton's method, with artificial viscosity"))
        settings = self.limits, self.petsc_options, self.comm, self.progress
        newton, mesh = NewtonSolver(self.problem, *settings, fronts=True), state.field.mesh
        state = newton.settled(replace(state, field=replace(state.field, mesh=held_at_kinks(mesh))))
        newton.release()
        freed = replace(state.field.mesh, patches=mesh.patches, fronts=None)
        return replace(state, field=replace(state.field, mesh=freed))

    def predict(self, state: State, values: Values) -> State:
        """The state itself, over the new body, if the step is short enough to follow."""
        if self.problem.distance(state.values, values) > 1:
            raise StepTooLongError("the shocks move too fast with the parameters")
        moved = super().predict(state, values)
        if moved.field.mesh.validity().min() <= 0 or volumes(moved.field.mesh.corners).min() <= 0:
            raise StepTooLongError("the mesh folds as the body changes")
        return moved

    def wants_new_mesh(self, state: State) -> bool:
        """Whether the cells have been crowded together, or drawn apart, since they were made."""
        area = volumes(state.field.mesh.corners).sum()
        return bool(self._area) and not 1 / _CROWDED < area / self._area < _CROWDED

    def _remember(self, field: MeshField) -> None:
        self._cells, self._area = len(field.mesh), volumes(field.mesh.corners).sum()

    def _split(self, tracked: Tracked, values: Values, share: float = repair.SPLIT) -> Tracked:
        if tracked.exact:
            return tracked
        return self._align(repair.split(tracked.field, tracked.errors, share), values, _ADAPTING)

    def _align(self, field: MeshField, values: Values, run: Run) -> Tracked:
        law = self.problem.law(values)
        tracked = self.tracker.align(field, law, run)
        if (peeled := peel(tracked.field, law)) is tracked.field:
            return tracked
        return self.tracker.align(peeled, law, _ADAPTING)
