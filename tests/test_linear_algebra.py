"""The quick ways to a matrix, against the plain ones."""

from mpi4py import MPI

import numpy as np
import pytest
import scipy.sparse
import ufl
from basix.ufl import element
from dolfinx import fem, mesh
from dolfinx.fem import petsc
from support import annulus, case, problem_for

from hoist_fenicsx.discretization import algebra, linear
from hoist_fenicsx.discretization.blocks import BlockMatrix, Blocks, SparseSum, Substitution
from hoist_fenicsx.discretization.cholesky import Cholesky
from hoist_fenicsx.discretization.coarse_level import CoarseLevel
from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.discretization.form_cache import Request, compiled
from hoist_fenicsx.discretization.ilu import BlockILU
from hoist_fenicsx.discretization.newton import FixedMesh
from hoist_fenicsx.flows.body import space
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.tracking.characteristic import ShockSystem

SELF = MPI.COMM_SELF
GRIDS = {
    "interval": lambda: mesh.create_unit_interval(SELF, 3),
    "triangle": lambda: mesh.create_unit_square(SELF, 2, 1),
    "tetrahedron": lambda: mesh.create_unit_cube(SELF, 1, 1, 1),
}


def as_array(matrix):
    return scipy.sparse.csr_matrix(matrix.getValuesCSR()[::-1], matrix.getSize()).toarray()


def dense(form):
    if form.rank == 1:
        return fem.assemble_vector(form).array
    matrix = petsc.assemble_matrix(form)
    matrix.assemble()
    return as_array(matrix)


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


def random_blocks(seed, rows=20, columns=12):
    """Five blocks that share no row, with padded columns, and the matrix that they sum to."""
    random = np.random.default_rng(seed)
    places = random.permutation(rows)[:15].reshape(5, 3), random.integers(-1, columns, (5, 4))
    blocks, whole = Blocks(random.normal(size=(5, 3, 4)), *places), np.zeros((rows, columns + 1))
    np.add.at(whole, (blocks.rows[..., None], blocks.columns[:, None]), blocks.values)
    return blocks, whole[:, :-1]


@pytest.mark.parametrize("seed", range(3))
def test_blocks_multiply_as_their_sum_does(seed):
    blocks, A = random_blocks(seed)
    T = scipy.sparse.random(12, 7, 0.3, random_state=seed)
    times_T = Substitution(blocks.columns, algebra.from_rows(T, 7, SELF), SELF)
    matrix = BlockMatrix([times_T(blocks.values, blocks.rows)], (20, 7), SELF)
    right, left = np.cos(np.arange(7)), np.cos(np.arange(20))
    assert matrix.multiply(right) == pytest.approx(A @ (T @ right))
    assert matrix.multiply_transposed(left) == pytest.approx(T.T @ (A.T @ left))


def test_normal_equations_are_solved_through_changes_of_values_and_of_pattern():
    total, factors = SparseSum(SELF, upper=True), algebra.Factorization(positive_definite=True)
    right, matrices = np.cos(np.arange(12)), []
    for seed, shift in (0, 1.0), (0, 2.0), (1, 1.0):
        blocks, A = random_blocks(seed)
        parts = [blocks.normal(), Blocks.diagonal(np.full(12, shift), np.arange(12))]
        matrices.append(matrix := total(parts, 12))
        whole = A.T @ A + shift * np.eye(12)
        assert as_array(matrix) == pytest.approx(np.triu(whole), abs=1e-13)
        factors.update(matrix)
        assert whole @ factors.solve(right) == pytest.approx(right)
    assert matrices[0] is matrices[1] is not matrices[2]


@pytest.mark.parametrize("positive_definite", [False, True])
def test_a_singular_matrix_gives_nan_and_does_not_spoil_the_next(positive_definite):
    total, factors = SparseSum(SELF), algebra.Factorization(positive_definite)
    for size, expected in (2.0, 0.5), (0.0, np.nan), (0.0, np.nan), (4.0, 0.25):
        factors.update(total([Blocks.diagonal(np.full(3, size), np.arange(3))], 3))
        assert factors.solve(np.ones(3)) == pytest.approx([expected] * 3, nan_ok=True)


@pytest.mark.parametrize("condition", [1e2, 1e7, 1e11])
def test_a_rough_step_has_two_digits_however_ill_conditioned_its_equations(condition):
    random, places = np.random.default_rng(0), np.arange(60)[None]
    Q = np.linalg.qr(random.normal(size=(60, 60)))[0]
    A = Q * np.geomspace(1, condition, 60) @ Q.T
    right, factors = random.normal(size=60), Cholesky()
    factors.update(SparseSum(SELF, upper=True)([Blocks(A[None], places, places)], 60), rough=True)
    exact = np.linalg.solve(A, right)
    error = factors.solve(right) - exact
    assert error @ A @ error < 2e-2**2 * (exact @ A @ exact)


def test_the_incomplete_factors_are_exact_in_a_supersonic_stream():
    # At Mach 200 nearly every face has all its waves going one way, and so there is no fill.
    law, mesh = Euler(mach=200.0, angle_of_attack=7), annulus(0.3, roles=["inflow"] * 4)
    means = np.tile(np.array(law.upstream_state(), dtype=float), (len(mesh), 1))
    dg = Discretization(MeshField.from_means(mesh, means).with_degrees(2, 2), law, SELF)
    matrix, vector = FixedMesh(dg).derivative(), np.cos(np.arange(len(dg.solution)))
    A = BlockMatrix(matrix.parts, (len(vector),) * 2, SELF)
    right = A.multiply(vector)
    error = A.multiply(BlockILU(matrix.rounded()).solve(right)) - right
    assert np.linalg.norm(error) < 1e-3 * np.linalg.norm(right)


@pytest.mark.slow
def test_two_levels_invert_the_jacobian_in_space():
    coarse = {"discretization": {"order": 2}, "mesh": {"size": 0.8}}
    tables = case("sphere", body={"dimension": 3}, **coarse)
    problem = problem_for(tables)
    values, flat = problem.values({}), space.meridian(problem)
    state = space.turned(
        problem, flat.domain.guess(flat, values, (2, 2)), (2, 3), problem.grid(values)
    )
    system = ShockSystem(Discretization(state.field, problem.law(values), SELF, True))
    assert isinstance(system.new_inverse(), linear.TwoLevels)
    assert isinstance(system.linearization({"pc_type": "lu"}), linear.WholeJacobian)

    jacobian, shift = system.linearization({}), system.inertia()
    jacobian.update(shift)
    vector, matrix = np.random.default_rng(0).normal(size=len(shift)), system.derivative()
    product, whole = algebra.multiply(jacobian.matrix, vector), matrix.whole()
    assert product == pytest.approx(algebra.multiply(whole, vector) + shift * vector, abs=1e-9)
    solution = linear.solve(jacobian, product, 1e-4)
    error = algebra.multiply(whole, solution) + shift * solution - product
    assert np.linalg.norm(error) < 1.1e-4 * np.linalg.norm(product)

    # With an exact fine level of a user's choice, a cycle leaves less, and with one sweep more.
    def left_after_one_cycle():
        (inverse := system.new_inverse()).update(matrix)
        return np.linalg.norm(matrix.multiply(inverse.solve(product)) - product)

    usual = left_after_one_cycle()
    with algebra.options({"hoist_flow_pc_type": "lu"}):
        assert left_after_one_cycle() < 0.9 * usual
    with algebra.options({"hoist_flow_ksp_type": "preonly"}):
        assert left_after_one_cycle() > 1.1 * usual

    # Plain GMRES needs a cycle that is linear.
    with algebra.options({"ksp_type": "gmres"}):
        (inverse := system.new_inverse()).update(matrix)
    whole_sum, parts_sum = (
        inverse.solve(product + vector),
        sum(map(inverse.solve, (product, vector))),
    )
    assert np.linalg.norm(whole_sum - parts_sum) < 1e-4 * np.linalg.norm(whole_sum)

    # The coarse level meets the shock's equations, and each cell's balance.
    correction, left = CoarseLevel(matrix, system._active).solve(product)
    remainder = product - BlockMatrix(matrix.parts, (len(shift),) * 2, SELF).multiply(correction)
    assert remainder[: len(left)] == pytest.approx(left, abs=1e-7)
    zero = pytest.approx(0, abs=1e-4 * np.abs(product).max())  # The factors are rounded.
    assert system.dg.by_cell("solution", left).sum(axis=1) == zero
    assert remainder[len(left) :][system._active] == zero
