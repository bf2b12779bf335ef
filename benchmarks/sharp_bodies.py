"""Wedges, cones and double wedges with attached shocks, by default settings, against theory.

./run mpirun -n 2 python benchmarks/sharp_bodies.py [DOUBLE_WEDGES [SEED]]
"""

import itertools
import sys
from pathlib import Path

import numpy as np
from common import each, label, row, solve

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from ramps import plateau_errors, share_of_slip_on_faces

SHARES = (0.5, 0.7, 0.9)


def single(case):
    result = solve(case)
    away = result.wall["x"] > 0.05 * (case["body"]["shape"] == "cone")
    pressure = np.abs(result.wall["pressure"][away] / result.exact["wall_pressure"] - 1).max()
    angle = abs(result.quantities["shock_angle"] / result.exact["shock_angle"] - 1)
    return result.converged, result.cells, pressure, angle


def double(case):
    result = solve(case)
    errors, slip = plateau_errors(result, SHARES), share_of_slip_on_faces(result)
    cost = result.converged, result.cells, f"{result.seconds:.0f}"
    row(label(case), *cost, *(f"{error:.0e}" for error in errors), f"{slip:.3f}")


def draw(random):
    mach, *angles = random.uniform([6, 10, 26], [9, 15, 35]).round(1).tolist()
    body = {"shape": "double_wedge", "angles": angles, "lengths": [1, random.uniform(0.6, 1.5)]}
    return {"flow": {"mach": mach}, "body": body}


if __name__ == "__main__":
    count, seed = (*map(int, sys.argv[1:]), *(8, 0)[len(sys.argv) - 1 :])
    for shape in ("wedge", "cone"):
        grid = itertools.product((2.2, 4.0, 9.0), (8.0, 15.0, 22.0))
        cases = [{"flow": {"mach": m}, "body": {"shape": shape, "angle": a}} for m, a in grid]
        if rows := each(single, cases):
            converged, cells, pressure, angle = np.array(rows).T
            worst = f"pressure {pressure.max():.0e}", f"shock angle {angle.max():.0e}"
            row(shape, f"{converged.sum():.0f} of {len(cases)}", f"{cells.max():.0f} cells", *worst)
    random = np.random.default_rng(seed)
    each(double, [draw(random) for _ in range(count)])
