"""Curved triangles as straight lines and flat triangles, from values at their Lagrange nodes."""

import numpy as np

from hoist_fenicsx.geometry.simplex import Array, Indices, shape_functions


def outlines(degree: int, nodes: Array, divisions: int) -> Array:
    """A closed path around each cell, with so many lines on an edge."""
    along = np.linspace(0, 3, 3 * divisions + 1)
    path = np.column_stack([np.interp(along, range(4), c) for c in ([0, 1, 0, 0], [0, 0, 1, 0])])
    return shape_functions(degree, path)[0] @ nodes


def flat_triangles(degree: int, nodes: Array, values: Array, divisions: int) -> tuple[Array, Array]:
    """The corners of every cell's `subdivision`, (parts, 3, dimension), and the values there."""
    reference, pattern = subdivision(divisions)
    rows = shape_functions(degree, reference)[0] @ np.dstack([nodes, values])
    rows = rows[:, pattern].reshape(-1, 3, rows.shape[2])
    return rows[..., :-1], rows[..., -1]


def subdivision(n: int) -> tuple[Array, Indices]:
    """The reference triangle in n² equal parts: the points, and the vertices of each part."""
    grid = [(i, j) for i in range(n + 1) for j in range(n + 1 - i)]
    at = {point: number for number, point in enumerate(grid)}
    upright = [(at[i, j], at[i + 1, j], at[i, j + 1]) for i, j in grid if i + j < n]
    inverted = [(at[i + 1, j], at[i + 1, j + 1], at[i, j + 1]) for i, j in grid if i + j < n - 1]
    return np.array(grid) / n, np.array(upright + inverted)
