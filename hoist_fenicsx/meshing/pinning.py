"""Holding a mesh's boundary nodes on the points or lines where some data jump."""

from collections.abc import Callable

import numpy as np

from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array, Indices, Mask
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import edge_vertices, volumes
from hoist_fenicsx.meshing.outline import Boundary
from hoist_fenicsx.meshing.refine import bisect

Data = Callable[[Array, Array], Array]
"""From unit normals and positions on a boundary to values, each in the last axis."""

_LEAST_JUMP = 1e-6
_INSET = 1e-10
"""Edges are searched this far inside their facet, since a jump may run along one."""
_SAME_PLACE = 1e-8
_SQUEEZE = 0.4
"""A vertex moves to a jump if that leaves each of its cells this share of its volume."""


def pinned(field: MeshField, role: str, data: Data) -> MeshField:
    """The field with vertices wherever the data of a boundary jump, and its patches divided there.

    The parts of a divided patch share their surface, so the nodes between them are held.
    """
    placed: set[int] = set()
    for _ in range(2 * field.mesh.facets_with_role(role).size):
        if (found := _inside_an_edge(Boundary(field.mesh), role, data)) is None:
            break
        field, vertex = _with_vertex(field, *found, placed)
        placed.add(vertex)

    boundary, d = Boundary(field.mesh), field.mesh.dimension
    centres, (facets, rims) = boundary.trace(np.full((1, d - 1), 1 / d)), boundary.rims
    first, second = centres.points[facets, 0]
    paths = np.stack([first, boundary.at_rims().points[facets[0], rims[0]], second], axis=1)
    own = np.flatnonzero(_has_role(boundary, role)[facets].all(axis=0))
    normals = centres.normal[facets[0, own]].repeat(2, axis=1)
    joined = np.ones(len(paths), dtype=bool)
    joined[own[jumps(lambda x: data(normals, x), paths[own])[0]]] = False
    pieces = boundary.pieces(joined)
    patches = [field.mesh.patches[boundary.patch[piece[0]]] for piece in pieces]
    return MeshField(boundary.divided(pieces, patches), field.coefficients)


def jumps(function: Callable[[Array], Array], points: Array) -> tuple[Indices, Array]:
    """The rows of some points (rows, points, d) in which a function jumps, and where: bisection."""
    low, high = points[:, :-1], points[:, 1:]
    for _ in range(45):
        middle = 0.5 * (low + high)
        values = [function(x) for x in (low, middle, high)]
        first, second = np.abs(np.diff(values, axis=0)).max(axis=-1, keepdims=True)
        low, high = np.where(first >= second, [low, middle], [middle, high])
    found = np.maximum(first, second)[..., 0] > _LEAST_JUMP
    return np.nonzero(found)[0], low[found]


def _has_role(boundary: Boundary, role: str) -> Mask:
    return boundary.mesh.facets_with_role(role)[boundary.facets]


def _inside_an_edge(boundary: Boundary, role: str, data: Data) -> tuple[Indices, Array] | None:
    """An edge that a jump crosses, with the nearer end first, and the point; the nearest of all."""
    d, own = boundary.mesh.dimension, _has_role(boundary, role)
    pairs = edge_vertices(d - 1)
    corners = (1 - _INSET) * simplex.lagrange(d - 1, 1).points + _INSET / d
    along = np.linspace(corners[pairs[:, 0]], corners[pairs[:, 1]], 17, axis=1)
    trace = boundary.trace(along.reshape(-1, d - 1))
    points, normals = (part[own].reshape(-1, 17, d) for part in (trace.points, trace.normal))
    rows, found = jumps(lambda x: data(normals[:, 1:], x), points)
    gaps = np.linalg.norm(points[rows][:, [0, -1]] - found[:, None], axis=-1)
    shares = gaps.min(axis=1) / gaps.sum(axis=1)
    if not (inside := np.flatnonzero(shares > _SAME_PLACE)).size:
        return None
    best = inside[shares[inside].argmin()]
    edge = boundary.vertices[own][:, pairs].reshape(-1, 2)[rows[best]]
    return edge[np.argsort(gaps[best])], found[best]


def _with_vertex(
    field: MeshField, edge: Indices, point: Array, placed: set[int]
) -> tuple[MeshField, int]:
    """Move an edge's first vertex to a point on it; if that one may not move, divide the edge."""
    mesh, vertex = field.mesh, int(edge[0])
    numbers = mesh.node_numbers[:, : mesh.dimension + 1]
    near, far = (mesh.node_patches[numbers[mesh.cells == end][0]] for end in edge)
    moved = mesh.with_nodes(mesh.dragged(vertex, point))
    squeezed = (volumes(moved.corners) <= _SQUEEZE * volumes(mesh.corners)).any()
    if vertex in placed or (near & ~far).any() or squeezed:
        field = bisect(field, edge[None])[0]
        vertex = int(field.mesh.cells.max())
        moved = field.mesh.with_nodes(field.mesh.dragged(vertex, point))
    return MeshField(moved, field.coefficients), vertex
