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
        self.gas_table, self.viscous = inner.gas_table, inner.viscous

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

    def viscous_flux(self, u: Expr, gradient: Rows, x: Expr) -> Rows:
        return self.inner.viscous_flux(u, gradient, x)

    def viscous_source(self, u: Expr, gradient: Rows, x: Expr) -> Expr:
        return self.inner.viscous_source(u, gradient, x)

    def penalty_flux(self, u: Expr, gradient: Rows, jump: Rows, x: Expr) -> Rows:
        return self.inner.penalty_flux(u, gradient, jump, x)

    def entering_flux(self, u: Expr, slope: Sequence[Expr], normal: Expr, length: Expr) -> Expr:
        return self.inner.entering_flux(u, slope, normal, length)

    def viscous_boundary_state(self, name: str, u: Expr, normal: Expr, x: Expr) -> Expr:
        return self.inner.viscous_boundary_state(name, u, normal, x)

    def viscous_boundary_flux(
        self, name: str, flux: Sequence[Expr], state: Expr, normal: Expr, x: Expr
    ) -> Sequence[Expr]:
        return self.inner.viscous_boundary_flux(name, flux, state, normal, x)

    def upstream_state(self) -> Sequence[Expr]:
        return self.inner.upstream_state()

    def upstream_direction(self) -> Expr:
        return self.inner.upstream_direction()

    def outgoing_wave(self, u: Expr, normal: Expr, jump: Expr) -> tuple[Expr, Expr]:
        return self.inner.outgoing_wave(u, normal, jump)

    def outgoing_ray(self, u: Expr, normal: Expr) -> Expr:
        return self.inner.outgoing_ray(u, normal)

    def flow_work(self, u: Expr) -> tuple[int, Expr]:
        return self.inner.flow_work(u)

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
    """div(y F − y Fᵥ) = y S + Q, for a planar law whose `radial_source` is Q.

    Nothing is divided by the radius y, so the axis needs no special treatment: it is a boundary
    of no area.
    """

    def __init__(self, inner: Law) -> None:
        """Wrap a law, which may be viscous."""
        super().__init__(inner.about_axis())

    def weight(self, x: Expr) -> Expr:
        """The radius."""
        return x[1]

    def source(self, u: Expr, x: Expr) -> Expr:
        """The terms that the turning of the axes adds, and the planar source times the radius."""
        radial, planar = self.inner.radial_source(u, x), self.inner.source(u, x)
        return radial if planar is None else radial + x[1] * planar

    def viscous_source(self, u: Expr, gradient: Rows, x: Expr) -> Expr:
        """The pull of the hoop stress, and the planar term times the radius."""
        planar = self.inner.viscous_source(u, gradient, x)
        weighted = None if planar is None else [x[1] * entry for entry in planar]
        if not self.viscous:
            return weighted
        return added(self.layout.join(0, [0, -self.inner.hoop_stress(u, gradient, x)], 0), weighted)

    def axis_defect(self, u: Expr) -> Expr:
        """The radial momentum. In thin cells the hoop stress is too weak to stop a line source."""
        return self.layout.join(0, [0, self.layout.split(u).momentum[1]], 0)

    def viscous_boundary_state(self, name: str, u: Expr, normal: Expr, x: Expr) -> Expr:
        """The planar one, but none on the axis."""
        return None if name == "symmetry" else super().viscous_boundary_state(name, u, normal, x)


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

    def viscous_flux(self, u: Expr, gradient: Rows, x: Expr) -> Rows:
        """The viscous flux in space, and none in time."""
        return [[*row, 0.0] for row in self.inner.viscous_flux(u, gradient, x)]

    def penalty_flux(self, u: Expr, gradient: Rows, jump: Rows, x: Expr) -> Rows:
        return [[*row, 0.0] for row in self.inner.penalty_flux(u, gradient, jump, x)]


def added(first: Expr, second: Expr) -> Expr:
    """The sum of two lists, or lists of rows, of which the second may be None."""
    if second is None:
        return first
    if not isinstance(first, list):
        return first + second
    return [added(*pair) for pair in zip(first, second, strict=True)]
