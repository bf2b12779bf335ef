"""The gradient of a field inside its cells."""

import numpy as np

from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import adjugate, determinant


def volume_gradients(field: MeshField, degree: int) -> Array:
    """The gradient at the points of `volume_samples`: (cells, points, components, dimension)."""
    d, nodal = field.mesh.dimension, max(field.degree, 1)
    points = simplex.quadrature(d, degree)[0]
    at_nodes = field.values(simplex.lagrange(d, nodal).points)
    by_reference = np.einsum("jpn,cnm->cpmj", simplex.shape_functions(nodal, points)[1:], at_nodes)
    jacobian = field.mesh.jacobians(points)
    return by_reference @ adjugate(jacobian) / determinant(jacobian)[..., None, None]


def gradient_field(field: MeshField) -> MeshField:
    """The gradient as a field of the same degree, with its entries in one row."""
    degree = 2 * field.degree + 2
    points, weights = simplex.quadrature(field.mesh.dimension, degree)
    gradients = volume_gradients(field, degree).reshape(len(field.mesh), len(points), -1)
    return MeshField(field.mesh, (simplex.modes(field.degree, points).T * weights) @ gradients)
