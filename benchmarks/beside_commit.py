"""The solver's CPU time on the slowest cases, beside that of an earlier commit.

    ./run python benchmarks/beside_commit.py COMMIT FOLDER [--outlines DIR] [--cases CASE ...]

Each solve has a process of its own, and is repeated if it had to compile a form. The measurements
are kept in FOLDER/commits.json, and a run replaces only those that it repeats. DIR holds the
outlines viking.csv, stardust.csv and msl.csv; a case whose outline is missing is left out.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parent.parent
ENOUGH_SECONDS = 60
"""A code does not repeat a case once it has spent so long on it."""
CYLINDER = {"flow": {"mach": 3}, "body": {"shape": "cylinder"}}
OUTPUTS = "drag_coefficient", "lift_coefficient", "standoff", "error_estimate"


def cases(outlines):
    def shield(name, **flow):
        file = str(outlines.resolve() / f"{name}.csv")
        return {"flow": flow, "body": {"shape": "outline", "file": file, "axisymmetric": True}}

    return {
        "cylinder": CYLINDER,
        "sweep": CYLINDER | {"sweep": {"flow.mach": {"from": 3, "to": 10, "count": 100}}},
        "viking": shield("viking", mach=6),
        "stardust": shield("stardust", mach=20),
        "apollo": {"flow": {"mach": 10, "angle_of_attack": 20}, "body": {"shape": "capsule"}},
        "msl": shield("msl", mach=10, angle_of_attack=16),
        "sphere_3d": str(ROOT / "demos" / "sphere_3d" / "case.toml"),
        "double_wedge": str(ROOT / "demos" / "double_wedge" / "case.toml"),
    }


def solve(case):
    """Solve with whichever hoist_fenicsx is first on the path, and print the measurement."""
    from hoist_fenicsx import solve, sweep

    events, began = [], time.process_time()
    swept = isinstance(case, dict) and "sweep" in case
    run = (sweep if swept else solve)(case, progress=events.append)
    total = time.process_time() - began
    last = run.last if swept else run
    measured = {
        "total": total,
        "seconds": total / (len(run.points) if swept else 1),
        "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        "cells": last.cells,
        "converged": run.converged,
        "outputs": {name: last.quantities[name] for name in OUTPUTS if name in last.quantities},
        "compiled": any(getattr(event, "text", "").startswith("Compiling") for event in events),
    }
    print(json.dumps(measured))


def measure(case, sources):
    """By code, the median of some solves with the package in its folder. The codes take turns."""
    command = [sys.executable, __file__, "--solve", json.dumps(case)]
    runs = {code: [] for code in sources}
    for source in sources.values():
        subprocess.check_call([sys.executable, "-m", "compileall", "-q", source / "hoist_fenicsx"])
    for _ in range(7):
        for code, source in sources.items():
            if sum(run["total"] for run in runs[code]) > ENOUGH_SECONDS:
                continue
            environment = os.environ | {"PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1"}
            run = {"compiled": True}
            while run["compiled"]:
                printed = subprocess.check_output(command, env=environment, text=True)
                run = json.loads(printed.splitlines()[-1])
            runs[code].append(run)
    return {
        code: sorted(some, key=lambda run: run["seconds"])[len(some) // 2]
        for code, some in runs.items()
    }


def exported(commit, folder):
    """A folder that holds the package and its demos as they were at a commit."""
    (target := folder / commit).mkdir(parents=True, exist_ok=True)
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", target], input=archive, check=True)
    return target


def report(measured):
    print("| Case | Code | Converged | Cells | Seconds | MB |", " | ".join(OUTPUTS), "| Faster |")
    for name, runs in measured.items():
        for code, run in runs.items():
            cost = f"{run['cells']:,}", f"{run['seconds']:.3g}", f"{run['megabytes']:,.0f}"
            outputs = (f"{run['outputs'].get(output, 0):.7g}" for output in OUTPUTS)
            ratio = f"{runs['then']['seconds'] / run['seconds']:.1f}" if "then" in runs else ""
            print("|", " | ".join([name, code, str(run["converged"]), *cost, *outputs, ratio]), "|")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("commit")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--outlines", type=Path, default=ROOT)
    parser.add_argument("--cases", nargs="*", choices=cases(ROOT), default=list(cases(ROOT)))
    parser.add_argument("--codes", nargs="+", choices=("then", "now"), default=("then", "now"))
    chosen = parser.parse_args()
    sources = {"then": exported(chosen.commit, chosen.folder.resolve()), "now": ROOT}
    file = chosen.folder / "commits.json"
    for name in chosen.cases:
        case = cases(chosen.outlines)[name]
        if isinstance(case, str) or Path(case["body"].get("file", ROOT)).exists():
            runs = measure(case, {code: sources[code] for code in chosen.codes})
            measured = json.loads(file.read_text()) if file.exists() else {}
            measured.setdefault(name, {}).update(runs)
            file.write_text(json.dumps(measured, indent=1))
    report(json.loads(file.read_text()) if file.exists() else {})


if __name__ == "__main__":
    if sys.argv[1:2] == ["--solve"]:
        solve(json.loads(sys.argv[2]))
    else:
        main()
