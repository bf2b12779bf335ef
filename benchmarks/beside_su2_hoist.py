"""hoist's side of the comparison with SU2: whole `hoist solve` processes, on a warm form cache."""

import compileall
import importlib.util
import json
import sys
import tempfile
from pathlib import Path

import cpu_time
import numpy as np


def outputs(results, summary):
    found = {"drag": summary["drag_coefficient"], "lift": summary["lift_coefficient"]}
    if "stagnation_heat_flux" in summary:
        wall = np.genfromtxt(results / "wall.csv", delimiter=",", names=True)
        degrees = np.degrees(np.arctan2(wall["y"], -wall["x"]))
        found["heat_flux_0"] = summary["stagnation_heat_flux"]
        found["heat_flux_45"] = np.interp(45, degrees, wall["heat_flux"])
    return found


def run(case, name):
    """A record of one run. If that had to compile forms, it is run again."""
    command = [Path(sys.executable).with_name("hoist"), "solve", "case.toml"]
    command += [f"--set={setting}" for setting in case.settings[name]]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "case.toml").write_text(case.hoist)
        np.savetxt(folder / "wall.csv", case.su2.wall.outline(), delimiter=",")
        for results in folder / "first", folder / "again":
            seconds, log = cpu_time.run([*command, "--out", results], folder)
            if "Compiling" not in log:
                break
        summary = json.loads((results / "summary.json").read_text())
        return {
            "name": name,
            "cells": summary["cells"],
            "seconds": seconds,
            "settled": summary["converged"],
            "outputs": outputs(results, summary),
        }


def solve(case):
    """A record of each of its settings that converges."""
    # An installed copy has its bytecode, which a checkout may be told not to write.
    package = Path(importlib.util.find_spec("hoist_fenicsx").origin).parent
    compileall.compile_dir(package, quiet=2)
    for name in case.settings:
        try:
            yield run(case, name)
        except RuntimeError as failure:
            print(f"Left out: {name}. {failure}", file=sys.stderr)
