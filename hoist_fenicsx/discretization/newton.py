"""Newton's method by PETSc SNES, with pseudo-time steps for starts that are far off."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

from hoist_fenicsx.discretization import algebra
from hoist_fenicsx.discretization.bordered import Bordered, Unknowns
from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.discretization.linear import (
    Direct,
    ExactJacobian,
    Inverse,
    Jacobian,
    WholeJacobian,
)
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.progress import Iteration, Progress, silent

_DEFAULT_OPTIONS = {
    "snes_type": "newtonls",
    "snes_linesearch_type": "basic",
    "snes_stol": 0.0,
    "snes_divergence_tolerance": 1e6,
    "snes_max_linear_solve_fail": 3,
}
_AS_NEWTON = 1e5
"""From this Courant number on, a pseudo-time step is Newton's."""
_REUSE_BELOW = 1e-2
"""A step that shrinks the residual this much leaves the Jacobian good for another."""
_NO_CHANGE, _MOST_FUTILE = 2e-3, 4
"""So many shortened steps in a row, each with so little effect on the residual, end a solve."""


@dataclass(frozen=True)
class Outcome:
    """How an iteration ended. ``residual`` is the norm of the equations at its last state."""

    converged: bool
    iterations: int
    residual: float


@dataclass(frozen=True)
class NewtonSettings:
    """When Newton's method stops, and how it starts.

    Attributes:
        tolerance: The norm of the residual at which it has converged.
        reduction: Or else the factor by which the residual must fall.
        courant: The Courant number of the first pseudo-time step; None for none.
        patience: How many pseudo-time steps may pass without a smaller residual.
        petsc_options: Options for SNES and its KSP, without a prefix.
        leeway: A residual under this has not run away, however it has grown.
        linear_share: A linear residual under this share of the tolerance is enough.
        rounding: A residual under this has converged too, once a step fails to halve it.
        shortest: A step that has to be cut below this share of its length ends the solve.
    """

    iterations: int = 20
    tolerance: float = 1e-11
    courant: float | None = None
    reduction: float = 0.0
    patience: int = 12
    petsc_options: Mapping[str, Any] = field(default_factory=dict)
    leeway: float = 0.0
    linear_share: float = 0.05
    rounding: float = 0.0
    shortest: float = 0.0


class System(Protocol):
    """Square equations in unknowns that set the state of a discretisation."""

    dg: Discretization

    def unknowns(self) -> Array:
        """The unknowns of the present state."""

    def load(self, unknowns: Array) -> None:
        """Set the state."""

    def residual(self) -> Array:
        """The equations at the present state."""

    def derivative(self) -> Bordered:
        """Their derivative there."""

    def new_inverse(self) -> Inverse:
        """The kind of inverse that suits that, with no factors yet."""
        return Direct(self.dg.comm)

    def linearization(self, options: Mapping[str, Any]) -> Jacobian:
        """The derivative for a KSP, not yet updated, in a form that suits the user's options."""
        inverse, shape = self.new_inverse(), (len(self.unknowns()), self.dg.comm)
        if "pc_type" in options or (options and isinstance(inverse, Direct)):
            return WholeJacobian(self.derivative, *shape)
        return ExactJacobian(self.derivative, inverse, *shape)

    def inertia(self) -> Array:
        """The diagonal that a pseudo-time step at a Courant number of one adds to it."""

    def restrained(self, change: Array) -> Array:
        """A change to the present unknowns, cut short in the places where it goes too far."""
        return change

    def blocked(self) -> bool:
        """Whether the present state shows that more steps are of no use. Collective."""
        return False


class FixedMesh(System):
    """r(u, x) = 0 for u."""

    def __init__(self, dg: Discretization) -> None:
        """Solve on the mesh as it stands."""
        self.dg = dg

    def unknowns(self) -> Array:
        """The coefficients of u."""
        return self.dg.solution

    def load(self, unknowns: Array) -> None:
        """Set u."""
        self.dg.solution = unknowns

    def residual(self) -> Array:
        """r."""
        return self.dg.vector("residual")

    def derivative(self) -> Bordered:
        """∂r/∂u."""
        return Bordered(Unknowns(self.dg, 0))

    def inertia(self) -> Array:
        """A local time step for waves of unit speed."""
        return self.dg.rows("solution", 2 * self.dg.cell_scale()[:, None, None])


def newton(
    system: System, settings: NewtonSettings, phase: str = "newton", progress: Progress = silent
) -> Outcome:
    """Solve a system in place. Every iterate is admissible if the first is."""
    return _Newton(system, settings, phase, progress).run()


def check_options(options: Mapping[str, Any], comm: MPI.Comm) -> None:
    """Raise `InputError` if PETSc refuses the options."""
    snes = PETSc.SNES().create(comm)
    try:
        with algebra.options({**_DEFAULT_OPTIONS, **WholeJacobian.options, **options}):
            snes.setFromOptions()
    except PETSc.Error as error:
        cause = algebra.gist(error)
        raise InputError(f"solver.petsc_options: {cause}. Correct or remove it.") from None
    finally:
        snes.destroy()


class _Newton:
    """The callbacks of one SNES solve, and the state that they share."""

    def __init__(
        self, system: System, settings: NewtonSettings, phase: str, progress: Progress
    ) -> None:
        self.system, self.settings, self.phase, self.progress = system, settings, phase, progress
        self.courant = settings.courant
        self.step = 1.0
        self.restrained = False
        self.norm = np.inf
        self.contraction = 1.0
        self.best = np.inf, 0
        self.futile = 0
        self.known: tuple[Array, Array] | None = None

    def run(self) -> Outcome:
        dg, settings = self.system.dg, self.settings
        start = self.system.unknowns()
        if not dg.admissible() or np.isnan(settings.tolerance):  # It may be a share of a residual.
            return Outcome(False, 0, np.inf)
        unknowns = PETSc.Vec().createMPI((len(start), None), comm=dg.comm)
        unknowns.array[:] = start
        self.jacobian = jacobian = self.system.linearization(settings.petsc_options)
        snes = PETSc.SNES().create(dg.comm)
        snes.setFunction(self._residual, unknowns.duplicate())
        snes.setJacobian(self._jacobian, jacobian.matrix)
        jacobian.attach(snes.getKSP())
        snes.setMonitor(self._monitor)
        # Rounding sets a floor.
        enough = max(
            settings.linear_share * settings.tolerance, jacobian.options.get("ksp_atol", 0.0)
        )
        limits = {"snes_atol": settings.tolerance, "snes_max_it": settings.iterations}
        limits |= {"snes_rtol": settings.reduction, "ksp_atol": enough}
        limits |= {"ksp_rtol": 0.1 * settings.reduction} if settings.reduction else {}
        options = {**_DEFAULT_OPTIONS, **jacobian.options, **limits, **settings.petsc_options}
        with algebra.options(options):
            snes.setFromOptions()
            snes.setLineSearchPreCheck(self._shorten)
            algebra.run(snes, None, unknowns)
        self.system.load(unknowns.array_r)
        outcome = Outcome(snes.getConvergedReason() > 0, snes.getIterationNumber(), self.norm)
        snes.destroy()
        jacobian.release()
        return outcome

    def _evaluate(self, unknowns: Array) -> Array:
        self.system.load(unknowns)
        if self.known is None or self.system.dg.total(self.known[0] != unknowns):
            self.known = unknowns.copy(), self.system.residual()
        return self.known[1]

    def _residual(self, _snes: Any, unknowns: Any, residual: Any) -> None:
        residual.array[:] = self._evaluate(unknowns.array_r)

    def _jacobian(self, snes: Any, unknowns: Any, operator: Any, matrix: Any) -> None:
        if (
            (self.courant or np.inf) > _AS_NEWTON
            and self.contraction < _REUSE_BELOW
            and self.jacobian.assembled
        ):
            return
        self.system.load(unknowns.array_r)
        self.jacobian.update(None if self.courant is None else self.system.inertia() / self.courant)
        algebra.factorize(snes.getKSP(), operator, matrix)

    def _shorten(self, unknowns: Any, step: Any) -> bool:
        """Halve the step until the state is admissible and the residual has not run away."""
        dg = self.system.dg
        most = max((1.0 if self.courant is None else 3.0) * self.norm, self.settings.leeway)
        self.system.load(unknowns.array_r)
        change = self.system.restrained(-step.array_r)
        self.restrained = bool(dg.total(change != -step.array_r))
        step.array[:] = -change
        for self.step in 0.5 ** np.arange(8):
            trial = unknowns.array_r - self.step * step.array_r
            self.system.load(trial)
            if dg.admissible() and dg.norm(self._evaluate(trial)) < most:
                break
        else:
            self.step = 0.0
        step.scale(self.step)
        return self.step < 1 or self.restrained

    def _monitor(self, snes: Any, iteration: int, norm: float) -> None:
        if self.courant is not None and iteration > 0:
            gain = np.clip(2 * self.norm / max(norm, 1e-300), 1, 100)
            if self.restrained:
                gain = np.clip(1.3 * self.norm / norm, 0.5, 2)
            self.courant *= gain if self.step == 1 else max(self.step, 0.1)
        self.contraction, self.norm = norm / self.norm if iteration else 1.0, norm
        step = float(self.step) if iteration else None
        row = Iteration(self.phase, iteration, len(self.system.dg.mesh), norm, step=step)
        linear = snes.getKSP().getIterationNumber() if iteration else None
        self.progress(replace(row, linear_iterations=linear))
        if norm < 0.9 * self.best[0]:
            self.best = norm, iteration
        patience = 3 if self.courant is None else self.settings.patience
        futile = self.step < 1 and abs(self.contraction - 1) < _NO_CHANGE
        self.futile = self.futile + 1 if futile else 0
        stalled = iteration - self.best[1] >= patience or self.futile >= _MOST_FUTILE
        hopeless = stalled or self.step < self.settings.shortest or self.system.blocked()
        if iteration and norm < self.settings.rounding and (hopeless or self.contraction > 0.5):
            snes.setConvergedReason(PETSc.SNES.ConvergedReason.CONVERGED_FNORM_ABS)
        elif hopeless and norm > self.settings.tolerance:
            snes.setConvergedReason(PETSc.SNES.ConvergedReason.DIVERGED_LINE_SEARCH)
