"""Fields on an extruded mesh, as functions of the place on the wall and the way across.

In these coordinates a point is found by sorting, however thin and curved its cell is.
"""

from collections.abc import Callable

import numpy as np

from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.layer import LayerGrid, Shape
from hoist_fenicsx.meshing.search import locate_straight

Profile = Callable[[Array, Array], Array]
"""Values at places on the wall and fractions of the way from there to the shock."""

_CELLS_AT_ONCE = 1000


def fit(body: Shape, grid: LayerGrid, degree: int, profile: Profile) -> Array:
    """The coefficients of a profile's projection onto the grid's cells."""
    vertices, cells = grid.simplices()
    points, weights = simplex.quadrature(grid.dimension, 2 * degree + 2)
    project, parts = simplex.modes(degree, points).T * weights, []
    for some in np.array_split(cells, 1 + len(cells) // _CELLS_AT_ONCE):
        place, level = grid.split(simplex.barycentric(points) @ vertices[some])
        fraction = grid.fraction(body.turning(place), level, body.wall_layer)
        parts.append(project @ profile(place, fraction))
    return np.concatenate(parts)


def profile_of(body: Shape, grid: LayerGrid, field: MeshField) -> Profile:
    """A field on a grid, as a profile."""

    def profile(place: Array, fraction: Array) -> Array:
        lines = grid.fraction(body.turning(place)[..., None], grid.levels, body.wall_layer)
        crossed = np.clip((fraction[..., None] - lines[..., :-1]) / np.diff(lines), 0, 1)
        return sample(grid, field, place, crossed @ np.diff(grid.levels))

    return profile


def sample(grid: LayerGrid, field: MeshField, place: Array, level: Array) -> Array:
    """The field at points in the grid's own coordinates."""
    vertices, cells = grid.simplices()
    points = np.column_stack([place.reshape(level.size, -1), level.ravel()])
    column = grid.column(grid.split(points)[0])
    row = np.searchsorted(grid.levels[1:-1], level.ravel())
    blocks = np.arange(len(grid)).reshape(-1, len(grid.levels) - 1, grid.dimension)[column, row]
    return field.values_in(*locate_straight(vertices[cells], blocks, points)).reshape(
        *level.shape, -1
    )
