"""The linear solves of Newton's method: direct while that is quickest, and else by Krylov."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

from petsc4py import PETSc

import numpy as np

from hoist_fenicsx.discretization import algebra
from hoist_fenicsx.discretization.algebra import Matrix
from hoist_fenicsx.discretization.bordered import Border
from hoist_fenicsx.discretization.cell_matrix import CellMatrix
from hoist_fenicsx.discretization.coarse_level import CoarseLevel
from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.geometry.simplex import Array, Mask

MOST_DIRECT = 6_000
"""The unknowns in three dimensions beyond which GMRES is quicker. In two it never is."""

_DIRECT = {
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_7": 2,
}
_KRYLOV = {
    "ksp_type": "gmres",
    "ksp_pc_side": "right",
    "ksp_gmres_restart": 120,
    "ksp_max_it": 360,
    "ksp_rtol": 1e-4,
    "ksp_atol": 5e-12,
}
_FLOW = {"pc_type": "bjacobi", "sub_pc_type": "ilu"}
"""Additive Schwarz with no overlap, which needs no copy of the matrix."""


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


def is_large(dg: Discretization, options: Mapping[str, Any]) -> bool:
    """Whether to use a `SplitJacobian`. Users who name a preconditioner get one whole matrix."""
    large = dg.mesh.dimension > 2 and dg.total(dg.solution.size) > MOST_DIRECT
    return large and "pc_type" not in options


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
        ksp.solve(right, solution)
    failed = ksp.getConvergedReason() < 0
    ksp.destroy()
    return np.full_like(values, np.nan) if failed else solution.array.copy()


class WholeJacobian:
    """One sparse matrix, for MUMPS."""

    options: Mapping[str, Any] = _DIRECT
    assembled = True

    def __init__(self, dg: Discretization, size: int, fill: Callable[[Matrix], None]) -> None:
        """``fill`` must give the same pattern at every call; ``size`` is this rank's rows."""
        self._fill = fill
        self.matrix = PETSc.Mat().createAIJ([(size, None)] * 2, comm=dg.comm)

    def update(self, shift: Array | None = None) -> None:
        """Linearise at the present state, and add a diagonal."""
        self._fill(self.matrix)
        if shift is not None:
            algebra.add_diagonal(self.matrix, shift)

    def attach(self, ksp: Any) -> None:
        """Options say it all."""

    def release(self) -> None:
        """Free the memory."""
        self.matrix.destroy()


class SplitJacobian:
    """The flow's block and its border, kept apart, with a preconditioner of two levels.

    ILU of whole cells, under additive Schwarz, takes the residual that the `CoarseLevel` leaves.
    """

    options: Mapping[str, Any] = _KRYLOV
    assembled = True

    def __init__(self, dg: Discretization, border: Callable[[], Border], active: Mask) -> None:
        """``border`` assembles the blocks beside ∂r/∂u. D is the identity where not ``active``."""
        size, self._active = len(dg.solution) + len(active), np.flatnonzero(active)
        self._dg, self._assemble, self._flow = dg, border, CellMatrix(dg)
        self._ilu = PETSc.PC()
        self._coarse: CoarseLevel | None = None
        self.matrix = PETSc.Mat().createPython([(size, None)] * 2, Shell(self._multiply), dg.comm)
        self.matrix.setUp()

    def update(self, shift: Array | None = None) -> None:
        """Linearise at the present state, and add a diagonal."""
        flow, comm = self._flow, self._dg.comm
        self._release_factors()
        self._border = self._assemble()
        flow.assemble()
        if shift is not None:
            algebra.add_diagonal(flow.matrix, shift[flow.order])
            algebra.add_diagonal(self._border[2], shift[len(flow.order) :])
        self._coarse = CoarseLevel(self._dg, flow, self._border, self._active, shift)
        self._ilu = PETSc.PC().create(comm)
        self._ilu.setOptionsPrefix("hoist_flow_")
        self._ilu.setOperators(flow.matrix)
        with algebra.options(_FLOW, "hoist_flow_"):
            self._ilu.setFromOptions()
            self._ilu.setUp()
            self._ilu.setUpOnBlocks()
        self.matrix.assemble()

    def attach(self, ksp: Any) -> None:
        """Give a KSP the preconditioner."""
        ksp.getPC().setType("python")
        ksp.getPC().setPythonContext(Shell(self.solve))

    def release(self) -> None:
        """Free the memory."""
        self._release_factors()
        for part in (self._flow.matrix, self.matrix):
            part.destroy()
        self.__dict__.clear()

    def _release_factors(self) -> None:
        self._ilu.destroy()
        if self._coarse is not None:
            self._coarse.release()

    def _multiply(self, values: Array) -> Array:
        by_mesh, by_flow, corner = self._border
        u, y = np.split(values, [len(self._flow.order)])
        flow = self._flow.apply(self._flow.matrix.mult, u) + algebra.multiply(by_mesh, y)
        return np.concatenate([flow, algebra.multiply(by_flow, u) + algebra.multiply(corner, y)])

    def solve(self, values: Array) -> Array:
        """Apply the preconditioner."""
        assert self._coarse is not None
        correction, left = self._coarse.solve(values)
        correction[: len(left)] += self._flow.apply(self._ilu.apply, left)
        return correction


class Shell:
    """A linear map on own entries, as the context of a PETSc matrix or preconditioner."""

    def __init__(self, function: Callable[[Array], Array]) -> None:
        self._function = function

    def mult(self, _owner: Any, source: Any, target: Any) -> None:
        target.array[:] = self._function(source.array_r)

    apply = mult
