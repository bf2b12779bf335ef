"""What the equations, the starts, the checks and the outputs ask of a gas."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hoist_fenicsx.laws.base import Expr

Thermal = tuple[Expr, Expr]
"""A thermodynamic state: ρ, and the internal energy ρe of a unit volume."""


@dataclass(frozen=True)
class GasModel(ABC):
    """A gas in a stream, in units of that stream's density and speed.

    The methods down to `transport` make forms, so they take UFL as well as numbers and arrays. Some
    are told the pressure, since a user's law may have its own.

    Attributes:
        gamma: The stream's isentropic exponent, ρc²/p.
    """

    mach: Expr
    gamma: Expr

    @property
    def upstream_pressure(self) -> Expr:
        """The stream's p."""
        return 1 / (self.gamma * self.mach**2)

    @property
    @abstractmethod
    def upstream_energy(self) -> Expr:
        """The stream's ρe."""

    @property
    def excess_pressure(self) -> Expr:
        """The stream's p less the `pressure` of its state: not zero if it is out of equilibrium."""
        return 0

    @property
    def weakest(self) -> tuple[float, float]:
        """The strength and the `compression` of the weakest shock in the stream.

        In one that gives off heat as it comes to equilibrium, that is Chapman and Jouguet's
        detonation. One that takes up heat is compressed even by a front of no strength.
        """
        return 0.0, 0.0

    @abstractmethod
    def pressure(self, state: Thermal) -> Expr:
        """The pressure p."""

    @abstractmethod
    def pressure_slopes(self, state: Thermal) -> tuple[Expr, Expr]:
        """χ = ∂p/∂ρ and κ = ∂p/∂(ρe)."""

    def mean_slopes(self, left: Thermal, right: Thermal, share: Expr) -> tuple[Expr, Expr]:
        """Those slopes, a share of the way from one state's to another's."""
        sides = zip(self.pressure_slopes(left), self.pressure_slopes(right), strict=True)
        chi, kappa = ((1 - share) * first + share * second for first, second in sides)
        return chi, kappa

    @abstractmethod
    def sound_speed(self, state: Thermal, pressure: Expr) -> Expr:
        """The speed of sound c."""

    @abstractmethod
    def effective_gamma(self, state: Thermal) -> Expr:
        """h/e: the γ of a perfect gas that has the same pressure at this state."""

    @abstractmethod
    def temperature(self, state: Thermal, pressure_ratio: Expr) -> Expr:
        """T/T∞, given p/p∞."""

    @abstractmethod
    def temperature_slopes(self, state: Thermal) -> tuple[Expr, Expr]:
        """Its derivatives by ρ and by ρe."""

    @abstractmethod
    def transport(self, state: Thermal, temperature: Expr) -> tuple[Expr, Expr]:
        """μ/μ∞, and the conductivity k T∞/(μ∞V∞²)."""

    @abstractmethod
    def at_enthalpy(self, pressure: Expr, enthalpy: Expr) -> Thermal:
        """The state of some p and static h."""

    @abstractmethod
    def energy_at(self, density: Expr, pressure: Expr) -> Expr:
        """ρe."""

    @abstractmethod
    def compression(self, strength: Expr) -> Expr:
        """1 − ρ₁/ρ₂ across a shock in the stream, of strength Mₙ² − 1."""

    @abstractmethod
    def isentrope(self, state: Thermal, most: float) -> Callable[[Expr], tuple[Expr, Expr, Expr]]:
        """ρ, p and c as functions of a rise in h from one state, up to some rise."""

    @abstractmethod
    def entropy_rise(self, state: Thermal, pressure: Expr) -> Expr:
        """ln(e/e∞) once back at the stream's density along an isentrope: Δs/c_v if c_v is fixed."""

    def composition(self, state: Thermal) -> dict[str, Expr]:
        """The mole fraction of each species, if the gas has any."""
        return {}

    def heat(self, state: Thermal) -> Expr:
        """T/T∞ of the gas alone."""
        return self.temperature(state, self.pressure(state) / self.upstream_pressure)

    @property
    def total_enthalpy(self) -> float:
        """The stream's H."""
        return self.upstream_energy + self.upstream_pressure + 0.5

    def behind(self, strength: Expr, compression: Expr) -> tuple[Thermal, Expr]:
        """The state and the pressure that the jump conditions give, for any compression."""
        square = (1 + strength) / self.mach**2
        density, pressure = 1 / (1 - compression), self.upstream_pressure + square * compression
        enthalpy = self.total_enthalpy - 0.5 + square * compression * (1 - compression / 2)
        return (density, density * enthalpy - pressure), pressure

    def shock_density_ratio(self) -> float:
        """ρ₂/ρ₁ across a normal shock."""
        return float(1 / (1 - self.compression(self.mach**2 - 1)))

    def stagnation(self) -> Thermal:
        """The gas once it has come to rest behind a normal shock."""
        strength = self.mach**2 - 1
        state, _ = self.behind(strength, self.compression(strength))
        rise = 0.5 / state[0] ** 2
        density, pressure, _ = self.isentrope(state, rise)(rise)
        return float(density), float(density * self.total_enthalpy - pressure)

    def hypersonic_density_ratio(self) -> float:
        """(γ + 1)/(γ − 1), for the `effective_gamma` behind a normal shock."""
        strength = self.mach**2 - 1
        gamma = self.effective_gamma(self.behind(strength, self.compression(strength))[0])
        return float((gamma + 1) / (gamma - 1))

    def expansion_angle(self, state: Thermal, mach: Expr) -> Expr:
        """The turn that took sonic gas to a Mach number, at the state's isentropic exponent."""
        pressure = self.pressure(state)
        return prandtl_meyer(mach, state[0] * self.sound_speed(state, pressure) ** 2 / pressure)

    def knudsen_number(self, reynolds: float) -> float:
        """The stream's mean free path, over the length of a Reynolds number."""
        return float(np.sqrt(np.pi * self.gamma / 2) * self.mach / reynolds)


def prandtl_meyer(mach: Expr, gamma: Expr) -> Expr:
    """The angle through which a sonic stream turns as it expands to a Mach number, in radians."""
    ratio, slope = np.sqrt((gamma + 1) / (gamma - 1)), np.sqrt(mach**2 - 1)
    return ratio * np.arctan(slope / ratio) - np.arctan(slope)
