from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import annulus, area, guessed, shaken

from hoist_fenicsx.geometry import shapes, simplex
from hoist_fenicsx.geometry.surfaces import Patch
from hoist_fenicsx.meshing import transfer
from hoist_fenicsx.meshing.adapt import adapted_grid
from hoist_fenicsx.meshing.collapse import collapse_cells
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.layer import LayerGrid, layer_mesh
from hoist_fenicsx.meshing.mesh import INTERIOR, CurvedMesh, metrics
from hoist_fenicsx.meshing.refine import refine

BODIES = {
    "ellipse": shapes.ellipse(3e-3, 1e-3),
    "wedge": shapes.blunted_wedge(0.2, 0.3, 1.5),
    "capsule": shapes.capsule(1e3, 2.4e3, 1e2),
    "flat": shapes.flat_face(1, 0.5),
    "power": shapes.power_law(1, 2, 0.75, 0.1),
    "parabola": shapes.power_law(1, 2, 0.5, None),
}


def constant(thickness):
    return lambda feet, rays: np.full(len(feet), thickness)


def quadratic(x):
    return (1 + x[..., :1]) * (2 - x[..., 1:2])


def assert_sound(mesh):
    """Valid, conforming, tagged on exactly its boundary, with nodes on their surfaces."""
    assert mesh.validity().min() > 0
    assert np.array_equal(mesh.neighbours < 0, mesh.facet_patch != INTERIOR)
    assert mesh.with_nodes(mesh.nodes).nodes == pytest.approx(mesh.nodes, abs=1e-11)


@pytest.fixture(scope="module")
def ring():
    return annulus(0.3).with_degree(2)


def test_seeds_give_different_meshes_of_one_size():
    first, again, other = annulus(0.2, 1), annulus(0.2, 1), annulus(0.2, 2)
    assert np.array_equal(first.nodes, again.nodes)
    assert len(other) == pytest.approx(len(first), rel=0.2)
    gaps = np.linalg.norm(first.positions[:, None] - other.positions, axis=-1).min(axis=1)
    assert np.median(gaps) > 0.02


@given(st.integers(0, 10_000))
def test_collapses_keep_a_valid_mesh_of_the_same_domain(ring, seed):
    random = np.random.default_rng(seed)
    mesh = shaken(ring, 0.012, seed)
    doomed = random.choice(len(mesh), 6, replace=False)
    priority = random.random(mesh.cells.max() + 1)
    collapsed, origin = collapse_cells(mesh, doomed, priority, metrics(mesh.corners, 0))
    assert len(collapsed) == len(origin) < len(mesh)
    assert_sound(collapsed)
    assert area(collapsed) == pytest.approx(0.75 * np.pi, rel=5e-3)
    corners = collapsed.positions[collapsed.node_patches.sum(axis=1) == 2]
    assert sorted(np.abs(corners).sum(axis=1)) == pytest.approx([1, 1, 2, 2])


def test_refinement_keeps_the_field_and_closes_in_on_the_wall(ring):
    fine = refine(MeshField.project(ring, 4, quadratic))
    assert_sound(fine.mesh)
    points, values, _ = fine.volume_samples(4)
    assert values == pytest.approx(quadratic(points), abs=2e-4)
    assert abs(area(fine.mesh) - 0.75 * np.pi) < abs(area(ring) - 0.75 * np.pi) / 10


def test_tetrahedra_refine_and_collapse():
    cells = np.array([[0, 1, 2, 3]])
    faces = dict(enumerate(cells[0, simplex.facet_vertices(3)][:, None]))
    points = simplex.lagrange(3, 1).points
    mesh = CurvedMesh.from_vertices(points, cells, faces, dict.fromkeys(faces, Patch("wall")))
    fine = refine(refine(MeshField.from_means(mesh, np.ones((1, 1))))).mesh
    priority = np.zeros(fine.cells.max() + 1)
    collapsed, _ = collapse_cells(fine, np.arange(0, 64, 5), priority, metrics(fine.corners, 0))
    assert len(collapsed) < len(fine) == 64
    for edited in (fine, collapsed):
        assert_sound(edited)
        assert area(edited) == pytest.approx(1 / 6)


@pytest.mark.parametrize("name", BODIES)
def test_profiles_are_smooth_and_convex_and_one_unit_high(name):
    body = BODIES[name]
    assert np.diff(body.turning(body.samples)).min() > -1e-12
    assert body.point(body.samples[[0, -1]])[:, 1] == pytest.approx([0, 1])
    for before, after in zip(body.pieces, body.pieces[1:], strict=False):
        assert before.point(np.array(1.0)) == pytest.approx(after.point(np.array(0.0)))
        assert before.normal_at(np.array(1.0)) == pytest.approx(after.normal_at(np.array(0.0)))


@pytest.mark.parametrize("degree", [1, 2, 5])
@pytest.mark.parametrize("name", BODIES)
def test_wall_nodes_lie_on_the_profile_with_a_vertex_at_each_joint(name, degree):
    body = BODIES[name].both_sides()
    count = len(body.pieces)
    grid = LayerGrid(np.linspace(0, count, 12 * count + 1), np.array([0, 0.4, 1]), two_sided=True)
    mesh = layer_mesh(body, grid, constant(0.5), degree)
    finer = refine(MeshField.from_means(mesh, np.ones((len(mesh), 1)))).mesh
    for checked in (mesh, finer):
        assert_sound(checked)
        wall = checked.positions[checked.nodes_with_role("wall")]
        assert body.point(body.parameter(wall)) == pytest.approx(wall, abs=1e-11)
        joints = body.point(np.arange(count + 1.0))
        gaps = np.linalg.norm(checked.corners.reshape(-1, 1, 2) - joints, axis=-1)
        assert gaps.min(axis=0).max() < 1e-12


def test_transfer_between_meshes(ring):
    grid = LayerGrid(np.linspace(0, 1, 7), np.array([0, 0.01, 0.3, 1]))
    layer = layer_mesh(shapes.ellipse(1, 1), grid, constant(1.0), 5)
    source = MeshField.project(layer, 5, quadratic)
    moved = MeshField.project(ring, 4, partial(transfer.evaluate, source))
    points, values, _ = moved.volume_samples(4)
    assert values == pytest.approx(quadratic(points), abs=1e-4)
    rays = shapes.ellipse(1, 1).ray(np.linspace(0, 1, 11))
    assert transfer.distance_to(source, "shock", rays, rays) == pytest.approx(1, abs=1e-7)


def test_morphing_a_layer_gives_the_layer_of_the_other_body():
    grid = LayerGrid(np.linspace(0, 2, 11), np.array([0, 0.5, 1]))
    old, new = shapes.capsule(1, 2, 0.2), shapes.capsule(2, 5, 0.6)
    morphed = transfer.morph(layer_mesh(old, grid, constant(0.15), 3), old, new)
    assert morphed.nodes == pytest.approx(layer_mesh(new, grid, constant(0.15), 3).nodes, abs=1e-9)


def test_morphing_far_from_a_sharp_bend():
    grid = LayerGrid(np.linspace(0, 2, 11), np.array([0, 0.5, 1]))
    old, new = shapes.capsule(1, 2, 0.1), shapes.capsule(1, 2.2, 0.12)
    morphed = transfer.morph(layer_mesh(old, grid, constant(9.0), 3), old, new)
    assert morphed.nodes == pytest.approx(layer_mesh(new, grid, constant(9.0), 3).nodes, abs=1e-8)


def test_adaptation_crowds_lines_toward_a_steep_layer():
    _, state = guessed((3, 3), mesh={"size": 0.3})

    def wall_layer(x):
        return np.exp(-60 * (np.linalg.norm(x, axis=-1, keepdims=True) - 1))

    grid = adapted_grid(state.grid, MeshField.project(state.field.mesh, 3, wall_layer), 2.0)
    assert len(grid) == pytest.approx(2 * len(state.grid), rel=0.2)
    assert grid.levels[1] < 0.5 * state.grid.levels[1]
    assert np.diff(grid.levels)[-1] > 0.7 * np.diff(state.grid.levels)[-1]


def test_adaptation_follows_the_errors_that_it_is_given():
    _, state = guessed((3, 3), mesh={"size": 0.3})
    field = MeshField.project(state.field.mesh, 3, lambda x: np.sin(9 * x))
    vertices, cells = state.grid.simplices()
    stations = vertices[cells, 0].mean(axis=1) / state.grid.stations[-1]
    fore, aft = (
        np.histogram(adapted_grid(state.grid, field, 2.0, 1.0 * errors).stations, 2)[0]
        for errors in (stations < 0.5, stations > 0.5)
    )
    assert fore[0] > aft[0]
    assert fore[1] < aft[1]
