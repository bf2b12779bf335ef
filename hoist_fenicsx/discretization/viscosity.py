"""Artificial viscosity, for what no face holds: the birth of a shock, a corner, a poor start.

It acts inside each cell and not across faces, so it conserves, and leaves a tracked jump alone.
Its sensor is Persson and Peraire's (AIAA 2006-112), on the logarithms of the positive quantities,
so it is also a barrier against a vacuum. In resolved flow it fades as the error's fourth power.
"""

from functools import cache

import numpy as np

from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array, Mask
from hoist_fenicsx.laws.base import Law
from hoist_fenicsx.laws.layout import Layout
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import edge_lengths, edge_vertices, volumes

_UNRESOLVED = 0.1
"""The roughness at which the viscosity is half of the speed times the cell's size over p²."""
_HIGHEST = 30.0
"""The highest modes are damped so much more. Else damping a slope would excite the sensor."""
_MARGIN = 1.5
_RISE, _LEAST_RAISED, _MOST_RAISED = 2.0, 0.02, 0.5
_NUDGE = 1e-7


class ArtificialViscosity:
    """ε ∫ ∇v·D∇u on this rank's cells, where D scales each edge's direction by its length.

    u is the state with the law's `flow_work`. ε follows the flow, but in each cell it has a least
    value, which `hold` and `raise_in` raise.

    Attributes:
        everywhere: One least value was given for all the cells, as it is for a start.
    """

    def __init__(self, dg: Discretization, least: Array | float = 0.0) -> None:
        """Take the sizes of the cells as they are now. At a ``least`` of 1 the order is first."""
        self.dg, self.least = dg, np.full(len(dg.owned_cells), least)
        self.everywhere = isinstance(least, float) and least > 0
        corners = dg.mesh.corners[dg.owned_cells]
        d, p = dg.mesh.dimension, dg.scheme.degree
        weight = volumes(corners) * dg.law.weight(corners.mean(axis=1).T)
        widths = weight[:, None] / edge_lengths(corners) / max(p, 1) ** 2
        highest = np.arange(simplex.mode_count(d, p)) >= simplex.mode_count(d, max(p - 1, 1))
        emphasis = 1 + _HIGHEST * np.outer(highest, highest)
        self._stiffness = np.tensordot(widths, emphasis * _along_edges(d, p), 1)
        self._projection = np.linalg.pinv(_sensor(d, p)[0])

    def residual(self) -> Array:
        """The viscous term of the residual r."""
        dg, strength = self.dg, np.maximum(self._sensed(), self.least)
        return dg.rows("solution", strength[:, None, None] * self._pushes())

    def hold(self, cells: Mask) -> None:
        """Fix ε a little above its present value in some cells, where the sensor finds no rest."""
        self.least = np.maximum(self.least, cells * _MARGIN * self._sensed())

    def raise_in(self, cells: Mask) -> None:
        """Multiply ε in some cells where holding it has not helped, as in nearly stagnant gas."""
        raised = np.clip(_RISE * self.least, _LEAST_RAISED, _MOST_RAISED)
        self.least = np.maximum(self.least, cells * raised)

    def _pushes(self) -> Array:
        """The viscous term at ε = 1, by cell."""
        dg, coefficients = self.dg, self.dg.by_cell("solution", self.dg.solution)
        modes = _sensor(dg.mesh.dimension, dg.scheme.degree)[0]
        row, work = dg.law.flow_work(np.moveaxis(modes @ coefficients, -1, 0))
        coefficients[..., row] += work @ self._projection.T
        return self._stiffness @ coefficients

    def _sensed(self) -> Array:
        dg = self.dg
        return _strength(
            roughness(dg.by_cell("solution", dg.solution), dg.law, dg.scheme.degree) ** 2
        )[0]

    def blocks(self) -> Array:
        """The derivative of its `residual` by each cell's own coefficients."""
        dg, coefficients = self.dg, self.dg.by_cell("solution", self.dg.solution)
        modes, rough = _sensor(dg.mesh.dimension, dg.scheme.degree)
        values = np.moveaxis(modes @ coefficients, -1, 0)
        logarithms = np.log(dg.law.positive(values))
        excess = logarithms @ rough
        strength, slope = _strength(np.mean(excess**2, axis=(0, 2)))
        strength, slope = np.maximum(strength, self.least), slope * (strength > self.least)
        step = _NUDGE * values[Layout.mass]
        nudges = np.eye(len(values))[..., None, None] * step
        changes = [np.log(dg.law.positive(values + nudge)) - logarithms for nudge in nudges]
        by_values = np.mean(np.array(changes) * excess, axis=1) / step
        by_coefficients = 2 / len(modes) * np.moveaxis(by_values @ modes, 0, -1)

        linear, (row, work) = strength[:, None, None] * self._stiffness, dg.law.flow_work(values)
        by_work = np.array([dg.law.flow_work(values + nudge)[1] - work for nudge in nudges]) / step
        on_work = (linear @ self._projection)[:, :, None] * np.moveaxis(by_work, 0, 1)[:, None]
        cells, size = len(coefficients), modes.shape[1] * len(values)
        blocks = np.kron(linear, np.eye(len(values)))
        blocks[:, row :: len(values)] += (on_work @ modes).swapaxes(2, 3).reshape(cells, -1, size)
        pushes = (slope[:, None, None] * self._pushes()).reshape(cells, size, 1)
        return blocks + pushes * by_coefficients.reshape(cells, 1, size)


def roughness(coefficients: Array, law: Law, degree: int) -> Array:
    """In each cell, the RMS of what lower degrees miss of the positive quantities' logarithms."""
    modes, rough = _sensor(law.dimension, degree)
    logarithms = np.log(law.positive(np.moveaxis(modes @ coefficients, -1, 0)))
    return np.sqrt(np.mean((logarithms @ rough) ** 2, axis=(0, 2)))


def of_lower_degree(field: MeshField, law: Law) -> Array:
    """The ε that gives each cell the viscosity that it would have at one degree less.

    A field whose degree has just been raised has no highest modes, so the sensor misses its shocks.
    """
    lower = field.with_degrees(field.degree - 1, field.mesh.degree)
    strength = _strength(roughness(lower.coefficients, law, lower.degree) ** 2)[0]
    return np.minimum(strength * (field.degree / lower.degree) ** 2, _MOST_RAISED)


def _strength(square: Array) -> tuple[Array, Array]:
    """ε for the square of a roughness, and its derivative by that."""
    z = square / _UNRESOLVED**2
    return z**2 / (1 + z), z * (2 + z) / (1 + z) ** 2 / _UNRESOLVED**2


@cache
def _sensor(dimension: int, degree: int) -> tuple[Array, Array]:
    """The modes on a lattice, and the projection there onto what the lower degrees miss."""
    points = simplex.lattice(dimension, degree + 3)
    smooth = simplex.modes(max(degree - 1, 1), points)
    return simplex.modes(degree, points), np.eye(len(points)) - smooth @ np.linalg.pinv(smooth)


@cache
def _along_edges(dimension: int, degree: int) -> Array:
    """For each edge of the unit simplex, the stiffness matrix of the derivative along it."""
    points, weights = simplex.quadrature(dimension, 2 * degree)
    nodal = max(degree, 1)
    at_nodes = simplex.modes(degree, simplex.lagrange(dimension, nodal).points)
    gradients = simplex.shape_functions(nodal, points)[1:] @ at_nodes
    ends = simplex.lagrange(dimension, 1).points[edge_vertices(dimension)]
    slopes = np.tensordot(ends[:, 1] - ends[:, 0], gradients, 1)
    return slopes.swapaxes(1, 2) @ (weights[:, None] * slopes)
