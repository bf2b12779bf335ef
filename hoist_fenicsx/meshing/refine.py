"""Refinement, uniform or of chosen edges, that keeps curved faces and the solution."""

import numpy as np

from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array, Indices
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import INTERIOR, CurvedMesh, edge_vertices, look_up

_CHILDREN = {
    1: [[0, 2], [2, 1]],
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
    cells = mesh.with_degree(2).node_numbers[:, children].reshape(-1, d + 1)
    corners = np.tile(simplex.node_weights(d, 2)[children], (len(mesh), 1, 1))
    return _subdivided(field, np.repeat(np.arange(len(mesh)), len(children)), corners, cells)


def bisect(field: MeshField, edges: Indices, share: float = 0.5) -> tuple[MeshField, Indices]:
    """Halve edges, given as pairs of vertices; of two in one cell, the earlier goes first.

    Returns the field and the parent of each cell. New vertices are numbered after the old. Another
    ``share`` cuts each edge so far from its first vertex.
    """
    d, origin = field.mesh.dimension, np.arange(len(field.mesh))
    pairs, order = edge_vertices(d), np.arange(len(edges))
    while True:
        cells = field.mesh.cells
        turns = look_up(cells[:, pairs], edges[::-1], order[::-1], len(edges))
        # An edge waits while any cell around it has an earlier one.
        first = turns.min(axis=1)
        split = np.flatnonzero(
            (first < len(edges)) & ~np.isin(first, turns[turns > first[:, None]])
        )
        if not len(split):
            return field, origin
        middle = cells.max() + 1 + np.unique(first[split], return_inverse=True)[1]
        ends = pairs[turns[split].argmin(axis=1)]
        swapped = cells[split, ends[:, 0]] != edges[first[split], 0]
        ends = np.where(swapped[:, None], ends[:, ::-1], ends) if share != 0.5 else ends
        parents = np.r_[np.arange(len(cells)), split]
        corners, cells = np.tile(np.eye(d + 1), (len(parents), 1, 1)), cells[parents]
        for child, end in zip((split, np.arange(-len(split), 0)), ends.T, strict=True):
            corners[child, end] = (1 - share, share) @ np.eye(d + 1)[ends]
            cells[child, end] = middle
        field, origin = _subdivided(field, parents, corners, cells), origin[parents]


def restrict(field: MeshField, parents: Indices, corners: Array) -> tuple[Array, Array]:
    """The nodes and the coefficients of a field on simplices of any dimension inside its cells.

    Each is given by its vertices' barycentric weights in its parent.
    """
    mesh, d = field.mesh, corners.shape[1] - 1

    def in_parents(weights: Array) -> Array:
        return (weights @ corners)[..., 1:].reshape(-1, mesh.dimension)

    places = simplex.node_weights(d, mesh.degree)
    shapes = simplex.shape_functions(mesh.degree, in_parents(places))[0]
    nodes = shapes.reshape(len(parents), len(places), -1) @ mesh.nodes[parents]
    points, weights = simplex.quadrature(d, 2 * field.degree + 1)
    modes = simplex.modes(field.degree, in_parents(simplex.barycentric(points)))
    values = modes.reshape(len(parents), len(points), -1) @ field.coefficients[parents]
    return nodes, (simplex.modes(field.degree, points).T * weights) @ values


def _subdivided(field: MeshField, parents: Indices, corners: Array, cells: Indices) -> MeshField:
    """The field on new cells, given as for `restrict`."""
    mesh, d = field.mesh, field.mesh.dimension
    # A child's facet lies on its parent's facet j if all its vertices have no weight in vertex j.
    on_parent = (corners[:, simplex.facet_vertices(d)] == 0).all(axis=2)
    facets, kept = (parents[:, None], on_parent.argmax(-1)), on_parent.any(-1)
    facet_patch = np.where(kept, mesh.facet_patch[facets], INTERIOR)
    fronts = None if mesh.fronts is None else np.where(kept, mesh.fronts[facets], 0)
    nodes, coefficients = restrict(field, parents, corners)
    fine = CurvedMesh(cells, nodes, facet_patch, mesh.patches, mesh.degree, fronts=fronts)
    return MeshField(fine.with_nodes(nodes), coefficients)
