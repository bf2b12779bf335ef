"""Meshes of a shock layer, extruded from the wall along the body's rays."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import ClassVar, Self

import numpy as np

from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.geometry.revolution import BodyOfRevolution
from hoist_fenicsx.geometry.simplex import Array, Indices, Mask
from hoist_fenicsx.geometry.surfaces import Patch
from hoist_fenicsx.meshing.mesh import INTERIOR, CurvedMesh

Shape = Body | BodyOfRevolution
Thickness = Callable[[Array, Array], Array]
"""The distance to the shock from points on the wall, along unit directions."""

_LATTICE = 7.3
"""An interval has from this many steps of the lattice to twice as many."""
_AT_CORNER = 0.02
"""The size of the cells at a corner of the wall."""
AT_BEND = 0.02
"""That at a jump of the wall's curvature, times the jump."""
_STEEP, _TIGHT = np.radians(50), 4.0
"""A shoulder begins before the wall has turned so far, with at least this jump of curvature."""
_LEVELS_AT_SHOULDER = 4.0


@dataclass(frozen=True, eq=False)
class LayerGrid:
    """Where a layer's mesh lines lie.

    Attributes:
        stations: The body's parameter s at each column; every end of a piece is among them.
        levels: The fractions of the way from the wall to the shock, away from the nose.
        two_sided: It runs around both sides of the body.
    """

    stations: Array
    levels: Array
    two_sided: bool = False
    dimension: ClassVar[int] = 2

    def __len__(self) -> int:
        """The number of triangles."""
        return 2 * (len(self.stations) - 1) * (len(self.levels) - 1)

    def halved(self) -> Self:
        """The grid with every interval halved."""
        stations, levels = (
            np.sort(np.r_[ends, 0.5 * (ends[:-1] + ends[1:])])
            for ends in (self.stations, self.levels)
        )
        return replace(self, stations=stations, levels=levels)

    def fraction(self, turning: Array, level: Array, wall_layer: float) -> Array:
        """How far a level lies from the wall to the shock. Levels even out toward the nose.

        In a thin cell at the stagnation point the true velocity is smaller than its error, which
        leaves the entropy there undetermined. Viscosity determines it, so with a ``wall_layer`` the
        levels stand for distances that grow geometrically from that share, all along the wall.
        """
        if wall_layer:
            return np.interp(level, self.levels, stretched(self.levels, wall_layer)) + 0 * turning
        even = np.interp(level, self.levels, np.linspace(0, 1, len(self.levels)))
        share = 0.5 * np.exp(-((turning / 0.6) ** 2))
        return level + share * (even - level)

    def simplices(self) -> tuple[Array, Indices]:
        """The vertices in (s, level) coordinates, and the cells. A whole body's are symmetric."""
        grid = np.stack(np.meshgrid(self.stations, self.levels, indexing="ij"), axis=-1)
        number = np.arange(grid.size // 2).reshape(grid.shape[:2])
        a, b, c, d = number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]
        rising, falling = np.stack([a, b, c, a, c, d], -1), np.stack([a, b, d, b, c, d], -1)
        nose = self.stations[-1] / 2 if self.two_sided else 0.0
        upper = self.stations[1:] > nose + 1e-9
        cells = np.where(upper[:, None, None], rising, falling)
        return grid.reshape(-1, 2), cells.reshape(-1, 3)

    def split(self, coordinates: Array) -> tuple[Array, Array]:
        """The place on the wall, which in the plane is s, and the level."""
        return coordinates[..., 0], coordinates[..., 1]

    def station(self, place: Array) -> Array:
        """The station of a place."""
        return place

    def sides(self, place: Array) -> list[Mask]:
        """Which places are on each of the body's patches that follow its wall."""
        return [place == self.stations[-1], place == self.stations[0]]

    def meridians(self, s: Array) -> list[Array]:
        """Places at these stations that together show what the flow does there."""
        return [s]

    def column(self, place: Array) -> Indices:
        """The column of cells that holds each of some places."""
        return np.searchsorted(self.stations[1:-1], place)

    def resized(self, stations: Array, levels: Array, growth: float) -> Self:
        """The grid with new lines, which are part of a growth in cells by some factor."""
        return replace(self, stations=stations, levels=levels)


def layer_mesh(body: Shape, grid: LayerGrid, thickness: Thickness, degree: int) -> CurvedMesh:
    """The curved mesh on a grid. Its wall nodes lie on the exact body."""
    frame = _frame(grid, degree, len(body.pieces))
    patches = {**body.patches(), frame.shock: Patch("shock")}
    return replace(frame.flat, patches=patches, nodes=frame.nodes(body, thickness))


def recast_layer(mesh: CurvedMesh, grid: LayerGrid, old: Shape, new: Shape) -> CurvedMesh | None:
    """A layer's mesh around another body, with each column as long as before.

    That is the mesh which `layer_mesh` would make there, so no history stays in it. It is None if
    the nodes have left their columns.
    """
    if (lengths := _column_lengths(mesh, grid, old)) is None:
        return None
    nodes = _frame(grid, mesh.degree, len(new.pieces)).nodes(new, lambda feet, rays: lengths)
    return replace(mesh, patches={**mesh.patches, **new.patches()}, nodes=nodes)


@lru_cache(1)
def _column_lengths(mesh: CurvedMesh, grid: LayerGrid, body: Shape) -> Array | None:
    frame = _frame(grid, mesh.degree, len(body.pieces))
    ends = np.empty((2, len(frame.places), mesh.dimension))
    for end, on in zip(ends, (frame.level < 1e-12, frame.level > 1 - 1e-12), strict=True):
        end[frame.column[on]] = mesh.nodes[on]
    lengths = np.linalg.norm(ends[1] - ends[0], axis=1)
    strays = np.abs(frame.nodes(body, lambda feet, rays: lengths) - mesh.nodes)
    return lengths if strays.max() < 1e-9 else None


@dataclass(frozen=True)
class _Frame:
    """What no body changes in a layer's mesh.

    Attributes:
        flat: The mesh in the grid's own coordinates.
        shock: The number of the shock's patch.
        places: The place on the wall of each column of nodes.
        column: The column of each node.
        level: Its level.
    """

    grid: LayerGrid
    flat: CurvedMesh
    shock: int
    places: Array
    column: Indices
    level: Array

    def nodes(self, body: Shape, thickness: Thickness) -> Array:
        feet, rays = body.point(self.places), body.ray(self.places)
        spines = thickness(feet, rays)[:, None] * rays
        turning = body.turning(self.places)[self.column]
        level = self.grid.fraction(turning, self.level, body.wall_layer)
        return feet[self.column] + level[..., None] * spines[self.column]


@lru_cache(4)
def _frame(grid: LayerGrid, degree: int, pieces: int) -> _Frame:
    (vertices, cells), d = grid.simplices(), grid.dimension
    place, level = grid.split(vertices)
    s = grid.station(place)
    walls = [(level == 0) & (np.abs(s - i - 0.5) < 0.5 + 1e-12) for i in range(pieces)]
    facet_patch = np.full(cells.shape, INTERIOR)
    for number, on in enumerate([*walls, *grid.sides(place), level == grid.levels[-1]]):
        facet_patch[on[cells[:, simplex.facet_vertices(d)]].all(axis=-1)] = number
    columns = np.arange(len(vertices)) // len(grid.levels)
    flat = CurvedMesh(cells, vertices[cells], facet_patch, {}, degree, columns)

    place, level = grid.split(simplex.node_weights(d, degree) @ flat.nodes)
    column = flat.number_nodes(columns[cells])
    places = np.empty((column.max() + 1, *place.shape[2:]))
    places[column] = place
    return _Frame(grid, flat, number, places, column, level)


def starting_grid(
    body: Body,
    thickness: Thickness,
    resolution: float,
    revolved: bool,
    viscous: bool = False,
    finest: float = AT_BEND,
) -> LayerGrid:
    """A grid from the body alone: stations follow its turning, and levels crowd toward the wall.

    Levels crowd because the gas that expands around the shoulder forms a thin, steep layer there.
    ``finest`` is the size of the cells at a jump of the curvature, times the jump.
    """
    s, lengths, turns = body.samples, body.steps, body.bends
    points = body.point(s)
    nose = body.point(body.facing(0))
    reach = np.abs(body.point(body.facing(np.pi / 4))[1]) + np.abs(points[1:] - nose)[:, 0]
    counts = resolution * (3.2 * turns + 2.2 * lengths / reach + toward_corners(body))
    bends = toward_bends(body, finest, shoulders_only=not viscous)
    counts += resolution * bends
    # The wall layer is a fraction of the sharpest bend's radius thick.
    wall_layer = 0.3 / max((turns / lengths).max(), 0.5)
    if revolved:
        # The axis has no volume, so values on it are the least accurate.
        counts *= 1 + 0.8 * np.exp(-((points[1:, 1] / (0.3 * reach)) ** 2))
        # The wall layer thins as it spreads.
        wall_layer *= min(1, wall_layer / 0.3) ** 1.5
    wall_layer = min(wall_layer, _AT_CORNER) if body.corners else wall_layer
    ratio = thickness(body.point(s[[0, -1]]), body.ray(s[[0, -1]])).max() / wall_layer
    fine = np.linspace(0, 1, 200) ** 3
    steps = resolution * np.diff(0.75 * np.log1p(min(ratio, 3000) * fine) + 1.6 * fine)
    if bends.any() and not (viscous or body.corners):
        # Behind a shoulder the gas is supersonic, and the forces feel little of its wall layer.
        steps *= min(1, _LEVELS_AT_SHOULDER * resolution / steps.sum())
    return LayerGrid(spread(s, counts), spread(fine, steps, 2), body.two_sided)


def boundary_layer_levels(wall_layer: float, resolution: float) -> Array:
    """A level for each factor e in the distance, from a share of the shock layer, and one more."""
    levels = np.linspace(0, 1, 200)
    distance = stretched(levels, wall_layer)
    steps = np.diff(np.log1p(distance / wall_layer) + distance)
    return spread(levels, resolution * steps, 2)


def stretched(levels: Array, wall_layer: float) -> Array:
    """Distances from the wall, as shares of the layer, that grow geometrically with the level."""
    return wall_layer * np.expm1(levels * np.log1p(1 / wall_layer))


def toward_corners(body: Body) -> Array:
    """How many stations each interval of the samples needs for the fans at the corners."""
    points, lengths, counts = body.point(body.samples), body.steps, np.zeros(len(body.steps))
    for corner, jump in body.corners.items():
        gaps = np.linalg.norm((points[1:] + points[:-1]) / 2 - body.point(np.array(corner)), axis=1)
        counts += (0.6 + 0.5 * abs(jump)) * lengths / (gaps + _AT_CORNER)
    return counts


def toward_bends(body: Body, finest: float = AT_BEND, shoulders_only: bool = False) -> Array:
    """The same for jumps of the curvature, where the fluxes through the wall have cusps.

    A shoulder is a tight bend at the end of a steep wall. The sonic point stands there, so the
    whole subsonic flow depends on the cells there, and at any joint ahead of it.
    """
    s, lengths, counts = body.samples, body.steps, np.zeros(len(body.steps))
    jumps = {
        joint: abs(after.curvature(np.zeros(())) - before.curvature(np.ones(())))
        for joint, (before, after) in enumerate(pairwise(body.pieces), start=1)
        if not shoulders_only or abs(body.turning(np.array(float(joint)))) < _STEEP
    }
    if shoulders_only and max(jumps.values(), default=0) < _TIGHT:
        return counts
    for joint, jump in jumps.items():
        gaps = np.abs(np.cumsum(lengths) - lengths / 2 - lengths[s[1:] <= joint].sum())
        # The stations that the wall has anyway take over at about a radius from the joint.
        counts += lengths * jump / (gaps * jump + finest) / (1 + gaps * jump)
    return counts


def graded(body: Body, stations: Array, ratio: float) -> Array:
    """Stations with more between, until no interval is ``ratio`` times as long as the next."""
    while True:
        lengths = np.linalg.norm(np.diff(body.point(stations), axis=0), axis=1)
        before, after = np.r_[np.inf, lengths[:-1]], np.r_[lengths[1:], np.inf]
        if not (long := lengths > ratio * np.minimum(before, after)).any():
            return stations
        cuts = stations[:-1] + np.where(before < after, 0.35, 0.65) * np.diff(stations)
        stations = np.sort(np.r_[stations, cuts[long]])


def spread(ends: Array, counts: Array, least: int = 1) -> Array:
    """New interval ends, with about ``counts`` intervals in each old one. Integers stay ends.

    The ends lie on a binary lattice, so a small change in the counts seldom moves any. Outputs are
    then smooth in the parameters, with the derivatives that a fixed grid has.
    """
    total = np.r_[0, np.cumsum(counts)]
    marks = np.interp(np.arange(round(ends[-1]) + 1), ends, total)
    parts = [np.zeros(1)]
    for i, (low, high) in enumerate(pairwise(marks)):
        steps = np.linspace(low, high, max(least, round(high - low)) + 1)
        parts += [np.interp(steps[1:-1], total, ends), np.array([i + 1.0])]
    new = np.concatenate(parts)
    widths = np.diff(new)
    pitch = 2 ** np.floor(np.log2(np.minimum(widths[:-1], widths[1:]) / _LATTICE))
    new[1:-1] = np.rint(new[1:-1] / pitch) * pitch
    return new
