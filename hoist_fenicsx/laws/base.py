"""What the solvers need to know about a conservation law."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, Self

import ufl

Expr = Any
"""A UFL expression or, where a method says so, a NumPy array or a number."""


class ConservationLaw(ABC):
    """The steady law div(w F(U)) = S(U, x), in units that make U and F of order one.

    A law is a frozen dataclass. Its fields of type ``float`` are its parameters: forms are
    compiled with a UFL constant in the place of each, so a new value never recompiles one.
    Normals have unit length. They point from left to right, and out of the domain.
    """

    dimension: int

    @property
    @abstractmethod
    def components(self) -> int:
        """The length of U."""

    @property
    @abstractmethod
    def roles(self) -> tuple[str, ...]:
        """The kinds of boundary that `boundary_flux` knows."""

    @abstractmethod
    def flux(self, u: Expr) -> Expr:
        """F(U), of shape (components, dimension)."""

    @abstractmethod
    def numerical_flux(self, left: Expr, right: Expr, normal: Expr) -> Expr:
        """The flux through a face: exactly F(U)·n for states that satisfy Rankine–Hugoniot."""

    @abstractmethod
    def boundary_flux(self, role: str, u: Expr, normal: Expr, x: Expr) -> Expr:
        """The flux out through a boundary, given the state inside."""

    @abstractmethod
    def upstream_state(self) -> Sequence[Expr]:
        """U ahead of the lead shock; numbers when the parameters are numbers."""

    def moving_flux(self, left: Expr, right: Expr, normal: Expr, rate: Expr) -> Expr:
        """The upwind value of F(U)·normal + rate U, where ‖normal‖² + rate² = 1.

        Only `SpaceTime` needs it.
        """
        raise NotImplementedError(f"{type(self).__name__} has no flux through a moving face")

    def outside(self, role: str, u: Expr, normal: Expr, x: Expr) -> Expr:
        """The state beyond a boundary in (x, t). Only `SpaceTime` needs it."""
        raise NotImplementedError(f"{type(self).__name__} has no states on its boundaries")

    def moving_boundary_flux(self, role: str, u: Expr, normal: Expr, x: Expr) -> Expr:
        """The flux out through a boundary in (x, t): `moving_flux` toward the state `outside`."""
        in_space = ufl.as_vector([normal[j] for j in range(self.dimension)])
        outside = self.outside(role, u, normal, x)
        return self.moving_flux(u, outside, in_space, normal[self.dimension])

    def at(self, x: Expr) -> Self:
        """This law with its flux taken at a position, if the flux depends on that."""
        return self

    def source(self, u: Expr, x: Expr) -> Expr | None:
        """S(U, x), if there is one."""
        return None

    def radial_source(self, u: Expr) -> Expr | None:
        """What a vector equation gains when y is a radius; see `Axisymmetric`."""
        return None

    def weight(self, x: Expr) -> Expr:
        """The factor w(x) on the flux, such as a radius. Must accept arrays too."""
        return 1.0

    def positive(self, u: Expr) -> Sequence[Expr]:
        """The quantities that must stay positive. Must accept arrays too."""
        return ()

    def outgoing_wave(self, u: Expr, normal: Expr, jump: Expr) -> tuple[Expr, Expr]:
        """The one wave that reaches a shock from behind: its share of ``jump``, and its shape.

        With l and r the left and right eigenvectors of that wave, and l·r = 1, these are
        l·jump and r. Only the characteristic shock boundary needs them.
        """
        raise NotImplementedError(f"{type(self).__name__} does not define its outgoing wave")

    def dissipative(self, amount: float) -> Self:
        """This law with a numerical flux that damps every wave, for meshes that miss a shock."""
        return self

    def is_built_in(self) -> bool:
        """Whether this package's source and the law's ``repr`` say all that there is to it."""
        inner = [part for part in vars(self).values() if isinstance(part, ConservationLaw)]
        ours = type(self).__module__.startswith(f"{__package__}.")
        return ours and all(law.is_built_in() for law in inner)

    def parameters(self) -> dict[str, float]:
        """The parameters by name."""
        names = [f.name for f in fields(self) if f.type in (float, "float")]  # type: ignore[arg-type]
        return {name: getattr(self, name) for name in names}

    def with_parameters(self, values: Mapping[str, Expr]) -> Self:
        """A copy with other numbers, or UFL constants, for some parameters."""
        return replace(self, **values)  # type: ignore[type-var]
