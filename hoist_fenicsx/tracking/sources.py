"""Where fronts start: where a wall turns into the flow, and where a shock meets something."""

import numpy as np

from hoist_fenicsx.geometry.simplex import Array, Indices, Mask
from hoist_fenicsx.geometry.surfaces import turn_left, unit
from hoist_fenicsx.laws.base import Law
from hoist_fenicsx.laws.layout import Layout
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.fronts import Faces, Front, nodes_along, shapes_along
from hoist_fenicsx.meshing.mesh import CurvedMesh
from hoist_fenicsx.tracking.reduction import connected

Source = tuple[int, Front, Array | None]
"""A vertex, the kind of front that leaves it, and on a wall the flattest way that it may."""

_CLEARANCE = 0.4
"""A front leaves a wall at this share of the Mach angle or more, or it would run into it."""
_LEAST_TURN = np.radians(0.5)
_LEAST_FAN = np.radians(3)
_SECTOR, _MOST_SECTORS = 0.4, 7
"""A fan has a Mach line for each fall of ln p by so much."""
_TAIL = 0.85
"""The wall's gas is too hot in a rough solution, so the last line lies under its Mach angle."""
_REFLECTED, _SHEARING = 0.005, 0.1
"""The jumps in ln ρ from which a shock is worth following to its reflection, and its slip line."""


def sources(field: MeshField, law: Law) -> list[Source]:
    """The sources that have no front of their kind yet."""
    mesh, faces = field.mesh, Faces(field.mesh)
    starts = mesh.cells[faces.cells, faces.local_nodes[:, 0]]
    known = set(zip(starts.tolist(), faces.kinds.tolist(), strict=True))
    found: dict[tuple[int, Front], Array | None] = dict.fromkeys(_meetings(field, faces))
    walls = _Walls(field, law)
    for row in _hollows(walls, mesh):
        kind = Front(-walls.side[row])
        found[int(walls.vertex[row]), kind] = walls.turned(row, _CLEARANCE * walls.mach_angle[row])
    return [(*source, way) for source, way in found.items() if source not in known]


def fans(field: MeshField, law: Law) -> list[tuple[int, Array]]:
    """The Mach lines of the fans at convex corners: a vertex, and a direction from it."""
    walls, found = _Walls(field, law), []
    states = np.vstack([field.means[walls.cells], np.array(law.upstream_state(), dtype=float)])
    logarithms, mach_angle = np.log(law.positive(states.T)[-1]), walls.mach_angle
    for row in np.flatnonzero((walls.corner < -_LEAST_FAN) & (mach_angle[:-1] < np.pi / 2)):
        before = walls.before[row] if walls.joined[row] else -1
        head, tail = mach_angle[before] - walls.corner[row], _TAIL * mach_angle[row]
        fall = logarithms[before] - logarithms[row]
        angles = np.linspace(
            tail, head, 1 + int(np.clip(np.ceil(fall / _SECTOR), 2, _MOST_SECTORS))
        )
        # At a tip the head is the lead shock itself.
        angles = angles if walls.joined[row] else angles[:-1]
        found += [(int(walls.vertex[row]), walls.turned(int(row), angle)) for angle in angles]
    return found


def mach_numbers(law: Law, u: Array, x: Array) -> Array:
    """|v| / c of states and positions that have their components first."""
    axes = np.broadcast_to(np.eye(2).reshape(2, 2, *[1] * (u.ndim - 1)), (2, *x.shape))
    velocity = [law.front_speed(u, u, axis, x, False) for axis in axes]
    return np.hypot(*velocity) / (law.front_speed(u, u, axes[0], x, True) - velocity[0])


def subsonic_pockets(field: MeshField, law: Law) -> Mask:
    """The subsonic gas behind inner shocks, and the cells that touch it.

    That is all subsonic gas but the region behind the apex of the lead shock.
    """
    mesh, apex = field.mesh, np.zeros(len(field.mesh), dtype=bool)
    slow = mach_numbers(law, field.means.T, mesh.corners.mean(axis=1).T) < 1
    wall = field.trace(mesh.facets_with_role("wall"), np.full((1, 1), 0.5))
    slow[wall.cells] |= mach_numbers(law, wall.values[:, 0].T, wall.points[:, 0].T) < 1
    near = np.isin(mesh.cells, mesh.cells[slow]).any(axis=1)
    if len(on_shock := np.flatnonzero(mesh.facets_with_role("shock").any(axis=1))):
        downstream = (mesh.corners[on_shock] @ law.upstream_direction()).min(axis=1)
        apex[on_shock[downstream.argmin()]] = True
    return near & ~connected(mesh, near, apex)


class _Walls:
    """The facets of the walls and the lines of symmetry, each from its upstream vertex.

    Attributes:
        side: +1 where the gas has the wall on its right, and −1 on its left.
        before: The facet upstream, where there is one that is ``joined`` to this.
        corner: The turn into the flow at the vertex: from that facet, or else from the stream.
        mach_angle: That of the gas on it; and last, that of the stream.
        curvature: The mean along the facet, if it is notably concave; else zero.
    """

    def __init__(self, field: MeshField, law: Law) -> None:
        mesh = field.mesh
        self.cells, sides = cells, _ = np.nonzero(mesh.facets_with_role("wall", "symmetry"))
        nodes = nodes_along(mesh.degree)[1, sides]
        points, u = mesh.nodes[cells[:, None], nodes], field.means[cells].T
        chords = points[:, -1] - points[:, 0]
        anticlockwise = law.front_speed(u, u, chords.T, points[:, 0].T, False) > 0
        nodes = nodes_along(mesh.degree)[anticlockwise.astype(int), sides]
        slopes = shapes_along(mesh.degree, np.array([0.0, 1.0]))[1]
        first, last = unit(slopes @ mesh.nodes[cells[:, None], nodes]).swapaxes(0, 1)
        self.side, self.direction = np.where(anticlockwise, 1, -1), first
        self.vertex, ends = (mesh.cells[cells, nodes[:, end]] for end in (0, -1))

        ending = np.full(mesh.cells.max() + 1, -1)
        ending[ends] = np.arange(len(cells))
        self.before = ending[self.vertex]
        self.joined = (self.before >= 0) & (self.side[self.before] == self.side)
        stream = law.upstream_direction()
        self.corner = self.side * _turn(
            np.where(self.joined[:, None], last[self.before], stream), first
        )
        bend = self.side * _turn(first, last)
        self.curvature = np.where(bend > _LEAST_TURN, bend, 0) / np.linalg.norm(chords, axis=1)
        u = np.column_stack([u, np.array(law.upstream_state(), dtype=float)])
        self.mach_angle = np.arcsin(1 / np.maximum(mach_numbers(law, u, 0 * u[:2]), 1))

    def turned(self, row: int, angle: float) -> Array:
        """The direction at an angle to a facet, into the flow."""
        along = self.direction[row]
        return np.cos(angle) * along + np.sin(angle) * self.side[row] * turn_left(along)


def _hollows(walls: _Walls, mesh: CurvedMesh) -> Indices:
    """The facets behind concave corners, and those where a wall begins to curve so."""
    begins = walls.curvature > 2 * walls.joined * walls.curvature[walls.before]
    on_shock = mesh.cells[mesh.nodes_with_role("shock")[mesh.node_numbers[:, :3]]]
    return np.flatnonzero(
        ((walls.corner > _LEAST_TURN) | begins) & ~np.isin(walls.vertex, on_shock)
    )


def _meetings(field: MeshField, faces: Faces) -> list[tuple[int, Front]]:
    """The waves that leave a shock's meeting with a wall, with the lead shock or with another."""
    mesh, ahead = field.mesh, faces.ahead[0]
    modes = faces.modes(field.degree, np.array([0.5]))
    behind, before = (
        (m @ field.coefficients[cells])[:, 0, Layout.mass]
        for m, cells in zip(modes, (faces.cells, ahead), strict=True)
    )
    waves = (ahead >= 0) & (faces.kinds != Front.SLIP)
    strength, nodes = np.log(behind / before), faces.nodes[:, -1]
    solid = mesh.nodes_with_role("wall") | mesh.nodes_with_role("symmetry")
    lead, found = mesh.nodes_with_role("shock"), []
    for face in np.flatnonzero(waves & (strength > _REFLECTED)):
        node, kind = nodes[face], faces.kinds[face]
        vertex = int(mesh.cells[faces.cells[face], faces.local_nodes[face, -1]])
        arriving = faces.kinds[waves & (nodes == node) & (strength > _REFLECTED)]
        merges = lead[node] or np.count_nonzero(arriving == kind) > 1
        if solid[node] or (merges and strength[face] > _SHEARING):
            found.append((vertex, Front(-kind)))
        if not solid[node] and (merges or len(arriving) > 1) and strength[face] > _SHEARING:
            found.append((vertex, Front.SLIP))
    # A front that was lost in a rough solution may be found again in a better one.
    edge = mesh.node_patches.any(axis=1)
    for face in np.flatnonzero((ahead >= 0) & ~edge[nodes]):
        vertex = int(mesh.cells[faces.cells[face], faces.local_nodes[face, -1]])
        found.append((vertex, Front(faces.kinds[face])))
    return found


def _turn(first: Array, second: Array) -> Array:
    """The anticlockwise angle from some unit vectors to others."""
    return np.arctan2((turn_left(first) * second).sum(axis=1), (first * second).sum(axis=1))
