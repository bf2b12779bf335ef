"""A field in space, cut along its plane of symmetry z = 0."""

from dataclasses import replace

import numpy as np

from hoist_fenicsx.meshing import simplex
from hoist_fenicsx.meshing.bodies import Body
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import INTERIOR, CurvedMesh, determinant, number_rows
from hoist_fenicsx.meshing.revolution import MIRROR_Z
from hoist_fenicsx.meshing.simplex import Array, Indices


def section(field: MeshField, outline: Body) -> MeshField:
    """The field on its facets in z = 0, with the wall numbered as the pieces of ``outline``."""
    mesh = field.mesh
    plane = next(number for number, patch in mesh.patches.items() if patch == MIRROR_Z)
    cells, sides = np.nonzero(mesh.facet_patch == plane)
    local = simplex.facet_vertices(3)[sides]
    corners = mesh.corners[cells[:, None], local, :2]
    flipped = determinant(corners[:, 1:] - corners[:, :1]) < 0
    local[flipped] = local[flipped, ::-1]

    def inside(points: Array) -> Array:
        return (simplex.barycentric(points) @ np.eye(4)[local])[..., 1:].reshape(-1, 3)

    places = simplex.lagrange(2, mesh.degree).points
    shapes = simplex.shape_functions(mesh.degree, inside(places))[0]
    nodes = (shapes.reshape(len(cells), len(places), -1) @ mesh.nodes[cells])[..., :2]
    points, weights = simplex.quadrature(2, 2 * field.degree)
    modes = simplex.modes(field.degree, inside(points)).reshape(len(cells), len(points), -1)
    coefficients = (simplex.modes(field.degree, points).T * weights) @ modes
    coefficients = coefficients @ field.coefficients[cells]

    vertices = mesh.cells[cells[:, None], local]
    patches = {**outline.patches()}
    facet_patch = _rim_patches(mesh, vertices, plane)
    walls = sum(patch.role == "wall" for patch in mesh.patches.values())
    on_wall = (facet_patch != INTERIOR) & (facet_patch < walls)
    others = set(facet_patch[facet_patch >= walls].tolist())
    patches |= {len(patches) + n: replace(mesh.patches[n], surface=None) for n in others}
    facet_patch[facet_patch >= walls] += len(outline.patches())
    if outline.whole:
        below = nodes[:, simplex.facet_vertices(2), 1].sum(axis=-1) < 0
        facet_patch[on_wall] = np.where(below, walls - 1 - facet_patch, walls + facet_patch)[
            on_wall
        ]
    return MeshField(CurvedMesh(vertices, nodes, facet_patch, patches, mesh.degree), coefficients)


def _rim_patches(mesh: CurvedMesh, triangles: Indices, plane: int) -> Indices:
    """For each edge of the triangles, the patch of the other boundary facet that holds it."""
    cells, sides = np.nonzero((mesh.facet_patch != INTERIOR) & (mesh.facet_patch != plane))
    others = mesh.cells[cells[:, None], simplex.facet_vertices(3)[sides]]
    edges = [np.sort(t[:, simplex.facet_vertices(2)]).reshape(-1, 2) for t in (others, triangles)]
    numbers = number_rows(np.concatenate(edges))
    patch = np.full(numbers.max() + 1, INTERIOR)
    patch[numbers[: len(edges[0])]] = mesh.facet_patch[cells, sides].repeat(3)
    return patch[numbers[len(edges[0]) :]].reshape(-1, 3)
