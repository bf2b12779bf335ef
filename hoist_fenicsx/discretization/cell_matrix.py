"""∂r/∂u stored as dense blocks, one for each cell and each of its neighbours."""

from collections.abc import Callable
from typing import Any

from petsc4py import PETSc

import numpy as np

from hoist_fenicsx.discretization import algebra
from hoist_fenicsx.discretization.algebra import Matrix
from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.geometry.simplex import Array, Indices, Mask


class CellMatrix:
    """The matrix has each rank's cells in the mesh's own order, which follows the stream.

    In supersonic flow that makes it almost block triangular, so that ILU is almost exact.

    Attributes:
        block: The unknowns of one cell.
        order: For each of this rank's rows, its place in `Discretization.solution`.
    """

    def __init__(self, dg: Discretization) -> None:
        """Allocate."""
        self._dg, comm, dofmap = dg, dg.comm, dg.space("solution").dofmap
        modes, components = dofmap.list.shape[1], dofmap.index_map_bs
        self.block, own = modes * components, np.sort(dg.owned_cells)
        places = dg.by_cell("solution", np.arange(len(own) * self.block))
        self.order = places[np.argsort(dg.owned_cells)].ravel()

        neighbours = dg.mesh.neighbours[own]
        near = np.isin(neighbours, own).sum(axis=1)
        counts = [np.asarray(n, PETSc.IntType) for n in (1 + near, (neighbours >= 0).sum(1) - near)]
        size = [(len(self.order), None)] * 2
        self.matrix = PETSc.Mat().createBAIJ(size, self.block, counts, comm=comm)
        # Left alone, a rank with no cell would differ in this, and assembly would hang.
        self.matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)

        number = np.argsort(np.concatenate(comm.allgather(own)))[dg.local_cells]
        blocks = np.empty(len(number), dtype=PETSc.IntType)
        blocks[dg.space("block").dofmap.list[:, 0]] = number
        numbering = PETSc.LGMap().create(blocks, self.block, comm)
        self.matrix.setLGMap(numbering, numbering)
        self._source, self._target = self.matrix.createVecs()

    def assemble(self) -> None:
        """Take the values at the present state."""
        if self.matrix.isAssembled():
            self.matrix.zeroEntries()
        self._dg.add_into(self.matrix, "residual", "solution", by="cell")

    def columns(self, cells: Mask) -> tuple[Matrix, Indices]:
        """The columns of some of this rank's cells, and their places; both as u is laid out."""
        chosen = np.flatnonzero(np.repeat(cells[np.argsort(self._dg.owned_cells)], self.block))
        blocks = algebra.submatrix(self.matrix, np.arange(len(self.order)), chosen)
        return algebra.submatrix(blocks.convert("aij"), np.argsort(self.order)), self.order[chosen]

    def apply(self, operation: Callable[[Any, Any], None], values: Array) -> Array:
        """Do what maps one of the matrix's vectors to another, to values laid out like u."""
        self._source.array[:] = values[self.order]
        operation(self._source, self._target)
        result = np.empty_like(values)
        result[self.order] = self._target.array_r
        return result
