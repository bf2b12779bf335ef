"""Exact solutions with several waves, for tests and benchmarks. No solver uses them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from hoist_fenicsx.laws import oblique
from hoist_fenicsx.laws.gases.model import prandtl_meyer
from hoist_fenicsx.laws.gases.perfect import PerfectGas


def stagnation_temperature(mach, gamma):
    return 1 + 0.5 * (gamma - 1) * mach**2


def shock_density_ratio(mach, gamma):
    return (gamma + 1) * mach**2 / ((gamma - 1) * mach**2 + 2)


def shock_pressure_ratio(mach, gamma):
    return 1 + 2 * gamma / (gamma + 1) * (mach**2 - 1)


def pitot_pressure(mach, gamma):
    """Rayleigh's formula."""
    pressure = shock_pressure_ratio(mach, gamma)
    heating = stagnation_temperature(mach, gamma) * shock_density_ratio(mach, gamma) / pressure
    return pressure * heating ** (gamma / (gamma - 1))


def oblique_shock(mach, angle, gamma):
    return oblique.oblique_shock(PerfectGas(mach, gamma), angle)


def conical_shock(mach, angle, gamma):
    return oblique.conical_shock(PerfectGas(mach, gamma), angle)


def steepest_attached(mach, gamma, cone):
    return oblique.steepest_attached(PerfectGas(mach, gamma), cone)


def steepest_supersonic(mach, gamma, cone):
    return oblique.steepest_supersonic(PerfectGas(mach, gamma), cone)


def _root(function, low, high):
    return brentq(function, low, high, xtol=1e-300, rtol=1e-15, maxiter=500)


@dataclass(frozen=True)
class Riemann:
    """The solution of a Riemann problem. States are (density, velocity, pressure).

    Attributes:
        pressure: At the contact, as is `velocity`.
        densities: Left and right of the contact.
        speeds: Left head, left tail, contact, right tail, right head. A shock's head is its tail.
    """

    left: tuple
    right: tuple
    gamma: float
    pressure: float
    velocity: float
    densities: tuple
    speeds: tuple

    def sample(self, xi):
        """Density, velocity and pressure at xi = (x - diaphragm) / t."""
        xi = np.asarray(xi, dtype=float)
        states = [
            self.left,
            self._fan(self.left, -1, np.clip(xi, *self.speeds[:2])),
            (self.densities[0], self.velocity, self.pressure),
            (self.densities[1], self.velocity, self.pressure),
            self._fan(self.right, 1, np.clip(xi, *self.speeds[3:])),
        ]
        before = [xi < speed for speed in self.speeds]
        return tuple(
            np.select(before, [np.float64(state[i]) for state in states], self.right[i])
            for i in range(3)
        )

    def _fan(self, state, side, xi):
        (density, velocity, pressure), gamma = state, self.gamma
        sound = math.sqrt(gamma * pressure / density)
        ratio = np.clip((2 + (gamma - 1) * side * (xi - velocity) / sound) / (gamma + 1), 0, 1)
        thinning = ratio ** (2 / (gamma - 1))
        return density * thinning, xi - side * sound * ratio, pressure * thinning**gamma


def riemann(left, right, gamma=1.4):
    """Solve the Riemann problem of two states that open no vacuum."""

    def wave(state, side, star):
        """The velocity and density behind a wave to the pressure `star`, and its head and tail."""
        density, velocity, pressure = state
        sound, ratio = math.sqrt(gamma * pressure / density), star / pressure
        if ratio > 1:
            mach = math.sqrt(1 + (gamma + 1) / (2 * gamma) * (ratio - 1))
            squeeze = (gamma + 1) * mach**2 / ((gamma - 1) * mach**2 + 2)
            speed = velocity + side * sound * mach
            return speed - side * sound * mach / squeeze, density * squeeze, speed, speed
        cooled = sound * ratio ** ((gamma - 1) / (2 * gamma))
        behind = velocity + side * 2 * (cooled - sound) / (gamma - 1)
        head, tail = velocity + side * sound, behind + side * cooled
        return behind, density * ratio ** (1 / gamma), head, tail

    def gap(star):
        return wave(right, 1, star)[0] - wave(left, -1, star)[0]

    if gap(0) >= 0:
        raise ValueError("the states open a vacuum")
    high = max(left[2], right[2])
    while gap(high) < 0:
        high *= 4
    star = _root(gap, 0, high)
    velocity, left_density, *left_speeds = wave(left, -1, star)
    _, right_density, *right_speeds = wave(right, 1, star)
    speeds = (*left_speeds, velocity, *right_speeds[::-1])
    densities = left_density, right_density
    return Riemann(tuple(left), tuple(right), gamma, star, velocity, densities, speeds)


@dataclass(frozen=True)
class DoubleWedge:
    """Two attached shocks that merge. Angles are in radians to the stream.

    Attributes:
        pressures: On the two ramps, over the freestream's.
        triple_point: Where the shocks meet, as (x, y).
        plateau_end: The x at which the first wave from there reaches the second ramp, which is
            taken to be long enough.
        slip_angle: At the triple point, as is `merged_shock_angle`.
    """

    pressures: tuple
    triple_point: tuple
    plateau_end: float
    slip_angle: float
    merged_shock_angle: float


def double_wedge(mach, angles_degrees, lengths=(1, 1), gamma=1.4):
    """Solve a concave double wedge by shock polars; a ValueError if they have no such solution."""
    first, second = map(math.radians, angles_degrees)
    if second <= first:
        raise ValueError("the corner makes no shock")
    lead = oblique_shock(mach, first, gamma)
    inner = lead and oblique_shock(lead.mach, second - first, gamma)
    if inner is None or inner.mach <= 1:
        raise ValueError("a shock is detached, or leaves subsonic flow")
    plateau = lead.pressure * inner.pressure
    corner = lengths[0] * np.array([math.cos(first), math.sin(first)])
    triple = _crossing(np.zeros(2), lead.shock_angle, corner, first + inner.shock_angle)

    def reflected(pressure):
        """How far the wave to this pressure turns the flow up, and its angle to that flow."""
        ratio = pressure / plateau
        if ratio > 1:
            normal = math.sqrt(1 + (gamma + 1) / (2 * gamma) * (ratio - 1))
            angle = math.asin(min(normal / inner.mach, 1))
            squeeze = (gamma + 1) * normal**2 / ((gamma - 1) * normal**2 + 2)
            return math.atan(math.tan(angle) / squeeze) - angle, angle
        total = stagnation_temperature(inner.mach, gamma) / ratio ** ((gamma - 1) / gamma)
        expanded = math.sqrt(2 * (total - 1) / (gamma - 1))
        turn = prandtl_meyer(expanded, gamma) - prandtl_meyer(inner.mach, gamma)
        return turn, math.asin(1 / inner.mach)

    def mismatch(slip):
        return second + reflected(oblique_shock(mach, slip, gamma).pressure)[0] - slip

    steepest = steepest_attached(mach, gamma, cone=False)
    if mismatch(steepest) > 0:
        raise ValueError("the merged shock cannot turn the flow far enough")
    slip = _root(mismatch, first, steepest)
    merged = oblique_shock(mach, slip, gamma)
    end = _crossing(corner, second, triple, second - reflected(merged.pressure)[1])
    pressures = lead.pressure, plateau
    return DoubleWedge(pressures, tuple(triple.tolist()), float(end[0]), slip, merged.shock_angle)


def _crossing(a, angle_a, b, angle_b):
    """Where two lines meet, each given by a point and an angle."""
    dx, dy = b - a
    reach = (dx * math.sin(angle_b) - dy * math.cos(angle_b)) / math.sin(angle_b - angle_a)
    return a + reach * np.array([math.cos(angle_a), math.sin(angle_a)])
