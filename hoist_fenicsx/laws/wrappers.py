"""Laws made from other laws: axisymmetric flow, and time as one more coordinate."""

from collections.abc import Mapping, Sequence
from typing import Self

import ufl

from hoist_fenicsx.laws.base import Expr, Law, Rows
from hoist_fenicsx.laws.layout import Layout


class Wrapper(Law):
    """A law that is its ``inner`` one wherever a subclass does not say otherwise."""

    def __init__(self, inner: Law) -> None:
        """Wrap a law."""
        self.inner, self.dimension, self.components = inner, inner.dimension, inner.components
        self.roles, self.costly_roles, self.sampled = inner.roles, inner.costly_roles, inner.sampled
        self.gas_table = inner.gas_table

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.inner!r})"

    @property
    def layout(self) -> Layout:
        """The names and the places of the components, if the inner law is a gas's."""
        return self.inner.layout  # type: ignore[attr-defined]

    def flux(self, u: Expr, x: Expr) -> Expr:
        return self.inner.flux(u, x)

    def source(self, u: Expr, x: Expr) -> Expr:
        return self.inner.source(u, x)

    def numerical_flux(self, left: Expr, right: Expr, normal: Expr, x: Expr) -> Expr:
        return self.inner.numerical_flux(left, right, normal, x)

    def boundary_flux(self, name: str, u: Expr, normal: Expr, x: Expr) -> Expr:
        return self.inner.boundary_flux(name, u, normal, x)

    def positive(self, u: Expr) -> Expr:
        return self.inner.positive(u)

    def sample(self, points: Expr) -> Expr:
        return self.inner.sample(points)

    def radial_source(self, u: Expr, x: Expr) -> Expr:
        return self.inner.radial_source(u, x)

    def upstream_state(self) -> Sequence[Expr]:
        return self.inner.upstream_state()

    def upstream_direction(self) -> Expr:
        return self.inner.upstream_direction()

    def outgoing_wave(self, u: Expr, normal: Expr, jump: Expr) -> tuple[Expr, Expr]:
        return self.inner.outgoing_wave(u, normal, jump)

    def front_speed(self, behind: Expr, ahead: Expr, normal: Expr, x: Expr, acoustic: Expr) -> Expr:
        return self.inner.front_speed(behind, ahead, normal, x, acoustic)

    def dissipative(self, amount: float) -> Self:
        return type(self)(self.inner.dissipative(amount))

    def is_built_in(self) -> bool:
        return super().is_built_in() and self.inner.is_built_in()

    def parameters(self) -> dict[str, Expr]:
        return self.inner.parameters()

    def with_parameters(self, values: Mapping[str, Expr]) -> Self:
        return type(self)(self.inner.with_parameters(values))


class Axisymmetric(Wrapper):
    """div(y F) = y S + Q, for a planar law whose `radial_source` is Q.

    Nothing is divided by the radius y, so the axis needs no special treatment: it is a boundary
    of no area.
    """

    def __init__(self, inner: Law) -> None:
        """Wrap a law, which may be viscous."""
        super().__init__(inner)
        self.viscous = inner.viscous

    def weight(self, x: Expr) -> Expr:
        """The radius."""
        return x[1]

    def source(self, u: Expr, x: Expr) -> Expr:
        """The terms that the turning of the axes adds, and the planar source times the radius."""
        radial, planar = self.inner.radial_source(u, x), self.inner.source(u, x)
        return radial if planar is None else radial + x[1] * planar

    def viscous_flux(self, u: Expr, gradient: Rows, x: Expr) -> Rows:
        """The planar one, with the hoop strain v/y in the divergence."""
        return self.inner.viscous_flux(u, gradient, x, self._hoop_strain(u, x))  # type: ignore[call-arg]

    def penalty_flux(self, u: Expr, jump: Rows, x: Expr) -> Rows:
        return self.inner.penalty_flux(u, jump, x)

    def viscous_source(self, u: Expr, gradient: Rows, x: Expr) -> Expr:
        """The pull of the hoop stress."""
        stress = self.inner.hoop_stress(u, gradient, self._hoop_strain(u, x))  # type: ignore[attr-defined]
        return self.layout.join(0, [0, -stress], 0)

    def axis_defect(self, u: Expr) -> Expr:
        """The radial momentum. In thin cells the hoop stress is too weak to stop a line source."""
        return self.layout.join(0, [0, self.layout.split(u).momentum[1]], 0)

    def _hoop_strain(self, u: Expr, x: Expr) -> Expr:
        return self.layout.velocity(u)[1] / x[1]

    def entering_flux(self, u: Expr, slope: Sequence[Expr], normal: Expr, length: Expr) -> Expr:
        return self.inner.entering_flux(u, slope, normal, length)

    def viscous_boundary_state(self, name: str, u: Expr, normal: Expr) -> Expr:
        """The planar one, but none on the axis."""
        return None if name == "symmetry" else self.inner.viscous_boundary_state(name, u, normal)

    def viscous_boundary_flux(
        self, name: str, flux: Sequence[Expr], state: Expr, normal: Expr
    ) -> Sequence[Expr]:
        return self.inner.viscous_boundary_flux(name, flux, state, normal)


class SpaceTime(Wrapper):
    """∂U/∂t + div F = S as div [F, U] = S over (x, t).

    A face of that mesh is a face in space that moves, which the inner law's numerical flux sees
    from the last entry of the normal. On a face of constant time it gives the earlier state.
    """

    def __init__(self, inner: Law) -> None:
        """Count time as a dimension."""
        super().__init__(inner)
        self.dimension += 1

    def flux(self, u: Expr, x: Expr) -> Expr:
        """The flux in space, and the state as the flux in time."""
        flux, axes = self.inner.flux(u, x), range(self.inner.dimension)
        return ufl.as_matrix([[*(flux[i, j] for j in axes), u[i]] for i in range(self.components)])
