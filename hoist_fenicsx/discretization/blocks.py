"""Distributed sparse matrices that are sums of dense blocks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

from hoist_fenicsx.discretization import algebra
from hoist_fenicsx.discretization.algebra import Matrix
from hoist_fenicsx.geometry.simplex import Array, Indices, Mask


@dataclass(frozen=True)
class Blocks:
    """Dense blocks of one shape.

    Attributes:
        values: By block, row and column.
        rows: The global number of each block's rows. A negative one pads a block.
        columns: The same for its columns.
    """

    values: Array
    rows: Indices
    columns: Indices

    @classmethod
    def of(cls, matrix: Matrix) -> "Blocks":
        """This rank's entries of a PETSc matrix, each as a block."""
        ends, columns, values = matrix.getValuesCSR()
        rows = np.repeat(np.arange(*matrix.getOwnershipRange()), np.diff(ends))
        return cls(values[:, None, None], rows[:, None], columns[:, None].astype(np.int64))

    @classmethod
    def diagonal(cls, values: Array, rows: Indices) -> "Blocks":
        """Some entries of a diagonal."""
        return cls(values[:, None, None], rows[:, None], rows[:, None])

    def __getitem__(self, chosen: np.ndarray) -> "Blocks":
        """Some of the blocks."""
        return Blocks(self.values[chosen], self.rows[chosen], self.columns[chosen])

    def transposed(self) -> "Blocks":
        """Aᵀ."""
        return Blocks(self.values.swapaxes(1, 2), self.columns, self.rows)

    def rounded(self) -> "Blocks":
        """The same in single precision, whose products take half as long."""
        return Blocks(self.values.astype(np.float32, copy=False), self.rows, self.columns)

    def normal(self) -> "Blocks":
        """AᵀA, if no two blocks share a row."""
        return Blocks(self.values.swapaxes(1, 2) @ self.values, self.columns, self.columns)


class Substitution:
    """The product with a sparse matrix T, for blocks that have certain columns."""

    def __init__(self, columns: Indices, matrix: Matrix, comm: MPI.Comm) -> None:
        """Take each block's rows of T, and drop the columns that are empty in them. Collective."""
        (count, size), width = columns.shape, matrix.getSize()[1]
        used = columns.ravel() >= 0
        ones = np.r_[0, used.cumsum()], columns.ravel()[used], np.ones(used.sum())
        picked = Blocks.of(algebra.from_csr(*ones, matrix.getLocalSize()[0], comm).matMult(matrix))
        block, row = np.divmod(picked.rows[:, 0] - algebra.first_of(columns.size, comm), size)
        pairs, pair = np.unique(block * width + picked.columns[:, 0], return_inverse=True)
        owner, column = np.divmod(pairs, width)
        slot = np.arange(len(pairs)) - np.searchsorted(owner, owner)
        self._columns = np.full((count, slot.max(initial=0) + 1), -1)
        self._columns[owner, slot] = column
        self._factors = np.zeros((count, size, self._columns.shape[1]))
        self._factors[block, row, slot[pair]] = picked.values[:, 0, 0]

    def __call__(self, values: Array, rows: Indices) -> Blocks:
        """The product of such blocks with T."""
        return Blocks(values @ self._factors, rows, self._columns)


class BlockMatrix:
    """Products with a sum of blocks, whose rows are this rank's own."""

    def __init__(self, parts: Sequence[Blocks], shape: tuple[int, int], comm: MPI.Comm) -> None:
        """``shape`` is the number of this rank's rows and of its columns."""
        self._rows, own = shape
        first_row, first = (algebra.first_of(size, comm) for size in shape)
        beyond = (p.columns[(p.columns < first) | (p.columns >= first + own)] for p in parts)
        ghosts = np.unique(np.concatenate(list(beyond)))
        ghosts = ghosts[ghosts >= 0]
        self._vector = PETSc.Vec().createGhost(ghosts.astype(PETSc.IntType), (own, None), comm=comm)
        self._padding = own + len(ghosts)

        def local(columns: Indices) -> Indices:
            is_own = (columns >= first) & (columns < first + own)
            places = np.where(is_own, columns - first, own + np.searchsorted(ghosts, columns))
            return np.where(columns < 0, self._padding, places)

        self._parts = [replace(p, rows=p.rows - first_row, columns=local(p.columns)) for p in parts]

    def multiply(self, values: Array) -> Array:
        """The product with a vector. Collective."""
        self._vector.array[:] = values
        self._vector.ghostUpdate(PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)
        with self._vector.localForm() as known:
            source = np.append(known.array_r, 0.0)
        product = np.zeros(self._rows)
        for part in self._parts:
            terms = (
                part.values @ source.astype(part.values.dtype, copy=False)[part.columns][..., None]
            )
            product += np.bincount(part.rows.ravel(), terms.ravel(), self._rows)
        return product

    def multiply_transposed(self, values: Array) -> Array:
        """The product of the transpose with a vector. Collective."""
        product = np.zeros(self._padding + 1)
        for part in self._parts:
            terms = values[part.rows][:, None] @ part.values
            product += np.bincount(part.columns.ravel(), terms.ravel(), len(product))
        with self._vector.localForm() as known:
            known.array[:] = product[:-1]
        self._vector.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        return self._vector.array_r.copy()


class SparseSum:
    """The sum of blocks as a square PETSc matrix, which is the same one while its pattern is."""

    def __init__(self, comm: MPI.Comm, upper: bool = False) -> None:
        """With ``upper``, the matrix has only the triangle that Cholesky's method reads."""
        self._comm, self._upper = comm, upper
        self.release()

    def release(self) -> None:
        """Forget the matrix and its pattern."""
        self._matrix: Matrix = None
        self._pattern: list[Indices] = []
        self._kept: list[Mask] = []

    def __call__(self, parts: Sequence[Blocks], size: int) -> Matrix:
        """``size`` is the number of this rank's rows. Collective."""
        pattern = [np.array(size), *(places for p in parts for places in (p.rows, p.columns))]
        same = len(pattern) == len(self._pattern) and all(
            map(np.array_equal, pattern, self._pattern)
        )
        if not self._comm.allreduce(same, op=MPI.LAND):
            self._pattern = pattern
            self._allocate(parts, size)
        kept = (p.values[mask] for p, mask in zip(parts, self._kept, strict=True))
        self._matrix.setValuesCOO(np.concatenate(list(kept), dtype=float))
        return self._matrix

    def _allocate(self, parts: Sequence[Blocks], size: int) -> None:
        self._kept, rows, columns = [], [], []
        for part in parts:
            places = part.rows[:, :, None], part.columns[:, None]
            row, column = np.broadcast_arrays(*(some.astype(PETSc.IntType) for some in places))
            self._kept.append(kept := (row >= 0) & (column >= (row if self._upper else 0)))
            rows.append(row[kept])
            columns.append(column[kept])
        self._matrix = PETSc.Mat().createAIJ([(size, None)] * 2, comm=self._comm)
        self._matrix.setPreallocationCOO(np.concatenate(rows), np.concatenate(columns))
        # Under MPI, PETSc frees discarded objects only when all ranks ask.
        PETSc.garbage_cleanup(self._comm)
