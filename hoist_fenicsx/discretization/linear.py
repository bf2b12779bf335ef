"""The linear solves of Newton's method: direct while that is quickest, and else by Krylov."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, Protocol

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

from hoist_fenicsx.discretization import algebra
from hoist_fenicsx.discretization.algebra import Matrix, Shell, precondition
from hoist_fenicsx.discretization.blocks import SparseSum
from hoist_fenicsx.discretization.bordered import Bordered
from hoist_fenicsx.discretization.coarse_level import CoarseLevel
from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.discretization.fine_level import FineLevel
from hoist_fenicsx.geometry.simplex import Array, Mask

MOST_DIRECT = 6_000
"""The unknowns in three dimensions beyond which GMRES is quicker. In two it never is."""

_KRYLOV = {
    "ksp_type": "fgmres",
    "ksp_gmres_restart": 120,
    "ksp_max_it": 360,
    "ksp_rtol": 1e-4,
    "ksp_atol": 5e-12,
}


class Jacobian(Protocol):
    """A system's derivative, as an operator that a KSP can invert.

    Attributes:
        options: The PETSc options that suit it.
        assembled: An update is costly, so Newton's method may skip one.
    """

    matrix: Matrix
    assembled: bool
    options: Mapping[str, Any]

    def update(self, shift: Array | None = None) -> None:
        """Linearise at the present state, and add a diagonal."""

    def attach(self, ksp: Any) -> None:
        """Give a KSP what options cannot."""

    def release(self) -> None:
        """Free the memory."""


def is_large(dg: Discretization) -> bool:
    """Whether `TwoLevels` is quicker than `Direct`."""
    return dg.mesh.dimension > 2 and dg.total(dg.solution.size) > MOST_DIRECT


def solve(jacobian: Jacobian, values: Array, tolerance: float) -> Array:
    """Apply the inverse of an updated Jacobian, to a relative tolerance; NaN if that fails."""
    ksp = PETSc.KSP().create(jacobian.matrix.comm)
    ksp.setOptionsPrefix("hoist_step_")
    ksp.setOperators(jacobian.matrix)
    jacobian.attach(ksp)
    solution, right = jacobian.matrix.createVecs()
    right.array[:] = values
    options = {**jacobian.options, "ksp_atol": 0.0, "ksp_rtol": tolerance}
    with algebra.options(options, "hoist_step_"):
        ksp.setFromOptions()
        algebra.factorize(ksp, jacobian.matrix, jacobian.matrix)
        algebra.run(ksp, right, solution)
    failed = ksp.getConvergedReason() < 0
    ksp.destroy()
    return np.full_like(values, np.nan) if failed else solution.array.copy()


class Inverse(ABC):
    """The inverse of a `Bordered` matrix, or an approximation of it.

    Attributes:
        options: The PETSc options for a KSP that it preconditions.
    """

    options: Mapping[str, Any]

    def update(self, matrix: Bordered) -> None:
        """Factorise a matrix."""
        self._unknowns, self._scale = matrix.unknowns, matrix.scale
        self._factorize(matrix)

    def solve(self, values: Array) -> Array:
        """Apply it."""
        changed, V = self._unknowns.changed, self._unknowns.V
        return changed(self._solve(changed(values / self._scale, V.T)), V)

    @abstractmethod
    def release(self) -> None:
        """Free the memory."""

    @abstractmethod
    def _factorize(self, matrix: Bordered) -> None:
        """Factorise its sparse part, A."""

    @abstractmethod
    def _solve(self, values: Array) -> Array:
        """Apply the inverse of A."""


class Direct(Inverse):
    """The factors of MUMPS."""

    options: Mapping[str, Any] = {"ksp_type": "preonly"}

    def __init__(self, comm: MPI.Comm) -> None:
        """Hold none yet."""
        self._sum, self._factors = SparseSum(comm), algebra.Factorization()

    def solve_transposed(self, values: Array) -> Array:
        """Apply the inverse of the transpose."""
        changed, V = self._unknowns.changed, self._unknowns.V
        return changed(self._factors.solve(changed(values, V.T), transpose=True), V) / self._scale

    def release(self) -> None:
        """Free the memory."""
        self._factors.release()
        self._sum.release()

    def _factorize(self, matrix: Bordered) -> None:
        self._factors.update(self._sum(matrix.parts, matrix.unknowns.size))

    def _solve(self, values: Array) -> Array:
        return self._factors.solve(values)


class TwoLevels(Inverse):
    """The `CoarseLevel`, and the `FineLevel` on the residual that it leaves."""

    options: Mapping[str, Any] = _KRYLOV

    def __init__(self, active: Mask) -> None:
        """The rows of y are those of the identity where it is not ``active``."""
        self._active = active
        self._levels: tuple[CoarseLevel, FineLevel] | None = None

    def release(self) -> None:
        """Free the memory."""
        for level in self._levels or ():
            level.release()
        self._levels = None

    def _factorize(self, matrix: Bordered) -> None:
        self.release()
        matrix = matrix.rounded()
        self._levels = CoarseLevel(matrix, self._active), FineLevel(matrix)

    def _solve(self, values: Array) -> Array:
        assert self._levels is not None
        correction, left = self._levels[0].solve(values)
        correction[: len(left)] += self._levels[1].solve(left)
        return correction


class ExactJacobian:
    """The derivative at the present state, with its own inverse as the preconditioner."""

    assembled = True

    def __init__(
        self, derivative: Callable[[], Bordered], inverse: Inverse, size: int, comm: MPI.Comm
    ) -> None:
        """``size`` is the number of this rank's rows."""
        self._derivative, self._inverse, self.options = derivative, inverse, inverse.options
        self._shell = Shell(np.copy)
        self.matrix = self._shell.matrix(size, comm)

    def update(self, shift: Array | None = None) -> None:
        """Linearise at the present state, and add a diagonal."""
        self._shell.function = np.copy  # There may be no room for two matrices.
        matrix = self._derivative()
        if shift is not None:
            matrix.add_diagonal(shift)
        self._inverse.update(matrix)
        self._shell.function = matrix.multiply
        self.matrix.assemble()

    def attach(self, ksp: Any) -> None:
        """Give a KSP the preconditioner."""
        precondition(ksp, self._inverse.solve)

    def release(self) -> None:
        """Free the memory."""
        self._shell.function = np.copy
        self._inverse.release()
        self.matrix.destroy()


class WholeJacobian:
    """One sparse matrix in the modes, for any solver that a user's options name."""

    options: Mapping[str, Any] = algebra.DIRECT
    assembled = True

    def __init__(self, derivative: Callable[[], Bordered], size: int, comm: MPI.Comm) -> None:
        """``size`` is the number of this rank's rows."""
        self._derivative = derivative
        self.matrix = PETSc.Mat().createAIJ([(size, None)] * 2, comm=comm)

    def update(self, shift: Array | None = None) -> None:
        """Linearise at the present state, and add a diagonal."""
        matrix = self._derivative()
        if shift is not None:
            matrix.add_diagonal(shift)
        algebra.copy_into(matrix.whole(), self.matrix)

    def attach(self, ksp: Any) -> None:
        """Options say it all."""

    def release(self) -> None:
        """Free the memory."""
        self.matrix.destroy()
