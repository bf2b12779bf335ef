"""Flow that is symmetric about the x axis, as a wrapper on a planar law."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from hoist_fenicsx.laws.base import ConservationLaw, Expr


@dataclass(frozen=True)
class Axisymmetric(ConservationLaw):
    """div(y F(U)) = y S + Q(U), where Q is the planar law's `radial_source`.

    Nothing is divided by the radius y, so the axis needs no special treatment: it is a boundary
    of no area.
    """

    planar: ConservationLaw
    dimension: int = 2

    @property
    def components(self) -> int:
        """As in the plane."""
        return self.planar.components

    @property
    def roles(self) -> tuple[str, ...]:
        """As in the plane."""
        return self.planar.roles

    def weight(self, x: Expr) -> Expr:
        """The radius."""
        return x[1] * self.planar.weight(x)

    def source(self, u: Expr, x: Expr) -> Expr | None:
        """The planar source times the radius, and the terms that the turning of the axes adds."""
        terms = [self.planar.radial_source(u), self.planar.source(u, x)]
        scaled = [f * term for f, term in zip((1, x[1]), terms, strict=True) if term is not None]
        return sum(scaled[1:], scaled[0]) if scaled else None

    def flux(self, u: Expr) -> Expr:
        """As in the plane."""
        return self.planar.flux(u)

    def numerical_flux(self, left: Expr, right: Expr, normal: Expr) -> Expr:
        """As in the plane."""
        return self.planar.numerical_flux(left, right, normal)

    def boundary_flux(self, role: str, u: Expr, normal: Expr, x: Expr) -> Expr:
        """As in the plane."""
        return self.planar.boundary_flux(role, u, normal, x)

    def upstream_state(self) -> Sequence[Expr]:
        """As in the plane."""
        return self.planar.upstream_state()

    def positive(self, u: Expr) -> Sequence[Expr]:
        """As in the plane."""
        return self.planar.positive(u)

    def outgoing_wave(self, u: Expr, normal: Expr, jump: Expr) -> tuple[Expr, Expr]:
        """As in the plane."""
        return self.planar.outgoing_wave(u, normal, jump)

    def dissipative(self, amount: float) -> Self:
        """The wrapper on the dissipative planar law."""
        return type(self)(self.planar.dissipative(amount))

    def parameters(self) -> dict[str, float]:
        """The planar law's parameters."""
        return self.planar.parameters()

    def with_parameters(self, values: Mapping[str, Any]) -> Self:
        """The wrapper on the planar law with those values."""
        return type(self)(self.planar.with_parameters(values))
