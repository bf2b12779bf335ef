"""The table of 1,000 points: cost on one rank and two, memory, accuracy, and the reverse order.

./run python benchmarks/table.py FOLDER
"""

import csv
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from common import OUTPUTS, hoist, reference, row

CASE = Path(__file__).parent.parent / "demos" / "ellipsoid_table" / "case.toml"
MPIRUN = Path(sys.executable).with_name("mpirun")
AXES = hoist.load_case(CASE).as_dict()["sweep"]
REVERSED = [
    f"--set=sweep.{key}={{from={axis['to']}, to={axis['from']}, count={axis['count']}}}"
    for key, axis in AXES.items()
]


def sweep(name, ranks, *options):
    """Run the command, and return its rows by point. Memory is watched on one rank."""
    out, began, memory = Path(sys.argv[1]) / name, time.perf_counter(), []
    command = [sys.executable, "-m", "hoist_fenicsx", "sweep", CASE, "--quiet", "--out", out]
    launcher = [MPIRUN, "-n", str(ranks)] * (ranks > 1)
    with subprocess.Popen([*launcher, *command, *options]) as process:
        while process.poll() is None:
            if ranks == 1 and not (out / "summary.json").exists():
                memory.append(int(Path(f"/proc/{process.pid}/statm").read_text().split()[1]) / 256)
            time.sleep(0.25)
    seconds = time.perf_counter() - began
    with (out / "sweep.csv").open() as file:
        rows = list(csv.DictReader(file))
    good, mean = (
        sum(r["converged"] == "true" for r in rows),
        np.mean([int(r["iterations"]) for r in rows]),
    )
    quarters = [f"{part.max():.0f}" for part in np.array_split(memory, 4) if len(part)]
    row(
        name, ranks, good, f"{mean:.2f}", f"{seconds:.0f} s", f"MB by quarter: {' '.join(quarters)}"
    )
    return {
        tuple(round(float(r[key]), 9) for key in AXES): np.array([float(r[n]) for n in OUTPUTS])
        for r in rows
    }


if __name__ == "__main__":
    hoist.solve(hoist.load_case(CASE))  # Compiles the forms.
    shared, alone = sweep("two", 2), sweep("one", 1)
    for name, other in (("two ranks", shared), ("reversed", sweep("reversed", 2, *REVERSED))):
        row(name, f"{max(np.abs(other[at] / alone[at] - 1).max() for at in alone):.0e}")
    errors = []
    for at in np.random.default_rng(0).choice(list(alone), 16, replace=False).tolist():
        exact = reference(hoist.load_case(CASE, dict(zip(AXES, at, strict=True))).as_dict(), 1e-5)
        assert exact.converged, exact.stop_reason
        errors.append(np.abs(alone[tuple(at)] / [exact.quantities[n] for n in OUTPUTS] - 1).max())
    row("16 points against cold solves", f"{max(errors):.0e}")
