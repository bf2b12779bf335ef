"""The coarse level of the preconditioner for the flow and the shock together."""

import numpy as np

from hoist_fenicsx.discretization import algebra
from hoist_fenicsx.discretization.bordered import Border
from hoist_fenicsx.discretization.cell_matrix import CellMatrix
from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.geometry.simplex import Array, Indices


class CoarseLevel:
    """A Galerkin system on some of the unknowns, factorised.

    The basis is hierarchical, so the cells' means are such a part. With them come the unknowns of
    the mesh, and every mode of the cells on the shock: short waves in the shock grow unless the
    flow beside it can answer them. The linear modes too would save a third of the iterations, but
    their factors take longer than that, and twice the memory.
    """

    def __init__(
        self,
        dg: Discretization,
        flow: CellMatrix,
        border: Border,
        active: Indices,
        shift: Array | None,
    ) -> None:
        """``flow`` and ``border`` hold the ``shift`` of the diagonal already, if there is one."""
        (by_mesh, by_flow, corner), everywhere = border, np.arange(len(flow.order))
        on_shock = dg.mesh.facets_with_role("shock").any(axis=1)[dg.owned_cells]
        places = dg.rows("means", dg.by_cell("solution", everywhere)[:, :1]).astype(int)
        inside = np.flatnonzero(dg.rows("means", ~on_shock[:, None, None]))
        means = places[inside]

        by_means = dg.pruned_matrix("residual", "means")
        if shift is not None:
            diagonal = algebra.diagonal(shift[everywhere], dg.comm)
            by_means.axpy(1.0, algebra.submatrix(diagonal, everywhere, places))
        by_shock_cells, beside = flow.columns(on_shock)
        every = np.arange(len(beside))
        self._columns = [(by_means, inside), (by_shock_cells, every), (by_mesh, active)]
        rows = np.concatenate([means, beside])
        self._places = np.concatenate([rows, len(everywhere) + active])
        self._ends, self._flow_size = [len(means), len(rows)], len(everywhere)
        blocks = [
            [algebra.submatrix(matrix, rows, chosen) for matrix, chosen in self._columns],
            [
                algebra.submatrix(by_flow, active, means),
                algebra.submatrix(by_flow, active, beside),
                algebra.submatrix(corner, active, active),
            ],
        ]
        matrix = algebra.stack(blocks, dg.comm)
        del blocks  # The factors need the room.
        self._factors = algebra.Factorization(matrix)

    def solve(self, residual: Array) -> tuple[Array, Array]:
        """The correction for a residual, and what it leaves of the flow's part of that.

        Unknowns of the mesh that are not active have rows of the identity.
        """
        correction, left = residual.copy(), residual[: self._flow_size].copy()
        correction[: self._flow_size] = 0
        correction[self._places] = coarse = self._factors.solve(residual[self._places])
        for (matrix, chosen), part in zip(self._columns, np.split(coarse, self._ends), strict=True):
            values = np.zeros(matrix.getLocalSize()[1])
            values[chosen] = part
            left -= algebra.multiply(matrix, values)
        return correction, left

    def release(self) -> None:
        """Free the memory."""
        self._factors.release()
        self._columns.clear()
