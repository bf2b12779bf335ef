"""Points, bases and quadrature on the unit simplex. Results are cached: do not modify them."""

from functools import cache
from math import comb, factorial

import basix
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

CELL_TYPES = {1: basix.CellType.interval, 2: basix.CellType.triangle, 3: basix.CellType.tetrahedron}


@cache
def lagrange(dimension: int, degree: int) -> basix.finite_element.FiniteElement:
    """The equispaced Lagrange element. Its first nodes are the vertices."""
    variant = basix.LagrangeVariant.equispaced
    return basix.create_element(basix.ElementFamily.P, CELL_TYPES[dimension], degree, variant)


def barycentric(points: Array) -> Array:
    """The weights of the vertices at each point."""
    return np.column_stack([1 - points.sum(axis=1), points])


@cache
def node_weights(dimension: int, degree: int) -> Array:
    """The barycentric coordinates of the Lagrange nodes, with exact zeros."""
    return np.rint(degree * barycentric(lagrange(dimension, degree).points)) / degree


def shape_functions(degree: int, points: Array) -> Array:
    """The Lagrange basis (index 0) and its derivatives: (1 + dimension, points, nodes)."""
    return lagrange(points.shape[1], degree).tabulate(1, np.ascontiguousarray(points))[..., 0]


def mode_count(dimension: int, degree: int) -> int:
    """The dimension of the polynomials of a degree."""
    return comb(degree + dimension, dimension)


def modes(degree: int, points: Array) -> Array:
    """The orthonormal polynomials, lowest degree first: (points, modes)."""
    cell, points = CELL_TYPES[points.shape[1]], np.ascontiguousarray(points)
    return basix.tabulate_polynomials(basix.PolynomialType.legendre, cell, degree, points).T


@cache
def nodal(dimension: int, degree: int) -> basix.finite_element.FiniteElement:
    """A discontinuous Lagrange element, with nodes on its faces that keep it well conditioned."""
    variant, cell = basix.LagrangeVariant.gll_warped, CELL_TYPES[dimension]
    return basix.create_element(basix.ElementFamily.P, cell, degree, variant, discontinuous=True)


@cache
def values_to_modes(dimension: int, degree: int) -> Array:
    """The matrix that gives a polynomial's modes from its values at the nodes of that element."""
    return np.linalg.inv(modes(degree, nodal(dimension, degree).points))


def on_each_facet(points: Array) -> Indices:
    """Which of an element's nodes lie on each facet. A single node counts as lying on all."""
    touching = (np.abs(barycentric(points)) < 1e-10) | (len(points) == 1)
    return np.array([np.flatnonzero(on) for on in touching.T])


def constant_mode(dimension: int) -> float:
    """The value of the first orthonormal polynomial."""
    return float(np.sqrt(factorial(dimension)))


@cache
def quadrature(dimension: int, degree: int) -> tuple[Array, Array]:
    """Points and weights that integrate polynomials of a degree exactly."""
    if dimension == 0:
        return np.zeros((1, 0)), np.ones(1)
    return basix.make_quadrature(CELL_TYPES[dimension], degree)


@cache
def lattice(dimension: int, divisions: int) -> Array:
    """Evenly spread points, the boundary's included."""
    kind = basix.LatticeType.equispaced
    return basix.create_lattice(CELL_TYPES[dimension], divisions, kind, True)


@cache
def facet_vertices(dimension: int) -> Indices:
    """The vertices of each facet. Facet i lies opposite vertex i."""
    vertices = np.arange(dimension + 1)
    return np.array([np.delete(vertices, i) for i in vertices])


@cache
def basix_facets(dimension: int) -> Indices:
    """Basix's number for each facet, which differs from ours on an interval."""
    theirs = basix.topology(CELL_TYPES[dimension])[dimension - 1]
    return np.array([theirs.index(list(facet)) for facet in facet_vertices(dimension)])


def on_facets(points: Array) -> Array:
    """Points of the unit facet, placed on every facet: (facets, points, dimension)."""
    dimension = points.shape[1] + 1
    return barycentric(points) @ lagrange(dimension, 1).points[facet_vertices(dimension)]


@cache
def regular_simplex(dimension: int) -> Array:
    """The Jacobian of the map onto a simplex whose edges all have length one."""
    return np.linalg.cholesky(0.5 * (1 + np.eye(dimension))).T
