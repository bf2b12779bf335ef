"""The derivative [[∂r/∂u, B], [C, D]] of a system in the flow u and the mesh's unknowns y."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy

from hoist_fenicsx.discretization import algebra
from hoist_fenicsx.discretization.algebra import Matrix
from hoist_fenicsx.discretization.blocks import BlockMatrix, Blocks, SparseSum, Substitution
from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array, Indices


class Unknowns:
    """The numbering of z = (u, y), in which each rank has its part of u and then its part of y.

    Matrices take u by its values at each cell's nodes, and vectors by its modes. V maps the values
    to the modes, and so Vᵀ maps equations tested with modes to those tested with nodal functions.

    Attributes:
        size: The number of this rank's.
        first: The number of the first of those.
        flow: The numbers of the entries of u, for each of this rank's cells and then its ghosts.
    """

    def __init__(self, dg: Discretization, mesh_size: int) -> None:
        """``mesh_size`` is the length of this rank's part of y."""
        self.dg, self.flow_size = dg, len(dg.solution)
        self.size = self.flow_size + mesh_size
        sizes = np.array(dg.comm.allgather((self.flow_size, mesh_size)))
        self._starts = np.vstack([[0, 0], sizes.cumsum(axis=0)]).T
        self.first = int(self._starts[:, dg.comm.rank].sum())
        self._entries = dg.by_cell("solution", np.arange(self.flow_size))
        numbers = dg.allgather(self.first + self._entries)
        self.flow = numbers.reshape(len(numbers), -1)[dg.local_cells]
        self.V = simplex.values_to_modes(dg.mesh.dimension, dg.scheme.degree)
        self.V_inverse = np.linalg.inv(self.V)

    def of_flow(self, numbers: Indices) -> Indices:
        """The numbers in z of some entries of the distributed u."""
        owner = np.searchsorted(self._starts[0], numbers, "right") - 1
        return numbers + self._starts[1][owner]

    def in_flow(self, numbers: Indices) -> Indices:
        """The inverse of `of_flow`."""
        owner = np.searchsorted(self._starts.sum(axis=0), numbers, "right") - 1
        return numbers - self._starts[1][owner]

    def of_mesh(self, numbers: Indices) -> Indices:
        """The numbers in z of entries of y. A negative number stays so."""
        owner = np.searchsorted(self._starts[1], numbers, "right") - 1
        return np.where(numbers < 0, -1, numbers + self._starts[0][owner + 1])

    def own_mesh(self) -> Indices:
        """The numbers of this rank's part of y."""
        return self.first + np.arange(self.flow_size, self.size)

    def changed(self, values: Array, by: Array) -> Array:
        """A vector with a matrix, such as V, applied to each component of u in each cell."""
        result = values.copy()
        result[self._entries] = by @ values[self._entries]
        return result

    def nodal(self, diagonal: Array) -> Array:
        """Each cell's block of Vᵀ D V, for a diagonal D that is laid out like u."""
        cells, modes, components = self._entries.shape
        each = (self.V.T * diagonal[self._entries].swapaxes(1, 2)[:, :, None]) @ self.V
        blocks = np.zeros((cells, modes, components, modes, components))
        blocks[:, :, np.arange(components), :, np.arange(components)] = each.swapaxes(0, 1)
        return blocks.reshape(cells, modes * components, modes * components)

    def to_values(self) -> Matrix:
        """The matrix that changes z from modes to values."""
        rows = self._entries.swapaxes(1, 2).reshape(-1, len(self.V))
        rest = np.arange(self.flow_size, self.size)
        row = np.r_[rows.repeat(len(self.V), axis=1).ravel(), rest]
        column = self.first + np.r_[np.tile(rows, len(self.V)).ravel(), rest]
        values = np.r_[np.tile(self.V_inverse.ravel(), len(rows)), np.ones(len(rest))]
        shape = self.size, int(self._starts[:, -1].sum())
        entries = scipy.sparse.coo_matrix((values, (row, column)), shape)
        return algebra.from_rows(entries, self.size, self.dg.comm)


class MeshDerivative:
    """Derivatives by y, where x changes by T y."""

    def __init__(self, unknowns: Unknowns, tangent: Matrix) -> None:
        """``tangent`` is T."""
        self._unknowns, dg = unknowns, unknowns.dg
        self._times_tangent = Substitution(dg.position_columns(), tangent, dg.comm)

    def __call__(self, name: str, rows: Indices) -> Blocks:
        """That of a form, with one block for each own cell, in the given rows."""
        blocks = self._times_tangent(self._unknowns.dg.cell_rows(name, "position"), rows)
        return replace(blocks, columns=self._unknowns.of_mesh(blocks.columns))


class Bordered:
    """The matrix S V⁻ᵀ A V⁻¹, where A is sparse, S is diagonal, and V is that of `Unknowns`.

    Attributes:
        own: The blocks of ∂r/∂u in A that are on the diagonal.
        across: The others, in the order of `Discretization.sides`.
        by_mesh: The blocks of B, if there is a y.
        border: Those of C and D.
        scale: S.
    """

    def __init__(
        self,
        unknowns: Unknowns,
        by_mesh: MeshDerivative | None = None,
        border: Sequence[Matrix] = (),
    ) -> None:
        """Assemble at the present state. The ``border`` is C, by the values of u, and D."""
        self.unknowns, dg = unknowns, unknowns.dg
        rows, sides = unknowns.flow[: len(dg.owned_cells)], dg.sides
        self.by_mesh = [by_mesh("residual", rows)] if by_mesh else []
        own, across = dg.blocks("residual", "solution")
        on_face = dg.basis("nodal").face_entries
        self.own = Blocks(own, rows, rows)
        self.across = Blocks(
            across,
            unknowns.flow[sides.cells[:, None], on_face[sides.faces]],
            unknowns.flow[sides.others[:, None], on_face[sides.other_faces]],
        )
        self.border = [
            Blocks(part.values, unknowns.of_mesh(part.rows), placed(part.columns))
            for part, placed in zip(
                map(Blocks.of, border), (unknowns.of_flow, unknowns.of_mesh), strict=False
            )
        ]
        self.scale: Array | float = 1.0

    @property
    def parts(self) -> list[Blocks]:
        """All the blocks of A."""
        return [self.own, self.across, *self.by_mesh, *self.border]

    def add_to_cells(self, blocks: Array) -> None:
        """Add to each cell's derivative by its own modes, before any scaling."""
        V = np.kron(self.unknowns.V, np.eye(self.unknowns.dg.law.components))
        self.own.values[:] += V.T @ blocks @ V

    def add_diagonal(self, diagonal: Array) -> None:
        """Add to the diagonal of the whole matrix."""
        unknowns, unscaled = self.unknowns, diagonal / self.scale
        self.own.values[:] += unknowns.nodal(unscaled)
        self.border.append(Blocks.diagonal(unscaled[unknowns.flow_size :], unknowns.own_mesh()))

    def rounded(self) -> "Bordered":
        """A copy for a preconditioner, with the derivatives of r in single precision."""
        result = copy(self)
        result.own, result.across = self.own.rounded(), self.across.rounded()
        result.by_mesh = [part.rounded() for part in self.by_mesh]
        return result

    def multiply(self, values: Array) -> Array:
        """The product with a vector."""
        unknowns, inverse = self.unknowns, self.unknowns.V_inverse
        product = self._sparse.multiply(unknowns.changed(values, inverse))
        return self.scale * unknowns.changed(product, inverse.T)

    def whole(self) -> Matrix:
        """The matrix itself, in PETSc. Neighbours have full blocks in it."""
        unknowns = self.unknowns
        sparse = SparseSum(unknowns.dg.comm)(self.parts, unknowns.size)
        whole = sparse.ptap(unknowns.to_values())
        return algebra.scale_rows(whole, np.broadcast_to(self.scale, unknowns.size))

    @cached_property
    def _sparse(self) -> BlockMatrix:
        return BlockMatrix(self.parts, (self.unknowns.size,) * 2, self.unknowns.dg.comm)
