"""The fine level of the preconditioner: a few steps of GMRES on the flow alone.

Short waves cross many cells with little damping, and no coarse level can carry them. One sweep of
ILU therefore does less for a finer mesh, and it even amplifies a few modes. GMRES as the smoother
(Elman, Ernst and O'Leary, SIAM J. Sci. Comput. 23, 2001) mends both, with steps that need neither
the coarse level nor a residual.
"""

from petsc4py import PETSc

from hoist_fenicsx.discretization import algebra
from hoist_fenicsx.discretization.blocks import BlockMatrix, Blocks, SparseSum
from hoist_fenicsx.discretization.bordered import Bordered
from hoist_fenicsx.discretization.ilu import BlockILU
from hoist_fenicsx.geometry.simplex import Array

_PREFIX = "hoist_flow_"
_SMOOTHING = {"ksp_type": "fgmres", "ksp_rtol": 0.15, "ksp_max_it": 10}
_FLEXIBLE = "fgmres", "gcr"
"""The outer methods that allow such a preconditioner, which is not linear."""
_OF_PETSC = {"pc_type": "bjacobi", "sub_pc_type": "ilu"}


class FineLevel:
    """A KSP for ∂r/∂u, with each rank's `BlockILU` unless a user's options ask for PETSc's own."""

    def __init__(self, matrix: Bordered) -> None:
        """Set the preconditioner up."""
        unknowns, comm = matrix.unknowns, matrix.unknowns.dg.comm
        size = unknowns.flow_size
        parts = [
            Blocks(part.values, unknowns.in_flow(part.rows), unknowns.in_flow(part.columns))
            for part in (matrix.own, matrix.across)
        ]
        self._ksp = ksp = PETSc.KSP().create(comm)
        ksp.setOptionsPrefix(_PREFIX)
        flexible = PETSc.Options().getString("ksp_type", _FLEXIBLE[0]) in _FLEXIBLE
        options = _SMOOTHING if flexible else {"ksp_type": "preonly"}
        if all(name.startswith("ksp_") for name in PETSc.Options(_PREFIX).getAll()):
            flow = algebra.Shell(BlockMatrix(parts, (size, size), comm).multiply).matrix(size, comm)
            algebra.precondition(ksp, BlockILU(matrix).solve)
        else:
            flow, options = SparseSum(comm)(parts, size), options | _OF_PETSC
            flow.setBlockSize(unknowns.flow.shape[1])
            flow = flow.convert("baij")
        ksp.setOperators(flow)
        self._flow, (self._solution, self._right) = flow, flow.createVecs()
        with algebra.options(options, _PREFIX):
            ksp.setFromOptions()
            ksp.setUp()
            ksp.setUpOnBlocks()

    def solve(self, residual: Array) -> Array:
        """The correction for this rank's rows of the flow."""
        self._right.array[:] = residual
        algebra.run(self._ksp, self._right, self._solution)
        return self._solution.array.copy()

    def release(self) -> None:
        """Free the memory. Collective."""
        self._ksp.destroy()
        self._flow.destroy()
