"""Newton–Krylov near an earlier solution, whose factorised Jacobian is the preconditioner.

A residual and a pair of triangular solves cost about a fiftieth of a new Jacobian and its factors.
So products with the Jacobian are differences of the residual, and old factors serve for many steps.
"""

from collections.abc import Callable, Mapping
from typing import Any

from petsc4py import PETSc

import numpy as np

from hoist_fenicsx.discretization import algebra
from hoist_fenicsx.discretization.algebra import Matrix
from hoist_fenicsx.discretization.linear import Shell
from hoist_fenicsx.discretization.newton import System
from hoist_fenicsx.geometry.simplex import Array

_COST = 30
"""New factors are charged as this many Krylov iterations."""
_MOST_ITERATIONS = 30
_NUDGE = 1e-7


class Factors:
    """The factors of a Jacobian, kept until renewing them is cheaper on average."""

    def __init__(self) -> None:
        """Hold none yet."""
        self._factors: algebra.Factorization | None = None
        self._solves = self._total = self._latest = 0

    def prepare(self, assemble: Callable[[], Matrix]) -> None:
        """Get ready for another Krylov solve."""
        costly = self._latest * self._solves > self._total + _COST
        if self._factors is None or costly or self._latest >= _MOST_ITERATIONS:
            self.release()
            self._factors = algebra.Factorization(assemble())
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
    options: Mapping[str, Any] = {
        "ksp_type": "fgmres",
        "ksp_max_it": _MOST_ITERATIONS,
        "ksp_rtol": 1e-4,
        "ksp_atol": 2e-11,
    }

    def __init__(self, system: System, assemble: Callable[[], Matrix], factors: Factors) -> None:
        """``assemble`` gives the exact Jacobian, for when the factors are renewed."""
        self._system, self._assemble, self._factors = system, assemble, factors
        size = [(len(system.unknowns()), None)] * 2
        self.matrix = PETSc.Mat().createPython(size, Shell(self._multiply), system.dg.comm)
        self.matrix.setUp()

    def update(self, shift: Array | None = None) -> None:
        """Linearise at the present state. Pseudo-time steps are not for this Jacobian."""
        assert shift is None
        self._unknowns, self._residual = self._system.unknowns(), self._system.residual()
        self._factors.prepare(self._assemble)
        self.matrix.assemble()

    def attach(self, ksp: Any) -> None:
        """Give a KSP the preconditioner."""
        ksp.getPC().setType("python")
        ksp.getPC().setPythonContext(Shell(self._factors.apply))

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
