"""Users' laws on tetrahedra, on curved boundaries, and with DOLFINx's functions in them."""

from mpi4py import MPI

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem
from dolfinx.mesh import create_box, create_interval, create_mesh
from user_laws import SIDES, strip

import hoist_fenicsx as hoist
from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.surfaces import Plane
from hoist_fenicsx.meshing.faces import crossings, facet_points, interior_faces
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.from_dolfinx import name_boundaries, read_mesh
from hoist_fenicsx.meshing.outline import with_surfaces

BOX = {
    "start": lambda x: np.isclose(x[2], 0),
    "side": lambda x: np.isclose(abs(x[0]), 1),
    "open": lambda x: True,
}


class Burgers(hoist.Law):
    """A shock from x = 0 that moves at the mean of the two states, and is the same at every y."""

    left: float = 1.0

    def flux(self, u, x):
        return [u**2 / 2, 0]

    def boundary_state(self, name, u, normal, x):
        return u if name == "open" else self.initial_guess(x)

    def initial_guess(self, x):
        return ufl.conditional(x[0] < 0, self.left, -0.6)


class Sod(hoist.Euler):
    mach = 1.0

    def initial_guess(self, x):
        return ufl.conditional(
            x[0] < 0, ufl.as_vector([1, 0, 2.5]), ufl.as_vector([0.125, 0, 0.25])
        )

    def boundary_state(self, name, u, normal, x):
        return u if name == "end" else self.initial_guess(x)


def box(counts=(4, 2, 2)):
    return create_box(MPI.COMM_SELF, [(-1, 0, 0), (1, 1, 1)], counts)


def bulged():
    """A quadratic mesh of the box whose side y = 1 is the surface y = 1 + (1 − x²) / 5."""
    whole = read_mesh(box())
    nodes = whole.points(simplex.lagrange(3, 2).points)
    points, cells = np.unique(nodes.reshape(-1, 3).round(12), axis=0, return_inverse=True)
    points[:, 1] += np.isclose(points[:, 1], 1) * (1 - points[:, 0] ** 2) / 5
    element = basix.ufl.element("P", "tetrahedron", 2, shape=(3,))
    return create_mesh(MPI.COMM_SELF, cells.reshape(len(nodes), -1), element, points)


def named(mesh):
    return with_surfaces(name_boundaries(read_mesh(mesh), mesh, BOX, None))


def test_a_box_has_six_planes_and_a_bulge_is_one_smooth_surface():
    assert [type(patch.surface) for patch in named(box()).patches.values()] == [Plane] * 6
    surfaces = [patch.surface for patch in named(bulged()).patches.values()]
    (curved,) = (surface for surface in surfaces if not isinstance(surface, Plane))
    x, z = np.random.default_rng(0).uniform([-0.9, 0.1], [0.9, 0.9], (20, 2)).T
    on = np.column_stack([x, 1 + (1 - x**2) / 5, z])
    normal = np.column_stack([2 * x / 5, 1 + 0 * x, 0 * x]) / np.hypot(2 * x / 5, 1)[:, None]
    assert curved.project(on + 0.03 * normal) == pytest.approx(on, abs=1e-9)
    assert np.abs((curved.normal(on) * normal).sum(axis=1)) == pytest.approx(1)


def test_both_sides_of_a_face_see_a_continuous_field_alike():
    field = MeshField.project(named(box()), 2, lambda x: x * x[..., ::-1])
    faces = interior_faces(field, facet_points(3, 4))
    assert faces.left == pytest.approx(faces.right, abs=1e-12)
    assert faces.left == pytest.approx(faces.points * faces.points[..., ::-1], abs=1e-12)


def test_a_segment_may_cross_a_curved_face_twice():
    x, y = simplex.lagrange(2, 2).points.T
    face = np.column_stack([x, y, (x - 0.2) * (x - 0.6)])
    shares = crossings(face[None], 2, np.array([0, 0.1, 0]), np.array([2, 0.1, 0]))
    assert shares == pytest.approx([0.1, 0.3])


@pytest.mark.slow
@pytest.mark.parametrize("across", [4, 5], ids=["from an edge", "from inside facets"])
def test_a_plane_shock_is_exact_on_tetrahedra(across, tmp_path):
    solution = hoist.track(Burgers(), box((across, 2, 2)), BOX, space_time=True, order=1)
    for point, speed in ((solution, 0.2), (solution.sweep(left=[1.2])[0], 0.3)):
        assert point.converged, point.stop_reason
        x, _, t = point.discontinuities().T
        assert x == pytest.approx(speed * t, abs=1e-8)
        found = point.crossings((-1, 0.3, 0.7), (1, 0.3, 0.7))
        assert found == pytest.approx(np.array([[0.7 * speed, 0.3, 0.7]]), abs=1e-8)
    flow = solution.functions
    assert fem.assemble_scalar(fem.form(flow.u * flow.dx)) == pytest.approx(1.1 - 0.6 * 0.9)
    solution.write(tmp_path / "plane.vtu")
    assert (tmp_path / "plane.vtu").stat().st_size > 1000


@pytest.mark.slow
def test_euler_itself_solves_the_tube_of_sod():
    solution = hoist.track(Sod(), strip(0.4), SIDES, space_time=True)
    assert solution.converged, solution.stop_reason
    speeds = solution.crossings((0, 0.4), (1, 0.4))[:, 0] / 0.4
    assert speeds == pytest.approx([0.927453, 1.752156], abs=2e-3)


def test_a_law_may_hold_a_function_and_a_constant():
    def law(length):
        mesh = create_interval(MPI.COMM_SELF, 7, [0, length])
        speed, rate = fem.Function(fem.functionspace(mesh, ("P", 1))), fem.Constant(mesh, 2.0)
        speed.interpolate(lambda x: 1 + x[0])

        class Carried(hoist.Law):
            """((1 + x) u)′ = 2, from u = 1."""

            def flux(self, u, x):
                return speed * u

            def source(self, u, x):
                return rate * speed.dx(0)

            def boundary_state(self, name, u, normal, x):
                return 1.0 if name == "inlet" else u

            def initial_guess(self, x):
                return 1.0

        return Carried()

    mesh = create_interval(MPI.COMM_SELF, 12, [0, 1])
    ends = {"inlet": lambda x: x[0] < 0.5, "outlet": lambda x: True}
    solution, x = hoist.track(law(1.0), mesh, ends), np.linspace(0, 1, 9)
    assert solution.converged, solution.stop_reason
    assert solution.evaluate(x) == pytest.approx((1 + 2 * x) / (1 + x), abs=1e-4)
    with pytest.raises(hoist.InputError, match="does not cover"):
        hoist.track(law(0.5), mesh, ends)
