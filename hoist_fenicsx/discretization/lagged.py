"""Newton–Krylov near an earlier solution, whose factorised Jacobian is the preconditioner.

A residual and a pair of triangular solves cost about a fiftieth of a new Jacobian and its factors.
So products with the Jacobian are differences of the residual, and old factors serve for many steps.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hoist_fenicsx.discretization.algebra import Shell, precondition
from hoist_fenicsx.discretization.linear import Inverse
from hoist_fenicsx.discretization.newton import System
from hoist_fenicsx.geometry.simplex import Array

_NUDGE = 1e-7
_COST = 30
"""New factors are charged as this many Krylov iterations, and no solve takes more."""
_INEXACT = {"snes_ksp_ew": True, "snes_ksp_ew_rtol0": 1e-2, "snes_ksp_ew_rtolmax": 0.1}
"""Eisenstat and Walker's rule: a linear solve is no more exact than its Newton step can use."""


class Factors:
    """The factors of a Jacobian, kept until renewing them is cheaper on average."""

    def __init__(self, incomplete: bool = False) -> None:
        """Hold none yet. ``incomplete`` ones take many iterations even when new."""
        self.incomplete = incomplete
        self._factors: Inverse | None = None
        self._solves = self._total = self._latest = 0

    def prepare(self, system: System) -> None:
        """Get ready for another Krylov solve."""
        costly = self._latest * self._solves > self._total + _COST
        if self._factors is None or costly or self._latest >= _COST:
            # Small factors keep their pattern and its analysis; large ones must make room.
            if self.incomplete:
                self.release()
            self._factors = self._factors or system.new_inverse()
            self._factors.update(
                system.derivative().rounded() if self.incomplete else system.derivative()
            )
            self._solves = self._total = 0
        self._solves, self._latest = self._solves + 1, 0

    def release(self) -> None:
        """Free the factors. Collective."""
        if self._factors is not None:
            self._factors.release()
        self._factors = None

    def apply(self, values: Array) -> Array:
        """One application of the preconditioner."""
        assert self._factors is not None
        self._latest, self._total = self._latest + 1, self._total + 1
        return self._factors.solve(values)


class LaggedJacobian:
    """The present derivative by differences, with the factors of an earlier one."""

    assembled = False

    def __init__(self, system: System, factors: Factors) -> None:
        """The ``factors`` are renewed when they no longer serve."""
        self._system, self._factors = system, factors
        options = {
            "ksp_type": "fgmres",
            "ksp_max_it": _COST,
            "ksp_gmres_restart": _COST,
            "ksp_rtol": 1e-4,
            "ksp_atol": 2e-11,
        }
        self.options: Mapping[str, Any] = options | (_INEXACT if factors.incomplete else {})
        self.matrix = Shell(self._multiply).matrix(len(system.unknowns()), system.dg.comm)

    def update(self, shift: Array | None = None) -> None:
        """Linearise at the present state. Pseudo-time steps are not for this Jacobian."""
        assert shift is None
        self._unknowns, self._residual = self._system.unknowns(), self._system.residual()
        self._factors.prepare(self._system)
        self.matrix.assemble()

    def attach(self, ksp: Any) -> None:
        """Give a KSP the preconditioner."""
        precondition(ksp, self._factors.apply)

    def release(self) -> None:
        """Free the operator; the factors stay."""
        self.matrix.destroy()

    def _multiply(self, values: Array) -> Array:
        system = self._system
        step = _NUDGE / max(system.dg.largest(values), 1e-300)
        system.load(self._unknowns + step * values)
        product = (system.residual() - self._residual) / step
        system.load(self._unknowns)
        return np.nan_to_num(product)
