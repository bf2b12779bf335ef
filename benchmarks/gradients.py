"""Sensitivities against differences of solves and against the truth, and their cost.

./run python benchmarks/gradients.py
"""

import numpy as np
from common import OUTPUTS, hoist, label, row

CASES = [
    {"flow": {"mach": 3.0}, "body": {"shape": "cylinder"}},
    {"flow": {"mach": 8.0, "gamma": 1.2}, "body": {"shape": "ellipsoid", "a": 0.7, "b": 1.0}},
    {"flow": {"mach": 10.0}, "body": {"shape": "capsule", "nose_radius": 2.4}},
    {"flow": {"mach": 5.0}, "body": {"shape": "sphere_cone", "angle": 20.0, "length": 2.0}},
    {"flow": {"mach": 4.0, "angle_of_attack": 5.0}, "body": {"shape": "ellipse", "a": 1.5, "b": 1}},
]
SPLINE = {"flow": {"mach": 6.0}, "body": {"shape": "spline", "length": 1.0, "count": 20}}


def gradient(case):
    """The result, and d ln Q / d ln μ by parameter."""
    result = hoist.solve(case | {"sensitivities": {}})
    assert result.converged, result.stop_reason
    found, values = result.sensitivities, result.parameters
    return result, {
        key: np.array([found[n][key] * values[key] / result.quantities[n] for n in OUTPUTS])
        for key in found["standoff"]
    }


def difference(solve, key, value, step=1e-4):
    ends = [solve({key: value * np.exp(h)}) for h in (step, -step)]
    return np.log([ends[0].quantities[n] / ends[1].quantities[n] for n in OUTPUTS]) / (2 * step)


def mismatch(found, expected):
    """The greatest error of a quantity's gradient, over that gradient's length."""
    found, expected = (np.array([rows[key] for key in found]) for rows in (found, expected))
    return f"{(np.abs(found - expected) / np.linalg.norm(expected, axis=0)).max():.0e}"


if __name__ == "__main__":
    row("Case", "Against warm differences", "Against cold ones", "Against degree 5")
    for case in CASES:
        result, found = gradient(case)
        model = hoist.Model(case)
        model()
        differences = [
            {key: difference(solve, key, result.parameters[key]) for key in found}
            for solve in (model, lambda values, c=case: hoist.solve(hoist.load_case(c, values)))
        ]
        true = gradient(case | {"discretization": {"tolerance": 1e-5}})[1]
        row(label(case), *(mismatch(found, other) for other in (*differences, true)))
    cases = SPLINE, SPLINE | {"sensitivities": {"parameters": ["body.heights"]}}
    plain, both = (min(hoist.solve(case).seconds for _ in range(4)) for case in cases)
    row("A spline of 20 heights", f"solve {plain:.2f} s", f"gradients {both - plain:.2f} s")
