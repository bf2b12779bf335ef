"""Laying faces along the waves of a solved flow.

Characteristics run into a shock from both sides, so one that is followed through a smeared shock
keeps to its middle. Each front is traced so from its source, one cell at a time, and the mesh is
cut along it.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array, Indices, Mask
from hoist_fenicsx.geometry.surfaces import turn_left, unit
from hoist_fenicsx.laws.base import Law
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.fronts import Faces, Front, marks_of_edges, on_sides
from hoist_fenicsx.meshing.mesh import CurvedMesh, metrics, volumes
from hoist_fenicsx.meshing.refine import bisect
from hoist_fenicsx.tracking.repair import IdealCells, mend
from hoist_fenicsx.tracking.sources import fans, mach_numbers, sources

_ACROSS = np.linspace(0, 1, 7)
"""The directions that are tried from a vertex: toward these fractions of the opposite edge."""
_ALONG = np.array([0.3, 0.7])
_NEAR = 0.15
"""No edge is cut nearer than this to its end."""
_LEAST_SHRINK = 0.3
"""A vertex may move if each cell keeps this share of its volume and of its validity."""
_NEAR_SONIC = 1.02


def with_more_fronts(field: MeshField, law: Law) -> MeshField:
    """The field with a front from each source that has none."""
    for source in sources(field, law):
        field = trace(field, law, *source)
    return field


def with_fans(field: MeshField, law: Law) -> MeshField:
    """The field with edges along the Mach lines of its fans, which are singular at their corner."""
    for vertex, direction in fans(field, law):
        field = trace(field, law, vertex, Front.FAN, direction)
    if (fronts := field.mesh.fronts) is None:
        return field
    fronts = np.where(fronts == Front.FAN, 0, fronts)
    return replace(field, mesh=replace(field.mesh, fronts=fronts, columns=None))


def retreated(field: MeshField, law: Law, troubled: Indices | None = None) -> MeshField:
    """The field without its inner waves at and behind some cells, or where the gas is subsonic.

    There a shock bends into a Mach stem, or stands off a steep flare, and is captured. Where the
    gas behind it is supersonic again it stays, but the waves that it would have made go.
    """
    mesh, faces = field.mesh, Faces(field.mesh)
    inner, (starts, ends) = faces.ahead[0] >= 0, faces.nodes[:, [0, -1]].T
    mach = mach_numbers(law, field.means.T, mesh.corners.mean(axis=1).T)
    subsonic = inner & (faces.kinds != Front.SLIP) & (mach[faces.cells] < 1)
    gone = inner & np.isin(starts, ends[subsonic])
    gone &= ~np.isin(4 * starts + faces.kinds, (4 * ends + faces.kinds)[subsonic])
    # The lead shock's last node has one freedom, so it cannot place a second front too.
    gone |= inner & (mesh.nodes_with_role("shock") & mesh.nodes_with_role("outflow"))[ends]
    if troubled is not None:
        gone |= inner & np.isin(faces.nodes[:, [0, -1]], mesh.node_numbers[troubled]).any(axis=1)
    return _without(field, faces, _and_downstream(faces, gone) | subsonic)


def without_reversals(field: MeshField, law: Law) -> MeshField:
    """The field with each front cut short where it turns upstream.

    A wave of no strength fits either Mach line, so its faces can settle on a zigzag.
    """
    mesh, faces = field.mesh, Faces(field.mesh)
    first, last = (mesh.nodes[faces.cells, faces.local_nodes[:, end]].T for end in (0, -1))
    u = field.means[faces.cells].T
    upstream = (faces.ahead[0] >= 0) & (law.front_speed(u, u, last - first, first, False) <= 0)
    return _without(field, faces, _and_downstream(faces, upstream))


def _and_downstream(faces: Faces, chosen: Mask) -> Mask:
    """Some inner faces, and all that follow from them."""
    inner, (starts, ends) = faces.ahead[0] >= 0, faces.nodes[:, [0, -1]].T
    while (more := inner & np.isin(starts, ends[chosen]) & ~chosen).any():
        chosen = chosen | more
    return chosen


def _without(field: MeshField, faces: Faces, gone: Mask) -> MeshField:
    if not gone.any():
        return field
    assert field.mesh.fronts is not None
    fronts = field.mesh.fronts.copy()
    fronts[faces.cells[gone], faces.sides[gone]] = 0
    return replace(field, mesh=replace(field.mesh, fronts=fronts))


def mended(field: MeshField, start: CurvedMesh, law: Law) -> MeshField:
    """A field without the cells crushed since a start, and with its fronts traced anew."""
    count = Faces(field.mesh).inner_count
    ideal = IdealCells(volumes(start.corners), metrics(start.corners, 1.0))
    field = mend(replace(field, mesh=replace(field.mesh, fronts=None)), ideal)[0]
    while Faces(field.mesh).inner_count < count:
        if (more := with_more_fronts(field, law)) is field:
            break
        field = more
    return field


def trace(
    field: MeshField, law: Law, vertex: int, kind: Front, direction: Array | None = None
) -> MeshField:
    """The field with a front from a vertex, as far as a boundary, its like, or subsonic gas.

    The line of a fan runs straight in a ``direction``, and stops at any other. A wave from a wall
    runs no flatter than that, until it is clear of the wall.
    """
    visited = {vertex}
    while crossing := _crossing(field, law, vertex, kind, direction):
        if (step := _through(field, vertex, *crossing)) is None:
            break
        cut, onward = step
        mesh, path = cut.mesh, (onward, vertex) if kind < 0 else (vertex, onward)
        on_edge = (np.roll(mesh.cells, -1, 1) == path[0]) & (np.roll(mesh.cells, 1, 1) == path[1])
        marks = marks_of_edges(mesh)
        if onward in visited or not on_edge.any() or marks[on_edge].any():
            break
        before = 0 if mesh.fronts is None else mesh.fronts
        field = replace(cut, mesh=replace(mesh, fronts=np.where(on_edge, kind, before)))
        met = marks[_edges_at(mesh.cells, onward)]
        if ((met == kind) | (met > max(Front))).any() or (kind == Front.FAN and met.any()):
            break
        visited.add(vertex := onward)
        near = mesh.node_numbers[(mesh.cells == vertex).any(axis=1)]
        if kind != Front.FAN and not mesh.nodes_with_role("wall")[near].any():
            direction = None
    return field


def _crossing(
    field: MeshField, law: Law, vertex: int, kind: Front, direction: Array | None
) -> tuple[int, int, float] | None:
    """Where a front leaves the cells around a vertex: a cell, the opposite side, and a fraction."""
    mesh = field.mesh
    cells, corners = np.nonzero(mesh.cells == vertex)
    modes, shapes, slopes = (table[corners] for table in _tables(field.degree, mesh.degree))
    u = np.moveaxis(modes @ field.coefficients[cells, None], -1, 0)
    x = np.moveaxis(shapes @ mesh.nodes[cells, None], -1, 0)
    tangents = slopes @ mesh.nodes[cells, None]
    side = 1 if kind < 0 else -1
    normals = np.moveaxis(side * unit(turn_left(tangents)), -1, 0)
    speeds = law.front_speed(u, u, normals, x, kind != Front.SLIP)
    if direction is not None and kind == Front.FAN:
        speeds = np.tensordot(direction, normals, 1)
    elif direction is not None:
        speeds = np.maximum(speeds, np.tensordot(direction, normals, 1))
    # This rises through zero as the direction turns anticlockwise past the front's.
    miss = -side * (speeds * np.linalg.norm(tangents, axis=-1)).mean(axis=-1)

    following = mesh.neighbours[cells, (corners + 1) % 3]
    across = miss[(cells == following[:, None]).argmax(axis=1), 0]
    miss = np.column_stack([miss, np.where(following < 0, np.nan, across)])
    downstream = law.front_speed(u, u, np.moveaxis(tangents, -1, 0), x, False).min(axis=-1) > 0
    # In a flat cell, one step may turn by over 90°, from against the stream to past the front.
    ways = unit(tangents[:, :, 0])
    leaps = (ways[:, :-1] * ways[:, 1:]).sum(axis=-1) < 0
    downstream[:, :-1] |= downstream[:, 1:] & leaps
    downstream[:, -1] &= marks_of_edges(mesh)[cells, (corners + 1) % 3] == 0
    rows, steps = np.nonzero((miss[:, :-1] < 0) & (miss[:, 1:] >= 0) & downstream)
    if not len(rows):
        return None
    # In a fan there are several. Its head is the one nearest to the gas ahead.
    chords = unit(tangents[rows, steps, 0])
    best = int(np.argmax(side * chords @ turn_left(chords.mean(axis=0))))
    row, step = rows[best], steps[best]
    if kind < Front.SLIP and mach_numbers(law, u, x)[row].min() < _NEAR_SONIC:
        return None
    low, high = miss[row, step : step + 2]
    return cells[row], corners[row], min((step + low / (low - high)) * _ACROSS[1], 1.0)


def _through(
    field: MeshField, vertex: int, cell: int, side: int, fraction: float
) -> tuple[MeshField, int] | None:
    """The field with a vertex at a place on a cell's side, or near it, and that vertex."""
    mesh, marks = field.mesh, marks_of_edges(field.mesh)
    ends = mesh.cells[cell, [(side + 1) % 3, (side + 2) % 3]]
    nearer = int(fraction > 0.5)
    near, gap = int(ends[nearer]), abs(fraction - nearer)
    own, crossed = marks[_edges_at(mesh.cells, near)], marks[cell, side]
    own = own[own != 0]
    # A vertex may slide along a front or a patch that runs through it, if it is on no other.
    passes = len(own) == (2 if crossed > max(Front) else 4) and (own == crossed).all()
    if passes or not len(own):
        reference = on_sides(np.array([fraction]))[1, side]
        point = (simplex.shape_functions(mesh.degree, reference)[0] @ mesh.nodes[cell])[0]
        moved = replace(mesh, nodes=mesh.dragged(near, point))
        moved = moved.with_nodes(moved.nodes) if crossed > max(Front) else moved
        star = (mesh.cells == near).any(axis=1)
        before, after = (replace(m, nodes=m.nodes[star]) for m in (mesh, moved))
        sizes = volumes(after.corners) / volumes(before.corners)
        if min(sizes.min(), (after.validity() / before.validity()).min()) > _LEAST_SHRINK:
            return replace(field, mesh=moved), near
    taken = marks[cell, (side + 2 - nearer) % 3] != 0
    if gap < _NEAR / 2 and not taken:
        return field, near
    cut = bisect(field, ends[None], float(np.clip(fraction, _NEAR, 1 - _NEAR)))[0]
    if volumes(cut.mesh.corners).min() <= 0 or cut.mesh.validity().min() < 0.01:
        return None if taken else (field, near)
    return cut, int(cut.mesh.cells.max())


def _edges_at(cells: Indices, vertex: int) -> Mask:
    at = cells == vertex
    return at.any(axis=1, keepdims=True) & ~at


@cache
def _tables(degree: int, geometry_degree: int) -> tuple[Array, Array, Array]:
    """The modes, the shape functions and their slopes, along the lines from each vertex."""
    corners = simplex.lagrange(2, 1).points[:, None, None]
    chords = on_sides(_ACROSS)[1][:, :, None] - corners
    points = corners + _ALONG[:, None] * chords
    flat, shape = points.reshape(-1, 2), (*points.shape[:3], -1)
    values, *slopes = (t.reshape(shape) for t in simplex.shape_functions(geometry_degree, flat))
    along = slopes[0] * chords[..., :1] + slopes[1] * chords[..., 1:]
    return simplex.modes(degree, flat).reshape(shape), values, along
