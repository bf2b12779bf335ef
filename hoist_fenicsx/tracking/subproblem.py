"""The quadratic subproblem of an SQP step.

It is solved through its penalised normal equations, which are positive definite and factorise far
faster than the saddle-point system. One solve gives the regularised step, which tolerates r ≠ 0
while the mesh is far from the shock. Multiplier updates on the same factors give the exact step.
"""

from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np

from hoist_fenicsx.discretization import algebra
from hoist_fenicsx.discretization.blocks import BlockMatrix, Blocks, SparseSum
from hoist_fenicsx.discretization.bordered import MeshDerivative, Unknowns
from hoist_fenicsx.discretization.cholesky import Cholesky
from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.discretization.linear import is_large
from hoist_fenicsx.discretization.parametrization import Tangent
from hoist_fenicsx.geometry.simplex import Array, Mask

_MULTIPLIER_UPDATES = 8


@dataclass(frozen=True)
class Terms:
    """The weights in ½‖W [R; R_msh; elastic equilibrium]‖² + ½ δuᵀ M δu + ½ λ δyᵀ K δy.

    Attributes:
        rows: The diagonal of W.
        inertia: That of M.
        regularization: λ. K is the elastic stiffness.
        in_r: Which rows of R are those of r.
        exact: Those rows and the equilibrium are constraints.
    """

    rows: Array
    inertia: Array
    regularization: float
    in_r: Mask
    exact: bool


class Subproblem:
    """The subproblem at one iterate after another. Their Hessians often have one pattern.

    Attributes:
        tangent: That of the parametrisation of the mesh.
        equations: The rows that should vanish.
        constraint: The rows that must.
    """

    def __init__(self, comm: MPI.Comm) -> None:
        """Hold none yet."""
        self._sum = SparseSum(comm, upper=True)
        self._factors = Cholesky()
        self._exact_on: Discretization | None = None

    def update(self, dg: Discretization, tangent: Tangent, terms: Terms) -> None:
        """Linearise at the present state, and factorise."""
        self.tangent, self._exact_on = tangent, dg if terms.exact else None
        self._unknowns = unknowns = Unknowns(dg, len(dg.position))
        cells = np.zeros(len(dg.owned_cells), dtype=bool)
        self.equations = np.concatenate([terms.in_r, cells, tangent.smoothed])
        self.constraint = self.equations & terms.exact

        first = algebra.first_of(len(terms.rows), dg.comm)
        flow, shape = self._derivatives(first, len(terms.in_r))
        for part in flow, shape:
            part.values[:] *= terms.rows[part.rows - first, None]
        by_cells, size, nodes = flow.normal(), unknowns.flow.shape[1], shape.columns.shape[1]
        by_cells.values[:, :size, :size] += unknowns.nodal(terms.inertia)
        by_cells.values[:, -nodes:, -nodes:] += shape.normal().values
        smoothing, by_nodes = self._elastic(first, terms)
        sizes = len(terms.rows), unknowns.size
        self._jacobian = BlockMatrix([flow, shape, smoothing], sizes, dg.comm)

        least = np.where(tangent.idle, 1, 1e-6 * terms.regularization)
        parts = [by_cells, by_nodes, Blocks.diagonal(least, unknowns.own_mesh())]
        self._factors.update(self._sum(parts, unknowns.size), is_large(dg) and not terms.exact)

    def is_exact_on(self, dg: Discretization) -> bool:
        """Whether the latest was that of an exact step, on these cells and at these degrees."""
        old = self._exact_on
        if old is None or old.scheme != dg.scheme:
            return False
        same = np.array_equal(old.mesh.cells, dg.mesh.cells)
        same &= np.array_equal(old.local_cells, dg.local_cells)
        return bool(dg.comm.allreduce(same, op=MPI.LAND))

    def multiply(self, step: Array) -> Array:
        """The change in the weighted rows that a step makes, to first order."""
        unknowns = self._unknowns
        return self._jacobian.multiply(unknowns.changed(step, unknowns.V_inverse))

    def solve(self, rows: Array, refined: bool = True) -> tuple[Array, Array]:
        """The step that minimises the model from these weighted rows, and its multipliers.

        A correction need not be ``refined``, since the next one removes its error.
        """
        shifted, norm = rows.copy(), self._unknowns.dg.norm
        for _ in range(_MULTIPLIER_UPDATES):
            step = -self._factors.solve(self._jacobian.multiply_transposed(shifted), refined)
            violation = (rows + self._jacobian.multiply(step)) * self.constraint
            shifted += violation
            if not norm(violation) > 1e-4 * norm(rows * self.constraint):
                break
        return self._unknowns.changed(step, self._unknowns.V), shifted - rows

    def release(self) -> None:
        """Free the memory."""
        self._factors.release()
        self._sum.release()
        self._exact_on = None
        vars(self).pop("_jacobian", None)

    def _derivatives(self, first: int, enriched: int) -> tuple[Blocks, Blocks]:
        """Those of R and of R_msh. This rank's rows of R are so many, from the ``first``."""
        unknowns, dg = self._unknowns, self._unknowns.dg
        by_mesh, cells = MeshDerivative(unknowns, self.tangent.matrix), len(dg.owned_cells)
        rows = dg.by_cell("enriched", first + np.arange(enriched))
        flow = by_mesh("enriched", rows.reshape(cells, dg.basis("enriched").size))
        values = np.dstack([dg.cell_rows("enriched", "solution"), flow.values])
        columns = np.hstack([dg.sides.beside(dg.basis("nodal"), unknowns.flow), flow.columns])
        shape = by_mesh("distortion", dg.by_cell("cell", first + enriched + np.arange(cells))[:, 0])
        return Blocks(values, flow.rows, columns), shape

    def _elastic(self, first: int, terms: Terms) -> tuple[Blocks, Blocks]:
        """The weighted derivative of the equilibrium, and the elastic terms of the Hessian."""
        dg, tangent, of_mesh = self._unknowns.dg, self.tangent, self._unknowns.of_mesh
        stiffness = dg.matrix("elasticity").ptap(tangent.matrix)
        before = len(terms.rows) - len(tangent.smoothed)
        equilibrium = algebra.select_rows(stiffness, tangent.smoothed, dg.comm)
        algebra.scale_rows(equilibrium, terms.rows[before:])
        stiffness.scale(terms.regularization)
        if dg.total(tangent.smoothed):
            stiffness.axpy(1.0, equilibrium.transposeMatMult(equilibrium))
        smoothing, square = Blocks.of(equilibrium), Blocks.of(stiffness)
        rows = smoothing.rows + first + before - equilibrium.getOwnershipRange()[0]
        return (
            replace(smoothing, rows=rows, columns=of_mesh(smoothing.columns)),
            replace(square, rows=of_mesh(square.rows), columns=of_mesh(square.columns)),
        )
