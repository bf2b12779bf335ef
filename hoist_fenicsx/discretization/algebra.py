"""Distributed PETSc matrices, driven with each rank's own part of a vector."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np
import scipy

from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.geometry.simplex import Array, Indices, Mask

Matrix = Any

_ROUNDING = 1e-14
"""A column this much smaller than the greatest of its group holds nothing but rounding errors."""
_SHORT_OF_WORKSPACE = (-8, -9, -11, -12, -13, -14, -15, -17, -19, -20)
"""MUMPS's INFOG(1) when an array or a buffer is too small, or cannot be allocated."""
_MORE_WORKSPACE = (100, 400, 2000)
"""ICNTL(14) at each retry: the per cent added to an estimate that cannot foresee the pivots."""


def from_rows(rows: Any, own_columns: int, comm: MPI.Comm) -> Matrix:
    """A matrix from this rank's rows, given as a SciPy matrix with global column indices."""
    rows = scipy.sparse.csr_matrix(rows)
    rows.sum_duplicates()
    return from_csr(rows.indptr, rows.indices, rows.data, own_columns, comm)


def from_csr(ends: Any, columns: Any, values: Array, own_columns: int, comm: MPI.Comm) -> Matrix:
    """The same from the arrays of compressed rows."""
    csr = np.asarray(ends, PETSc.IntType), np.asarray(columns, PETSc.IntType), values
    return PETSc.Mat().createAIJ(((len(ends) - 1, None), (own_columns, None)), csr=csr, comm=comm)


def own_rows(matrix: Matrix) -> Any:
    """This rank's rows as a SciPy matrix with global column indices."""
    shape = matrix.getLocalSize()[0], matrix.getSize()[1]
    return scipy.sparse.csr_matrix(matrix.getValuesCSR()[::-1], shape=shape)


def diagonal(values: Array, comm: MPI.Comm) -> Matrix:
    """A diagonal matrix."""
    sizes = comm.allgather(len(values))
    columns = sum(sizes[: comm.rank]) + np.arange(len(values))
    return from_csr(np.arange(len(values) + 1), columns, values, len(values), comm)


def stack(blocks: Sequence[Sequence[Matrix | None]], comm: MPI.Comm) -> Matrix:
    """One matrix from a table of blocks. Each rank holds its part of every block in turn."""
    nest = PETSc.Mat().createNest(blocks, comm=comm)
    whole = nest.convert("aij", PETSc.Mat())
    nest.destroy()
    # Under MPI, PETSc frees discarded objects only when all ranks ask. Every iteration passes here.
    PETSc.garbage_cleanup(comm)
    return whole


def multiply(matrix: Matrix, values: Array, transpose: bool = False) -> Array:
    """The product of a matrix, or its transpose, with a vector."""
    right, left = matrix.createVecs()
    source, target = (left, right) if transpose else (right, left)
    source.array[:] = values
    (matrix.multTranspose if transpose else matrix.mult)(source, target)
    product = target.array.copy()
    # Under MPI they would otherwise pile up until the next collection.
    source.destroy()
    target.destroy()
    return product


def select_rows(matrix: Matrix, keep: Mask, comm: MPI.Comm) -> Matrix:
    """A matrix with the rows not marked made empty."""
    ends, columns, values = matrix.getValuesCSR()
    entries, ends = np.repeat(keep, np.diff(ends)), np.r_[0, np.cumsum(np.diff(ends) * keep)]
    return from_csr(ends, columns[entries], values[entries], matrix.getLocalSize()[1], comm)


def submatrix(matrix: Matrix, rows: Indices, columns: Indices | None = None) -> Matrix:
    """Some of each rank's own rows and, unless all are wanted, of its own columns."""
    ranges = matrix.getOwnershipRange(), matrix.getOwnershipRangeColumn()
    if columns is None:
        columns = np.arange(matrix.getLocalSize()[1])
    chosen = (
        PETSc.IS().createGeneral((first + own).astype(PETSc.IntType), matrix.comm)
        for own, (first, _) in zip((rows, columns), ranges, strict=True)
    )
    return matrix.createSubMatrix(*chosen)


def normal_matrix(matrix: Matrix, groups: Indices, addend: Matrix) -> Matrix:
    """The upper triangle of AᵀA plus another matrix, which is all that Cholesky's method reads.

    Each row of ``groups`` lists own rows of A that have one pattern, such as a cell's. Their
    part of the product is dense, and many times quicker to form as such.
    """
    rows = own_rows(matrix)
    dense, columns = _dense_groups(rows, groups)
    first, second = np.triu_indices(columns.shape[1])
    products = (dense.swapaxes(1, 2) @ dense)[:, first, second]
    # Each row of each triangle is a row of a sparse matrix, and a product sums those that coincide.
    ends = np.r_[0, np.tile(np.bincount(first), len(groups)).cumsum()]
    shape = columns.size, rows.shape[1]
    triangles = scipy.sparse.csr_matrix((products.ravel(), columns[:, second].ravel(), ends), shape)
    places = np.ones(columns.size), columns.ravel(), np.arange(columns.size + 1)
    summing = scipy.sparse.csr_matrix(places, shape).T.tocsr()
    total = summing @ triangles

    rest = rows[np.setdiff1d(np.arange(rows.shape[0]), groups)]
    added = own_rows(addend).tocoo()
    row = added.row + addend.getOwnershipRange()[0]
    others = rest.T @ rest + scipy.sparse.coo_matrix((added.data, (row, added.col)), total.shape)
    total = (total + scipy.sparse.triu(others, format="csr")).tocoo()
    product = PETSc.Mat().createAIJ(addend.getSizes(), comm=matrix.comm)
    product.setPreallocationCOO(total.row, total.col)
    product.setValuesCOO(total.data)
    return product


def _dense_groups(rows: Any, groups: Indices) -> tuple[Array, Indices]:
    """The values and the columns of each group, without those that hold only rounding errors.

    Such are the nodes of a cell that are not on a face, in the flux through it. Zeros pad a group.
    """
    lengths = np.diff(rows.indptr)[groups[:, :1]]
    slots = np.arange(lengths.max(initial=1))
    entries = rows.indptr[groups][..., None] + np.minimum(slots, lengths - 1)[:, None]
    dense = rows.data[entries]
    sizes = np.abs(dense).max(axis=1, initial=0)
    kept = (slots < lengths) & (sizes > _ROUNDING * sizes.max(axis=1, keepdims=True))
    order = np.argsort(~kept, axis=1, kind="stable")[:, : kept.sum(axis=1).max(initial=1)]
    dense = np.take_along_axis(dense * kept[:, None], order[:, None], axis=2)
    return dense, np.take_along_axis(rows.indices[entries[:, 0]], order, axis=1)


def scale_rows(matrix: Matrix, factors: Array) -> Matrix:
    """Multiply each row of a matrix by a factor, in place."""
    vector = matrix.createVecLeft()
    vector.array[:] = factors
    matrix.diagonalScale(L=vector)
    return matrix


def add_diagonal(matrix: Matrix, values: Array) -> None:
    """Add to the diagonal of a matrix, in place."""
    vector = matrix.createVecLeft()
    vector.array[:] = values
    matrix.setDiagonal(vector, PETSc.InsertMode.ADD_VALUES)


def copy_into(source: Matrix, target: Matrix) -> None:
    """Give a matrix the values of another, and its pattern too if it has none yet."""
    if target.isAssembled():
        source.copy(target, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
    else:
        target.setPreallocationCSR(source.getValuesCSR())
        target.assemble()


@contextmanager
def options(values: Mapping[str, Any], prefix: str = "", force: bool = False) -> Iterator[None]:
    """Lend options to PETSc's database. Without ``force``, those that are there prevail."""
    database = PETSc.Options(prefix or None)
    lent = [name for name in values if force or not database.hasName(name)]
    displaced = {name: database[name] for name in lent if database.hasName(name)}
    for name in lent:
        database[name] = values[name]
    try:
        yield
    finally:
        for name in lent:
            del database[name]
        for name, value in displaced.items():
            database[name] = value
            database.hasName(name)  # Or PETSc would warn at exit that it was never used.


def factorize(ksp: Any, operator: Matrix, matrix: Matrix) -> None:
    """Set up a KSP that uses MUMPS, with more workspace if it runs short. Collective."""
    pc = ksp.getPC()
    if pc.getFactorSolverType() != "mumps":
        return
    ksp.setOperators(operator, matrix)
    pc.setUp()
    retries = iter(_MORE_WORKSPACE)
    while (code := pc.getFactorMatrix().getMumpsInfog(1)) in _SHORT_OF_WORKSPACE:
        if (percent := next(retries, None)) is None:
            raise SolveError(
                f"MUMPS ran out of workspace even when given more, with error {code}; "
                "use fewer cells, a lower order or more memory"
            )
        pc.reset()  # PETSc would keep the failure.
        ksp.setOperators(operator, matrix)
        with options({"mat_mumps_icntl_14": percent}, pc.getOptionsPrefix(), force=True):
            pc.setUp()


class Factorization:
    """A sparse direct solver for one matrix."""

    def __init__(self, matrix: Matrix, positive_definite: bool = False) -> None:
        """Factorise."""
        self._ksp = PETSc.KSP().create(matrix.comm)
        self._ksp.setOptionsPrefix("hoist_step_")
        if positive_definite:
            matrix.setOption(PETSc.Mat.Option.SPD, True)
        self._ksp.setOperators(matrix)
        kind = "cholesky" if positive_definite else "lu"
        direct = {"ksp_type": "preonly", "pc_type": kind, "pc_factor_mat_solver_type": "mumps"}
        direct["mat_mumps_icntl_7"] = "2"  # Approximate minimum fill: the quickest on small meshes.
        with options(direct, "hoist_step_"):
            self._ksp.setFromOptions()
            factorize(self._ksp, matrix, matrix)
            self._ksp.setUp()
        self._solution, self._right = matrix.createVecs()

    def solve(self, values: Array, transpose: bool = False) -> Array:
        """The solution for a right-hand side; NaN if the factorisation failed."""
        self._right.array[:] = values
        (self._ksp.solveTranspose if transpose else self._ksp.solve)(self._right, self._solution)
        failed = self._ksp.getConvergedReason() < 0
        return np.full_like(values, np.nan) if failed else self._solution.array.copy()

    def release(self) -> None:
        """Free the factors and the matrix now, whatever still refers to this object."""
        self._ksp.destroy()
