"""Exact solutions of the problems in demos/burgers, demos/nozzle and demos/shallow_water."""

import numpy as np
from scipy.optimize import brentq
from scipy.optimize.elementwise import find_root

GAMMA = 1.4


def burgers_shock(t, inflow=4.0):
    """The solution of dx/dt = (inflow + 3(x − 1)/(1 + 3t))/2 from the origin."""
    s = np.sqrt(1 + 3 * t)
    return 1 + inflow / 3 * s * (s - 1) - s


def burgers_state(x, t, inflow=4.0):
    return np.where(x < burgers_shock(t, inflow), inflow, 3 * (x - 1) / (1 + 3 * t))


def nozzle_shock(back_pressure):
    return brentq(lambda x: _nozzle(1.0, x)[2] - back_pressure, 0.501, 0.9999, xtol=1e-15)


def nozzle_state(x, back_pressure):
    """Density, momentum and energy, in the last axis."""
    density, speed, pressure = _nozzle(x, nozzle_shock(back_pressure))
    energy = pressure / (GAMMA - 1) + density * speed**2 / 2
    return np.stack([density, density * speed, energy], axis=-1)


def oblique_jump(froude, turn):
    """The weak jump's angle to the stream and its ratio of depths; angles are in degrees."""

    def ratio(angle):
        return (np.sqrt(1 + 8 * (froude * np.sin(angle)) ** 2) - 1) / 2

    def excess(angle):
        return angle - np.arctan(np.tan(angle) / ratio(angle)) - np.radians(turn)

    angles = np.linspace(np.arcsin(1 / froude), np.pi / 2, 200)
    angle = brentq(excess, angles[0], angles[excess(angles).argmax()], xtol=1e-15)
    return np.degrees(angle), ratio(angle)


def _area(x):
    return 1 + 2 * (x - 0.5) ** 2


def _mach(area_ratio, supersonic):
    def excess(mach, area_ratio):
        heat = (2 + (GAMMA - 1) * mach**2) / (GAMMA + 1)
        return heat ** ((GAMMA + 1) / (2 * GAMMA - 2)) / mach - area_ratio

    bracket = np.where(supersonic, 1.0, 1e-3), np.where(supersonic, 10.0, 1.0)
    return find_root(excess, bracket, args=(area_ratio,)).x


def _nozzle(x, shock):
    """Density, speed and pressure, from a reservoir at unit density and pressure."""
    square = _mach(_area(shock), True) ** 2
    compression = (GAMMA + 1) * square / ((GAMMA - 1) * square + 2)
    rise = (2 * GAMMA * square - GAMMA + 1) / (GAMMA + 1)
    total = np.where(x > shock, (compression**GAMMA / rise) ** (1 / (GAMMA - 1)), 1.0)
    mach = _mach(_area(x) * total, (x > 0.5) & (x <= shock))
    temperature = 1 / (1 + (GAMMA - 1) / 2 * mach**2)
    density = total * temperature ** (1 / (GAMMA - 1))
    return density, mach * np.sqrt(GAMMA * temperature), density * temperature
