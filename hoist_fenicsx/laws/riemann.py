"""What the solvers of a Riemann problem need to know about a law."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import ufl

from hoist_fenicsx.laws.base import ConservationLaw, Expr


class RiemannLaw(ConservationLaw):
    """An unsteady law in one dimension, between two uniform states, for `SpaceTime` to wrap.

    It also needs `moving_flux`. The methods added here take arrays, components first.

    Attributes:
        steepening: For each family of waves, whether its speed changes across it.
    """

    steepening: ClassVar[tuple[bool, ...]]

    @abstractmethod
    def end_states(self) -> tuple[Sequence[Expr], Sequence[Expr]]:
        """U on the left and on the right; numbers when the parameters are numbers."""

    @abstractmethod
    def speeds(self, u: Expr) -> Sequence[Expr]:
        """The characteristic speeds, in rising order."""

    @abstractmethod
    def jump_speeds(self, left: Expr, right: Expr) -> Sequence[Expr]:
        """The speed of a jump between two states, if it is of each family in turn."""

    @abstractmethod
    def strengths(self, left: Expr, right: Expr) -> Sequence[Expr]:
        """The relative size of each family's part in the change between two states."""

    @property
    def roles(self) -> tuple[str, ...]:
        """The undisturbed state on each side, and the final time."""
        return ("left", "right", "final")

    def upstream_state(self) -> Sequence[Expr]:
        """The left state."""
        return self.end_states()[0]

    def numerical_flux(self, left: Expr, right: Expr, normal: Expr) -> Expr:
        """The flux through a face at rest."""
        return self.moving_flux(left, right, normal, 0)

    def outside(self, role: str, u: Expr, normal: Expr, x: Expr) -> Expr:
        """An undisturbed state, or at the final time the state inside."""
        return u if role == "final" else ufl.as_vector(self.end_states()[self.roles.index(role)])

    def boundary_flux(self, role: str, u: Expr, normal: Expr, x: Expr) -> Expr:
        """The flux through an end at rest."""
        return self.numerical_flux(u, self.outside(role, u, normal, x), normal)
