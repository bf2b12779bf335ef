"""Shock tubes by default settings, against the exact Riemann solver of the tests.

./run python benchmarks/shock_tubes.py sweep
./run mpirun -n 2 python benchmarks/shock_tubes.py named
./run mpirun -n 2 python benchmarks/shock_tubes.py random|extreme [COUNT [SEED]]
"""

import math
import sys
import time
from dataclasses import astuple, fields
from pathlib import Path

from mpi4py import MPI

import numpy as np
from common import each, row, solve

from hoist_fenicsx.case.reading import load_case
from hoist_fenicsx.progress import silent
from hoist_fenicsx.runs.case_run import CaseRun

ROOT = Path(__file__).parent.parent
sys.path.append(str(ROOT / "tests"))

from exact import riemann  # noqa: E402
from tubes import TUBES, Errors, errors, tube  # noqa: E402

MEAN, WORST = 1e-3, 1e-2
NAMES = [field.name for field in fields(Errors)]
RANGES = {"random": (300, 10, 1.5, (1.1, 5 / 3)), "extreme": (1e5, 1e3, 6, (1.05, 3))}
"""The largest ratios of pressure and of density, the largest Mach number, and the range of γ."""


def draw(random, pressures, densities, mach, gammas):
    """A tube that opens no vacuum. Its waves stay inside; a third of the tubes start at rest."""
    while True:
        gamma, moving = random.uniform(*gammas), random.uniform() > 1 / 3
        states = [(1, 1), (densities ** random.uniform(-1, 1), pressures ** random.uniform(-1, 1))]
        sound = min(math.sqrt(gamma * p / density) for density, p in states)
        left, right = ((d, moving * sound * random.uniform(-mach, mach), p) for d, p in states)
        try:
            speeds = riemann(left, right, gamma).speeds
        except ValueError:
            continue
        diaphragm = random.uniform(0.3, 0.7)
        time = random.uniform(0.7, 0.95) / max(-speeds[0] / diaphragm, speeds[-1] / (1 - diaphragm))
        return tube(left, right, gamma, diaphragm=diaphragm, end_time=time)


def run(item):
    name, case = item
    result = solve(case)
    found = [math.nan] * len(NAMES)
    if result.profile:
        found = astuple(errors(result.parameters, result.quantities, result.profile))
    cost = result.cells, result.iterations, f"{result.seconds:.1f}"
    row(name, result.converged, *cost, *(f"{error:.0e}" for error in found))
    if not (result.converged and found[0] < MEAN and found[1] < WORST):
        print(case, result.stop_reason, flush=True)
    return result.converged, result.seconds, *found


def tubes(items):
    if MPI.COMM_WORLD.rank == 0:
        row("tube", "converged", "cells", "iterations", "seconds", *NAMES)
    if rows := each(run, items):
        converged, seconds, *found = np.array(rows).T
        good = (converged == 1) & (found[0] < MEAN) & (found[1] < WORST)
        print(f"{good.sum()} of {len(items)} converged within the targets")
        print(f"wrong yet marked converged: {((converged == 1) & ~good).sum()}")
        print("largest:", *(f"{n} {e[good].max():.1e}" for n, e in zip(NAMES, found, strict=True)))
        print(f"seconds: median {np.median(seconds):.1f}, most {seconds.max():.1f}")


def sweep():
    """The demo's sweep, point by point, since `hoist.sweep` keeps only the last profile."""
    case, began = load_case(ROOT / "demos" / "shock_tube" / "case.toml"), time.perf_counter()
    points, rows = case.sweep_points(), []
    run = CaseRun(case, points, MPI.COMM_SELF, silent)
    for point in points:
        row, outcome = run.solve(point)
        profile = run.flow.details(outcome.state)["profile"]
        found = errors(outcome.state.values, row.quantities, profile)
        rows.append([row.converged, len(outcome.state.field.mesh), *astuple(found)])
    passed, cells, *found = np.array(rows).T
    starts = sum(i.phase == "tracking-rays" and i.iteration == 1 for i in run.journal.history)
    print(f"{passed.sum():.0f} of {len(points)} converged, from {starts} shock-agnostic mesh")
    print(f"cells {cells.min():.0f} to {cells.max():.0f}; last final time {profile['t'][0]:.4f}")
    print("largest:", *(f"{n} {e.max():.1e}" for n, e in zip(NAMES, found, strict=True)))
    print(f"{run.journal.iterations} iterations, {time.perf_counter() - began:.0f} s")


if __name__ == "__main__":
    kind, *numbers = sys.argv[1:] or ["named"]
    if kind == "sweep":
        sweep()
    elif kind == "named":
        tubes(list(TUBES.items()))
    elif kind in RANGES:
        count, seed = (*map(int, numbers), *(60, 0)[len(numbers) :])
        random = np.random.default_rng(seed)
        tubes([(number, draw(random, *RANGES[kind])) for number in range(count)])
    else:
        sys.exit(__doc__)
