"""Bodies in space and their meshes, against exact volumes and identities."""

import numpy as np
import pytest
from support import COMM, area, case, problem_for

from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.discretization.parametrization import Motion, Parametrization
from hoist_fenicsx.flows.body.agnostic import cell_sizes, outer_domain
from hoist_fenicsx.geometry import shapes
from hoist_fenicsx.geometry.revolution import BodyOfRevolution, to_meridian
from hoist_fenicsx.geometry.surfaces import unit
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.meshing import layer_field, transfer
from hoist_fenicsx.meshing.adapt import adapted_grid
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.layer import layer_mesh
from hoist_fenicsx.meshing.mesh import INTERIOR
from hoist_fenicsx.meshing.ring_grid import RingGrid, well_shaped
from hoist_fenicsx.meshing.section import section
from hoist_fenicsx.meshing.spacing import evened
from hoist_fenicsx.meshing.tetrahedra import tetrahedralize

BALL = shapes.ellipse(1, 1)


def shell(solid, degree=4, thickness=0.5):
    stations = np.linspace(0, len(solid.pieces), 5)
    grid = RingGrid(stations, np.array([0, 0.3, 1]), solid.two_sided, 3)
    return grid, layer_mesh(solid, grid, lambda feet, rays: np.full(len(feet), thickness), degree)


@pytest.mark.parametrize("two_sided", [False, True])
def test_an_extruded_shell_is_conforming_and_has_the_exact_volume(two_sided):
    grid, mesh = shell(BodyOfRevolution(BALL, two_sided=two_sided))
    assert len(mesh) == len(grid)
    assert ((mesh.neighbours < 0) == (mesh.facet_patch != INTERIOR)).all()
    assert mesh.nodes == pytest.approx(mesh.positions[mesh.node_numbers], abs=1e-14)
    assert mesh.validity().min() > 0
    assert area(mesh) == pytest.approx(np.pi / 6 * (1.5**3 - 1) * (1 + two_sided), rel=1e-5)


@pytest.mark.parametrize("profile", [shapes.ellipse(2, 1), shapes.capsule(1, 2.4, 0.3)])
def test_boundary_nodes_lie_on_their_surfaces(profile):
    mesh = shell(BodyOfRevolution(profile, aspect=1.5, two_sided=True))[1]
    assert mesh.with_nodes(mesh.nodes).nodes == pytest.approx(mesh.nodes, abs=1e-12)


def test_the_normal_of_an_ellipsoid():
    wall = BodyOfRevolution(shapes.ellipse(2, 1), aspect=1.5).patches()[0].surface
    points = wall.project(np.random.default_rng(0).uniform(0, 1, (20, 3)) * (-1, 1, 1))
    axes = np.array([2, 1, 1.5])
    assert ((points / axes) ** 2).sum(axis=1) == pytest.approx(1)
    assert wall.normal(points) == pytest.approx(unit(points / axes**2))


def test_rays_meet_the_shock_and_a_field_survives_a_new_grid():
    solid = BodyOfRevolution(BALL, two_sided=True)
    grid, mesh = shell(solid)
    field = MeshField.project(mesh, 4, lambda x: x[..., :1] + x[..., 1:2] * x[..., 2:])
    rays = unit(np.random.default_rng(1).uniform([-1, -1, 0], [0, 1, 1], (50, 3)))
    assert transfer.distance_to(field, "shock", rays, rays) == pytest.approx(0.5, abs=1e-4)

    finer = grid.halved()
    coefficients = layer_field.fit(solid, finer, 4, layer_field.profile_of(solid, grid, field))
    mesh = layer_mesh(solid, finer, lambda feet, rays: np.full(len(feet), 0.5), 4)
    x, values, _ = MeshField(mesh, coefficients).volume_samples(3)
    assert values[..., 0] == pytest.approx(x[..., 0] + x[..., 1] * x[..., 2], abs=2e-3)


def test_a_mesh_is_carried_to_another_body():
    old, new = BodyOfRevolution(BALL), BodyOfRevolution(shapes.ellipse(1.5, 1), aspect=1.3)
    moved = transfer.morph(shell(old, 2)[1], old, new)
    wall = moved.positions[moved.nodes_with_role("wall")]
    assert ((wall / (1.5, 1, 1.3)) ** 2).sum(axis=1) == pytest.approx(1)
    assert moved.validity().min() > 0


@pytest.mark.parametrize("two_sided", [False, True])
def test_the_section_holds_the_field_in_its_plane(two_sided):
    profile = shapes.capsule(1, 2.4, 0.3)
    outline = profile.both_sides() if two_sided else profile
    mesh = shell(BodyOfRevolution(profile, two_sided=two_sided), degree=3)[1]
    cut = section(MeshField.project(mesh, 3, lambda x: x), outline)
    x, values, volume = cut.volume_samples(4)
    assert values == pytest.approx(np.dstack([x, 0 * volume]), abs=1e-12)
    assert (volume > 0).all()
    assert cut.mesh.with_nodes(cut.mesh.nodes).nodes == pytest.approx(cut.mesh.nodes, abs=1e-12)
    assert cut.mesh.facets_with_role("shock").sum() == 4 * (1 + two_sided)


def test_grading_keeps_the_stations_and_bounds_the_ratio():
    body, stations = shapes.capsule(1, 2.4, 0.05), np.array([0, 0.5, 1, 1.3, 2])
    finer = evened(body, stations, 3.0)
    lengths = np.linalg.norm(np.diff(body.point(finer), axis=0), axis=1)
    assert np.isin(stations, finer).all()
    assert np.abs(np.diff(np.log(lengths))).max() <= np.log(3)


@pytest.mark.parametrize("shoulder", [0.01, 0.05, 0.2])
def test_rings_are_neither_slivers_on_the_shock_nor_long_around_a_shoulder(shoulder):
    body = shapes.capsule(1, 2.4, shoulder)
    crowded = np.array([0, 0.3, 0.6, 0.9, 0.97, 0.99, 0.997, 1, 1.5, 2])
    stations = well_shaped(body, crowded, lambda feet, rays: np.full(len(feet), 0.2), 1.0)
    shock = body.point(stations) + 0.2 * body.ray(stations)
    assert np.isin([0, 1, 2], stations).all()
    assert np.linalg.norm(np.diff(shock, axis=0), axis=1).min() > 0.025
    assert np.diff(body.turning(stations)).max() < np.radians(21)


def test_refinement_finds_the_stagnation_point_on_either_side():
    solid = BodyOfRevolution(BALL, two_sided=True)
    grid = RingGrid(np.linspace(0, 1, 9), np.array([0, 0.3, 1]), True, 3)
    mesh = layer_mesh(solid, grid, lambda feet, rays: np.full(len(feet), 0.5), 3)

    def stations(side):
        field = MeshField.project(mesh, 2, lambda x: np.exp(-((x[..., 1:2] - 0.7 * side) ** 2)))
        return adapted_grid(grid, field, 3.0).stations

    assert stations(-1) == pytest.approx(stations(1), abs=0.01)


def test_refinement_narrows_a_wide_ring_whose_edge_is_at_the_stagnation_point():
    solid = BodyOfRevolution(BALL, two_sided=True)
    grid = RingGrid(np.array([0, 0.1, 0.2, 0.5, 0.7, 0.85, 1]), np.array([0, 0.3, 1]), True, 3)
    mesh = layer_mesh(solid, grid, lambda feet, rays: np.full(len(feet), 0.5), 3)
    height = BALL.point(np.array([0.2]))[0, 1]

    def flow(x):
        ripples = 0.2 * np.sin(20 * x[..., :1]) * (np.hypot(x[..., 1:2], x[..., 2:]) > 0.9)
        return np.exp(-((x[..., 1:2] - height) ** 2) - x[..., 2:] ** 2) + ripples

    stations = adapted_grid(grid, MeshField.project(mesh, 3, flow), 1.5).stations
    assert np.diff(stations)[np.searchsorted(stations, 0.35) - 1] < 0.2


def test_nodes_of_a_gmsh_mesh_slide_along_every_surface_that_holds_them():
    flat = problem_for(case("sphere_cone", body={"angle": 20, "length": 2}))
    body, shock = flat.body(flat.values({})), flat.domain.bow_shock(flat, flat.values({}))
    size = cell_sizes(body, shock, 1.6)
    mesh = tetrahedralize(
        BodyOfRevolution(body), outer_domain(body, shock, size), size, 0
    ).with_degree(2)
    assert ((mesh.neighbours < 0) == (mesh.facet_patch != INTERIOR)).all()

    field = MeshField.from_means(mesh, np.ones((len(mesh), 5)))
    dg = Discretization(field, Euler(mach=3.0).in_dimension(3), COMM)
    tangent = Parametrization(dg, Motion.ALL).tangent().matrix
    y, step = tangent.createVecs()
    y.array[:] = np.random.default_rng(0).uniform(-1e-6, 1e-6, y.size)
    tangent.mult(y, step)
    dg.position = dg.position + step.array
    moved = dg.gather().mesh
    assert moved.with_nodes(moved.nodes).nodes == pytest.approx(moved.nodes, abs=1e-10)
    joint = mesh.node_patches[:, :2].all(axis=1)
    assert np.abs(moved.positions - mesh.positions)[joint].max() > 1e-7
    assert np.ptp(to_meridian(moved.positions[joint], 1.0)[0], axis=0) == pytest.approx(
        0, abs=1e-10
    )
