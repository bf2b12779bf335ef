"""The coarse level of the preconditioner for the flow and the shock together."""

from collections.abc import Iterator

import numpy as np

from hoist_fenicsx.discretization import algebra
from hoist_fenicsx.discretization.blocks import BlockMatrix, Blocks, SparseSum
from hoist_fenicsx.discretization.bordered import Bordered
from hoist_fenicsx.geometry.simplex import Array, Indices, Mask

_CONSTANT, _LINEAR, _WHOLE = range(3)


class CoarseLevel:
    """A Galerkin system on a constant in each cell, factorised.

    With those come the unknowns of the mesh, every value of the cells on the shock, and linear
    functions in the cells next to them: short waves in the shock grow unless the flow beside it can
    answer them. Linear functions in every cell would save iterations, but not time.
    """

    def __init__(self, matrix: Bordered, active: Mask) -> None:
        """The entries of y that are not ``active`` must have rows of the identity."""
        self._unknowns = unknowns = matrix.unknowns
        dg, cells = unknowns.dg, np.arange(len(matrix.own.rows))
        on_shock, neighbours = dg.mesh.facets_with_role("shock").any(axis=1), dg.mesh.neighbours
        beside = (on_shock[neighbours] & (neighbours >= 0)).any(axis=1)
        self._kinds = np.select([on_shock, beside], [_WHOLE, _LINEAR], _CONSTANT)[dg.local_cells]
        self._modes = unknowns.V_inverse[:, : dg.mesh.dimension + 1]

        # A cell's modes take the places of its first values, and the rest are dropped.
        entries = (matrix.own.rows - unknowns.first).reshape(-1, len(unknowns.V), dg.law.components)
        self._reduced = entries[self._kinds[cells] != _WHOLE]
        self._kept = np.r_[np.ones(unknowns.flow_size, dtype=bool), active]
        self._kept[entries[self._kinds[cells] == _CONSTANT, 1:]] = False
        self._kept[self._reduced[:, self._modes.shape[1] :]] = False
        size = int(self._kept.sum())
        own = np.where(self._kept, algebra.first_of(size, dg.comm) + self._kept.cumsum() - 1, -1)
        self._numbers = numbers = np.concatenate([*dg.comm.allgather(own), [-1]])

        sides, on_face = dg.sides, dg.basis("nodal").on_face
        every = np.tile(np.arange(len(unknowns.V)), (len(cells), 1))
        by_mesh, *border = (
            Blocks(part.values, part.rows, numbers[part.columns])
            for part in (*matrix.by_mesh, *matrix.border)
        )
        across = self._projected(matrix.across, sides.others, on_face[sides.other_faces])
        columns = [
            (by_mesh, cells, every),
            *((part, cells[c], every[c]) for part, c in self._projected(matrix.own, cells, every)),
            *((part, sides.cells[c], on_face[sides.faces[c]]) for part, c in across),
        ]
        self._columns = BlockMatrix([p for p, *_ in columns], (unknowns.size, size), dg.comm)
        coarse = [Blocks(part.values, numbers[part.rows], part.columns) for part in border]
        for part, *rows in columns:
            coarse += [both.transposed() for both, _ in self._projected(part.transposed(), *rows)]
        self._factors = algebra.Factorization(rough=True)
        self._factors.update(SparseSum(dg.comm)(coarse, size))

    def solve(self, residual: Array) -> tuple[Array, Array]:
        """The correction for a residual, and what it leaves of the flow's part of that."""
        work, leading = residual.copy(), self._reduced[:, : self._modes.shape[1]]
        work[leading] = self._modes.T @ residual[self._reduced]
        coarse = self._factors.solve(work[self._kept])
        work[leading] = 0
        work[self._kept] = coarse
        work[self._reduced] = self._modes @ work[leading]
        return work, (residual - self._columns.multiply(coarse))[: self._unknowns.flow_size]

    def release(self) -> None:
        """Free the memory."""
        self._factors.release()

    def _projected(
        self, part: Blocks, cells: Indices, nodes: Indices
    ) -> Iterator[tuple[Blocks, Mask]]:
        """Blocks with coarse columns, for each kind of cell, and which of all the blocks they are.

        Each block's columns are the values of one of the local ``cells``, at some ``nodes``.
        """
        components, kinds = self._unknowns.dg.law.components, self._kinds[cells]
        # All at once for each set of nodes, since to pick blocks out would copy them.
        sets, which = np.unique(nodes, axis=0, return_inverse=True)
        modes = np.kron(self._modes[sets], np.eye(components)).astype(part.values.dtype)
        products = part.values @ (modes[which.ravel()] if len(sets) > 1 else modes)
        for kind, width in (_CONSTANT, components), (_LINEAR, products.shape[2]):
            chosen = kinds == kind
            columns = self._numbers[self._unknowns.flow[cells[chosen], :width]]
            yield Blocks(products[chosen, :, :width], part.rows[chosen], columns), chosen
        some = part[chosen := kinds == _WHOLE]
        yield Blocks(some.values, some.rows, self._numbers[some.columns]), chosen
