"""A field seen from both sides of the faces between its cells."""

from dataclasses import dataclass

import numpy as np

from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array, Indices, number_rows
from hoist_fenicsx.geometry.surfaces import turn_left
from hoist_fenicsx.meshing.field import MeshField

_TOUCHING = 1e-7


@dataclass(frozen=True)
class Faces:
    """Arrays of shape (faces, points, …), at evenly spaced points of each face.

    Attributes:
        cells: The cell on the left and the cell on the right, of shape (faces, 2).
        normal: The unit normal from left to right.
        area: The face's length per unit of its parameter; on a line, one.
    """

    cells: Indices
    points: Array
    normal: Array
    area: Array
    left: Array
    right: Array


def facet_points(dimension: int, count: int) -> Array:
    """Evenly spaced points of a plane mesh's facet, its ends included; on a line, the one point."""
    return np.linspace(0, 1, count)[:, None] if dimension == 2 else np.zeros((1, 0))


def interior_faces(field: MeshField, count: int) -> Faces:
    """Every face between two cells of a mesh in one or two dimensions."""
    mesh, inner = field.mesh, field.mesh.neighbours >= 0
    trace = field.trace(inner, facet_points(mesh.dimension, count))
    vertices = mesh.cells[:, simplex.facet_vertices(mesh.dimension)][inner]
    left, right = np.argsort(number_rows(np.sort(vertices, axis=1)), kind="stable").reshape(-1, 2).T
    opposed = (vertices[left, 0] != vertices[right, 0])[:, None, None]
    return Faces(
        np.column_stack([trace.cells[left], trace.cells[right]]),
        trace.points[left],
        trace.normal[left],
        trace.area[left],
        trace.values[left],
        np.where(opposed, trace.values[right, ::-1], trace.values[right]),
    )


def crossings(curves: Array, start: Array, end: Array) -> Array:
    """Where a segment meets plane curves, as rising fractions of its length.

    Each curve is the polynomial through its evenly spaced points: (curves, points, 2).
    """
    chord, polynomial = end - start, np.polynomial.polynomial
    t = np.linspace(0, 1, curves.shape[1])
    frame = np.column_stack([chord, turn_left(chord)]) / (chord @ chord)
    found = []
    for curve in (curves - start) @ frame:
        along, across = polynomial.polyfit(t, curve, len(t) - 1).T
        if np.abs(across).max() < _TOUCHING:
            continue
        roots = polynomial.polyroots(polynomial.polytrim(across, 1e-9 * np.abs(across).max()))
        real = roots.real[(roots.imag == 0) & (np.abs(roots.real - 0.5) < 0.5 + _TOUCHING)]
        found += list(polynomial.polyval(real, along))
    shares = np.sort([share for share in found if abs(share - 0.5) < 0.5 + _TOUCHING])
    return shares[np.diff(shares, prepend=-1) > 10 * _TOUCHING]
