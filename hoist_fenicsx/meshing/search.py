"""A field's values at given points, from the very cell that holds each, however thin that is."""

import numpy as np

from hoist_fenicsx.meshing import simplex
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import determinant
from hoist_fenicsx.meshing.simplex import Array

_PAIRS = 2_000_000
"""How many pairs of a point and a cell are compared at once."""
_MARGIN = 1e-3
"""A point this far outside the nearest cell, as a fraction of its size, still counts as in it."""


def values_at(field: MeshField, points: Array, margin: float = _MARGIN) -> Array:
    """The field at points of shape (count, dimension); NaN outside the mesh.

    Unlike `transfer.evaluate` it never takes a value from just across a face.
    """
    mesh = field.mesh
    outline = mesh.points(simplex.lattice(mesh.dimension, 2 * mesh.degree))
    slack = 0.05 * np.ptp(outline, axis=1)
    low, high = outline.min(axis=1) - slack, outline.max(axis=1) + slack
    parts = np.array_split(points, 1 + len(points) * len(mesh) // _PAIRS)
    return np.concatenate([_values(field, part, low, high, margin) for part in parts])


def _values(field: MeshField, points: Array, low: Array, high: Array, margin: float) -> Array:
    """Invert the map of every cell whose box holds a point, and keep the one it is deepest in."""
    mesh, d = field.mesh, field.mesh.dimension
    values = np.full((len(points), field.coefficients.shape[2]), np.nan)
    point, cell = np.nonzero(((points[:, None] >= low) & (points[:, None] <= high)).all(axis=-1))
    if not len(point):
        return values
    reference = np.full((len(point), d), 1 / (d + 1))
    for _ in range(2 if mesh.degree == 1 else 20):
        mapped = simplex.shape_functions(mesh.degree, reference).swapaxes(0, 1) @ mesh.nodes[cell]
        gap, slopes = points[point] - mapped[:, 0], mapped[:, 1:].swapaxes(1, 2)
        slopes = np.where((determinant(slopes) > 0)[:, None, None], slopes, np.eye(d))
        step = np.linalg.solve(slopes, gap[..., None])[..., 0]
        # Far outside a curved cell its map may fold.
        weights = np.maximum(simplex.barycentric(reference + step), -0.03)
        reference = weights[:, 1:] / weights.sum(axis=1, keepdims=True)
    depth = simplex.barycentric(reference).min(axis=1) - np.abs(step).max(axis=1)
    order = np.lexsort((-depth, point))
    best = order[np.diff(point[order], prepend=-1) > 0]
    if len(best := best[depth[best] > -margin]):
        modes = simplex.modes(field.degree, reference[best])
        values[point[best]] = np.einsum("nk,nkm->nm", modes, field.coefficients[cell[best]])
    return values
