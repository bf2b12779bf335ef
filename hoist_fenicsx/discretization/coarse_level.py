"""The coarse level of the preconditioner for the flow and the shock together."""

import numpy as np

from hoist_fenicsx.discretization import algebra
from hoist_fenicsx.discretization.bordered import Border
from hoist_fenicsx.discretization.cell_matrix import CellMatrix
from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.geometry.simplex import Array, Indices, mode_count


class CoarseLevel:
    """A Galerkin system on some of the unknowns, factorised.

    The basis is hierarchical, so the flow's lowest modes are such a part. With them come the
    unknowns of the mesh, and every mode of the cells on the shock: short waves in the shock grow
    unless the flow beside it can answer them, and GMRES then takes nearly three times as long.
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
        modes = mode_count(dg.mesh.dimension, dg.scheme.coarse_degree)
        places = dg.rows("coarse", dg.by_cell("solution", everywhere)[:, :modes]).astype(int)
        inside = np.flatnonzero(dg.rows("coarse", ~on_shock[:, None, None]))
        lowest = places[inside]

        by_lowest = algebra.submatrix(dg.pruned_matrix("residual", "coarse"), everywhere, inside)
        if shift is not None:
            diagonal = algebra.diagonal(shift[everywhere], dg.comm)
            by_lowest.axpy(1.0, algebra.submatrix(diagonal, everywhere, lowest))
        by_shock_cells, beside = flow.columns(on_shock)
        self._columns = [by_lowest, by_shock_cells, algebra.submatrix(by_mesh, everywhere, active)]
        self._places = np.concatenate([lowest, beside, len(everywhere) + active])
        self._ends = np.cumsum([len(lowest), len(beside)])
        self._flow_size = len(everywhere)

        rows = self._places[: self._ends[-1]]
        blocks = [
            [algebra.submatrix(columns, rows) for columns in self._columns],
            [
                algebra.submatrix(by_flow, active, lowest),
                algebra.submatrix(by_flow, active, beside),
                algebra.submatrix(corner, active, active),
            ],
        ]
        self._factors = algebra.Factorization(algebra.stack(blocks, dg.comm))

    def solve(self, residual: Array) -> tuple[Array, Array]:
        """The correction for a residual, and what it leaves of the flow's part of that.

        Unknowns of the mesh that are not active have rows of the identity.
        """
        correction, left = residual.copy(), residual[: self._flow_size].copy()
        correction[: self._flow_size] = 0
        correction[self._places] = coarse = self._factors.solve(residual[self._places])
        for columns, part in zip(self._columns, np.split(coarse, self._ends), strict=True):
            left -= algebra.multiply(columns, part)
        return correction, left

    def release(self) -> None:
        """Free the memory."""
        self._factors.release()
        for columns in self._columns:
            columns.destroy()
