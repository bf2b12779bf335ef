"""Fronts: the chains of faces that lie on a shock, a Mach line or a slip line of a plane flow.

A front runs downstream from where it starts. Each of its faces places the nodes after its first,
so the vertex at which two fronts meet is placed by both.
"""

from dataclasses import replace
from enum import IntEnum
from functools import cache, cached_property

import numpy as np

from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array, Indices, Mask
from hoist_fenicsx.geometry.surfaces import turn_left, unit
from hoist_fenicsx.meshing.mesh import INTERIOR, CurvedMesh

_PARALLEL = 0.03
"""The sine of the least angle at which two fronts can place the vertex where they meet."""
_KINK = 0.4
"""The sine of the least turn of a lead shock that is taken for a triple point."""
_HELD_FACES = 2
"""So many faces on each side of one are held with it."""


class Front(IntEnum):
    """What a facet lies on. It is marked in the cell behind a wave, or left of a slip line.

    The lead shock need have no start, and so places all of its nodes. Its role marks it.
    """

    LEFT_RUNNING = -1
    LEAD = 0
    RIGHT_RUNNING = 1
    SLIP = 2
    FAN = 3
    """A Mach line inside a fan. It has no equation, and is marked only while it is being cut."""


class Faces:
    """The faces of a mesh's fronts. Arrays run over them, and along each in the front's direction.

    Attributes:
        cells: With ``sides``, the marked facets.
        kinds: The `Front` of each.
        nodes: The numbers of the nodes along each.
    """

    def __init__(self, mesh: CurvedMesh) -> None:
        """Find them."""
        self.mesh = mesh
        marks = np.zeros_like(mesh.cells) if mesh.fronts is None else mesh.fronts
        self.cells, self.sides = np.nonzero((marks != 0) | mesh.facets_with_role("shock"))
        self.kinds = marks[self.cells, self.sides]
        self.forward = (self.kinds > 0).astype(int)
        self.local_nodes = nodes_along(mesh.degree)[self.forward, self.sides]
        self.nodes = mesh.node_numbers[self.cells[:, None], self.local_nodes]

    @cached_property
    def ahead(self) -> tuple[Indices, Indices]:
        """The cell on the other side of each face, or −1, and the face's number in that."""
        cells = self.mesh.neighbours[self.cells, self.sides]
        return cells, (self.mesh.neighbours[cells] == self.cells[:, None]).argmax(axis=1)

    @property
    def inner_count(self) -> int:
        """How many fronts start inside the lead shock."""
        inner = self.ahead[0] >= 0
        starts, ends = (
            set(zip(self.nodes[inner, k], self.kinds[inner], strict=True)) for k in (0, -1)
        )
        return len(starts - ends)

    def modes(self, degree: int, t: Array) -> tuple[Array, Array]:
        """The modes of the marked cells and of those ahead, at fractions along each face."""
        table = np.array([[simplex.modes(degree, p) for p in way] for way in on_sides(t)])
        return table[self.forward, self.sides], table[1 - self.forward, self.ahead[1]]

    def normals(self, tangents: Array) -> Array:
        """The unit normals out of the marked cells."""
        return np.where(self.forward, -1, 1)[:, None, None] * unit(turn_left(tangents))

    @property
    def slots(self) -> Indices:
        """Which entry of each of its nodes' y a face chooses, or −1 for none."""
        return self._placed[0]

    @property
    def node_normals(self) -> Array:
        """For each node of the mesh, the normals of the two fronts that place it, or zeros."""
        return self._placed[1]

    @cached_property
    def _placed(self) -> tuple[Indices, Array]:
        mesh, t = self.mesh, np.linspace(0, 1, self.mesh.degree + 1)
        normals = self.normals(shapes_along(mesh.degree, t)[1] @ mesh.positions[self.nodes])
        found, lead = np.zeros((len(mesh.positions), 2, 2)), self.kinds == Front.LEAD
        np.add.at(found[:, 0], self.nodes[lead], normals[lead])
        found = unit(found)
        slots = np.where(lead[:, None], 0, -np.ones_like(self.nodes)).ravel()
        nodes, normals = self.nodes.ravel(), normals.reshape(-1, 2)
        onward, inner = np.tile(t > 0, len(lead)), np.repeat(self.ahead[0] >= 0, len(t))
        for slot in (0, 1):
            across = np.abs(np.sum(turn_left(found[nodes, 0]) * normals, axis=1))
            vacant = across > _PARALLEL if slot else ~found[nodes, 0].any(axis=1)
            rows = np.flatnonzero((slots < 0) & onward & vacant)
            rows = rows[np.argsort(inner[rows], kind="stable")]
            rows = rows[np.unique(nodes[rows], return_index=True)[1]]
            slots[rows], found[nodes[rows], slot] = slot, normals[rows]
        return slots.reshape(self.nodes.shape), found


def held_nodes(mesh: CurvedMesh) -> Mask:
    """The nodes of the walls and of the far field, but for the parts on which a front ends."""
    faces = Faces(mesh)
    ends = mesh.node_patches[faces.nodes[faces.ahead[0] >= 0, -1]].any(axis=0)
    held = [
        number
        for number, patch in mesh.patches.items()
        if patch.role in ("wall", "inflow") and not (ends[number] and patch.surface)
    ]
    return mesh.node_patches[:, held].any(axis=1)


def held_at_kinks(mesh: CurvedMesh) -> CurvedMesh:
    """The mesh with its lead shock held around the triple points, which no one face can place."""
    faces = Faces(replace(mesh, fronts=None))
    slopes = shapes_along(mesh.degree, np.array([0.0, 1.0]))[1]
    leaving, arriving = np.zeros((2, *mesh.positions.shape))
    tangents = unit(slopes @ mesh.positions[faces.nodes])
    leaving[faces.nodes[:, 0]], arriving[faces.nodes[:, -1]] = tangents.swapaxes(0, 1)
    nodes = np.flatnonzero(np.abs((turn_left(arriving) * leaving).sum(axis=1)) > _KINK)
    for _ in range(_HELD_FACES):
        nodes = np.unique(faces.nodes[np.isin(faces.nodes, nodes).any(axis=1)])
    kinks = mesh.positions[nodes]
    held = {
        number: replace(patch, anchors=(*patch.anchors, *map(tuple, kinks)))
        for number, patch in mesh.patches.items()
        if patch.role == "shock"
    }
    return replace(mesh, patches={**mesh.patches, **held})


def normals_beside(mesh: CurvedMesh) -> Array:
    """At the inner nodes of the inner edges of the cells on a front, their normal; else zero."""
    marks = marks_of_edges(mesh)
    on_front = ((marks != 0) & (mesh.facet_patch == INTERIOR)) | mesh.facets_with_role("shock")
    cells, sides = np.nonzero(on_front.any(axis=1, keepdims=True) & (marks == 0))
    nodes = mesh.node_numbers[cells[:, None], nodes_along(mesh.degree)[1, sides]]
    normals = np.zeros_like(mesh.positions)
    chords = np.diff(mesh.positions[np.sort(nodes[:, [0, -1]])], axis=1)
    normals[nodes[:, 1:-1]] = unit(turn_left(chords))
    return normals


def marks_of_edges(mesh: CurvedMesh) -> Indices:
    """For each facet, a number that is equal along one front or patch, and zero on neither."""
    marks = np.zeros_like(mesh.cells) if mesh.fronts is None else mesh.fronts
    facing = (mesh.neighbours[mesh.neighbours] == np.arange(len(mesh))[:, None, None]).argmax(-1)
    both = marks + marks[mesh.neighbours, facing]
    return np.where(mesh.facet_patch == INTERIOR, both, 1 + max(Front) + mesh.facet_patch)


def on_sides(t: Array) -> Array:
    """Reference points at fractions along each side, clockwise and anticlockwise: (2, 3, t, 2)."""
    corners = simplex.lagrange(2, 1).points
    first, last = corners[[1, 2, 0], None], corners[[2, 0, 1], None]
    return np.array([first + share[:, None] * (last - first) for share in (1 - t, t)])


def shapes_along(degree: int, t: Array) -> tuple[Array, Array]:
    """The weights of a face's nodes in its positions, and in its tangents, at some fractions."""
    values, slopes = simplex.shape_functions(degree, t[:, None])
    order = np.argsort(simplex.lagrange(1, degree).points[:, 0])
    return values[:, order], slopes[:, order]


@cache
def nodes_along(degree: int) -> Indices:
    """The nodes of a cell at the points of `on_sides` that are evenly spaced."""
    gaps = (
        on_sides(np.linspace(0, 1, degree + 1))[..., None, :] - simplex.lagrange(2, degree).points
    )
    return np.abs(gaps).sum(axis=-1).argmin(axis=-1)
