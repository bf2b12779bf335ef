"""The loop around the SQP step, and the solves on a fixed mesh that come before and after it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from mpi4py import MPI

import numpy as np

from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.discretization.newton import FixedMesh, NewtonSettings, newton
from hoist_fenicsx.discretization.parametrization import Motion
from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.laws.base import Law
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.progress import Progress
from hoist_fenicsx.tracking import repair
from hoist_fenicsx.tracking.policy import UNDISTURBED_STEPS, Policy
from hoist_fenicsx.tracking.repair import IdealCells
from hoist_fenicsx.tracking.sqp import Optimizer
from hoist_fenicsx.tracking.subproblem import Subproblem

_ROUNDING = 1e-12
"""A residual this small is rounding."""
_PSEUDO_TIME = NewtonSettings(200, 1e-7, courant=1.0, patience=60)
_STARTED = 1e-2
"""A first-order solution is only a start, so it serves even if it stalls at this ‖r‖."""
_CLOSING = NewtonSettings(10)
_RESTORATIONS = 15
_RESET_PERIOD = 5
_FAINTEST = 0.03
"""No cell's state counts as smaller than this fraction of the largest."""


class FirstOrderError(SolveError):
    """The first-order start stalled, at the ``field`` that this holds."""

    def __init__(self, field: MeshField, residual: float) -> None:
        """``residual`` is ‖r‖ there."""
        super().__init__(f"the first-order start stopped at a residual of {residual:.1e}")
        self.field = field


@dataclass(frozen=True)
class Run:
    """What a run of SQP steps is for. The `Policy` sets every weight.

    Attributes:
        phase: Its name in the history.
        motion: Which nodes are optimised.
        iterations: The most steps, the paper's n.
        reduction: The factor by which ‖r‖ must fall, the paper's ξ, if any.
        exact: Take exact steps, which keep the topology, and not regularised ones.
        rough: Stop once the shocks are found, and not only when the objective has stopped falling.
        stiff: Give the cells' shapes more weight, so that few are crushed.
        stage: Another stage of a continuation follows, so mending need not be finished.
        repair: Mend the mesh and the solution between regularised steps.
        between: A change to make to the field after every step.
    """

    phase: str
    motion: Motion = Motion.ALL
    iterations: int = 30
    reduction: float | None = None
    exact: bool = False
    rough: bool = False
    stiff: bool = False
    stage: bool = False
    repair: bool = True
    between: Callable[[MeshField], MeshField] | None = None


@dataclass(frozen=True)
class Tracked:
    """A field, the norm of R in each cell over its `magnitudes`, and ‖r‖: ∞ if not admissible."""

    field: MeshField
    errors: Array
    residual: float

    @property
    def exact(self) -> bool:
        """Whether R is down to rounding, so that no refinement could do better."""
        return bool(self.errors.max() < 10 * _ROUNDING)


class Tracker:
    """Solves for any law and any field. Every method is collective."""

    def __init__(
        self, comm: MPI.Comm, progress: Progress, petsc_options: Mapping[str, Any]
    ) -> None:
        """The options are those of Newton's method."""
        self.comm, self.progress, self.petsc_options = comm, progress, petsc_options
        self._subproblem = Subproblem(comm)

    def first_order(self, field: MeshField, law: Law) -> MeshField:
        """The finite-volume solution, by pseudo-time steps from some cell means."""
        dg = Discretization(field, law, self.comm)
        settings = replace(_PSEUDO_TIME, petsc_options=self.petsc_options)
        residual = newton(FixedMesh(dg), settings, "first-order", self.progress).residual
        dg.release()
        if not residual < _STARTED:
            raise FirstOrderError(dg.gather(), residual)
        return dg.gather()

    def align(self, field: MeshField, law: Law, run: Run) -> Tracked:
        """Move the faces onto the discontinuities by SQP steps (the paper's Υ_{n,ξ})."""
        return _tracked(self._steps(field, law, run))

    def converge(self, field: MeshField, law: Law, run: Run) -> Tracked:
        """Make r vanish: exact steps, then Newton's method on the fixed mesh."""
        dg = self._steps(field, law, replace(run, exact=True))
        field, settings = dg.gather(), replace(_CLOSING, petsc_options=self.petsc_options)
        if not dg.norm(dg.vector("residual")) < settings.tolerance:
            self.release()  # There may be no room for two sets of factors.
        converged = newton(FixedMesh(dg), settings, "newton", self.progress).converged
        if not converged and dg.admissible():
            dg.load(field)
            optimizer = Optimizer(dg, run.motion, magnitudes(field)[dg.owned_cells])
            weights = Policy(exact=True).weights(optimizer.residuals())
            for iteration in range(1, _RESTORATIONS + 1):
                length = optimizer.restore(weights)
                self.progress(optimizer.record("newton", iteration, length))
                if not length or optimizer.residuals().residual < settings.tolerance:
                    break
        return _tracked(dg)

    def assess(self, field: MeshField, law: Law) -> Tracked:
        """A field as it stands."""
        return _tracked(Discretization(field, law, self.comm))

    def release(self) -> None:
        """Free the factors that are kept for the next run."""
        self._subproblem.release()

    def _steps(self, field: MeshField, law: Law, run: Run) -> Discretization:
        policy, ideal = Policy(run.exact, run.rough, run.stiff, run.stage), IdealCells.of(field)
        dg, goal, lagged = Discretization(field, law, self.comm), np.inf, False
        for iteration in range(run.iterations + 1):
            dg.set_metrics(ideal.metrics)
            # The limiter spoils r = 0, so exact steps do without it if they can.
            if not (run.exact and dg.admissible()):
                dg.limit()
                if run.exact and not dg.admissible():
                    break
            optimizer = Optimizer(
                dg, run.motion, magnitudes(field)[dg.owned_cells], self._subproblem
            )
            now = optimizer.residuals()
            if iteration == 0:
                self.progress(optimizer.record(run.phase, 0, None))
                if run.reduction:
                    goal = max(run.reduction * now.residual, _ROUNDING)
            done = now.residual <= goal and policy.settled
            if done or policy.blocked or iteration == run.iterations or not now.error > _ROUNDING:
                break

            # Old factors can reduce r, which is the first task and the last. They cannot show that
            # the objective has settled.
            lagged = run.exact and (policy.settled or not iteration) and not lagged
            lagged = lagged and self._subproblem.is_exact_on(dg)
            enough = 0.5 * goal if run.rough and run.reduction else 0.0
            length = optimizer.step(policy.weights(now), lagged, enough)
            if iteration or not lagged:
                policy.stepped(length, now, optimizer.residuals())
            self.progress(optimizer.record(run.phase, iteration + 1, length))
            field = dg.gather()
            left = run.iterations - iteration - 1
            if run.between:
                field = run.between(field)
                ideal = IdealCells.of(field)
            elif (
                run.repair
                and not (run.exact or policy.settled or policy.blocked)
                and left > UNDISTURBED_STEPS
            ):
                moved = field
                field, ideal = repair.mend(field, ideal)
                if not np.array_equal(field.mesh.nodes, moved.mesh.nodes):
                    policy.repaired(not dg.fits(field))
                if length < 0.4 and (iteration + 1) % _RESET_PERIOD == 0 and field.degree:
                    field = repair.reset(field, repair.oscillating(field, law))
            if dg.fits(field):
                dg.load(field)
            else:
                dg.release()
                dg = Discretization(field, law, self.comm)
        return dg


def magnitudes(field: MeshField) -> Array:
    """What each cell's residual is divided by, so that weak waves count beside strong ones."""
    size = np.linalg.norm(field.means, axis=1)
    top = max(size.max(), 1e-300)
    return np.sqrt(np.maximum(size, _FAINTEST * top) * top)


def _tracked(dg: Discretization) -> Tracked:
    field = dg.gather()
    errors = np.linalg.norm(dg.by_cell("enriched", dg.vector("enriched")), axis=(1, 2))
    residual = dg.norm(dg.vector("residual")) if dg.admissible() else np.inf
    dg.release()
    return Tracked(field, dg.allgather(errors) / magnitudes(field), residual)
