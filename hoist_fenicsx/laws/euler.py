"""The steady Euler equations of a perfect gas."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import ufl

from hoist_fenicsx.laws.base import ConservationLaw, Expr

_ROUNDING = 0.02
"""The width over which |λ| is rounded off at zero, as a fraction of the sound speed."""


@dataclass(frozen=True)
class Euler(ConservationLaw):
    """U = (ρ, ρv, ρE), in units of the freestream's density and speed.

    In these units the flow behind a bow shock tends to a limit as the Mach number grows, so one
    set of solver settings serves every Mach number.

    Attributes:
        incidence: The angle of the stream from +x toward +y, in radians.
        dissipation: The least wave speed in the Roe flux (Harten's δ), as a fraction of the
            sound speed. The flux preserves shocks only when it is zero.
        contact_dissipation: The same for entropy and shear waves alone. It leaves shocks exact
            but not slip lines, and keeps spurious eddies from settling at a stagnation point.
        fading: The inverse of the Mach number beyond which that fades out, so that slip lines
            beside fast flow stay exact; zero for never.
    """

    mach: float
    gamma: float = 1.4
    incidence: float = 0.0
    dissipation: float = 0.0
    contact_dissipation: float = 0.0
    dimension: int = 2
    fading: float = 0.0

    @property
    def components(self) -> int:
        """Density, momentum and energy."""
        return self.dimension + 2

    @property
    def roles(self) -> tuple[str, ...]:
        """Slip wall, symmetry plane, far field, supersonic outlet and lead shock."""
        return ("wall", "symmetry", "inflow", "outflow", "shock")

    def upstream_state(self) -> Sequence[Expr]:
        """The freestream."""
        direction = [ufl.cos(self.incidence), ufl.sin(self.incidence), 0.0][: self.dimension]
        return [1.0, *direction, 0.5 + self.upstream_pressure / (self.gamma - 1)]

    @property
    def upstream_pressure(self) -> Expr:
        """The freestream's pressure."""
        return 1 / (self.gamma * self.mach**2)

    def pressure(self, u: Expr) -> Expr:
        """Static pressure. Accepts arrays too, components first."""
        momentum_squared = sum(u[1 + i] ** 2 for i in range(self.dimension))
        return (self.gamma - 1) * (u[self.dimension + 1] - 0.5 * momentum_squared / u[0])

    def enthalpy(self, u: Expr) -> Expr:
        """Total enthalpy H. Accepts arrays too."""
        return (u[self.dimension + 1] + self.pressure(u)) / u[0]

    def sound_speed(self, u: Expr) -> Expr:
        """The speed of sound c. Accepts arrays too."""
        return (self.gamma * self.pressure(u) / u[0]) ** 0.5

    def normal_velocity(self, u: Expr, normal: Expr) -> Expr:
        """v·n. Accepts arrays too."""
        return sum(u[1 + i] * normal[i] for i in range(self.dimension)) / u[0]

    def wall_pressure(self, u: Expr, normal: Expr) -> Expr:
        """The pressure after an acoustic wave has stopped v·n. Accepts arrays too."""
        return self.pressure(u) + u[0] * self.sound_speed(u) * self.normal_velocity(u, normal)

    def positive(self, u: Expr) -> Sequence[Expr]:
        """Density and pressure."""
        return u[0], self.pressure(u)

    def dissipative(self, amount: float) -> Self:
        """This law with Harten's fix on every wave."""
        return replace(self, dissipation=amount)

    def flux(self, u: Expr) -> Expr:
        """Mass, momentum and energy flux."""
        v, p = self._velocity(u), self.pressure(u)
        axes = range(self.dimension)
        momentum = [[u[1 + i] * v[j] + (p if i == j else 0) for j in axes] for i in axes]
        energy = [(u[self.dimension + 1] + p) * v[j] for j in axes]
        return ufl.as_matrix([[u[1 + j] for j in axes], *momentum, energy])

    def numerical_flux(self, left: Expr, right: Expr, normal: Expr) -> Expr:
        """Roe's flux, with an entropy fix that acts on expansions alone."""
        ratio = ufl.sqrt(right[0] / left[0])
        v_left, v_right = self._velocity(left), self._velocity(right)
        density = ratio * left[0]
        v = (v_left + ratio * v_right) / (1 + ratio)
        enthalpy = (self.enthalpy(left) + ratio * self.enthalpy(right)) / (1 + ratio)
        c = ufl.sqrt((self.gamma - 1) * (enthalpy - 0.5 * ufl.dot(v, v)))
        vn = ufl.dot(v, normal)
        jump_p = self.pressure(right) - self.pressure(left)
        jump_vn = ufl.dot(v_right - v_left, normal)
        expansion = ufl.max_value(jump_vn, 0)

        def magnitude(speed: Expr, floor: Expr) -> Expr:
            square = speed**2 + floor**2 + (self.dissipation * c) ** 2
            return square / ufl.sqrt(square + (_ROUNDING * c) ** 2)

        # Every wave is first damped at |v·n|; the acoustic pair then gets the difference.
        speed = self.fading**2 * ufl.dot(v, v) / c**2
        convective = magnitude(vn, self.contact_dissipation * c / (1 + speed**2))
        damping = convective * (right - left)
        for sign in (-1, 1):
            strength = (jump_p + sign * density * c * jump_vn) / (2 * c**2)
            excess = magnitude(vn + sign * c, expansion) - convective
            damping += excess * strength * self._acoustic(v, enthalpy, sign * c * normal)
        return 0.5 * (ufl.dot(self.flux(left) + self.flux(right), normal) - damping)

    def boundary_flux(self, role: str, u: Expr, normal: Expr, x: Expr) -> Expr:
        """The flux through each kind of boundary in `roles`."""
        upstream = ufl.as_vector(self.upstream_state())
        if role in ("wall", "symmetry"):
            return self._state(0, self.wall_pressure(u, normal) * normal, 0)
        if role == "inflow":
            return self.numerical_flux(u, upstream, normal)
        return ufl.dot(
            self.flux(self._choked(u, normal) if role == "outflow" else upstream), normal
        )

    def outgoing_wave(self, u: Expr, normal: Expr, jump: Expr) -> tuple[Expr, Expr]:
        """The acoustic wave that travels along the normal at v·n + c."""
        v, c = self._velocity(u), self.sound_speed(u)
        mass, momentum, energy = jump[0], self._momentum(jump), jump[self.dimension + 1]
        pressure = (self.gamma - 1) * (0.5 * ufl.dot(v, v) * mass - ufl.dot(v, momentum) + energy)
        velocity = ufl.dot(momentum - mass * v, normal)
        amplitude = 0.5 * (pressure / c**2 + velocity / c)
        return amplitude, self._acoustic(v, self.enthalpy(u), c * normal)

    def radial_source(self, u: Expr) -> Expr:
        """The push of the pressure on the sides of a thin wedge around the x axis."""
        return ufl.as_vector([0, 0, self.pressure(u), 0])

    def _choked(self, u: Expr, normal: Expr) -> Expr:
        """The state itself if it leaves supersonically; else the sonic state that it expands to.

        This keeps the problem well posed for iterates whose outlet is not yet supersonic.
        """
        c, g = self.sound_speed(u), self.gamma
        sonic = (2 + (g - 1) * self.normal_velocity(u, normal) / c) / (g + 1)
        cooling = ufl.max_value(ufl.min_value(sonic, 1), 0.1)
        density = u[0] * ufl.exp(2 / (g - 1) * ufl.ln(cooling))
        v = self._velocity(u) + 2 * c * (1 - cooling) / (g - 1) * normal
        energy = (cooling * c) ** 2 / (g * (g - 1)) + 0.5 * ufl.dot(v, v)
        return density * self._state(1, v, energy)

    def _momentum(self, u: Expr) -> Expr:
        return ufl.as_vector([u[1 + i] for i in range(self.dimension)])

    def _velocity(self, u: Expr) -> Expr:
        return self._momentum(u) / u[0]

    def _state(self, mass: Expr, momentum: Expr, energy: Expr) -> Expr:
        return ufl.as_vector([mass, *(momentum[i] for i in range(self.dimension)), energy])

    def _acoustic(self, v: Expr, enthalpy: Expr, sound: Expr) -> Expr:
        """The right eigenvector of the wave that moves at ``sound`` relative to the gas."""
        return self._state(1, v + sound, enthalpy + ufl.dot(v, sound))
