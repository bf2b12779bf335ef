"""A calorically perfect gas, with Sutherland's viscosity and a constant Prandtl number."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hoist_fenicsx.laws.base import Expr
from hoist_fenicsx.laws.gases.model import GasModel, Thermal

AIR_GAMMA, AIR_CONSTANT, AIR_PRANDTL = 1.4, 287.053, 0.71
"""The gas constant is the standard atmosphere's, in J/(kg K)."""
SUTHERLAND = 110.4
"""Air's temperature in Sutherland's law, in K."""
WARM = 1130.0
"""From this temperature of perfect air, in K, real air of the same enthalpy is 5% cooler."""


@dataclass(frozen=True)
class PerfectGas(GasModel):
    """p = (γ − 1) ρe.

    Attributes:
        sutherland: The temperature in Sutherland's law, over the stream's.
    """

    gamma: Expr = AIR_GAMMA
    sutherland: Expr = 0.0
    prandtl: Expr = AIR_PRANDTL

    @property
    def upstream_energy(self) -> Expr:
        return 1 / (self.gamma * (self.gamma - 1) * self.mach**2)

    def pressure(self, state: Thermal) -> Expr:
        return (self.gamma - 1) * state[1]

    def pressure_slopes(self, state: Thermal) -> tuple[Expr, Expr]:
        return 0, self.gamma - 1

    def mean_slopes(self, left: Thermal, right: Thermal, share: Expr) -> tuple[Expr, Expr]:
        return self.pressure_slopes(left)

    def sound_speed(self, state: Thermal, pressure: Expr) -> Expr:
        return (self.gamma * pressure / state[0]) ** 0.5

    def effective_gamma(self, state: Thermal) -> Expr:
        return self.gamma

    def temperature(self, state: Thermal, pressure_ratio: Expr) -> Expr:
        return pressure_ratio / state[0]

    def temperature_slopes(self, state: Thermal) -> tuple[Expr, Expr]:
        by_energy = 1 / self.upstream_energy / state[0]
        return -by_energy * state[1] / state[0], by_energy

    def transport(self, state: Thermal, temperature: Expr) -> tuple[Expr, Expr]:
        ratio = (1 + self.sutherland) / (temperature + self.sutherland)
        viscosity = ratio * temperature * temperature**0.5
        return viscosity, self.gamma * self.upstream_energy / self.prandtl * viscosity

    def at_enthalpy(self, pressure: Expr, enthalpy: Expr) -> Thermal:
        energy = pressure / (self.gamma - 1)
        return self.gamma * energy / enthalpy, energy

    def energy_at(self, density: Expr, pressure: Expr) -> Expr:
        return pressure / (self.gamma - 1)

    def compression(self, strength: Expr) -> Expr:
        return 2 * strength / ((self.gamma + 1) * (1 + strength))

    def isentrope(self, state: Thermal, most: float) -> Callable[[Expr], tuple[Expr, Expr, Expr]]:
        gamma, pressure = self.gamma, self.pressure(state)

        def along(rise: Expr) -> tuple[Expr, Expr, Expr]:
            heating = 1 + rise * state[0] / (gamma * state[1])
            squeeze = np.abs(heating) ** (1 / (gamma - 1))
            sound = np.sqrt(gamma * pressure / state[0] * np.abs(heating))
            return state[0] * squeeze, pressure * squeeze * heating, sound

        return along

    def entropy_rise(self, state: Thermal, pressure: Expr) -> Expr:
        return np.log(pressure / self.upstream_pressure / state[0] ** self.gamma)


def air_viscosity(temperature: float) -> float:
    """Sutherland's law, in SI units."""
    return 1.458e-6 * temperature**1.5 / (temperature + SUTHERLAND)
