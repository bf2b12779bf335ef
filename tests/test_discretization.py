from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
import ufl
from support import COMM, annulus, guessed, shaken

from hoist_fenicsx.discretization import algebra
from hoist_fenicsx.discretization.bordered import Unknowns
from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.discretization.forms import Scheme, forms_for
from hoist_fenicsx.discretization.newton import FixedMesh, NewtonSettings, newton
from hoist_fenicsx.discretization.parametrization import Motion, Parametrization
from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.surfaces import Patch
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.laws.wrappers import Axisymmetric
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import CurvedMesh
from hoist_fenicsx.meshing.refine import refine
from hoist_fenicsx.tracking.characteristic import ShockSystem


def uniform(mesh, law, degree):
    means = np.tile(np.array(law.upstream_state(), dtype=float), (len(mesh), 1))
    return MeshField.from_means(mesh, means).with_degrees(degree, mesh.degree)


def central_difference(function, step=1e-6):
    return (function(step) - function(-step)) / (2 * step)


def assert_close(found, expected, tolerance=1e-6):
    assert np.linalg.norm(found - expected) < tolerance * np.linalg.norm(expected)


@pytest.mark.parametrize(("p", "q"), [(0, 5), (1, 1), (2, 2), (5, 3)])
@pytest.mark.parametrize(
    "law",
    [Euler(mach=2.5, gamma=1.3, angle_of_attack=23), Axisymmetric(Euler(mach=2.5))],
    ids=["2d", "axi"],
)
def test_a_uniform_stream_stays_uniform_on_a_randomly_curved_mesh(law, p, q):
    mesh = annulus(0.5, roles=["inflow"] * 4).with_degree(2).with_degree(q)
    dg = Discretization(uniform(shaken(mesh, 0.05 / q**3), law, p), law, COMM)
    assert dg.admissible()
    assert dg.norm(dg.vector("enriched")) < 1e-11
    dg.law = law.with_parameters({"mach": 2.6})
    assert dg.norm(dg.vector("enriched")) > 1e-3


def test_a_uniform_stream_stays_uniform_on_curved_tetrahedra():
    points = np.array([[i & 1, i >> 1 & 1, i >> 2] for i in range(8)], dtype=float)
    cells = np.array([np.cumsum([0, *path]) for path in permutations([1, 2, 4])])
    faces = {0: np.vstack([cells[:, :3], cells[:, 1:]])}
    mesh = CurvedMesh.from_vertices(points, cells, faces, {0: Patch("inflow")}).with_degree(2)
    law = Euler(mach=2.5, angle_of_attack=17).in_dimension(3)
    dg = Discretization(uniform(shaken(mesh, 0.04), law, 1), law, COMM)
    assert dg.admissible()
    assert dg.norm(dg.vector("residual")) < 1e-12


@pytest.fixture(scope="module")
def rough():
    """A problem, and a state with jumps on every face and no symmetry."""
    problem, state = guessed()
    noise = np.random.default_rng(0).normal(0, 2e-3, state.field.coefficients.shape)
    field = MeshField(shaken(state.field.mesh, 2e-3), state.field.coefficients + noise)
    return problem.law(state.values), field


@pytest.mark.parametrize(
    ("name", "wrt"),
    [(name, wrt) for name in ("residual", "enriched") for wrt in ("solution", "position")]
    + [("distortion", "position")],
)
def test_derivatives_match_finite_differences(rough, name, wrt):
    law, field = rough
    dg = Discretization(field, law, COMM)
    start = getattr(dg, wrt)
    direction = np.random.default_rng(1).normal(size=len(start))
    if wrt == "solution":
        numbers = Unknowns(dg, 0)
        by_node = numbers.changed(direction, np.linalg.inv(numbers.V))
        change = np.append(by_node, 0)[dg.sides.beside(dg.basis("nodal"), numbers.flow)]
    else:
        change = np.append(direction, 0)[dg.position_columns()]
    exact = (dg.cell_rows(name, wrt) @ change[..., None])[..., 0]

    def residual(step):
        setattr(dg, wrt, start + step * direction)
        return dg.by_cell(space, dg.vector(name))

    space = {"residual": "solution", "enriched": "enriched", "distortion": "cell"}[name]
    expected = central_difference(residual, 1e-7)
    if name == "residual":
        expected = simplex.values_to_modes(2, field.degree).T @ expected
    assert_close(exact.ravel(), expected.ravel())


@pytest.mark.parametrize("extruded", [True, False])
def test_the_shock_system_has_its_exact_jacobian(rough, extruded):
    law, field = rough
    mesh = field.mesh if extruded else replace(field.mesh, columns=None)
    system = ShockSystem(Discretization(replace(field, mesh=mesh), law, COMM, characteristic=True))
    start = system.unknowns()
    direction = np.random.default_rng(2).normal(size=len(start))
    exact = system.derivative().multiply(direction)

    def residual(step):
        system.load(start + step * direction)
        return system.residual()

    expected = central_difference(residual, 1e-7)
    for rows in np.split(np.arange(len(start)), [len(system.dg.solution)]):
        assert_close(exact[rows], expected[rows])


def test_the_residual_is_the_leading_part_of_the_enriched_one(rough):
    law, field = rough
    dg = Discretization(field, law, COMM)
    leading = dg.rows("enriched", (np.arange(10) < 6)[:, None]).astype(bool)
    assert dg.vector("enriched")[leading] == pytest.approx(dg.vector("residual"), abs=1e-13)


def test_distortion_is_one_for_a_regular_cell_and_grows_with_stretch():
    def distortion(stretch):
        points = simplex.lagrange(2, 1).points @ simplex.regular_simplex(2).T * (7 * stretch, 7)
        faces, patches = {0: simplex.facet_vertices(2)}, {0: Patch("inflow")}
        mesh = CurvedMesh.from_vertices(points, [[0, 1, 2]], faces, patches).with_degree(2)
        return Discretization(uniform(mesh, Euler(mach=2.0), 2), Euler(mach=2.0), COMM).vector(
            "distortion"
        )

    assert distortion(1) == pytest.approx(1)
    assert distortion(3) == pytest.approx((10 / 6) ** 2)


@pytest.mark.parametrize("motion", [motion for motion in Motion if motion is not Motion.FAN])
def test_the_parametrization_keeps_boundaries_and_has_the_right_tangent(rough, motion):
    law, field = rough
    dg = Discretization(replace(field, mesh=replace(field.mesh, columns=None)), law, COMM)
    mapping, start = Parametrization(dg, motion), dg.position
    change = np.random.default_rng(3).normal(size=len(start))
    displacement = algebra.multiply(mapping.tangent().matrix, change)

    def position(step):
        mapping.move(start, step * displacement)
        return dg.position

    if motion is not Motion.VERTICES:
        assert_close(central_difference(position), displacement)
    position(1e-2)
    before, after = field.mesh, dg.gather().mesh
    wall = after.positions[after.nodes_with_role("wall")]
    assert np.linalg.norm(wall, axis=1) == pytest.approx(1, abs=1e-13)
    assert after.positions[after.nodes_with_role("symmetry"), 1] == pytest.approx(0, abs=1e-13)
    assert after.positions[after.nodes_with_role("outflow"), 0] == pytest.approx(0, abs=1e-13)
    slid = np.abs(wall - before.positions[before.nodes_with_role("wall")]).max() > 1e-4
    assert slid == (motion in (Motion.VERTICES, Motion.ALL))


def test_new_parameter_values_share_the_compiled_forms():
    assert forms_for(Euler(mach=2.0, gamma=1.4), Scheme(2, 2)) is forms_for(
        Euler(mach=9.0, gamma=1.2, angle_of_attack=6), Scheme(2, 2)
    )


def test_admissibility_sees_negative_pressure_and_folded_cells(rough):
    law, field = rough
    dg = Discretization(field, law, COMM)
    coefficients = field.coefficients.copy()
    coefficients[5, 1, 3] = coefficients[5, 0, 3]
    dg.load(MeshField(field.mesh, coefficients))
    assert not dg.admissible()
    dg.limit()
    assert dg.admissible()
    assert dg.gather().means == pytest.approx(field.means)
    dg.load(replace(field, mesh=shaken(field.mesh, 0.1)))
    assert not dg.admissible()


def vortex(x, y):
    """Isentropic flow on circles, at Mach 2.25 on the unit one."""
    square = x**2 + y**2
    density = (1 + 0.2 * 2.25**2 * (1 - 1 / square)) ** 2.5
    energy = density**1.4 / (0.4 * 1.4 * 2.25**2) + 0.5 * density / square
    return [density, density * y / square, -density * x / square, energy]


class Vortex(Euler):
    def boundary_flux(self, role, u, normal, x):
        if role == "inflow":
            return self.numerical_flux(u, ufl.as_vector(vortex(x[0], x[1])), normal, x)
        return super().boundary_flux(role, u, normal, x)


@pytest.mark.parametrize("p", [2, *(pytest.param(p, marks=pytest.mark.slow) for p in (1, 3))])
def test_order_on_the_supersonic_vortex(p):
    def exact(points):
        return np.stack(vortex(points[..., 0], points[..., 1]), axis=-1)

    mesh, errors = annulus(0.2, outer=1.384).with_degree(p + 1), []
    for _ in range(3):
        dg = Discretization(MeshField.project(mesh, p, exact), Vortex(mach=2.25), COMM)
        assert newton(FixedMesh(dg), NewtonSettings()).converged
        points, values, weights = dg.gather().volume_samples(12)
        errors.append(np.sqrt((weights[..., None] * (values - exact(points)) ** 2).sum()))
        mesh = refine(dg.gather()).mesh
    assert np.log2(errors[-2] / errors[-1]) > p + 0.8
