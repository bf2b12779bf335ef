"""The hoist command as a whole process, timed from outside."""

import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

DEMOS = Path(__file__).parent.parent / "demos"
ONE_CORE = {max(os.sched_getaffinity(0))}


@dataclass
class Process:
    """Its wall time and peak memory, its summary, and the rows of its sweep."""

    seconds: float
    megabytes: float
    summary: dict
    rows: list


def hoist(verb, case, *settings, cold=False, cores=ONE_CORE):
    """Run a case, given as its text or its path. A ``cold`` run has an empty form cache."""
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch)
        if isinstance(case, str):
            (out / "case.toml").write_text(case)
            case = out / "case.toml"
        command = [Path(sys.executable).with_name("hoist"), verb, case, "--out", out / "results"]
        began = time.perf_counter()
        process = subprocess.Popen(
            [*command, *(f"--set={setting}" for setting in settings)],
            env=os.environ | ({"XDG_CACHE_HOME": scratch} if cold else {}),
            stdout=subprocess.DEVNULL,
            preexec_fn=lambda: os.sched_setaffinity(0, cores),
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        assert status == 0, f"{process.args} did not converge"
        table = out / "results" / "sweep.csv"
        rows = list(csv.DictReader(table.read_text().splitlines())) if table.exists() else []
        summary = json.loads((out / "results" / "summary.json").read_text())
        return Process(seconds, usage.ru_maxrss / 1024, summary, rows)


def median(runs):
    """The run of median time."""
    runs = sorted(runs, key=lambda run: run.seconds)
    return runs[len(runs) // 2]


def warm(verb, case, *settings, repeats=3):
    """The median of some runs, after one that fills the form cache."""
    hoist(verb, case, *settings)
    return median(hoist(verb, case, *settings) for _ in range(repeats))
