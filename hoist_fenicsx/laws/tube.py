"""The unsteady Euler equations of a perfect gas in one dimension, between two uniform states."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import ufl

from hoist_fenicsx.laws.base import Expr
from hoist_fenicsx.laws.riemann import RiemannLaw


@dataclass(frozen=True)
class GasTube(RiemannLaw):
    """U = (ρ, ρv, ρE). All but the two fluxes accept arrays too, components first.

    Attributes:
        dissipation: The least wave speed in the Roe flux (Harten's δ), as a fraction of the
            sound speed. The flux preserves shocks and contacts only when it is zero.
        lean: A face this near a shock, as a fraction of the jump in velocity, takes its flux from
            the gas ahead alone. That is less accurate, but cannot rob cold gas of its pressure.
        rounding: The width over which |λ| is rounded off at zero, as a fraction of the sound
            speed. It lets a little of a jump leak upwind, so it narrows with the jump's ratios of
            pressure and density, and the leak cannot empty the thinner or colder side.
        contact_rounding: A further width of rounding for the contact. Newton's method converges
            better with it where a face is on the contact, and a smeared contact undershoots.
    """

    left_density: float
    left_velocity: float
    left_pressure: float
    right_density: float
    right_velocity: float
    right_pressure: float
    gamma: float = 1.4
    dissipation: float = 0.0
    lean: float = 0.0
    rounding: float = 0.01
    contact_rounding: float = 0.0
    dimension: int = 1

    steepening: ClassVar[tuple[bool, ...]] = (True, False, True)

    @property
    def components(self) -> int:
        """Density, momentum and energy."""
        return 3

    def end_states(self) -> tuple[Sequence[Expr], Sequence[Expr]]:
        """U on the left and on the right."""
        return (
            self._conserved(self.left_density, self.left_velocity, self.left_pressure),
            self._conserved(self.right_density, self.right_velocity, self.right_pressure),
        )

    def primitive(self, u: Expr) -> tuple[Expr, Expr, Expr]:
        """Density, velocity and pressure."""
        return u[0], u[1] / u[0], (self.gamma - 1) * (u[2] - 0.5 * u[1] ** 2 / u[0])

    def positive(self, u: Expr) -> Sequence[Expr]:
        """Density and pressure."""
        return self.primitive(u)[::2]

    def dissipative(self, amount: float) -> Self:
        """This law with Harten's fix on every wave."""
        return replace(self, dissipation=amount)

    def speeds(self, u: Expr) -> Sequence[Expr]:
        """The characteristic speeds, in rising order."""
        density, v, p = self.primitive(u)
        c = (self.gamma * p / density) ** 0.5
        return v - c, v, v + c

    def jump_speeds(self, left: Expr, right: Expr) -> Sequence[Expr]:
        """The speed of a jump between two states, if it is of each family in turn."""
        _, v, _, c, _ = self._roe(left, right)
        return v - c, v, v + c

    def strengths(self, left: Expr, right: Expr) -> Sequence[Expr]:
        """The relative change of density that each family of waves makes between two states."""
        density, *_, amplitudes = self._roe(left, right)
        return [amplitude / density for amplitude in amplitudes]

    def flux(self, u: Expr) -> Expr:
        """Mass, momentum and energy flux."""
        _, v, p = self.primitive(u)
        return ufl.as_matrix([[u[1]], [u[1] * v + p], [(u[2] + p) * v]])

    def moving_flux(self, left: Expr, right: Expr, normal: Expr, rate: Expr) -> Expr:
        """Roe's flux, with an entropy fix that acts on expansions alone.

        Each wave's |λ| is λ times a smooth sign of λ, so it vanishes on a face that follows a jump.
        """
        n = normal[0]
        _, v, enthalpy, c, amplitudes = self._roe(left, right)
        jump = right[1] / right[0] - left[1] / left[0]
        expansion = ufl.max_value(n * jump, 0)
        lean = ufl.conditional(n * jump < 0, self.lean * abs(n) * jump, 0)
        rounding = self.rounding * n * c
        for a, b in zip(self.positive(left), self.positive(right), strict=True):
            rounding *= 4 * a * b / (a + b) ** 2
        total = ufl.dot(self.flux(left) + self.flux(right), normal) + rate * (left + right)
        for sign, amplitude in zip((-1, 0, 1), amplitudes, strict=True):
            speed = n * (v + sign * c) + rate
            leaning = speed + sign * lean
            floor = (self.dissipation * n * c) ** 2 + (sign * expansion) ** 2
            width = rounding if sign else rounding + self.contact_rounding * n * c
            magnitude = (speed * leaning + floor) / ufl.sqrt(leaning**2 + floor + width**2)
            energy = enthalpy + sign * v * c if sign else 0.5 * v**2
            total -= magnitude * amplitude * ufl.as_vector([1, v + sign * c, energy])
        return 0.5 * total

    def _conserved(self, density: Expr, v: Expr, p: Expr) -> Sequence[Expr]:
        return density, density * v, p / (self.gamma - 1) + 0.5 * density * v**2

    def _roe(self, left: Expr, right: Expr) -> tuple[Expr, Expr, Expr, Expr, Sequence[Expr]]:
        """Roe's mean density, velocity, enthalpy and sound speed, and each wave's density jump."""
        (rho_l, v_l, p_l), (rho_r, v_r, p_r) = self.primitive(left), self.primitive(right)
        ratio = (rho_r / rho_l) ** 0.5
        share = ratio / (1 + ratio)
        density, v = ratio * rho_l, v_l + share * (v_r - v_l)
        # As a sum of positive terms, c² does not cancel in fast, cold gas.
        square = self.gamma * ((1 - share) * p_l / rho_l + share * p_r / rho_r)
        square += 0.5 * (self.gamma - 1) * share * (1 - share) * (v_r - v_l) ** 2
        c = square**0.5
        squeeze, push = (p_r - p_l) / square, density * (v_r - v_l) / c
        amplitudes = 0.5 * (squeeze - push), rho_r - rho_l - squeeze, 0.5 * (squeeze + push)
        return density, v, square / (self.gamma - 1) + 0.5 * v**2, c, amplitudes
