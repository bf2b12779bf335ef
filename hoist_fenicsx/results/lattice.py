"""The nodes of equispaced Lagrange simplices, and interpolation between them."""

from typing import Any

import basix
import numpy as np
from numpy.typing import NDArray

from hoist_fenicsx.results.model import Array

_CELLS = {1: basix.CellType.interval, 2: basix.CellType.triangle, 3: basix.CellType.tetrahedron}


def node_indices(dimension: int, degree: int) -> NDArray[np.int64]:
    """Each node's barycentric coordinates times `degree`, in Basix's order of nodes."""
    steps = np.rint(_element(dimension, degree).points * degree).astype(np.int64)
    return np.column_stack([degree - steps.sum(axis=1), steps])


def interpolation_matrix(degree: int, points: Array) -> Array:
    """The matrix that takes a cell's nodal values to its values at reference `points`."""
    return _element(points.shape[1], degree).tabulate(0, points)[0, :, :, 0]


def perimeter(divisions: int) -> Array:
    """A closed path around the reference triangle."""
    along = np.linspace(0, 3, 3 * divisions + 1)
    return np.column_stack([np.interp(along, range(4), c) for c in ([0, 1, 0, 0], [0, 0, 1, 0])])


def subdivision(n: int) -> tuple[Array, NDArray[np.int64]]:
    """The reference triangle in n² equal parts: the points, and the vertices of each part."""
    grid = [(i, j) for i in range(n + 1) for j in range(n + 1 - i)]
    at = {point: number for number, point in enumerate(grid)}
    upright = [(at[i, j], at[i + 1, j], at[i, j + 1]) for i, j in grid if i + j < n]
    inverted = [(at[i + 1, j], at[i + 1, j + 1], at[i, j + 1]) for i, j in grid if i + j < n - 1]
    return np.array(grid) / n, np.array(upright + inverted)


def _element(dimension: int, degree: int) -> Any:
    return basix.create_element(
        basix.ElementFamily.P, _CELLS[dimension], degree, basix.LagrangeVariant.equispaced
    )
