"""Finding the cell that holds a point, however thin and curved that is."""

import numpy as np

from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array, Indices
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import CurvedMesh, determinant

BEYOND = 0.05
"""How far outside a cell, as a fraction of its size, its map is trusted not to fold."""
_PAIRS = 2_000_000
"""How many pairs of a point and a cell are compared at once."""
_NEWTON_STEPS = 20


def values_at(field: MeshField, points: Array, margin: float = 1e-3) -> Array:
    """The field at points of shape (count, dimension).

    It is NaN at those outside the mesh by more than ``margin`` of the nearest cell's size.
    """
    cells, reference, depth = locate(field.mesh, points)
    return np.where(depth[:, None] > -margin, field.values_in(cells, reference), np.nan)


def locate(mesh: CurvedMesh, points: Array) -> tuple[Indices, Array, Array]:
    """The cell that each point is deepest in, and the results of `invert` there.

    Every cell whose bounding box holds the point is tried. If there is none, the depth is −∞.
    """
    outline = mesh.points(simplex.lattice(mesh.dimension, 2 * mesh.degree))
    slack = BEYOND * np.ptp(outline, axis=1)
    low, high = outline.min(axis=1) - slack, outline.max(axis=1) + slack
    cells, reference = np.zeros(len(points), dtype=np.int64), np.zeros(points.shape)
    depth = np.full(len(points), -np.inf)
    for part in np.array_split(np.arange(len(points)), 1 + len(points) * len(mesh) // _PAIRS):
        x = points[part].T[..., None].copy()
        row, cell = np.nonzero(((x >= low.T[:, None]) & (x <= high.T[:, None])).all(axis=0))
        places, depths = invert(mesh, points, part[row], cell)
        order = np.lexsort((-depths, row))
        best = order[np.diff(row[order], prepend=-1) > 0]
        found = part[row[best]]
        cells[found], reference[found], depth[found] = cell[best], places[best], depths[best]
    return cells, reference, depth


def invert(mesh: CurvedMesh, points: Array, rows: Indices, cells: Indices) -> tuple[Array, Array]:
    """The reference coordinates of ``points[rows]`` in ``cells``, by Newton's method, and depths.

    The depth is the least barycentric coordinate, so it is negative outside the cell. Once a point
    is sure to lie in one cell, the others are given up.
    """
    d = mesh.dimension
    reference, depth = np.full((len(rows), d), 1 / (d + 1)), np.empty(len(rows))
    going = np.arange(len(rows))
    for _ in range(_NEWTON_STEPS):
        if not len(going):
            break
        before = reference[going]
        shapes = simplex.shape_functions(mesh.degree, before).swapaxes(0, 1)
        mapped = shapes @ mesh.nodes[cells[going]]
        gap, slopes = points[rows[going]] - mapped[:, 0], mapped[:, 1:]
        slopes[determinant(slopes) <= 0] = np.eye(d)
        step = np.linalg.solve(slopes.swapaxes(1, 2), gap[..., None])[..., 0]
        reference[going] = after = within(before + step, BEYOND)
        depth[going] = simplex.barycentric(after).min(axis=1) - np.abs(step).max(axis=1)
        sure = going[(depth[going] > 0) & (np.abs(step).max(axis=1) < 1e-3)]
        hopeless = (depth[going] < 0) & np.isin(rows[going], rows[sure])
        going = going[(np.abs(after - before).max(axis=1) > 1e-10) & ~hopeless]
    return reference, depth


def within(reference: Array, margin: float) -> Array:
    """Reference points drawn in until they lie at most about a margin outside the simplex."""
    weights = np.maximum(simplex.barycentric(reference), -margin)
    return weights[:, 1:] / weights.sum(axis=1, keepdims=True)


def locate_straight(corners: Array, candidates: Indices, points: Array) -> tuple[Indices, Array]:
    """Of each point's row of straight cells, the one it is deepest in, and its place in that."""
    inverse = np.linalg.inv(corners[:, 1:] - corners[:, :1])

    def reference(cells: Indices) -> Array:
        return np.einsum("ni,nij->nj", points - corners[cells, 0], inverse[cells])

    depths = [simplex.barycentric(reference(cells)).min(axis=1) for cells in candidates.T]
    best = candidates[np.arange(len(points)), np.argmax(depths, axis=0)]
    return best, reference(best)
