"""The lead shock as a square system, for Newton's method.

Behind a shock exactly one wave reaches it from downstream. The boundary flux leaves that wave
free, and one more equation at each shock node makes it vanish, which places the node on its ray.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any

import numpy as np

from hoist_fenicsx.discretization import algebra, linear
from hoist_fenicsx.discretization.algebra import Matrix
from hoist_fenicsx.discretization.bordered import Bordered, MeshDerivative, Unknowns
from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.discretization.lagged import Factors, LaggedJacobian
from hoist_fenicsx.discretization.linear import Inverse, Jacobian, TwoLevels, is_large
from hoist_fenicsx.discretization.newton import FixedMesh, System
from hoist_fenicsx.discretization.parametrization import Motion, Parametrization, from_vertices
from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.laws.base import Law
from hoist_fenicsx.meshing.field import MeshField

_SHOCK_INERTIA = 0.2
_EXACT = 1e-9


class ShockSystem(System):
    """r = 0, the shock condition and the smoothing of the mesh, in (u, y).

    x is linear in y, which starts at zero on the mesh that the discretisation last loaded.
    """

    def __init__(self, dg: Discretization, factors: Factors | None = None) -> None:
        """Fix the rays and the elastic smoother. ``factors`` are those of nearby states."""
        self.dg, self._factors = dg, factors
        self._has_lead_shock = bool(dg.mesh.facets_with_role("shock").any())
        dg.prepare("residual", *(["shock"] if self._has_lead_shock else []))
        tangent = Parametrization(dg, Motion.FRONTS if dg.scheme.fronts else Motion.RAYS).tangent()
        self._origin, self._tangent = dg.position, tangent.matrix
        self._y = np.zeros(len(self._origin))
        self._optimized, self._active = tangent.optimized, ~tangent.idle
        first = np.arange(dg.mesh.dimension) == 0
        on_shock = dg.mesh.nodes_with_role("shock")[dg.node_numbers, None] & first
        self._on_shock = tangent.optimized & on_shock.ravel()
        # A linear solution cannot tell a bulge in a facet from none, so then only vertices count.
        shapes = (
            from_vertices(dg)
            if dg.scheme.degree < 2
            else algebra.diagonal(np.ones_like(self._y), dg.comm)
        )
        placed = algebra.diagonal(self._on_shock.astype(float), dg.comm)
        self._shapes = algebra.select_rows(shapes, on_shock.ravel(), dg.comm).matMult(placed)
        self._others = algebra.diagonal(np.where(self._on_shock | tangent.idle, 1.0, 0.0), dg.comm)
        self._others.axpy(-1.0, self._shapes)
        if dg.total(tangent.smoothed):
            stiffness = dg.matrix("elasticity").ptap(tangent.matrix)
            # Thin cells are so stiff that their rounding errors would dominate the residual.
            algebra.scale_rows(stiffness, 1 / np.maximum(stiffness.getDiagonal().array, 1))
            self._others.axpy(1.0, algebra.select_rows(stiffness, tangent.smoothed, dg.comm))

    def unknowns(self) -> Array:
        """(u, y)."""
        return np.concatenate([self.dg.solution, self._y])

    def load(self, unknowns: Array) -> None:
        """Set u and x."""
        solution, self._y = np.split(unknowns.copy(), [len(unknowns) - len(self._y)])
        self.dg.solution = solution
        self.dg.position = self._origin + algebra.multiply(self._tangent, self._y)

    def rebase(self, field: MeshField, law: Law) -> None:
        """Start y afresh on a field close by, but keep the rays: to first order they stay."""
        self.dg.law = law
        self.dg.load(field)
        self._origin, self._y = self.dg.position, np.zeros_like(self._y)

    def residual(self) -> Array:
        """The flow's equations, then the mesh's."""
        mesh = algebra.multiply(self._others, self._y) - self._shock_condition()
        return np.concatenate([self.dg.vector("residual"), mesh])

    def flow_residual(self) -> float:
        """‖r‖."""
        return self.dg.norm(self.dg.vector("residual"))

    def stalled(self, residual: float) -> SolveError:
        """The error to raise if Newton's method has stopped here, with this residual."""
        return SolveError(f"Newton's method stopped at a residual of {residual:.1e}")

    def derivative(self) -> Bordered:
        """The exact derivative."""
        by_flow, by_mesh = self._shock_derivatives()
        by_flow.scale(-1.0)
        corner = by_mesh.matMult(self._tangent)
        corner.aypx(-1.0, self._others)
        return Bordered(*self._numbered, (by_flow, corner))

    def covector(self, by_coefficients: Array, by_nodes: Array) -> Array:
        """An output's derivative by (u, y), from those by all coefficients and by all nodes."""
        dg = self.dg
        by_mesh = algebra.multiply(self._tangent, by_nodes[dg.node_numbers].ravel(), transpose=True)
        return np.r_[dg.rows("solution", by_coefficients[dg.owned_cells]), by_mesh]

    def new_inverse(self) -> Inverse:
        """The kind that its size calls for."""
        return TwoLevels(self._active) if is_large(self.dg) else super().new_inverse()

    def linearization(self, options: Mapping[str, Any]) -> Jacobian:
        """The derivative for a KSP, with the factors of nearby states if there are any."""
        if self._factors is not None and not options:
            return LaggedJacobian(self, self._factors)
        return super().linearization(options)

    @contextmanager
    def inverse(self) -> Iterator[Callable[[Array], Array]]:
        """The exact inverse of the present Jacobian, for many right-hand sides."""
        if self._factors is not None and is_large(self.dg):
            self._factors.release()  # There may be no room for two.
        jacobian = super().linearization({})
        jacobian.options = {**jacobian.options, "ksp_max_it": 2000}
        jacobian.update()
        yield partial(linear.solve, jacobian, tolerance=_EXACT)
        jacobian.release()

    @cached_property
    def _numbered(self) -> tuple[Unknowns, MeshDerivative]:
        unknowns = Unknowns(self.dg, len(self._y))
        return unknowns, MeshDerivative(unknowns, self._tangent)

    def _shock_condition(self) -> Array:
        if not self._has_lead_shock:
            return np.zeros_like(self._y)
        return algebra.multiply(self._shapes, self.dg.vector("shock"), transpose=True)

    def _shock_derivatives(self) -> list[Matrix]:
        matrices = (self.dg.matrix("shock", wrt) for wrt in ("solution", "position"))
        return [self._shapes.transposeMatMult(matrix) for matrix in matrices]

    def inertia(self) -> Array:
        """Local time steps for the flow, and for the shock, whose speed is its free wave."""
        d = self.dg.mesh.dimension
        positions = self.dg.position.reshape(-1, d)
        weight = np.broadcast_to(self.dg.law.weight(positions.T), len(positions))
        shock = self._on_shock * np.repeat(weight, d) * _SHOCK_INERTIA
        return np.concatenate([FixedMesh(self.dg).inertia(), shock])
