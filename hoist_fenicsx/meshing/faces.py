"""A field seen from both sides of the faces between its cells."""

from dataclasses import dataclass
from math import factorial

import numpy as np

from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.connectivity import number_rows
from hoist_fenicsx.geometry.simplex import Array, Indices
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.search import within

_TOUCHING = 1e-7
_NEWTON_STEPS = 12


@dataclass(frozen=True)
class Faces:
    """Arrays of shape (faces, points, …), at the same points of each face.

    Attributes:
        cells: The cell on the left and the cell on the right, of shape (faces, 2).
        normal: The unit normal from left to right.
        area: The face's measure, if it were all as it is at the point; on a line, one.
    """

    cells: Indices
    points: Array
    normal: Array
    area: Array
    left: Array
    right: Array


def facet_points(dimension: int, count: int) -> Array:
    """Evenly spaced points of a facet, so many along each edge; on a line, the one point."""
    return simplex.lattice(dimension - 1, count - 1) if dimension > 1 else np.zeros((1, 0))


def interior_faces(field: MeshField, points: Array) -> Faces:
    """Every face between two cells, at points of the unit facet that have its symmetry."""
    mesh, inner = field.mesh, field.mesh.neighbours >= 0
    trace = field.trace(inner, points)
    vertices = mesh.cells[:, simplex.facet_vertices(mesh.dimension)][inner]
    left, right = np.argsort(number_rows(np.sort(vertices, axis=1)), kind="stable").reshape(-1, 2).T
    # The two cells list a face's vertices in different orders. Sorted by vertex, weights agree.
    weights = simplex.barycentric(points).T[np.argsort(vertices, axis=1)].round(9)
    order = np.lexsort(weights.swapaxes(0, 1))
    matching = np.take_along_axis(order[right], np.argsort(order[left], axis=1), axis=1)
    return Faces(
        np.column_stack([trace.cells[left], trace.cells[right]]),
        trace.points[left],
        trace.normal[left],
        trace.area[left] / factorial(mesh.dimension - 1),
        trace.values[left],
        trace.values[right[:, None], matching],
    )


def crossings(nodes: Array, degree: int, start: Array, end: Array) -> Array:
    """Where a segment crosses curved faces, as rising fractions of its length.

    Each face has its Lagrange nodes: (faces, nodes, dimension). A curved one may be met twice, so
    Newton's method starts from several points of each.
    """
    d, chord = len(start), end - start
    # In the segment's own frame, it runs from 0 to 1 along the first coordinate.
    frame = np.linalg.svd(chord[None])[2].T / np.linalg.norm(chord)
    frame[:, 0] = chord / (chord @ chord)
    local = (nodes - start) @ frame
    if d == 1:
        shares = local.ravel()
    else:
        places = simplex.lattice(d - 1, degree)
        reference, local = np.tile(places, (len(local), 1)), local.repeat(len(places), axis=0)
        for _ in range(_NEWTON_STEPS):
            mapped = simplex.shape_functions(degree, reference).swapaxes(0, 1) @ local
            step = (mapped[:, :1, 1:] @ np.linalg.pinv(mapped[:, 1:, 1:]))[:, 0]
            reference = within(np.clip(reference - step, -9, 9), _TOUCHING)
        across = np.linalg.svd(mapped[:, 1:, 1:], compute_uv=False)[:, -1] > _TOUCHING
        shares = mapped[across & (np.abs(mapped[:, 0, 1:]).max(axis=1) < _TOUCHING), 0, 0]
    shares = np.sort(shares[np.abs(shares - 0.5) < 0.5 + _TOUCHING])
    return shares[np.diff(shares, prepend=-1) > 10 * _TOUCHING]
