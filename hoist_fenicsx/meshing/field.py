"""A discontinuous polynomial field on a curved mesh, as plain arrays."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import count

import numpy as np
from numpy.typing import ArrayLike

from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.connectivity import chains
from hoist_fenicsx.geometry.simplex import Array, Indices, Mask
from hoist_fenicsx.meshing.mesh import CurvedMesh, adjugate, determinant


@dataclass(frozen=True)
class Trace:
    """A field on some facets. Arrays have shape (facets, points, …).

    Attributes:
        cells: The cell of each facet.
        normal: The unit normal out of that cell.
        area: The facet's measure per unit of reference measure.
    """

    cells: Indices
    points: Array
    values: Array
    normal: Array
    area: Array


@dataclass(frozen=True, eq=False)
class MeshField:
    """A mesh, and a solution's coefficients in the orthonormal basis: (cells, modes, components).

    The basis is hierarchical, so a change of degree pads or cuts the coefficients.
    """

    mesh: CurvedMesh
    coefficients: Array

    @classmethod
    def project(
        cls, mesh: CurvedMesh, degree: int, function: Callable[[Array], Array]
    ) -> "MeshField":
        """Fit a function from positions (cells, points, dimension) to values, cell by cell."""
        points, weights = simplex.quadrature(mesh.dimension, 2 * degree + 2)
        return cls(
            mesh, (simplex.modes(degree, points).T * weights) @ function(mesh.points(points))
        )

    @classmethod
    def from_means(cls, mesh: CurvedMesh, means: Array) -> "MeshField":
        """A field that is constant in each cell."""
        return cls(mesh, means[:, None] / simplex.constant_mode(mesh.dimension))

    @property
    def degree(self) -> int:
        """The degree p of the solution."""
        modes = self.coefficients.shape[1]
        return next(p for p in count() if simplex.mode_count(self.mesh.dimension, p) >= modes)

    @property
    def means(self) -> Array:
        """The mean over each reference cell."""
        return self.coefficients[:, 0] * simplex.constant_mode(self.mesh.dimension)

    def values(self, reference: Array) -> Array:
        """The solution at reference points in every cell: (cells, points, components)."""
        return simplex.modes(self.degree, reference) @ self.coefficients

    def values_in(self, cells: Indices, reference: Array) -> Array:
        """The solution at one reference point in each of some cells: (points, components)."""
        modes = simplex.modes(self.degree, reference)
        return np.einsum("nk,nkm->nm", modes, self.coefficients[cells])

    def at_nodes(self) -> tuple[int, Array, Array]:
        """A degree that holds both the mesh and the solution, and the two at its Lagrange nodes."""
        degree = max(self.degree, self.mesh.degree)
        nodes = simplex.lagrange(self.mesh.dimension, degree).points
        return degree, self.mesh.points(nodes), self.values(nodes)

    def rescaled(self, factors: ArrayLike, offsets: ArrayLike) -> "MeshField":
        """The field with each component multiplied by a factor, and then an offset added."""
        coefficients = self.coefficients * np.asarray(factors)
        coefficients[:, 0] += np.asarray(offsets) / simplex.constant_mode(self.mesh.dimension)
        return MeshField(self.mesh, coefficients)

    def with_degrees(self, degree: int, geometry_degree: int) -> "MeshField":
        """The field at other degrees p and q."""
        cells, modes, components = self.coefficients.shape
        coefficients = np.zeros(
            (cells, simplex.mode_count(self.mesh.dimension, degree), components)
        )
        coefficients[:, :modes] = self.coefficients[:, : coefficients.shape[1]]
        same = geometry_degree == self.mesh.degree
        return MeshField(
            self.mesh if same else self.mesh.with_degree(geometry_degree), coefficients
        )

    def volume_samples(self, degree: int) -> tuple[Array, Array, Array]:
        """Positions, values and weights of a quadrature of some degree in every cell."""
        points, weights = simplex.quadrature(self.mesh.dimension, degree)
        volume = weights * determinant(self.mesh.jacobians(points))
        return self.mesh.points(points), self.values(points), volume

    def trace(self, facets: Mask, reference: Array) -> Trace:
        """The field on the marked facets, at points of the unit facet."""
        dimension = self.mesh.dimension
        cells, sides = np.nonzero(facets)
        points = tuple(map(tuple, reference.tolist()))
        shapes, modes = (t[sides] for t in _on_facets(points, self.degree, self.mesh.degree))
        mapped = shapes @ self.mesh.nodes[cells, None]
        jacobian = np.moveaxis(mapped[:, 1:], 1, -1)
        # Nanson's formula, with the gradients of the barycentric coordinates as normals.
        outward = np.vstack([np.ones(dimension), -np.eye(dimension)])[sides]
        scaled = np.einsum("fpji,fj->fpi", adjugate(jacobian), outward)
        area = np.linalg.norm(scaled, axis=-1)
        values = modes @ self.coefficients[cells]
        return Trace(cells, mapped[:, 0], values, scaled / area[..., None], area)

    def from_trace(self, facets: Mask, reference: Array, weights: Array) -> Array:
        """The derivative by the coefficients of a sum of a `trace`'s values with some weights."""
        cells, sides = np.nonzero(facets)
        points = tuple(map(tuple, reference.tolist()))
        modes = _on_facets(points, self.degree, self.mesh.degree)[1][sides]
        derivative = np.zeros_like(self.coefficients)
        np.add.at(derivative, cells, modes.swapaxes(1, 2) @ weights)
        return derivative

    def slopes(self, facets: Mask, reference: Array) -> tuple[Array, Array]:
        """At the points of `trace`: the gradient, and the facet's area over the cell's volume."""
        d, (cells, sides) = self.mesh.dimension, np.nonzero(facets)
        points, degree = tuple(map(tuple, reference.tolist())), max(self.degree, 1)
        nodal = self.values(simplex.lagrange(d, degree).points)[cells]
        by_reference, jacobian = (
            np.moveaxis(_on_facets(points, 0, k)[0][sides][:, 1:] @ values[:, None], 1, -1)
            for k, values in ((degree, nodal), (self.mesh.degree, self.mesh.nodes[cells]))
        )
        volume = determinant(jacobian)
        gradient = by_reference @ adjugate(jacobian) / volume[..., None, None]
        return gradient, d * self.trace(facets, reference).area / volume

    def along(self, facets: Mask, count: int) -> Trace:
        """`trace` at evenly spaced points, anticlockwise along a stretch of a plane boundary."""
        trace = self.trace(facets, np.linspace(0, 1, count)[:, None])
        sides = np.nonzero(facets)[1]
        starts, ends = (self.mesh.cells[trace.cells, (sides + k) % 3].tolist() for k in (1, 2))
        order = [facet for chain in chains(starts, ends) for facet in chain]
        # The facet opposite the middle vertex runs clockwise.
        points = np.where(sides[order, None] == 1, np.arange(count)[::-1], np.arange(count))
        rows = np.array(order)[:, None]
        arrays = (trace.points, trace.values, trace.normal, trace.area)
        return Trace(trace.cells[order], *(array[rows, points] for array in arrays))


@lru_cache(32)
def _on_facets(
    points: tuple[tuple[float, ...], ...], degree: int, geometry_degree: int
) -> tuple[Array, Array]:
    """The shape functions and the modes at points of each facet."""
    placed = simplex.on_facets(np.array(points))
    shapes = np.array([simplex.shape_functions(geometry_degree, p) for p in placed])
    return shapes, np.array([simplex.modes(degree, p) for p in placed])
