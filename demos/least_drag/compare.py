"""The optimised nose beside three classical ones of the same length and base.

./run hoist optimize demos/least_drag/case.toml
./run python demos/least_drag/compare.py [RESULTS]
"""

import json
import sys
from math import atan, cos, degrees, sin, tan
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq

import hoist_fenicsx as hoist

folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).with_name("case_results")
if not (folder / "wall.csv").exists():
    sys.exit(f"{folder} has no results. Run hoist optimize first.")
best = json.loads((folder / "summary.json").read_text())
flow, length, base = (
    best["case"]["flow"],
    *map(best["parameters"].get, ("body.length", "body.radius")),
)


def sphere_cone(nose):
    def excess(angle):
        return nose * cos(angle) + (length - nose * (1 - sin(angle))) * tan(angle) - base

    angle = degrees(brentq(excess, 0, 1.5))
    return {"shape": "sphere_cone", "radius": nose, "angle": angle, "length": length}


RIVALS = {
    "cone": {"shape": "cone", "angle": degrees(atan(base / length)), "length": length},
    "sphere-cone": sphere_cone(0.2 * base),
    "3/4 power": {"shape": "power_law", "radius": base, "length": length, "exponent": 0.75},
}

noses = {}
for name, body in RIVALS.items():
    result = hoist.solve({"flow": flow, "body": body})
    assert result.converged, result.stop_reason
    noses[name] = result.quantities["drag_coefficient"], result.wall
noses["optimised"] = (
    best["drag_coefficient"],
    np.genfromtxt(folder / "wall.csv", delimiter=",", names=True),
)

figure = Figure(figsize=(7, 4), layout="constrained")
axes = figure.add_subplot(xlabel="x", ylabel="y", aspect="equal")
for name, (drag, wall) in noses.items():
    print(f"{name:12} {drag:.5f}")
    upper = wall["y"] >= 0
    axes.plot(wall["x"][upper] - wall["x"].min(), wall["y"][upper], label=f"{name}, {drag:.4f}")
axes.legend(title="drag coefficient")
figure.savefig(folder / "noses.png", dpi=150)
