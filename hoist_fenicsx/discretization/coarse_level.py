"""The coarse level of the preconditioner for the flow and the shock together."""

import numpy as np

from hoist_fenicsx.discretization import algebra
from hoist_fenicsx.discretization.blocks import BlockMatrix, Blocks, SparseSum
from hoist_fenicsx.discretization.bordered import Bordered
from hoist_fenicsx.geometry.simplex import Array, Mask


class CoarseLevel:
    """A Galerkin system on a constant in each cell, factorised.

    With those come the unknowns of the mesh, and every value of the cells on the shock: short waves
    in the shock grow unless the flow beside it can answer them. Linear functions in every cell
    would save a third of the iterations, but their factors take longer than that.
    """

    def __init__(self, matrix: Bordered, active: Mask) -> None:
        """The entries of y that are not ``active`` must have rows of the identity."""
        unknowns, dg = matrix.unknowns, matrix.unknowns.dg
        components, sides = dg.law.components, dg.sides
        on_shock = dg.mesh.facets_with_role("shock").any(axis=1)[dg.local_cells]
        own, flow = on_shock[: len(dg.owned_cells)], matrix.own.rows - unknowns.first
        # The unknown that stands for each: itself, or that of its cell's first node.
        leader = np.arange(unknowns.size)
        leader[flow[~own]] = np.tile(flow[~own, :components], flow.shape[1] // components)
        self._kept = np.r_[np.ones(unknowns.flow_size, dtype=bool), active]
        leaders, self._coarse = np.unique(leader[self._kept], return_inverse=True)
        self._size = len(leaders)
        numbers = np.full(unknowns.size, -1)
        numbers[self._kept] = algebra.first_of(self._size, dg.comm) + self._coarse
        numbers = np.concatenate([*dg.comm.allgather(numbers), [-1]])

        def on_coarse(part: Blocks) -> Blocks:
            return Blocks(part.values, part.rows, numbers[part.columns])

        columns, coarse = [], [on_coarse(part) for part in matrix.border]
        for part, row_whole, column_whole in (
            (matrix.own, own, own),
            (matrix.across, on_shock[sides.cells], on_shock[sides.others]),
            (matrix.by_mesh[0], own, np.ones_like(own)),
        ):
            for some, rows in _summed(on_coarse(part), column_whole, row_whole, components):
                columns.append(some)
                for both, _ in _summed(_transposed(some), rows, rows, components):
                    coarse.append(_transposed(both))
        self._columns = BlockMatrix(columns, (unknowns.flow_size, self._size), dg.comm)
        coarse = [Blocks(part.values, numbers[part.rows], part.columns) for part in coarse]
        self._factors = algebra.Factorization()
        self._factors.update(SparseSum(dg.comm)(coarse, self._size))

    def solve(self, residual: Array) -> tuple[Array, Array]:
        """The correction for a residual, and what it leaves of the flow's part of that."""
        coarse = self._factors.solve(np.bincount(self._coarse, residual[self._kept], self._size))
        correction = residual.copy()
        correction[self._kept] = coarse[self._coarse]
        removed = self._columns.multiply(coarse)
        return correction, residual[: len(removed)] - removed

    def release(self) -> None:
        """Free the memory."""
        self._factors.release()


def _summed(part: Blocks, whole: Mask, marks: Mask, components: int) -> list[tuple[Blocks, Mask]]:
    """The blocks that stay ``whole``, then the others with each component's columns summed.

    Each kind comes with its share of the ``marks``.
    """
    if whole.all():
        return [(part, marks)]
    ones = np.tile(np.eye(components), (part.columns.shape[1] // components, 1))
    summed = Blocks(part.values @ ones, part.rows, part.columns[:, :components])
    return [(part[whole], marks[whole]), (summed[~whole], marks[~whole])]


def _transposed(part: Blocks) -> Blocks:
    return Blocks(part.values.swapaxes(1, 2), part.columns, part.rows)
