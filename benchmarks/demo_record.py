"""Record the demos' outputs, cells and CPU time, and set two such records side by side.

    ./run python benchmarks/demo_record.py record SOURCE FILE [--demos NAME ...] [--limit SECONDS]
    ./run python benchmarks/demo_record.py compare FILE FILE [--over CHANGE]

SOURCE is a source tree or a commit, whose own demos are run with its own package. A run replaces
only those entries of FILE that it repeats. The time is that of the whole process, on one thread and
with a warm form cache.
"""

import argparse
import csv
import json
import math
import re
import runpy
import subprocess
import sys
import tempfile
import tomllib
from contextlib import suppress
from pathlib import Path

import cpu_time
from beside_commit import exported

NOT_CONVERGED = 3
QUICK_SECONDS = 8
"""A quicker demo is always run twice. Forms that are compiled already may still have to be built
in UFL to be found, which a run does not announce, and which only shows in so short a time."""
WARM_UPS = {
    "double_wedge": [
        "flow.mach=2.9",
        "continuation.stages=1",
        "continuation.remesh=[]",
        "mesh.refine=0",
        "mesh.adapt=0",
        "mesh.size=0.09",
    ],
    "ellipsoid_table": ["sweep.flow.mach=[3, 12]", "sweep.flow.gamma=[1.22]", "sweep.body.a=[0.6]"],
    "sphere_3d": ["flow.mach=2.1", "continuation.stages=1"],
}
"""Settings that make a long demo short, with the same forms."""
SCRIPT_ARGUMENTS = {"entry": ["12", "results"]}
"""Without them, it would write into the source tree."""
COSTS = {"format", "cells", "unknowns", "ranks", "residual", "iterations", "seconds", "designs"}
"""The numbers in a summary or a sweep's table that are not outputs."""
ROUNDING = 1e-9
"""An output under this, such as a symmetric body's lift, has no relative change."""


def numbers(tree, name=""):
    """The numbers in nested dictionaries, by dotted name."""
    if isinstance(tree, dict):
        parts = (numbers(tree[key], f"{name}.{key}") for key in tree if key not in COSTS)
        return {key: value for part in parts for key, value in part.items()}
    is_number = isinstance(tree, float | int) and not isinstance(tree, bool)
    return {name[1:]: [tree]} if is_number else {}


def read_results(folder, swept):
    """What a results folder holds. Each output is a list, with a value for each swept point."""
    summary = json.loads((folder / "summary.json").read_text())
    inputs = "case", "parameters", "exact", "freestream"
    outputs = numbers({key: value for key, value in summary.items() if key not in inputs})
    converged = summary["converged"]
    if swept:
        rows = list(csv.DictReader((folder / "sweep.csv").read_text("utf-8-sig").splitlines()))
        converged = all(row["converged"].lower() in ("true", "1") for row in rows)
        for name in outputs.keys() & rows[0].keys():
            outputs[name] = [float(row[name] or "nan") for row in rows]
    costs = {key: summary[key] for key in ("cells", "iterations")}
    return {"converged": converged, **costs, "outputs": outputs}


def run_script(path, *arguments):
    """Run a demo's script in this process, and print what its last solve gave."""

    def announce(event, details):
        if event == "subprocess.Popen" and "-shared" in details[1]:
            print("Compiling")

    sys.addaudithook(announce)
    sys.argv = [path, *arguments]
    names = runpy.run_path(path, run_name="__main__")
    if Path("results").exists():
        found = read_results(Path("results"), swept=True)
    else:
        last = names.get("solution") or names["result"]
        if getattr(last, "quantities", None):
            outputs = numbers(dict(last.quantities))
        else:
            _, states, weights = last.quadrature()
            outputs = {"integrals": (weights @ states).reshape(-1).tolist()}
        found = {"converged": last.converged, "cells": last.cells, "outputs": outputs}
    print(json.dumps(found))


def run_once(source, name, limit, settings=()):
    """One run of a demo, in a scratch folder."""
    case = source / "demos" / name / "case.toml"
    if case.exists():
        tables = tomllib.loads(case.read_text())
        verb = next((verb for verb in ("sweep", "optimize", "uq") if verb in tables), "solve")
        command = ["-m", "hoist_fenicsx", verb, case, "--out", "results"]
        command += [f"--set={setting}" for setting in settings]
    else:
        command = [Path(__file__).resolve(), "script", case.with_name(f"{name}.py")]
        command += SCRIPT_ARGUMENTS.get(name, [])
    with tempfile.TemporaryDirectory() as scratch:
        seconds, log = cpu_time.run(
            [sys.executable, *command],
            scratch,
            codes=(0, NOT_CONVERGED),
            limit=limit,
            PYTHONPATH=str(source),
        )
        if case.exists():
            found = read_results(Path(scratch) / "results", swept=verb == "sweep")
        else:
            found = json.loads(log.splitlines()[-1])
    return found | {"seconds": seconds, "compiled": bool(re.search(r"\bCompiling\b", log))}


def measure(source, name, limit):
    """A run of a demo that compiled nothing, or why there is none."""
    try:
        if name in WARM_UPS:
            with suppress(RuntimeError):  # The demo itself will show what is wrong.
                run_once(source, name, limit, WARM_UPS[name])
        run = run_once(source, name, limit)
        if run["compiled"] or run["seconds"] < QUICK_SECONDS:
            run = run_once(source, name, limit)
    except subprocess.TimeoutExpired:
        return {"failure": f"stopped after {limit:g} s"}
    except RuntimeError as error:
        return {"failure": str(error).strip().splitlines()[-1]}
    return run


def record(source, file, names, limit):
    with tempfile.TemporaryDirectory() as scratch:
        is_tree = (Path(source) / "hoist_fenicsx").is_dir()
        tree = Path(source).resolve() if is_tree else exported(source, Path(scratch))
        known = sorted(demo.name for demo in (tree / "demos").iterdir() if demo.is_dir())
        if unknown := sorted(set(names) - set(known)):
            sys.exit(f"{source} has no demo {unknown[0]}. It has: {', '.join(known)}.")
        subprocess.check_call([sys.executable, "-m", "compileall", "-q", tree / "hoist_fenicsx"])
        for name in names or known:
            run = measure(tree, name, limit)
            recorded = json.loads(file.read_text()) if file.exists() else {}
            file.write_text(json.dumps(recorded | {name: run | {"source": source}}, indent=1))
            print(f"{name}: {outcome(run)}", end="")
            print("" if "failure" in run else f", {run['cells']} cells, {run['seconds']:.1f} s")
            sys.stdout.flush()


def outcome(run):
    if "failure" in run:
        return run["failure"]
    words = "converged" if run["converged"] else "NOT CONVERGED"
    return f"{words}, timed with compiling" if run["compiled"] else words


def change(before, after):
    """The greatest change in a list of values, over the greatest value.

    It is infinite if a value has come or gone.
    """
    if [math.isnan(value) for value in before] != [math.isnan(value) for value in after]:
        return math.inf
    pairs = [pair for pair in zip(before, after, strict=True) if not math.isnan(pair[0])]
    size = max((abs(value) for pair in pairs for value in pair), default=0)
    return max(abs(new - old) for old, new in pairs) / size if size > ROUNDING else 0.0


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|")


def compare(first, second, over):
    before, after = (json.loads(file.read_text()) for file in (first, second))
    row("Demo", "Outcome", "Cells", "CPU seconds", "Ratio of times")
    row(*["---"] * 5)
    changes = []
    for name in sorted(before | after):
        old, new = (runs.get(name, {"failure": "not recorded"}) for runs in (before, after))
        outcomes = " → ".join(dict.fromkeys(map(outcome, (old, new))))
        if "failure" in old or "failure" in new:
            row(name, outcomes, "", "", "")
            continue
        cells, ratio = f"{old['cells']:,} → {new['cells']:,}", new["seconds"] / old["seconds"]
        row(name, outcomes, cells, f"{old['seconds']:.1f} → {new['seconds']:.1f}", f"{ratio:.2f}")
        for output in old["outputs"] | new["outputs"]:
            values = [run["outputs"].get(output, []) for run in (old, new)]
            if (relative := change(*values)) >= over:
                last = (f"{some[-1]:.8g}" if some else "none" for some in values)
                changes.append((name, output, " → ".join(last), f"{relative:.1e}"))
    print()
    row("Demo", "Output", "Last value", "Greatest relative change")
    row(*["---"] * 4)
    for cells in changes:
        row(*cells)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    verbs = parser.add_subparsers(dest="verb", required=True)
    recording, comparing = verbs.add_parser("record"), verbs.add_parser("compare")
    recording.add_argument("source", help="a source tree, or a commit")
    recording.add_argument("file", type=Path)
    recording.add_argument("--demos", nargs="+", default=[], help="by default, all")
    recording.add_argument("--limit", type=float, help="the seconds after which a run is stopped")
    comparing.add_argument("files", type=Path, nargs=2)
    comparing.add_argument("--over", type=float, default=0.0, help="leave out smaller changes")
    chosen = parser.parse_args()
    if chosen.verb == "record":
        record(chosen.source, chosen.file, chosen.demos, chosen.limit)
    else:
        compare(*chosen.files, chosen.over)


if __name__ == "__main__":
    if sys.argv[1:2] == ["script"]:
        run_script(*sys.argv[2:])
    else:
        main()
