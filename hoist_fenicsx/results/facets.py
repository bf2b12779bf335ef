"""The faces of a field on tetrahedra, as fields on triangles."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hoist_fenicsx.results.lattice import interpolation_matrix, node_indices
from hoist_fenicsx.results.model import Field

_VERTICES = np.array([[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]])


def faces(field: Field, chosen: NDArray[np.bool_]) -> Field:
    """The faces marked in an array (cells, 4), where face i lies opposite vertex i."""
    weights = node_indices(2, field.degree) / field.degree
    matrices = [interpolation_matrix(field.degree, weights @ np.eye(4)[v, 1:]) for v in _VERTICES]
    cells, sides = np.nonzero(chosen)
    nodes = cells[:, None], np.argmax(matrices, axis=-1)[sides]
    values = {name: column[nodes] for name, column in field.values.items()}
    return replace(field, points=field.points[nodes], values=values, boundaries={})


def symmetry_plane(field: Field) -> Field:
    """The field in the plane z = 0, which bounds its mesh."""
    heights = np.abs(field.points[:, :4, 2])
    cut = faces(field, (heights <= 1e-9 * np.nanmax(heights))[:, _VERTICES].all(axis=-1))
    return replace(cut, points=cut.points[..., :2])
