"""Time and memory of whole processes, on one core.

./run python benchmarks/cost.py
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

DEMOS = Path(__file__).parent.parent / "demos"


def measure(verb, case, folder):
    """The solver's seconds, the process's seconds, and its peak memory in MB."""
    command = [sys.executable, "-m", "hoist_fenicsx", verb, case, "--out", folder / "out"]
    began = time.perf_counter()
    environment = os.environ | {"XDG_CACHE_HOME": str(folder / "cache")}
    process = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    solver = json.loads((folder / "out" / "summary.json").read_text())["seconds"]
    return solver, time.perf_counter() - began, usage.ru_maxrss / 1024


def report(name, verb, case):
    with tempfile.TemporaryDirectory() as folder:
        cold, *warm = (measure(verb, case, Path(folder)) for _ in range(4))
    solver, process, memory = sorted(warm)[1]
    print(f"| {name} | {solver:.2f} | {process:.1f} | {memory:.0f} | {cold[1]:.0f} |", flush=True)


if __name__ == "__main__":
    print("| Run | Solver, s | Process, s | Memory, MB | Process with an empty cache, s |")
    with tempfile.TemporaryDirectory() as cases:
        for shape in ("cylinder", "sphere"):
            case = Path(cases) / f"{shape}.toml"
            case.write_text(f'flow.mach = 3\nbody.shape = "{shape}"\n')
            report(f"Default solve, {shape} at Mach 3", "solve", case)
    report("demos/cylinder", "solve", DEMOS / "cylinder" / "case.toml")
