"""The unsteady Euler equations of a perfect gas in one dimension, between two uniform states."""

import math
from collections.abc import Sequence

import numpy as np
import ufl

from hoist_fenicsx.laws.base import Expr
from hoist_fenicsx.laws.euler import Euler


class GasTube(Euler):
    """A Riemann problem, for `SpaceTime` to wrap. The methods that it adds accept arrays too.

    Attributes:
        lean: A face this near a shock, as a fraction of the jump in velocity, takes its flux from
            the gas ahead alone. That is less accurate, but cannot rob cold gas of its pressure.
        rounding: The width over which |λ| is rounded off at zero, as a fraction of the sound
            speed. It lets a little of a jump leak upwind, so it narrows with the jump's ratios of
            pressure and density, and the leak cannot empty the thinner or colder side.
        contact_rounding: A further width of rounding for the contact. Newton's method converges
            better with it where a face is on the contact, and a smeared contact undershoots.
        steepening: For each family of waves, whether its speed changes across it.
    """

    left_density: float
    left_velocity: float
    left_pressure: float
    right_density: float
    right_velocity: float
    right_pressure: float
    lean: float = 0.0
    rounding: float = 0.01
    contact_rounding: float = 0.0

    mach = 0.0
    dimension, components = 1, 3
    roles = ("left", "right", "final")
    steepening = (True, False, True)

    def end_states(self) -> tuple[Sequence[Expr], Sequence[Expr]]:
        """U on the left and on the right."""
        return (
            self._conserved(self.left_density, self.left_velocity, self.left_pressure),
            self._conserved(self.right_density, self.right_velocity, self.right_pressure),
        )

    def primitive(self, u: Expr) -> tuple[Expr, Expr, Expr]:
        """Density, velocity and pressure."""
        return u[0], u[1] / u[0], self.pressure(u)

    def speeds(self, u: Expr) -> Sequence[Expr]:
        """The characteristic speeds, in rising order."""
        v, c = u[1] / u[0], self.sound_speed(u)
        return v - c, v, v + c

    def jump_speeds(self, left: Expr, right: Expr) -> Sequence[Expr]:
        """The speed of a jump between two states, if it is of each family in turn."""
        (v,), _, _, c, _ = self._roe_average(left, right)
        return v - c, v, v + c

    def strengths(self, left: Expr, right: Expr) -> Sequence[Expr]:
        """The relative change of density that each family of waves makes between two states."""
        (rho_l, v_l, p_l), (rho_r, v_r, p_r) = self.primitive(left), self.primitive(right)
        density, c = (rho_l * rho_r) ** 0.5, self._roe_average(left, right)[3]
        squeeze, push = (p_r - p_l) / (density * c**2), (v_r - v_l) / c
        return 0.5 * (squeeze - push), (rho_r - rho_l) / density - squeeze, 0.5 * (squeeze + push)

    def fan_velocity(self, u: Expr) -> Expr:
        """The thermal part of a Riemann invariant: the speed that a fan to a vacuum adds."""
        return 2 * self.sound_speed(u) / (self.gamma - 1)

    def fan_density(self, share: Expr) -> Expr:
        """The share of the density that is left once a fan has added a share of that speed."""
        return (1 - share) ** (2 / (self.gamma - 1))

    def fan_slope(self, u: Expr) -> Expr:
        """|dρ/d(x/t)| in a fan."""
        return 2 * u[0] / ((self.gamma + 1) * self.sound_speed(u))

    def entropy(self, u: Expr) -> Expr:
        """s/c_p. A rise in it at one pressure is as large a relative fall in the density."""
        return np.log(self.pressure(u)) / self.gamma - np.log(u[0])

    def fastest(self, side: int) -> float:
        """A crude bound on the speed of the wave into the left (−1) or the right (+1) state.

        The other gas is a piston. It is no faster than it would escape into a vacuum. If it speeds
        up at all its pressure falls, so it cannot give this gas more than √(Δp / ρ).
        """
        left = self.left_density, self.left_velocity, self.left_pressure
        right = self.right_density, self.right_velocity, self.right_pressure
        behind, ahead = (left, right)[::side]
        c_behind, c_ahead = (
            math.sqrt(self.gamma * p / density) for density, _, p in (behind, ahead)
        )
        closing = max(left[1] - right[1], 0)
        pushed = math.sqrt(max(behind[2] - ahead[2], 0) / ahead[0])
        piston = max(closing, min(closing + 2 * c_behind / (self.gamma - 1), pushed))
        return ahead[1] + side * (c_ahead + 0.5 * (self.gamma + 1) * piston)

    def boundary_flux(self, name: str, u: Expr, normal: Expr, x: Expr) -> Expr:
        """The flux toward an undisturbed state, or at the final time toward the state inside."""
        beyond = u if name == "final" else ufl.as_vector(self.end_states()[self.roles.index(name)])
        return self.numerical_flux(u, beyond, normal, x)

    def _smoothing(
        self, family: int, left: Expr, right: Expr, v: Expr, c: Expr, size: Expr, opening: Expr
    ) -> tuple[Expr, Expr, Expr]:
        width = self.rounding
        for a, b in zip(self.positive(left), self.positive(right), strict=True):
            width *= 4 * a * b / (a + b) ** 2
        if not family:
            width += self.contact_rounding
        floor = (family * ufl.max_value(opening, 0)) ** 2 + (self.entropy_fix * c * size) ** 2
        return family * self.lean * ufl.min_value(opening, 0), floor, width * c * size

    def _conserved(self, density: Expr, v: Expr, p: Expr) -> Sequence[Expr]:
        return density, density * v, p / (self.gamma - 1) + 0.5 * density * v**2
