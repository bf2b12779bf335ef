"""The mesh of a shock layer: columns of vertices that stand on the wall and reach to the shock."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import ClassVar, Self

import numpy as np

from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.geometry.revolution import BodyOfRevolution
from hoist_fenicsx.geometry.simplex import Array, Indices, Mask
from hoist_fenicsx.geometry.surfaces import Patch, heading
from hoist_fenicsx.meshing.mesh import INTERIOR, CurvedMesh, look_up

Shape = Body | BodyOfRevolution
Thickness = Callable[[Array, Array], Array]
"""The distance to the shock from points on the wall, along unit directions."""


@dataclass(frozen=True, eq=False)
class LayerGrid:
    """Where a layer's mesh lines lie.

    A graded grid has ``angles`` and ``lowest``. Its columns may fan out from one station, and a
    column's lower levels may be merged into its foot: all of them, at the start of an attached
    shock.

    Attributes:
        stations: The body's parameter s at each column; every end of a piece is among them.
        levels: The fractions of the way from the wall to the shock, away from the nose.
        two_sided: It runs around both sides of the body.
        angles: The direction of each column, from −x toward +y, if not that of the body's ray.
        lowest: The number of each column's lowest level above the wall.
    """

    stations: Array
    levels: Array
    two_sided: bool = False
    angles: Array | None = field(default=None, kw_only=True)
    lowest: Indices | None = field(default=None, kw_only=True)
    dimension: ClassVar[int] = 2

    def __len__(self) -> int:
        """The number of triangles; with fans, about that."""
        lowest = np.ones(len(self.stations), dtype=int) if self.lowest is None else self.lowest
        above = len(self.levels) - lowest
        return int(above[:-1].sum() + above[1:].sum())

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
        upper = self.stations[1:] + self.stations[:-1] > 2 * nose - 1e-9
        cells = np.where(upper[:, None, None], rising, falling)
        return grid.reshape(-1, 2), cells.reshape(-1, 3)

    def merged(self, vertices: Indices) -> Indices:
        """The vertices that stand for some others: the foot, for a level that its column lacks."""
        if self.lowest is None:
            return vertices
        column, level = np.divmod(vertices, len(self.levels))
        foot = np.searchsorted(self.stations, self.stations[column]) * len(self.levels)
        return np.where(level < self.lowest[column], foot, vertices)

    def columns(self, body: Body) -> tuple[Array, Array]:
        """The foot and the direction of each column of a graded grid."""
        assert self.angles is not None
        return body.point(self.stations), heading(np.pi - self.angles)

    def split(self, coordinates: Array) -> tuple[Array, Array]:
        """The place on the wall, which in the plane is s, and the level."""
        return coordinates[..., 0], coordinates[..., 1]

    def station(self, place: Array) -> Array:
        """The station of a place."""
        return place

    def sides(self, place: Array) -> list[Mask]:
        """Which of the vertices' places are on each of the body's patches that follow its wall."""
        column = np.arange(len(place)) // len(self.levels)
        return [column == column[-1], column == 0]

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
    pointed = grid.lowest is not None and grid.lowest.max() == len(grid.levels)
    patches = {**body.patches(), frame.shock: lead_shock(body.profile, pointed)}
    return replace(frame.flat, patches=patches, nodes=frame.nodes(body, thickness))


def lead_shock(body: Body, attached: bool) -> Patch:
    """The lead shock's patch. An ``attached`` one is held at the body's tip."""
    return Patch("shock", anchors=(tuple(body.point(body.facing(0))),) if attached else ())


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
        if self.grid.angles is not None:
            return self._between_vertices(body.profile, thickness)
        feet, rays = body.point(self.places), body.ray(self.places)
        spines = thickness(feet, rays)[:, None] * rays
        turning = body.turning(self.places)[self.column]
        level = self.grid.fraction(turning, self.level, body.wall_layer)
        return feet[self.column] + level[..., None] * spines[self.column]

    def _between_vertices(self, body: Body, thickness: Thickness) -> Array:
        """In a fan no column runs between two others, so the cells are bent with the wall alone."""
        feet, rays = self.grid.columns(body)
        spines = (thickness(feet, rays)[:, None] * rays)[self.flat.cells // len(self.grid.levels)]
        weights, (s, level) = simplex.node_weights(2, self.flat.degree), self.flat.nodes.T
        return body.point(s.T @ weights.T) + weights @ (level.T[..., None] * spines)


@lru_cache(4)
def _frame(grid: LayerGrid, degree: int, pieces: int) -> _Frame:
    (vertices, cells), d = grid.simplices(), grid.dimension
    place, level = grid.split(vertices)
    s = grid.station(place)
    walls = [(level == 0) & (np.abs(s - i - 0.5) < 0.5 + 1e-12) for i in range(pieces)]
    sides, facets = simplex.facet_vertices(d), []
    for on in [*walls, *grid.sides(place), level == grid.levels[-1]]:
        facets.append(grid.merged(cells[:, sides][on[cells[:, sides]].all(axis=-1)]))
    cells = grid.merged(cells)
    cells = cells[np.diff(np.sort(cells)).all(axis=1)]
    numbers = np.repeat(np.arange(len(facets)), [len(rows) for rows in facets])
    facet_patch = look_up(cells[:, sides], np.concatenate(facets), numbers, INTERIOR)
    columns = np.arange(len(vertices)) // len(grid.levels)
    flat = CurvedMesh(cells, vertices[cells], facet_patch, {}, degree, columns)

    place, level = grid.split(simplex.node_weights(d, degree) @ flat.nodes)
    column = flat.number_nodes(columns[cells])
    places = np.empty((column.max() + 1, *place.shape[2:]))
    places[column] = place
    return _Frame(grid, flat, len(facets) - 1, places, column, level)


def stretched(levels: Array, wall_layer: float) -> Array:
    """Distances from the wall, as shares of the layer, that grow geometrically with the level."""
    return wall_layer * np.expm1(levels * np.log1p(1 / wall_layer))
