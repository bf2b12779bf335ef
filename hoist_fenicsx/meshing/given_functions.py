"""A user's DOLFINx functions, at any points and on every rank."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.from_dolfinx import read_mesh
from hoist_fenicsx.meshing.mesh import CurvedMesh
from hoist_fenicsx.meshing.search import values_at
from hoist_fenicsx.meshing.transfer import evaluate


class GivenFunctions:
    """Copies of some components and derivatives of functions. Outside a mesh they are carried on.

    Attributes:
        fields: A field for each entry.
    """

    def __init__(self, entries: Sequence[tuple[Any, int, tuple[int, ...]]], dimension: int) -> None:
        """Gather the entries: a function, a component, and the axes of a derivative. Collective."""
        gathered = {function: _gathered(function, dimension) for function, _, _ in entries}
        self.fields = []
        for function, component, axes in entries:
            field = gathered[function]
            field = MeshField(field.mesh, field.coefficients[..., [component]])
            for axis in axes:
                field = _derivative(field, axis)
            self.fields.append(field)

    def __call__(self, points: Array) -> Array:
        """The entries, in a last axis that takes the place of the coordinates."""
        return np.concatenate([evaluate(field, points) for field in self.fields], axis=-1)

    def share_outside(self, points: Array) -> float:
        """The greatest share of some points that a function's mesh does not cover."""
        flat = points.reshape(-1, points.shape[-1])
        return max((np.isnan(values_at(f, flat, 0.02)).mean() for f in self.fields), default=0.0)


def _gathered(function: Any, dimension: int) -> MeshField:
    mesh = function.function_space.mesh
    cell = simplex.CELL_TYPES[dimension].name
    if mesh.topology.cell_type.name != cell:
        raise InputError(
            f"The law holds a Function on {mesh.topology.cell_type.name} cells, and this flow has "
            f"{dimension} coordinate(s). Interpolate it to a mesh of {cell} cells."
        )
    whole, degree = read_mesh(mesh), function.function_space.ufl_element().embedded_superdegree
    own = mesh.topology.original_cell_index[: mesh.topology.index_map(dimension).size_local]
    numbers = np.concatenate(mesh.comm.allgather(own))
    points, weights = simplex.quadrature(dimension, 2 * degree)
    x = whole.points(points)[np.searchsorted(np.sort(numbers), own)].reshape(-1, dimension)
    cells = np.arange(len(own), dtype=np.int32).repeat(len(points))
    values = function.eval(np.pad(x, [(0, 0), (0, 3 - dimension)]), cells)
    values = values.reshape(len(own), len(points), function.function_space.value_size)
    values = np.concatenate(mesh.comm.allgather(values))[np.argsort(numbers)]
    if not np.isfinite(values).all():
        raise InputError("The law holds a Function with values that are not finite. Correct them.")
    return MeshField(whole, (simplex.modes(degree, points).T * weights) @ values)


def _derivative(field: MeshField, axis: int) -> MeshField:
    mesh: CurvedMesh = field.mesh
    degree = max(field.degree, 1)
    points, weights = simplex.quadrature(mesh.dimension, 2 * degree)
    nodal = field.values(simplex.lagrange(mesh.dimension, degree).points)
    slopes = np.einsum("jpn,cnm->cpjm", simplex.shape_functions(degree, points)[1:], nodal)
    values = np.einsum("cpj,cpjm->cpm", np.linalg.inv(mesh.jacobians(points))[..., axis], slopes)
    return MeshField(mesh, (simplex.modes(degree, points).T * weights) @ values)
