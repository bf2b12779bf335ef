"""The shape of a mesh's boundary, taken from the mesh itself, and the vertices pinned on it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array, Indices, number_rows
from hoist_fenicsx.geometry.surfaces import Patch, Plane, Surface
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import INTERIOR, CurvedMesh, volumes
from hoist_fenicsx.meshing.refine import bisect
from hoist_fenicsx.meshing.search import within

_STRAIGHT = 1e-5
_SMOOTH = 0.05
"""The angles, in radians, under which straight facets are in line and curved ones join smoothly."""
_SAME_PLACE = 1e-9
_FACETS_TRIED = 6
_PROJECTIONS = 12


@dataclass(frozen=True, eq=False)
class CurvedFacets(Surface):
    """Facets that join smoothly, by their Lagrange nodes: (facets, nodes, dimension)."""

    nodes: Array
    degree: int

    def project(self, points: Array) -> Array:
        """The nearest points on the facets."""
        return self._nearest(points)[:, 0]

    def normal(self, points: Array) -> Array:
        """The unit normals there, of either sense."""
        return np.linalg.svd(self._nearest(points)[:, 1:])[2][:, -1]

    def _nearest(self, points: Array) -> Array:
        """The nearest point and the tangents there, by Gauss–Newton on a few facets nearby."""
        d, count = points.shape[1], min(_FACETS_TRIED, len(self.nodes))
        near = self._centres.query(points, np.arange(1, count + 1))[1]
        nodes, wanted = self.nodes[near.ravel()], points.repeat(count, axis=0)
        reference = np.full((len(nodes), d - 1), 1 / d)
        for _ in range(_PROJECTIONS):
            mapped = simplex.shape_functions(self.degree, reference).swapaxes(0, 1) @ nodes
            gap = wanted - mapped[:, 0]
            step = (gap[:, None] @ np.linalg.pinv(mapped[:, 1:]))[:, 0]
            reference = within(reference + step, 0.0)
        best = np.linalg.norm(gap, axis=1).reshape(near.shape).argmin(axis=1)
        return mapped.reshape(*near.shape, d, d)[np.arange(len(points)), best]

    @cached_property
    def _centres(self) -> "scipy.spatial.KDTree":
        return scipy.spatial.KDTree(self.nodes.mean(axis=1))


def with_surfaces(mesh: CurvedMesh) -> CurvedMesh:
    """The mesh with a patch for each smooth piece of its patches, along which nodes can slide.

    A node keeps to all of its patches, so corners, ridges and changes of role stay where they are.
    """
    cells, sides = np.nonzero(mesh.facet_patch != INTERIOR)
    old = mesh.facet_patch[cells, sides]
    if mesh.dimension == 1:
        pieces: list[tuple[Indices, Surface]] = [
            (np.array([i]), Plane((1.0,), float(x)))
            for i, x in enumerate(mesh.corners[cells, 1 - sides, 0])
        ]
    else:
        pieces = _smooth_pieces(mesh, cells, sides)
    facet_patch, patches = mesh.facet_patch.copy(), {}
    for number, (facets, surface) in enumerate(pieces):
        facet_patch[cells[facets], sides[facets]] = number
        patches[number] = Patch(mesh.patches[old[facets[0]]].role, surface)
    return replace(mesh, facet_patch=facet_patch, patches=patches).with_nodes(mesh.nodes)


def pin(field: MeshField, point: Array) -> MeshField:
    """The field with a vertex fixed at a point of a plane mesh's boundary.

    The nearest vertex moves there if it can; otherwise the facet is divided.
    """
    mesh = field.mesh
    cells, sides = np.nonzero(mesh.facet_patch != INTERIOR)
    ends = _ends(cells, sides)
    gaps = np.linalg.norm(mesh.corners[ends] - point, axis=-1)
    facet = np.argmin(
        gaps.sum(1) / np.linalg.norm(np.diff(mesh.corners[ends], axis=1)[:, 0], axis=1)
    )
    edge = mesh.cells[ends][facet]
    vertex = int(edge[gaps[facet].argmin()])
    patches = [
        mesh.patches[n] for n in mesh.facet_patch[cells, sides][(mesh.cells[ends] == vertex).any(1)]
    ]
    corner = any(patch is not patches[0] for patch in patches)
    if corner and gaps[facet].min() < _SAME_PLACE:
        return field
    moved = mesh.with_nodes(mesh.dragged(vertex, point))
    if corner or not (volumes(moved.corners) > 0.4 * volumes(mesh.corners)).all():
        field = bisect(field, edge[None])[0]
        vertex = int(field.mesh.cells.max())
        moved = field.mesh.with_nodes(field.mesh.dragged(vertex, point))
    return MeshField(_divided(moved, vertex), field.coefficients)


def _ends(cells: Indices, sides: Indices) -> tuple[Indices, Indices]:
    """An index for the two vertices of some facets, in the order that has the cell on the left."""
    return cells[:, None], (sides[:, None] + np.arange(1, 3)) % 3


def _following(mesh: CurvedMesh, cells: Indices, sides: Indices) -> Indices:
    """The boundary facet that starts where each one ends."""
    first, last = mesh.cells[_ends(cells, sides)].T
    starting = np.zeros(mesh.cells.max() + 1, dtype=np.int64)
    starting[first] = np.arange(len(first))
    return starting[last]


def _smooth_pieces(
    mesh: CurvedMesh, cells: Indices, sides: Indices
) -> list[tuple[Indices, Surface]]:
    """The facets of a patch that lie in one plane, or that are curved and join smoothly."""
    d, facets = mesh.dimension, mesh.facet_patch != INTERIOR
    blank = MeshField.from_means(mesh, np.zeros((len(mesh), 1)))
    nodes = blank.trace(facets, simplex.lagrange(d - 1, mesh.degree).points)
    straight = np.ptp(nodes.normal, axis=1).max(axis=1) < _STRAIGHT
    # Two facets meet in each rim: a vertex in the plane, an edge in space.
    rims = simplex.facet_vertices(d - 1)
    middles = simplex.lagrange(d - 1, 1).points[rims].mean(axis=1)
    normals = blank.trace(facets, middles).normal.reshape(-1, d)
    vertices = mesh.cells[cells[:, None], simplex.facet_vertices(d)[sides]][:, rims]
    numbers = number_rows(np.sort(vertices.reshape(-1, d - 1)))
    this, that = np.argsort(numbers, kind="stable").reshape(-1, 2).T
    first, second, patch = this // d, that // d, mesh.facet_patch[cells, sides]
    turn = np.linalg.norm(normals[this] - normals[that], axis=1)
    joined = (patch[first] == patch[second]) & (straight[first] == straight[second])
    joined &= turn < np.where(straight[first], _STRAIGHT, _SMOOTH)
    links = np.ones(joined.sum()), (first[joined], second[joined])
    graph = scipy.sparse.coo_matrix(links, shape=(len(cells),) * 2)
    count, labels = scipy.sparse.csgraph.connected_components(graph, directed=False)

    def surface(part: Indices) -> Surface:
        if not straight[part[0]]:
            return CurvedFacets(nodes.points[part], mesh.degree)
        points = nodes.points[part].reshape(-1, d)
        normal = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2][-1]
        return Plane(tuple(normal), float(normal @ points.mean(axis=0)))

    parts = (np.flatnonzero(labels == label) for label in range(count))
    return [(part, surface(part)) for part in parts]


def _divided(mesh: CurvedMesh, vertex: int) -> CurvedMesh:
    """The mesh with a new patch, alike but for its number, from a vertex to its patch's end."""
    cells, sides = np.nonzero(mesh.facet_patch != INTERIOR)
    following, patch = _following(mesh, cells, sides), mesh.facet_patch[cells, sides]
    facet = np.flatnonzero(mesh.cells[_ends(cells, sides)][:, 0] == vertex)[0]
    old, new = patch[facet], max(mesh.patches) + 1
    # On a smooth loop the new patch stops short of where it began, so that two patches meet there.
    for _ in range(np.count_nonzero(patch == old) - 1):
        if patch[facet] != old:
            break
        patch[facet], facet = new, following[facet]
    facet_patch = mesh.facet_patch.copy()
    facet_patch[cells, sides] = patch
    patches = {**mesh.patches, new: replace(mesh.patches[old])}
    return replace(mesh, facet_patch=facet_patch, patches=patches)
