"""Random cones and cylinders with flares of 25° to 35°, at Mach 5 to 9, by default settings.

./run mpirun -n 2 python benchmarks/random_flares.py [COUNT [FIRST_SEED]]

A draw passes if it converges within two minutes of one core.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import each, solve
from random_vehicles import nose, onward

MOST_SECONDS = 120


def draw(seed, folder):
    """A few words, and a case whose outline is written into a folder."""
    random = np.random.default_rng(seed)
    mach, revolved = random.uniform(5, 9), random.random() < 0.8
    radius = np.exp(random.uniform(np.log(0.015), np.log(0.6))) if random.random() < 0.75 else 0
    cone, flare = np.radians([random.uniform(6, 20), random.uniform(25, 35)])
    points = nose(radius, cone)
    points = onward(points, cone, (1 - points[-1, 1]) / np.sin(cone))
    points = onward(points, 0, random.uniform(1, 5))
    points = onward(points, flare, random.uniform(0.2, 0.8) / np.sin(flare))
    if skirt := random.random() < 0.5:
        points = onward(points, 0, random.uniform(0.5, 2))
    np.savetxt(path := folder / f"{seed}.csv", points, delimiter=",")
    words = (
        f"{'revolved' if revolved else 'planar'}, Mach {mach:.2f}, nose {radius:.3f}, "
        f"{np.degrees(cone):.0f}° and {np.degrees(flare):.0f}°{', skirt' if skirt else ''}"
    )
    body = {"shape": "outline", "file": str(path), "axisymmetric": bool(revolved)}
    return words, {"flow": {"mach": round(float(mach), 3)}, "body": body}


def run(seed):
    began = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        words, case = draw(seed, Path(folder))
        result = solve(case)
    seconds, estimate = time.process_time() - began, result.quantities.get("error_estimate", np.nan)
    verdict = f"estimate {estimate:.0e}" if result.converged else f"FAILED: {result.stop_reason}"
    print(f"{seed} {words}: {result.cells} cells, {seconds:.0f} s, {verdict}", flush=True)
    return result.converged and seconds < MOST_SECONDS, seconds


if __name__ == "__main__":
    count, first = (*map(int, sys.argv[1:]), *(20, 1000)[len(sys.argv) - 1 :])
    if rows := each(run, list(range(first, first + count))):
        passed, seconds = np.array(rows, dtype=float).T
        print(f"{passed.sum():.0f} of {count} passed; the median took {np.median(seconds):.0f} s")
