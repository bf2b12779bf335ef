"""Distributed PETSc matrices, driven with each rank's own part of a vector."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np
import scipy

from hoist_fenicsx.errors import OutOfMemoryError, SolveError
from hoist_fenicsx.geometry.simplex import Array, Mask

Matrix = Any

DIRECT = {
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_7": 2,  # Approximate minimum fill: the quickest on small meshes.
}
_CHOLESKY = DIRECT | {"pc_type": "cholesky", "mat_mumps_icntl_8": 0}
"""With no pivots to choose, scaling the rows would gain nothing."""
_SINGLE = {"pc_precision": "single"}
_SHORT_OF_WORKSPACE = (-8, -9, -11, -12, -14, -15, -17, -20)
"""MUMPS's INFOG(1) when an array or a buffer is too small."""
_SHORT_OF_MEMORY = (-5, -7, -13, -19)
"""The same when one cannot be allocated, or would pass the limit that ICNTL(23) sets."""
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


def first_of(size: int, comm: MPI.Comm) -> int:
    """The number of this rank's first entry in a vector, of which it has so many."""
    return sum(comm.allgather(size)[: comm.rank])


def diagonal(values: Array, comm: MPI.Comm) -> Matrix:
    """A diagonal matrix."""
    columns = first_of(len(values), comm) + np.arange(len(values))
    return from_csr(np.arange(len(values) + 1), columns, values, len(values), comm)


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


def scale_rows(matrix: Matrix, factors: Array) -> Matrix:
    """Multiply each row of a matrix by a factor, in place."""
    vector = matrix.createVecLeft()
    vector.array[:] = factors
    matrix.diagonalScale(L=vector)
    return matrix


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
            raise SolveError(f"MUMPS ran out of workspace even when given more, with error {code}")
        pc.reset()  # PETSc would keep the failure.
        ksp.setOperators(operator, matrix)
        with options({"mat_mumps_icntl_14": percent}, pc.getOptionsPrefix(), force=True):
            pc.setUp()
    if code in _SHORT_OF_MEMORY:
        raise OutOfMemoryError(
            f"MUMPS ran out of memory for {matrix.getSize()[0]:,} unknowns (its error {code}), "
            "so more workspace cannot help"
        )


def run(solver: Any, right: Any, solution: Any) -> None:
    """Solve with a KSP or a SNES that calls back into Python.

    PETSc wraps an exception in a callback, Ctrl-C for one. It is raised here as itself.
    """
    try:
        solver.solve(right, solution)
    except PETSc.Error as error:
        cause = error.__cause__ or SolveError(f"PETSc failed: {gist(error)}")
    else:
        return
    raise cause


def gist(error: Exception) -> str:
    """The last line of a PETSc error, which has the cause."""
    return str(error).splitlines()[-1].split("] ", 1)[-1].rstrip(".")


@cache
def _has_single_precision() -> bool:
    """Whether PETSc lets MUMPS work in it, which depends on how both were built."""
    pc = PETSc.PC().create(MPI.COMM_SELF)
    pc.setOptionsPrefix("hoist_trial_")
    pc.setOperators(diagonal(np.ones(1), MPI.COMM_SELF))
    try:
        with options(DIRECT | _SINGLE, "hoist_trial_"):
            pc.setFromOptions()
            pc.setUp()
    except PETSc.Error:
        return False
    return True


class Factorization:
    """A sparse direct solver."""

    def __init__(self, positive_definite: bool = False, rough: bool = False) -> None:
        """Hold no factors yet. ``rough`` ones only precondition, so single precision will do."""
        self._ksp, self._positive_definite = PETSc.KSP(), positive_definite
        self._options = _CHOLESKY if positive_definite else DIRECT
        if rough and _has_single_precision():
            self._options = self._options | _SINGLE
        self._matrix, self._failed = None, False

    def update(self, matrix: Matrix) -> None:
        """Factorise a matrix. If it is the last one with new values, its analysis is kept."""
        # MUMPS refuses all further work after a failure.
        if matrix is not self._matrix or self._failed:
            self._ksp.destroy()
            self._ksp, self._matrix = PETSc.KSP().create(matrix.comm), matrix
            self._ksp.setOptionsPrefix("hoist_step_")
            self._ksp.setOperators(matrix)
            self._solution, self._right = matrix.createVecs()
        if self._positive_definite:
            matrix.setOption(PETSc.Mat.Option.SPD, True)
        with options(self._options, "hoist_step_"):
            self._ksp.setFromOptions()
            factorize(self._ksp, matrix, matrix)
            self._ksp.setUp()
        self._failed = matrix.comm.tompi4py().allreduce(self._ksp.getPC().getFailedReason() != 0)

    def solve(self, values: Array, transpose: bool = False) -> Array:
        """The solution for a right-hand side; NaN if the factorisation failed."""
        if self._failed:
            return np.full_like(values, np.nan)
        self._right.array[:] = values
        (self._ksp.solveTranspose if transpose else self._ksp.solve)(self._right, self._solution)
        failed = self._ksp.getConvergedReason() < 0
        return np.full_like(values, np.nan) if failed else self._solution.array.copy()

    def release(self) -> None:
        """Free the factors and the matrix now, whatever still refers to this object."""
        self._ksp.destroy()
        self._matrix = None


def precondition(ksp: Any, function: Callable[[Array], Array]) -> None:
    """Make a function the preconditioner of a KSP."""
    ksp.getPC().setType("python")
    ksp.getPC().setPythonContext(Shell(function))


class Shell:
    """A linear map on own entries, as the context of a PETSc matrix or preconditioner."""

    def __init__(self, function: Callable[[Array], Array]) -> None:
        self.function = function

    def matrix(self, size: int, comm: MPI.Comm) -> Matrix:
        """The square matrix of the map, with so many rows on this rank."""
        return PETSc.Mat().createPython([(size, None)] * 2, self, comm).setUp()

    def mult(self, _owner: Any, source: Any, target: Any) -> None:
        target.array[:] = self.function(source.array_r)

    apply = mult
