"""The map x = φ(y) from the free mesh unknowns to all node coordinates.

y has the layout of x. A node's leading entries are its steps along the directions that its
boundaries leave it; its other entries are idle.
"""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from hoist_fenicsx.discretization import algebra
from hoist_fenicsx.discretization.algebra import Matrix
from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array, Indices, Mask
from hoist_fenicsx.geometry.surfaces import turn_left, unit
from hoist_fenicsx.meshing import fronts
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import snap


class Motion(Enum):
    """Which nodes are optimised. In each case, nodes on a surface slide along it."""

    VERTICES = auto()
    """Vertices are optimised, and the other nodes keep their place between them."""
    ALL = auto()
    """Every node is optimised."""
    SHOCK = auto()
    """Shock nodes are optimised, the wall is fixed, and the rest is smoothed by elasticity."""
    RAYS = auto()
    """As `SHOCK`, but each shock node has one unknown: its distance along a ray. In an extruded
    mesh the rays are the columns, and each node keeps its place in its column."""
    FRONTS = auto()
    """A node has an unknown across each front that places it. Other vertices are smoothed by
    elasticity, as are the bulges of the edges beside a front."""
    FAN = auto()
    """The mesh's columns are rays from the origin, and each turns as a whole about it."""


@dataclass(frozen=True)
class Tangent:
    """φ, linearised.

    Attributes:
        matrix: dx/dy.
        optimized: The entries of y that the solver chooses.
        smoothed: The entries of y that elastic equilibrium sets.
    """

    matrix: Matrix
    optimized: Mask
    smoothed: Mask

    @property
    def idle(self) -> Mask:
        """The entries of y that move nothing."""
        return ~(self.optimized | self.smoothed)


class Parametrization:
    """φ for one discretisation, centred afresh on the present mesh at every step."""

    def __init__(self, dg: Discretization, motion: Motion) -> None:
        """Classify the nodes."""
        self.dg, self.motion = dg, motion
        self._member = dg.mesh.node_patches[dg.node_numbers]

    def tangent(self) -> Tangent:
        """Linearise φ at the present mesh."""
        dg, d = self.dg, self.dg.mesh.dimension
        if self.motion is Motion.RAYS and dg.mesh.columns is not None:
            heads = (self._on("shock") & ~self._on("wall"))[:, None] & (np.arange(d) == 0)
            return Tangent(self._along_columns(), heads.ravel(), np.zeros(heads.size, dtype=bool))
        if self.motion is Motion.FRONTS:
            return self._with_fronts()
        directions, free = self._directions()
        own = dg.node_indices[dg.node_numbers][:, None]
        smoothed = np.zeros_like(free)
        if self.motion is Motion.FAN:
            return self._about_origin(directions, free)
        if self.motion is Motion.RAYS:
            shock = self._on("shock")
            tangents = directions * free[:, None]
            normal = self._shock_normals()[:, :, None]
            directions[shock, :, 0] = unit(
                (tangents @ tangents.swapaxes(1, 2) @ normal)[shock, :, 0]
            )
            free[shock, 1:] = False
        if self.motion in (Motion.SHOCK, Motion.RAYS):
            free &= ~self._on("wall")[:, None]
            smoothed = free & ~self._on("shock")[:, None]
        if self.motion is Motion.VERTICES:
            free &= np.isin(dg.node_numbers, dg.mesh.node_numbers[:, : d + 1])[:, None]
        matrix = _block_matrix(dg, (directions * free[:, None])[:, None], own)
        if self.motion is Motion.VERTICES:
            matrix = from_vertices(dg).matMult(matrix)
        return Tangent(matrix, (free & ~smoothed).ravel(), smoothed.ravel())

    def move(self, position: Array, displacement: Array) -> None:
        """Displace the nodes along the tangent, then put them back on the true surfaces."""
        moved = (position + displacement).reshape(-1, self.dg.mesh.dimension)
        self.dg.position = snap(moved, self._member, self.dg.mesh.patches).ravel()

    def _along_columns(self) -> Matrix:
        """Each node keeps its place between the foot of its column and the head, which moves."""
        dg, mesh = self.dg, self.dg.mesh
        assert mesh.columns is not None
        column = np.empty(len(dg.node_indices), dtype=np.int64)
        column[mesh.node_numbers] = mesh.number_nodes(mesh.columns[mesh.cells])

        def ends_on(role: str) -> Indices:
            """The columns of a fan share the foot of its first."""
            nodes = np.flatnonzero(mesh.nodes_with_role(role))
            nodes = nodes[np.argsort(column[nodes])]
            return nodes[np.searchsorted(column[nodes], column[dg.node_numbers], "right") - 1]

        foot, head, positions = ends_on("wall"), ends_on("shock"), mesh.positions
        length = np.linalg.norm(positions[head] - positions[foot], axis=1)
        length[head == foot] = 1  # The column at a sharp tip is a point.
        blocks = np.zeros((len(foot), 1, mesh.dimension, mesh.dimension))
        blocks[:, 0, :, 0] = (positions[dg.node_numbers] - positions[foot]) / length[:, None]
        return _block_matrix(dg, blocks, dg.node_indices[head][:, None])

    def _with_fronts(self) -> Tangent:
        """The entry of y that is chosen for a front is the node's step along that one's normal."""
        dg, mesh = self.dg, self.dg.mesh
        normals = fronts.Faces(mesh).node_normals[dg.node_numbers]
        directions, free = self._directions()
        free &= ~fronts.held_nodes(mesh)[dg.node_numbers, None]
        optimized = free & normals.any(axis=-1)
        vertex = np.isin(dg.node_numbers, mesh.node_numbers[:, :3])[:, None]
        optimized &= vertex | (dg.scheme.degree > 1)
        if mesh.columns is not None:
            matrix = from_vertices(dg).matMult(self._along_columns())
            return Tangent(matrix, optimized.ravel(), np.zeros(free.size, dtype=bool))
        normals[~optimized[:, 1], 1] = turn_left(normals[~optimized[:, 1], 0])
        loose, sliding = optimized[:, 0] & free[:, 1], optimized[:, 0] & ~free[:, 1]
        directions[loose] = np.linalg.inv(normals[loose])
        across = np.sum(directions[sliding, :, 0] * normals[sliding, 0], axis=1, keepdims=True)
        directions[sliding, :, 0] /= np.copysign(np.maximum(np.abs(across), 0.1), across)
        own, smoothed = dg.node_indices[dg.node_numbers][:, None], free & vertex & ~optimized
        if dg.scheme.degree > 1:
            yielding = fronts.normals_beside(mesh)[dg.node_numbers]
            beside = yielding.any(axis=1) & ~optimized[:, 0]
            directions[beside, :, 0], smoothed[beside, 0] = yielding[beside], True
        steps = (directions * (optimized | smoothed)[:, None])[:, None]
        matrix = _from_edges(dg, dg.scheme.degree > 1).matMult(_block_matrix(dg, steps, own))
        return Tangent(matrix, optimized.ravel(), smoothed.ravel())

    def _about_origin(self, directions: Array, free: Mask) -> Tangent:
        """Each vertex follows the one at the far end of its ray, as that slides."""
        dg, mesh, d = self.dg, self.dg.mesh, self.dg.mesh.dimension
        vertices, rays = mesh.node_numbers[:, : d + 1].ravel(), mesh.columns[mesh.cells].ravel()  # type: ignore[index]
        reach = np.linalg.norm(mesh.positions, axis=1)
        order = np.argsort(reach[vertices])
        ends = np.zeros(rays.max() + 1, dtype=np.int64)
        ends[rays[order]] = vertices[order]
        end = np.arange(len(reach))
        end[vertices] = ends[rays]
        mine = end[dg.node_numbers]
        free &= np.isin(dg.node_numbers, ends)[:, None]
        own = dg.node_indices[dg.node_numbers][:, None]
        sliding = _block_matrix(dg, (directions * free[:, None])[:, None], own)
        shares = (reach[dg.node_numbers] / reach[mine])[:, None, None, None] * np.eye(d)
        following = _block_matrix(dg, shares, dg.node_indices[mine][:, None])
        matrix = from_vertices(dg).matMult(following).matMult(sliding)
        return Tangent(matrix, free.ravel(), np.zeros(free.size, dtype=bool))

    def _shock_normals(self) -> Array:
        """At each node, the sum of the normals of the shock facets that hold it."""
        mesh, d = self.dg.mesh, self.dg.mesh.dimension
        facets = mesh.facets_with_role("shock")
        centre = np.full((1, d - 1), 1 / d)
        trace = MeshField.from_means(mesh, np.zeros((len(mesh), 1))).trace(facets, centre)
        on_facet = simplex.node_weights(d, mesh.degree).T[np.nonzero(facets)[1]] == 0
        sums = np.zeros_like(mesh.positions)
        np.add.at(sums, mesh.node_numbers[trace.cells], on_facet[..., None] * trace.normal)
        return sums[self.dg.node_numbers]

    def _on(self, role: str) -> Mask:
        return self.dg.mesh.nodes_with_role(role)[self.dg.node_numbers]

    def _directions(self) -> tuple[Array, Mask]:
        """An orthonormal frame at each node, and which of its columns its surfaces leave free."""
        d = self.dg.mesh.dimension
        positions = self.dg.position.reshape(-1, d)
        normals = np.zeros((len(positions), d, d))
        surfaces = np.zeros(len(positions), dtype=int)
        met: dict[int, Mask] = {}
        for number, patch in self.dg.mesh.patches.items():
            on = self._member[:, number]
            if patch.surface is not None and on.any():
                normals[on] += patch.surface.restraint(positions[on])
                surfaces[on] += 1
                # Two patches on one surface were divided to hold the nodes between them.
                before = met.get(id(patch.surface), np.zeros_like(on))
                surfaces[on & before] += d
                met[id(patch.surface)] = on | before
            gaps = positions[:, None] - np.reshape(patch.anchors, (-1, d))
            surfaces[(np.linalg.norm(gaps, axis=-1) < 1e-9).any(axis=1)] += d
        # Counting surfaces, not independent normals, pins a node at a jump in curvature too.
        return np.linalg.eigh(normals)[1], np.arange(d) < d - surfaces[:, None]


def _block_matrix(dg: Discretization, blocks: Array, columns: Indices) -> Matrix:
    """A matrix on the nodes from blocks (own nodes, k, d, d) at node indices (own nodes, k)."""
    nodes, k, d, _ = blocks.shape
    values = blocks.swapaxes(1, 2).reshape(nodes * d, k * d)
    places = np.repeat((d * columns[..., None] + np.arange(d)).reshape(nodes, k * d), d, axis=0)
    ends = np.r_[0, np.cumsum((kept := values != 0).sum(axis=1))]
    return algebra.from_csr(ends, places[kept], values[kept], nodes * d, dg.comm)


def _from_edges(dg: Discretization, bulging: bool) -> Matrix:
    """The matrix that moves triangles with their vertices, and with the bulges of their edges."""
    mesh, q = dg.mesh, dg.mesh.degree
    places = simplex.node_weights(2, q)
    weights = np.pad(places, [(0, 0), (0, len(places) - 3)])
    for side in range(3 if bulging else 0):
        along, (first, last) = fronts.nodes_along(q)[1, side], np.roll(places, -side, 1).T[1:]
        t = np.divide(last, first + last, out=np.zeros(len(places)), where=first + last > 0)
        shapes = fronts.shapes_along(q, t)[0]
        weights[:, along[1:-1]] = (
            ((first + last) ** 2)[:, None] * shapes[:, 1:-1] * (first * last > 0)[:, None]
        )
    cell, local = np.empty((2, len(mesh.positions)), dtype=np.int64)
    cell[mesh.node_numbers], local[mesh.node_numbers] = np.indices(mesh.node_numbers.shape)
    weights = np.where(np.abs(weights) > 1e-12, weights, 0)[local[dg.node_numbers]]
    columns = dg.node_indices[mesh.node_numbers[cell[dg.node_numbers]]]
    order = np.argsort(columns, axis=1)
    weights, columns = np.take_along_axis(weights, order, 1), np.sort(columns, axis=1)
    return _block_matrix(dg, weights[..., None, None] * np.eye(2), columns)


def from_vertices(dg: Discretization) -> Matrix:
    """The matrix that gives every node the linear interpolant of values at the vertices."""
    numbers, d = dg.mesh.node_numbers, dg.mesh.dimension
    vertices = np.empty((numbers.max() + 1, d + 1), dtype=np.int64)
    weights = np.empty(vertices.shape)
    vertices[numbers] = numbers[:, None, : d + 1]
    weights[numbers] = simplex.node_weights(d, dg.mesh.degree)
    blocks = weights[dg.node_numbers, :, None, None] * np.eye(d)
    return _block_matrix(dg, blocks, dg.node_indices[vertices[dg.node_numbers]])
