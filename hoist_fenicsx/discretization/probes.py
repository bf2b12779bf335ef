"""The points of a cell at which a state must be admissible: its quadrature points and a lattice."""

import numpy as np

from hoist_fenicsx.discretization.forms import Scheme
from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array, Mask
from hoist_fenicsx.laws.base import Law
from hoist_fenicsx.meshing.mesh import validity

_AT_ONCE = 16_000
"""The values at so many points stay in the processor's cache."""


class Probes:
    """Looks at cells that are given by their nodes, or by the coefficients of their solution."""

    def __init__(self, dimension: int, scheme: Scheme) -> None:
        """Tabulate the modes, and the derivatives of the shape functions."""
        d, q, degree = dimension, scheme.geometry_degree, scheme.quadrature_degree(dimension)
        facets = simplex.on_facets(simplex.quadrature(d - 1, degree)[0]).reshape(-1, d)
        points = np.vstack([simplex.quadrature(d, degree)[0], facets, simplex.lattice(d, 3 * q)])
        self._modes, self._constant = simplex.modes(scheme.degree, points), simplex.constant_mode(d)
        self._slopes = simplex.shape_functions(q, points)[1:]

    def validity(self, nodes: Array) -> Array:
        """min det G / max det G in each cell."""
        return validity(nodes, self._slopes)

    def values(self, coefficients: Array) -> Array:
        """The solution by component, cell and point."""
        return np.tensordot(coefficients.transpose(2, 0, 1), self._modes, (2, 1))

    def below(self, law: Law, coefficients: Array, floor: float) -> Mask:
        """The cells where a positive quantity falls to ``floor`` of that of the mean state."""
        pieces = np.array_split(coefficients, 1 + len(coefficients) * len(self._modes) // _AT_ONCE)
        return np.concatenate([self._below(law, some, floor) for some in pieces])

    def _below(self, law: Law, coefficients: Array, floor: float) -> Mask:
        values = self.values(coefficients)
        means = coefficients[:, :1].transpose(2, 0, 1) * self._constant
        low = ~np.isfinite(coefficients).all(axis=(1, 2))
        with np.errstate(all="ignore"):
            for value, mean in zip(law.positive(values), law.positive(means), strict=True):
                low |= ~(value > np.maximum(floor * mean, 0)).all(axis=1)
        return low

    def limited(self, law: Law, coefficients: Array, floor: float) -> Array:
        """The solution, shrunk toward its mean in each cell until that is not `below`."""
        coefficients = coefficients.copy()
        for factor in (0.9, 0.8, 0.8, 0.7, 0.6, 0.5, 0.5, 0.0):
            if not (low := self.below(law, coefficients, floor)).any():
                break
            coefficients[low, 1:] *= factor
        return coefficients
