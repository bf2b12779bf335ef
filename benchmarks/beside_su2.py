"""Error against CPU time, beside SU2, on four flows. Whole processes, on one thread.

    ./run python benchmarks/beside_su2.py FOLDER [--codes [CODE ...]] [--cases CASE ...]

The measurements are kept in FOLDER/su2.json, and a run replaces only those that it repeats. The
tables and docs/pictures/su2.png show all that are there; `--codes` alone measures nothing. SU2's
side needs SU2_CFD 8.5 on the PATH, as from conda-forge's su2.
"""

import argparse
import json
import shutil
import sys
from pathlib import Path

import beside_su2_hoist
import beside_su2_report as report
import su2_peer
from beside_su2_cases import CASES

PICTURE = Path(__file__).parent.parent / "docs" / "pictures" / "su2.png"
SOLVERS = {"hoist": beside_su2_hoist.solve, "su2": lambda case: su2_peer.solve(case.su2)}


def measure(case, code, repeats):
    """Each of a code's runs, from coarse to fine, at the median of its times."""
    rounds = {}
    for _ in range(repeats):
        for run in SOLVERS[code](case):
            rounds.setdefault(run["name"], []).append(run)
            progress = f"{run['seconds']:.3g} s, error {case.error(run['outputs']):.1e}"
            print(f"{case.title}, {code}, {run['name']}: {progress}", file=sys.stderr)
    return [
        sorted(runs, key=lambda run: run["seconds"])[len(runs) // 2] for runs in rounds.values()
    ]


def arguments():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--codes", nargs="*", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--repeats", type=int, default=3, help="times are medians of so many")
    chosen = parser.parse_args()
    if chosen.repeats < 1:
        parser.error("--repeats must be at least 1")
    if "su2" in chosen.codes and not shutil.which("SU2_CFD"):
        parser.error("SU2_CFD is not on the PATH. Install conda-forge's su2, or give --codes hoist")
    return chosen


if __name__ == "__main__":
    chosen = arguments()
    chosen.folder.mkdir(parents=True, exist_ok=True)
    file = chosen.folder / "su2.json"
    measured = json.loads(file.read_text()) if file.exists() else {}
    for key in chosen.cases:
        for code in chosen.codes:
            measured.setdefault(key, {})[code] = measure(CASES[key], code, chosen.repeats)
            file.write_text(json.dumps(measured, indent=1))
    if not measured:
        sys.exit(f"{file} holds no measurements.")
    print(report.every_run(measured), report.at_equal_error(measured), sep="\n")
    report.draw(measured, PICTURE)
