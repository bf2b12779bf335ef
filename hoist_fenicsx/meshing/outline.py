"""The shape of a mesh's boundary, taken from the mesh itself."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.connectivity import components, number_rows
from hoist_fenicsx.geometry.simplex import Array, Indices, Mask
from hoist_fenicsx.geometry.surfaces import Patch, Plane, Surface
from hoist_fenicsx.meshing.field import MeshField, Trace
from hoist_fenicsx.meshing.mesh import INTERIOR, CurvedMesh
from hoist_fenicsx.meshing.search import within

_STRAIGHT = 1e-5
_SMOOTH = 0.05
"""The angles, in radians, under which straight facets are in line and curved ones join smoothly."""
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


@dataclass(frozen=True)
class Boundary:
    """A mesh's boundary facets. Two meet in each rim: a vertex in the plane, an edge in space."""

    mesh: CurvedMesh

    @cached_property
    def facets(self) -> Mask:
        """Which facets of the cells they are."""
        return self.mesh.facet_patch != INTERIOR

    @cached_property
    def vertices(self) -> Indices:
        """Those of each."""
        return self.mesh.cells[:, simplex.facet_vertices(self.mesh.dimension)][self.facets]

    @cached_property
    def patch(self) -> Indices:
        """The patch of each."""
        return self.mesh.facet_patch[self.facets]

    @cached_property
    def rims(self) -> tuple[Indices, Indices]:
        """For each rim, its two facets, and which rim of each it is: two of shape (2, rims)."""
        d = self.mesh.dimension
        ends = np.sort(self.vertices[:, simplex.facet_vertices(d - 1)].reshape(-1, d - 1))
        return np.divmod(np.argsort(number_rows(ends), kind="stable").reshape(-1, 2).T, d)

    def trace(self, points: Array) -> Trace:
        """The positions and normals at points of the unit facet."""
        blank = MeshField.from_means(self.mesh, np.zeros((len(self.mesh), 1)))
        return blank.trace(self.facets, points)

    def at_rims(self) -> Trace:
        """The same in the middle of each facet's rims."""
        d = self.mesh.dimension
        return self.trace(simplex.lagrange(d - 1, 1).points[simplex.facet_vertices(d - 1)].mean(1))

    def pieces(self, joined: Mask) -> list[Indices]:
        """The facets of each part of a patch that hangs together by the ``joined`` rims."""
        first, second = self.rims[0]
        joined = joined & (self.patch[first] == self.patch[second])
        labels = components(self.rims[0][:, joined], len(self.patch))
        return [np.flatnonzero(labels == label) for label in np.unique(labels)]

    def divided(self, pieces: Sequence[Indices], patches: Sequence[Patch]) -> CurvedMesh:
        """The mesh with a patch for each piece."""
        numbers, facet_patch = np.empty_like(self.patch), self.mesh.facet_patch.copy()
        for number, piece in enumerate(pieces):
            numbers[piece] = number
        facet_patch[self.facets] = numbers
        return replace(self.mesh, facet_patch=facet_patch, patches=dict(enumerate(patches)))


def with_surfaces(mesh: CurvedMesh) -> CurvedMesh:
    """The mesh with a patch for each flat or smooth piece of its patches, for nodes to slide on.

    A node keeps to all of its patches, so corners, ridges and changes of role stay where they are.
    """
    boundary, d = Boundary(mesh), mesh.dimension
    surfaces: list[Surface]
    if d == 1:
        ends = boundary.trace(np.zeros((1, 0))).points.ravel()
        pieces, surfaces = list(np.arange(len(ends))[:, None]), [Plane((1.0,), x) for x in ends]
    else:
        nodes = boundary.trace(simplex.lagrange(d - 1, mesh.degree).points)
        straight = np.ptp(nodes.normal, axis=1).max(axis=1) < _STRAIGHT
        first, second = straight[boundary.rims[0]]
        turn = np.linalg.norm(np.subtract(*boundary.at_rims().normal[boundary.rims]), axis=1)
        pieces = boundary.pieces((first == second) & (turn < np.where(first, _STRAIGHT, _SMOOTH)))
        surfaces = [
            _plane(points) if straight[piece[0]] else CurvedFacets(points, mesh.degree)
            for piece, points in ((piece, nodes.points[piece]) for piece in pieces)
        ]
    roles = (mesh.patches[boundary.patch[piece[0]]].role for piece in pieces)
    return boundary.divided(pieces, list(map(Patch, roles, surfaces))).with_nodes(mesh.nodes)


def _plane(nodes: Array) -> Plane:
    points = nodes.reshape(-1, nodes.shape[-1])
    normal = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2][-1]
    return Plane(tuple(normal), float(normal @ points.mean(axis=0)))
