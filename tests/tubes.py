"""Shock tubes, and their errors against the exact solution. The benchmark uses them too."""

from dataclasses import dataclass

import numpy as np
from exact import riemann

STATE = ("density", "velocity", "pressure")
SPEEDS = ("left_head", "left_tail", "contact", "right_tail", "right_head")
_SAMPLES = 20_000


def tube(left, right, gamma=1.4, **keys):
    """A case, from two states of (density, velocity, pressure)."""
    states = {"left": left, "right": right}
    table = {side: dict(zip(STATE, state, strict=True)) for side, state in states.items()}
    return {"flow": {"gamma": gamma}, "shock_tube": table | keys}


TUBES = {
    "Sod": tube((1, 0, 1), (0.125, 0, 0.1)),
    "Sod, mirrored": tube((0.125, 0, 0.1), (1, 0, 1)),
    "Sod, in SI units": tube((1.2, 0, 1e5), (0.15, 0, 1e4), end_time=6e-4),
    "Sonic fan": tube((1, 0.75, 1), (0.125, 0, 0.1), diaphragm=0.3),
    "Lax": tube((0.445, 0.698, 3.528), (0.5, 0, 0.571), end_time=0.13),
    "Two shocks": tube((1, 1, 1), (0.5, -1.5, 0.4), 5 / 3, end_time=0.15),
    "Two fans": tube((1, -0.8, 1), (0.6, 0.7, 0.8), 1.3, end_time=0.15),
    "Two fans, near a vacuum": tube((1, -2, 0.4), (1, 2, 0.4), end_time=0.15),
    "Pressure ratio 300": tube((1, 0, 300), (1, 0, 1), end_time=0.02),
    "Pressure and density ratio 300": tube((1, 0, 1), (1 / 300, 0, 1 / 300), end_time=0.1),
    "Pressure ratio 100,000": tube((1, 0, 1000), (1, 0, 0.01), end_time=0.012),
    "Colliding strong shocks": tube(
        (5.99924, 19.5975, 460.894), (5.99242, -6.19633, 46.095), diaphragm=0.4, end_time=0.035
    ),
    "Pressure ratio 1.01": tube((1, 0, 1.01), (1, 0, 1)),
    "One shock": tube((27 / 7, 20 / 9 * 1.4**0.5, 31 / 3), (1, 0, 1), diaphragm=0.2),
    "Moving contact": tube((1, 0.5, 1), (0.2, 0.5, 1)),
    "Contact at rest": tube((1.4, 0, 1), (1, 0, 1)),
    "Equal states": tube((1, 0.3, 1), (1, 0.3, 1)),
    "Waves leave the tube": tube((1, 0, 1), (0.125, 0, 0.1), diaphragm=0.7, end_time=0.8),
}


def solution(values):
    """The exact solution at some parameter values."""
    left, right = ([values[f"shock_tube.{side}.{k}"] for k in STATE] for side in ("left", "right"))
    return riemann(left, right, values["flow.gamma"])


@dataclass(frozen=True)
class Errors:
    """Densities are over the larger initial density, and speeds in the case's units.

    Attributes:
        mean: Of the density, on 0 ≤ x ≤ 1, with straight lines between the profile's rows.
        worst: Of the density, in any row. A row is compared with the exact state on its own side
            of each jump; an error in the jump's place shows in `mean` and in `jumps`.
        overshoot: How far any row's density leaves the exact range on its side of the contact.
        jumps: The worst speed of a shock or the contact.
        edges: The worst speed of a fan's head or tail.
    """

    mean: float
    worst: float
    overshoot: float
    jumps: float
    edges: float


def errors(values, quantities, profile):
    """The errors of a result's parameters, quantities and profile."""
    exact = solution(values)
    origin, time = values["shock_tube.diaphragm"], profile["t"][0]
    x, density, unit = profile["x"], profile["density"], max(exact.left[0], exact.right[0])
    places = np.clip(origin + time * np.array(exact.speeds), 0, 1)
    knots = np.unique(np.r_[np.linspace(0, 1, _SAMPLES), x, places])
    middles = 0.5 * (knots[1:] + knots[:-1])
    misses = np.interp(middles, x, density) - exact.sample((middles - origin) / time)[0]
    mean = np.abs(misses) @ np.diff(knots)

    found = np.array([quantities[f"{name}_speed"] for name in SPEEDS])
    on_left, on_right = (exact.pressure < state[2] for state in (exact.left, exact.right))
    fans = np.array([on_left, on_left, False, on_right, on_right])
    nudge, repeats = 1e-11 * np.ptp(found), 1.0 * (np.diff(x) == 0)
    speeds = (x - origin) / time + nudge * (np.r_[0, repeats] - np.r_[repeats, 0])
    walls = np.r_[-np.inf, np.array(exact.speeds)[~fans], np.inf]
    region = np.searchsorted(found[~fans], speeds)
    speeds = np.clip(speeds, walls[region] + nudge, walls[region + 1] - nudge)
    worst = np.abs(density - exact.sample(speeds)[0]).max()

    sides = np.array([[exact.left[0], exact.right[0]], exact.densities])
    ranges = sides[:, 1 * (speeds > exact.velocity)]
    overshoot = np.max([density - ranges.max(axis=0), ranges.min(axis=0) - density], initial=0)
    misses = np.abs(found - exact.speeds)
    densities = np.array([mean, worst, overshoot]) / unit
    return Errors(*densities, misses[~fans].max(), misses[fans].max(initial=0))
