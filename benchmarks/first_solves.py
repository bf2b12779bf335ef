"""First solves of the cylinder from shock-agnostic meshes, with one set of defaults.

./run mpirun -n 2 python benchmarks/first_solves.py [COUNT [SEED]]
"""

import sys

import numpy as np
from common import each, errors, label, reference, solve

TARGET = 3e-3


def draw(random):
    flow = {"mach": random.uniform(2, 5), "gamma": random.uniform(1.25, 1.5)}
    mesh = {"size": random.uniform(0.4, 0.7), "seed": int(random.integers(1000))}
    return {"flow": flow, "body": {"shape": "cylinder"}, "mesh": mesh}


def run(case):
    result = solve(case, start={"method": "track"}, solver={"shock_boundary": "flux"})
    error = errors(result, reference(case, 1e-4))
    tries = sum(row.phase == "first-order" and row.iteration == 0 for row in result.history)
    print(
        f"{label(case)}: {result.converged}, {tries} mesh, {result.cells} cells,",
        f"{result.seconds:.0f} s, errors {error[0]:.0e} {error[1]:.0e} {error[2]:.0e}",
        flush=True,
    )
    return result.converged, tries, result.seconds, *error


if __name__ == "__main__":
    count, seed = (*map(int, sys.argv[1:]), *(60, 0)[len(sys.argv) - 1 :])
    random = np.random.default_rng(seed)
    if rows := each(run, [draw(random) for _ in range(count)]):
        converged, tries, seconds, *error = np.array(rows).T
        good = (converged == 1) & (error[0] < TARGET)
        print(f"{good.sum()} of {count} within {TARGET:g} on stand-off,", end=" ")
        print(f"{(good & (tries == 1)).sum()} on their first mesh")
        print(f"wrong yet marked converged: {((converged == 1) & ~good).sum()}")
        print(
            "worst stand-off, drag, stagnation pressure:", *(f"{e[good].max():.1e}" for e in error)
        )
        print(f"seconds: median {np.median(seconds):.1f}, most {seconds.max():.1f}")
