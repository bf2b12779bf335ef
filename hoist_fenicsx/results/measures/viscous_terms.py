"""The scheme's viscous flux through the boundary of a solved flow, on arrays."""

import numpy as np

from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array, Mask
from hoist_fenicsx.laws.base import Expr, Law
from hoist_fenicsx.laws.viscous import along, boundary_terms, penalty_constant
from hoist_fenicsx.meshing.field import MeshField, Trace


class ViscousTrace:
    """A field and its gradient at the forms' quadrature points on some facets.

    Attributes:
        area: The weight of each point.
        u: The state, components first, like the ``normal`` and ``x``.
    """

    def __init__(self, field: MeshField, law: Law, facets: Mask) -> None:
        """``law`` is the one that was solved."""
        d, p, q = field.mesh.dimension, field.degree, field.mesh.degree
        points, weights = simplex.quadrature(d - 1, 2 * p + q + 1)
        self.trace: Trace = field.trace(facets, points)
        parts = self.trace.values, self.trace.normal, self.trace.points
        self.u, self.normal, self.x = (np.moveaxis(part, -1, 0) for part in parts)
        self.area: Array = weights * self.trace.area * law.weight(self.x)
        gradient, thinness = field.slopes(facets, points)
        self._gradient: Expr = np.moveaxis(gradient, (-2, -1), (0, 1))
        self._law, self._penalty = law, penalty_constant(p, d) * thinness

    def inside(self) -> Array:
        """Fᵥ·n of the gas itself, components first."""
        return np.array(along(self._law.viscous_flux(self.u, self._gradient, self.x), self.normal))

    def through(self, role: str) -> Array:
        """The scheme's Fᵥ·n on a boundary, its penalty included, components last."""
        at = self.u, self._gradient, self.normal, self.x, self._penalty
        terms = boundary_terms(self._law, role, *at)
        assert terms is not None
        return np.stack(terms[0], -1)

    def total(self, role: str) -> Array:
        """The integral of that flux."""
        return np.einsum("fqk,fq->k", self.through(role), self.area)
