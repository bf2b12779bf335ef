"""Tables with sweep.tolerance: the solves that they take, and their errors at rows not solved.

./run python benchmarks/interpolated_table.py [capsule]
"""

import sys

import numpy as np
from common import hoist, row

SPHERE = {
    "body": {"shape": "sphere"},
    "sweep": {
        "flow.mach": {"from": 2, "to": 20, "count": 50},
        "flow.gamma": {"from": 1.15, "to": 1.67, "count": 40},
        "tolerance": 1e-4,
    },
}
ELLIPSOID = {
    "body": {"shape": "ellipsoid", "b": 1.0},
    "sweep": {
        "flow.mach": {"from": 3, "to": 12, "count": 50},
        "body.a": {"from": 0.6, "to": 1.5, "count": 40},
        "tolerance": 1e-4,
    },
}
CAPSULE = {
    "body": {"shape": "capsule"},
    "sweep": {
        "flow.mach": {"from": 5, "to": 24, "count": 20},
        "flow.angle_of_attack": {"from": 0, "to": 20, "count": 21},
        "tolerance": 2e-3,
    },
}


def measure(case, tests):
    sweep = hoist.sweep(case)
    others = [point for point in sweep.points if not point.solved]
    errors, estimates = [], []
    for point in np.random.default_rng(0).choice(others, min(tests, len(others)), replace=False):
        exact = hoist.solve(hoist.load_case(case, point.values)).quantities
        names = "standoff", "drag_coefficient", "stagnation_pressure", "stagnation_temperature"
        errors.append(max(abs(point.quantities[name] / exact[name] - 1) for name in names))
        estimates.append(point.quantities["error_estimate"])
    solved = f"{len(sweep.points) - len(others)} of {len(sweep.points)} solved"
    worst = f"error {max(errors, default=0):.0e}, estimate {max(estimates, default=0):.0e}"
    row(case["body"]["shape"], sweep.converged, solved, f"{sweep.last.seconds:.0f} s", worst)


if __name__ == "__main__":
    if "capsule" in sys.argv:
        measure(CAPSULE, 1)
    else:
        measure(SPHERE, 16)
        measure(ELLIPSOID, 16)
