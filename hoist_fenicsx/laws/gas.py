"""Closed-form relations of a perfect gas, relative to the stream ahead of a shock."""

import numpy as np

from hoist_fenicsx.laws.base import Expr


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
