"""The quick ways to a matrix, against the plain ones."""

from mpi4py import MPI

import numpy as np
import pytest
import scipy.sparse
import ufl
from basix.ufl import element
from dolfinx import fem, mesh
from dolfinx.fem import petsc

from hoist_fenicsx.discretization import algebra
from hoist_fenicsx.discretization.form_cache import Request, compiled

SELF = MPI.COMM_SELF
GRIDS = {
    "interval": lambda: mesh.create_unit_interval(SELF, 3),
    "triangle": lambda: mesh.create_unit_square(SELF, 2, 1),
    "tetrahedron": lambda: mesh.create_unit_cube(SELF, 1, 1, 1),
}


def dense(form):
    if form.rank == 1:
        return fem.assemble_vector(form).array
    matrix = petsc.assemble_matrix(form)
    matrix.assemble()
    return algebra.own_rows(matrix).toarray()


@pytest.mark.parametrize(
    ("cell", "degree", "components"),
    [("interval", 0, 1), ("triangle", 3, 9), ("tetrahedron", 2, 2)],
)
def test_dense_products_give_what_ffcx_itself_does(cell, degree, components):
    grid = GRIDS[cell]()
    solution = fem.functionspace(grid, element("DG", cell, degree, shape=(components,)))
    position = fem.functionspace(grid, element("Lagrange", cell, 1, shape=(grid.topology.dim,)))
    u, x, v = fem.Function(solution), fem.Function(position), ufl.TestFunction(solution)
    for function in u, x:
        function.x.array[:] = np.random.default_rng(0).uniform(1, 2, len(function.x.array))
    dx, coarse_dx, ds, dS = (
        measure(grid, degree=n)
        for measure, n in ((ufl.dx, 4), (ufl.dx, 1), (ufl.ds, 3), (ufl.dS, 3))
    )
    residual = (
        u[0] ** 0.5 * x[0] * ufl.inner(ufl.grad(u), ufl.grad(v)) * dx
        + ufl.div(x) * u[0] * v[components - 1] * coarse_dx
        + u[0] ** 1.5 * ufl.dot(x, ufl.FacetNormal(grid)) * v[0] * ds
        + ufl.div(x)("-") * u[0]("+") * u[components - 1]("-") * ufl.jump(v[0]) * dS
    )
    forms = [residual, ufl.derivative(residual, u), ufl.derivative(residual, x)]
    held = {"u": u, "x": x}
    kernels = compiled([Request(lambda f=f: f, "a form", None) for f in forms], held, SELF)
    for form, kernel, trial in zip(forms, kernels, [solution, solution, position], strict=True):
        expected = dense(fem.form(form))
        assert np.abs(expected).max() > 0.1
        assert dense(kernel.bind([solution, trial], held, {})) == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("seed", range(3))
def test_the_normal_matrix_is_the_upper_triangle_of_the_product(seed):
    random = np.random.default_rng(seed)
    groups = random.permutation(20)[:15].reshape(5, 3)
    pattern = random.random((20, 12)) < 0.4
    pattern[:, 3] = True
    pattern[groups] = pattern[groups[:, :1]]
    A = random.normal(size=pattern.shape) * pattern
    A[groups[0], 3] = 1e-17
    addend = np.eye(12) + 0.1 * (np.eye(12, k=2) + np.eye(12, k=-2))
    matrices = [algebra.from_rows(scipy.sparse.csr_matrix(m), 12, SELF) for m in (A, addend)]
    product = algebra.normal_matrix(matrices[0], groups, matrices[1])
    whole = A.T @ A + addend
    assert algebra.own_rows(product).toarray() == pytest.approx(np.triu(whole), abs=1e-13)
    right = random.normal(size=12)
    assert whole @ algebra.Factorization(product, True).solve(right) == pytest.approx(right)
