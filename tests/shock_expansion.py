"""Exact plane flows of oblique shocks and fans. A benchmark shares this."""

import math
from itertools import pairwise

import numpy as np
from exact import _root, oblique_shock

from hoist_fenicsx.laws.gases.model import prandtl_meyer


def turned(mach, angle, gamma=1.4):
    """The Mach number and the pressure's ratio after a turn into the flow, or away from it."""
    if angle > 0:
        shock = oblique_shock(mach, angle, gamma)
        return shock.mach, shock.pressure
    after = _root(lambda m: prandtl_meyer(m, gamma) - prandtl_meyer(mach, gamma) + angle, 1, 50)
    heat = (2 + (gamma - 1) * mach**2) / (2 + (gamma - 1) * after**2)
    return after, heat ** (gamma / (gamma - 1))


def polygon_forces(upper, lower, mach, degrees, gamma=1.4):
    """The lift and the drag on the chord, for straight sides whose waves meet no wall again."""
    incidence, force = math.radians(degrees), np.zeros(2)
    for side, points in ((1, upper), (-1, lower)):
        local, pressure, heading = mach, 1.0, incidence
        for start, end in pairwise(np.array(points)):
            run, rise = end - start
            local, ratio = turned(local, side * (math.atan2(rise, run) - heading), gamma)
            pressure, heading = pressure * ratio, math.atan2(rise, run)
            force += side * (pressure - 1) * np.array([rise, -run]) * 2 / (gamma * mach**2)
    cosine, sine = math.cos(incidence), math.sin(incidence)
    return force @ (-sine, cosine), force @ (cosine, sine)


def write_channel(path, degrees=5.0, length=5.0):
    """A channel of height 1 whose floor rises from x = 0.5."""
    rise = (length - 0.5) * math.tan(math.radians(degrees))
    corners = [(0, 0), (0.5, 0), (length, rise), (length, 1), (0, 1)]
    path.write_text(
        "".join(f"Point({n}) = {{{x}, {y}, 0, 0.2}};\n" for n, (x, y) in enumerate(corners, 1))
        + "For n In {1:5}\n Line(n) = {n, n % 5 + 1};\nEndFor\n"
        + "Curve Loop(1) = {1:5};\nPlane Surface(1) = {1};\n"
    )
    return str(path)


def plateau_errors(wall, mach, degrees=5.0, gamma=1.4, margin=1e-6):
    """The worst error on each stretch of that channel's walls between two reflections."""
    angle, (x, y), pressure = math.radians(degrees), (0.5, 0.0), 1.0
    feet, pressures = [x], []
    while x < wall["x"].max():
        shock = oblique_shock(mach, angle, gamma)
        mach, pressure = shock.mach, pressure * shock.pressure
        if len(feet) % 2:
            x, y = x + (1 - y) / math.tan(shock.shock_angle), 1.0
        else:
            slope = math.tan(shock.shock_angle - angle)
            x = (1 + slope * x + 0.5 * math.tan(angle)) / (slope + math.tan(angle))
            y = (x - 0.5) * math.tan(angle)
        feet.append(x)
        pressures.append(pressure)
    errors = []
    for number, start in enumerate(feet[:-1]):
        # A wall has the pressure behind the shock that leaves it, until the next one arrives.
        end = feet[number + 2] if number + 2 < len(feet) else math.inf
        own = (
            (wall["wall"] == 1 + number % 2)
            & (wall["x"] > start + margin)
            & (wall["x"] < end - margin)
        )
        errors.append(np.abs(wall["pressure"][own] / pressures[number] - 1).max())
    return errors
