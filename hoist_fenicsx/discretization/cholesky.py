"""The solver for normal equations: Cholesky's factors, in single precision while that serves."""

from petsc4py import PETSc

from hoist_fenicsx.discretization import algebra
from hoist_fenicsx.discretization.algebra import Factorization, Matrix
from hoist_fenicsx.geometry.simplex import Array

_REFINED, _MOST_REFINEMENTS = 1e-2, 5
"""The error that is left of a step, in the norm of the matrix, and the iterations for that."""


class Cholesky:
    """The inverse of a positive definite matrix, which is given by its upper triangle.

    Factors in single precision take half the time, and conjugate gradients make up for their
    rounding. Once those fail, the matrices are too ill-conditioned, and all later factors are full.
    """

    def __init__(self) -> None:
        """Hold no factors yet."""
        self._full, self._rounded = (Factorization(True, rough) for rough in (False, True))
        self._factors, self._rounding_serves = self._full, True
        self._matrix: Matrix = None

    def update(self, matrix: Matrix, rough: bool) -> None:
        """Factorise a matrix. If it is ``rough``, two digits of a solution are enough."""
        factors = self._rounded if rough and self._rounding_serves else self._full
        if factors is not self._factors:
            self._factors.release()
        self._factors, self._matrix = factors, matrix
        factors.update(matrix)

    def solve(self, values: Array, refined: bool = True) -> Array:
        """The solution, or NaN. A caller that iterates by itself does not need it ``refined``."""
        if refined and self._factors is self._rounded:
            if (solution := self._by_conjugate_gradients(values)) is not None:
                return solution
            self._rounding_serves = False
            self.update(self._matrix, rough=False)
        return self._factors.solve(values)

    def release(self) -> None:
        """Free the factors and the matrix."""
        self._factors.release()
        self._matrix, self._rounding_serves = None, True

    def _by_conjugate_gradients(self, values: Array) -> Array | None:
        upper, diagonal = self._matrix, self._matrix.getDiagonal().array.copy()

        def multiply(vector: Array) -> Array:
            halves = (algebra.multiply(upper, vector, transpose) for transpose in (False, True))
            return sum(halves, -diagonal * vector)

        whole = algebra.Shell(multiply).matrix(len(values), upper.comm)
        ksp, (solution, right) = PETSc.KSP().create(upper.comm), whole.createVecs()
        ksp.setOperators(whole)
        ksp.setType("cg")
        ksp.setNormType(PETSc.KSP.NormType.NATURAL)
        ksp.setTolerances(rtol=_REFINED, max_it=_MOST_REFINEMENTS)
        algebra.precondition(ksp, self._factors.solve)
        right.array[:] = values
        algebra.run(ksp, right, solution)
        converged = ksp.getConvergedReason() > 0
        ksp.destroy()
        whole.destroy()
        return solution.array.copy() if converged else None
