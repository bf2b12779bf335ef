"""Fields on an extruded mesh, as functions of the wall's parameter s and the way across.

In these coordinates a point is found by sorting, however thin and curved its cell is.
"""

from collections.abc import Callable

import numpy as np

from hoist_fenicsx.meshing import simplex
from hoist_fenicsx.meshing.bodies import Body
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.layer import LayerGrid
from hoist_fenicsx.meshing.simplex import Array

Profile = Callable[[Array, Array], Array]
"""Values at stations s and fractions of the way from the wall to the shock."""


def fit(body: Body, grid: LayerGrid, degree: int, profile: Profile) -> Array:
    """The coefficients of a profile's projection onto the grid's cells."""
    vertices, cells = grid.triangles()
    points, weights = simplex.quadrature(2, 2 * degree + 2)
    s, level = np.moveaxis(simplex.barycentric(points) @ vertices[cells], -1, 0)
    return (simplex.modes(degree, points).T * weights) @ profile(s, grid.fraction(body, s, level))


def profile_of(body: Body, grid: LayerGrid, field: MeshField) -> Profile:
    """A field on a grid, as a profile."""

    def profile(s: Array, fraction: Array) -> Array:
        lines = grid.fraction(body, s[..., None], grid.levels)
        crossed = np.clip((fraction[..., None] - lines[..., :-1]) / np.diff(lines), 0, 1)
        return sample(grid, field, s, crossed @ np.diff(grid.levels))

    return profile


def sample(grid: LayerGrid, field: MeshField, s: Array, level: Array) -> Array:
    """The field at points in the grid's own coordinates."""
    vertices, cells = grid.triangles()
    column = np.searchsorted(grid.stations[1:-1], s.ravel())
    row = np.searchsorted(grid.levels[1:-1], level.ravel())
    pairs = np.arange(len(grid)).reshape(-1, len(grid.levels) - 1, 2)[column, row]
    corners = vertices[cells]
    inverse = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    offset = np.column_stack([s.ravel(), level.ravel()])[:, None] - corners[pairs, 0]
    reference = np.einsum("nci,ncij->ncj", offset, inverse[pairs])
    depth = np.minimum(reference.min(axis=-1), 1 - reference.sum(axis=-1))
    chosen = np.arange(len(pairs)), depth.argmax(axis=1)
    modes = simplex.modes(field.degree, reference[chosen])
    return np.einsum("nk,nkm->nm", modes, field.coefficients[pairs[chosen]]).reshape(*s.shape, -1)
