"""Meshes of a shock layer, extruded from the wall along the body's rays."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hoist_fenicsx.meshing import simplex
from hoist_fenicsx.meshing.bodies import Body
from hoist_fenicsx.meshing.mesh import CurvedMesh, Patch
from hoist_fenicsx.meshing.simplex import Array, Indices, Mask

Thickness = Callable[[Array, Array], Array]
"""The distance to the shock from points on the wall, along unit directions."""


@dataclass(frozen=True, eq=False)
class LayerGrid:
    """Where a layer's mesh lines lie.

    Attributes:
        stations: The body's parameter s at each column; every end of a piece is among them.
        levels: The fractions of the way from the wall to the shock.
    """

    stations: Array
    levels: Array

    def __len__(self) -> int:
        """The number of triangles."""
        return 2 * (len(self.stations) - 1) * (len(self.levels) - 1)

    def by_block(self, values: Array) -> Array:
        """Values by cell, rearranged as (station intervals, level intervals, 2)."""
        return values.reshape(len(self.stations) - 1, len(self.levels) - 1, 2)

    def split(self, stations: Mask | bool = True, levels: Mask | bool = True) -> "LayerGrid":
        """The grid with the marked intervals halved."""
        return LayerGrid(_halve(self.stations, stations), _halve(self.levels, levels))

    def triangles(self, body: Body) -> tuple[Array, Indices]:
        """The vertices in (s, level) coordinates, and the cells. A whole body's are symmetric."""
        grid = np.stack(np.meshgrid(self.stations, self.levels, indexing="ij"), axis=-1)
        number = np.arange(grid.size // 2).reshape(grid.shape[:2])
        a, b, c, d = number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]
        rising, falling = np.stack([a, b, c, a, c, d], -1), np.stack([a, b, d, b, c, d], -1)
        upper = body.point(self.stations[1:])[:, 1] > 1e-12
        cells = np.where(upper[:, None, None] ^ FLIP, rising, falling)
        return grid.reshape(-1, 2), cells.reshape(-1, 3)


def layer_mesh(body: Body, grid: LayerGrid, thickness: Thickness, degree: int) -> CurvedMesh:
    """The curved mesh on a grid. Its wall nodes lie on the exact profile."""
    vertices, cells = grid.triangles(body)
    number = np.arange(len(vertices)).reshape(len(grid.stations), len(grid.levels))
    wall, shock, first, last = (
        np.column_stack([line[:-1], line[1:]])
        for line in (number[:, 0], number[:, -1], number[0], number[-1])
    )
    piece = (0.5 * (grid.stations[:-1] + grid.stations[1:])).astype(int)
    sides = [*(wall[piece == i] for i in range(len(body.pieces))), last, first, shock]
    patches = {**body.patches(), len(sides) - 1: Patch("shock")}
    flat = CurvedMesh.from_vertices(vertices, cells, dict(enumerate(sides)), patches)

    s, level = np.moveaxis(simplex.node_weights(2, degree) @ flat.nodes, -1, 0)
    distinct, column = np.unique(s.round(13), return_inverse=True)
    feet, rays = body.point(distinct), body.ray(distinct)
    spines = thickness(feet, rays)[:, None] * rays
    column = column.reshape(s.shape)
    nodes = feet[column] + level[..., None] * spines[column]
    return replace(flat, nodes=nodes, degree=degree, columns=number.ravel() // len(grid.levels))


def even_stations(body: Body, density: Array) -> Array:
    """Stations one unit of a density apart, given its integrals between the body's samples."""
    s, total = body.samples, np.r_[0, np.cumsum(density)]
    ends = np.interp(np.arange(len(body.pieces) + 1), s, total)
    stations = [np.zeros(1)]
    for i in range(len(body.pieces)):
        steps = np.linspace(ends[i], ends[i + 1], max(1, round(ends[i + 1] - ends[i])) + 1)
        stations += [np.interp(steps[1:-1], total, s), np.array([i + 1.0])]
    return np.concatenate(stations)


def _halve(ends: Array, marked: Mask | bool) -> Array:
    middles = 0.5 * (ends[:-1] + ends[1:])
    return np.sort(np.r_[ends, middles[np.broadcast_to(marked, middles.shape)]])
FLIP=False
