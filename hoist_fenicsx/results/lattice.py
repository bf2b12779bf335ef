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


def _element(dimension: int, degree: int) -> Any:
    return basix.create_element(
        basix.ElementFamily.P, _CELLS[dimension], degree, basix.LagrangeVariant.equispaced
    )
