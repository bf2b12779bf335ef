"""Default solves of random viscous flows, against solves of a higher degree.

./run mpirun -n 2 python benchmarks/random_heating.py [COUNT [SEED]]
"""

import sys

import numpy as np
from common import each, print_solve, print_spread, with_finer
from random_bodies import steepest_flank

TARGET, WRONG = 1e-3, 5e-3
STREAM = 220.0
OUTPUTS = ("standoff", "drag_coefficient", "friction_drag_coefficient", "stagnation_temperature")
HEATING = ("stagnation_heat_flux", "peak_heat_flux")


def between(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def draw_body(random, mach, gamma=1.4):
    """One whose nose has a radius of 1."""
    radius = 1 / between(random, 1.3, 3)
    shoulder = radius * between(random, 0.08, 0.4)
    angle, length = random.uniform(5, steepest_flank(mach, gamma)), between(random, 1.5, 8)
    bodies = [
        {"shape": "cylinder"},
        {"shape": "sphere"},
        {"shape": "capsule", "radius": radius, "nose_radius": 1.0, "shoulder_radius": shoulder},
        {"shape": "sphere_cone", "radius": 1.0, "angle": angle, "length": length},
    ]
    return bodies[random.integers(4)]


def draw(random):
    mach, knudsen = between(random, 2, 25), 1.0
    while knudsen > 0.04:
        reynolds = between(random, 1e3, 1e7)
        knudsen = 2 * 1.5 * mach / reynolds
    total = STREAM * (1 + 0.2 * mach**2)
    temperature = total * between(random, 1 / 40, 0.8) if random.uniform() < 0.85 else "adiabatic"
    flow = {"mach": mach, "reynolds": reynolds, "temperature": STREAM}
    return {"flow": flow, "body": draw_body(random, mach), "wall": {"temperature": temperature}}


def error_of(result, finer):
    """The greatest relative error, of an output or of the wall's heat flux, and whose it is."""
    heated = result.quantities.get("stagnation_heat_flux")
    names = [name for name in OUTPUTS + (HEATING if heated else ()) if name in result.quantities]
    errors = {name: abs(result.quantities[name] / finer.quantities[name] - 1) for name in names}
    if heated:
        own, exact = (
            np.hypot(wall["x"] - wall["x"].min(), wall["y"]) for wall in (result.wall, finer.wall)
        )
        upper, heat = finer.wall["y"] >= 0, finer.wall["heat_flux"]
        gap = result.wall["heat_flux"] - np.interp(own, exact[upper], heat[upper])
        errors["wall"] = np.sqrt(np.mean(gap**2)) / heat.max()
    return max(errors.values()), max(errors, key=errors.get)


def run(case):
    result, finer = with_finer(case)
    error, where = error_of(result, finer) if finer.converged else (np.nan, "")
    print_solve(case, result, finer, f"{error:.0e} {where}")
    return result.converged, result.seconds, error


def summarize(rows):
    converged, seconds, error = np.array(rows).T
    print(f"{converged.sum():.0f} of {len(rows)} converged")
    print_spread(converged, seconds, error, TARGET, WRONG)


if __name__ == "__main__":
    count, seed = (*map(int, sys.argv[1:]), *(200, 0)[len(sys.argv) - 1 :])
    random = np.random.default_rng(seed)
    if rows := each(run, [draw(random) for _ in range(count)]):
        summarize(rows)
