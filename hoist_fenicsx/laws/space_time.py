"""An unsteady law as a steady one, with time as the last coordinate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import ufl

from hoist_fenicsx.laws.base import ConservationLaw, Expr


@dataclass(frozen=True)
class SpaceTime(ConservationLaw):
    """∂U/∂t + div F(U) = S as div [F, U] = S over (x, t).

    A face of that mesh is a face in space that moves, so its flux is the spatial law's
    `moving_flux`. On a face of constant time that is the earlier state.
    """

    spatial: ConservationLaw
    dimension: int = field(init=False)

    def __post_init__(self) -> None:
        """Count time as a dimension."""
        object.__setattr__(self, "dimension", self.spatial.dimension + 1)

    @property
    def components(self) -> int:
        """As in space."""
        return self.spatial.components

    @property
    def roles(self) -> tuple[str, ...]:
        """As in space, where the initial and the final time are boundaries too."""
        return self.spatial.roles

    def flux(self, u: Expr) -> Expr:
        """The flux in space, and the state as the flux in time."""
        flux, axes = self.spatial.flux(u), range(self.spatial.dimension)
        return ufl.as_matrix([[*(flux[i, j] for j in axes), u[i]] for i in range(self.components)])

    def numerical_flux(self, left: Expr, right: Expr, normal: Expr) -> Expr:
        """The flux through a moving face."""
        d = self.spatial.dimension
        in_space = ufl.as_vector([normal[j] for j in range(d)])
        return self.spatial.moving_flux(left, right, in_space, normal[d])

    def boundary_flux(self, role: str, u: Expr, normal: Expr, x: Expr) -> Expr:
        """The flux between the state inside and the spatial law's `outside`."""
        return self.spatial.moving_boundary_flux(role, u, normal, x)

    def at(self, x: Expr) -> Self:
        """The wrapper on the spatial law at a position and time."""
        return type(self)(self.spatial.at(x))

    def upstream_state(self) -> Sequence[Expr]:
        """As in space."""
        return self.spatial.upstream_state()

    def source(self, u: Expr, x: Expr) -> Expr | None:
        """As in space, with the time as the last entry of x."""
        return self.spatial.source(u, x)

    def positive(self, u: Expr) -> Sequence[Expr]:
        """As in space."""
        return self.spatial.positive(u)

    def dissipative(self, amount: float) -> Self:
        """The wrapper on the dissipative spatial law."""
        return type(self)(self.spatial.dissipative(amount))

    def parameters(self) -> dict[str, float]:
        """The spatial law's parameters."""
        return self.spatial.parameters()

    def with_parameters(self, values: Mapping[str, Any]) -> Self:
        """The wrapper on the spatial law with those values."""
        return type(self)(self.spatial.with_parameters(values))
