"""Closed-form relations of a perfect gas, relative to the stream ahead of a shock."""

import numpy as np

from hoist_fenicsx.laws.base import Expr
from hoist_fenicsx.laws.euler import Euler

SUTHERLAND = 110.4
"""Air's temperature in Sutherland's law, in K."""
STEFAN_BOLTZMANN = 5.670374419e-8


def air_viscosity(temperature: float) -> float:
    """Sutherland's law, in SI units."""
    return 1.458e-6 * temperature**1.5 / (temperature + SUTHERLAND)


def knudsen_number(law: Euler, reynolds: float) -> float:
    """The freestream's mean free path, over the length of a Reynolds number."""
    return float(np.sqrt(np.pi * law.gamma / 2) * law.mach / reynolds)


def shock_density_ratio(mach: Expr, gamma: float) -> Expr:
    """ρ₂/ρ₁ across a shock, from the Mach number normal to it."""
    return (gamma + 1) * mach**2 / ((gamma - 1) * mach**2 + 2)


def shock_pressure_ratio(mach: Expr, gamma: float) -> Expr:
    """p₂/p₁ across a shock, from the Mach number normal to it."""
    return 1 + 2 * gamma / (gamma + 1) * (mach**2 - 1)


def stagnation_temperature(mach: float, gamma: float) -> float:
    """T₀/T₁, which a shock leaves unchanged."""
    return 1 + 0.5 * (gamma - 1) * mach**2


def pitot_pressure(mach: float, gamma: float) -> float:
    """p₀₂/p₁: the pressure of gas brought to rest behind a normal shock (Rayleigh)."""
    pressure = shock_pressure_ratio(mach, gamma)
    heating = stagnation_temperature(mach, gamma) * shock_density_ratio(mach, gamma) / pressure
    return float(pressure * heating ** (gamma / (gamma - 1)))


def prandtl_meyer(mach: Expr, gamma: float) -> Expr:
    """The angle through which a sonic stream turns as it expands to a Mach number, in radians."""
    ratio, slope = np.sqrt((gamma + 1) / (gamma - 1)), np.sqrt(mach**2 - 1)
    return ratio * np.arctan(slope / ratio) - np.arctan(slope)


def behind_shock(law: Euler, normal: Expr) -> Expr:
    """Rows ρ, v_x, v_y and p behind shocks with these normals, which point upstream."""
    stream = np.array(law.upstream_state()[1:3], dtype=float)
    approach = -normal @ stream
    mach = np.maximum(law.mach * approach, 1.0)
    density = shock_density_ratio(mach, law.gamma)
    velocity = stream + (approach * (1 - 1 / density))[:, None] * normal
    pressure = law.upstream_pressure * shock_pressure_ratio(mach, law.gamma)
    return np.array([density, *velocity.T, pressure])


def conserved(law: Euler, density: Expr, u: Expr, v: Expr, pressure: Expr) -> Expr:
    """U, in a new last axis."""
    energy = pressure / (law.gamma - 1) + 0.5 * density * (u**2 + v**2)
    return np.stack([density, density * u, density * v, energy], axis=-1)


def stagnation_values(law: Euler) -> dict[str, float]:
    """The pressure and the temperature at the stagnation point, by the names of the results."""
    return {
        "stagnation_pressure": pitot_pressure(law.mach, law.gamma),
        "stagnation_temperature": stagnation_temperature(law.mach, law.gamma),
    }


def entropy_rise(law: Euler, u: Expr) -> Expr:
    """s/c_v above the freestream's, for states with their components first."""
    return np.log(law.pressure(u) / law.upstream_pressure / u[0] ** law.gamma)
