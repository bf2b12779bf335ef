"""Uniform refinement that keeps curved faces and the solution."""

import numpy as np

from hoist_fenicsx.meshing import simplex
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import INTERIOR, CurvedMesh

_CHILDREN = {
    2: [[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]],
    3: [
        *([0, 9, 8, 7], [9, 1, 6, 5], [8, 6, 2, 4], [7, 5, 4, 3]),
        *([9, 8, 7, 5], [9, 6, 8, 5], [8, 7, 5, 4], [8, 5, 6, 4]),
    ],
}
"""The children of a simplex, by the nodes of its quadratic element."""


def refine(field: MeshField) -> MeshField:
    """Halve every edge. New wall nodes move onto the exact wall."""
    mesh, d = field.mesh, field.mesh.dimension
    children = np.array(_CHILDREN[d])
    corners = simplex.node_weights(d, 2)[children]
    cells = mesh.with_degree(2).node_numbers[:, children].reshape(-1, d + 1)

    # A child's facet lies on its parent's facet j if all its vertices have no weight in vertex j.
    on_parent = (corners[:, simplex.facet_vertices(d)] == 0).all(axis=2)
    facet_patch = np.where(on_parent.any(-1), mesh.facet_patch[:, on_parent.argmax(-1)], INTERIOR)

    def in_children(weights: simplex.Array) -> simplex.Array:
        return (weights @ corners)[..., 1:].reshape(-1, d)

    nodes = mesh.points(in_children(simplex.node_weights(d, mesh.degree))).reshape(
        len(cells), -1, d
    )
    fine = CurvedMesh(cells, nodes, facet_patch.reshape(cells.shape), mesh.patches, mesh.degree)
    points, weights = simplex.quadrature(d, 2 * field.degree + 1)
    values = field.values(in_children(simplex.barycentric(points))).reshape(
        len(cells), len(points), -1
    )
    coefficients = (simplex.modes(field.degree, points).T * weights) @ values
    return MeshField(fine.with_nodes(nodes), coefficients)
