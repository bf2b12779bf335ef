"""Ellipses and ellipsoids at the corners of their range: defaults, and accuracy on request.

./run mpirun -n 2 python benchmarks/ellipses.py
"""

from itertools import product

import numpy as np
from common import each, errors, label, reference, row, solve

TOLERANCES = (None, 1e-3, 1e-5)


def run(case):
    exact = reference(case, 1e-6 if case["flow"]["mach"] >= 2 else 1e-4)
    tolerances = TOLERANCES if case["flow"]["mach"] >= 2 else TOLERANCES[:2]
    results = [solve(case, discretization={"tolerance": t} if t else {}) for t in tolerances]
    worst = [max(errors(r, exact)) if r.converged else np.inf for r in results]
    estimate = exact.quantities.get("error_estimate", np.nan)
    print(label(case), *(f"{e:.0e}" for e in worst), f"reference {estimate:.0e}", flush=True)
    return case["flow"]["mach"], *worst, *[np.nan] * (len(TOLERANCES) - len(worst))


if __name__ == "__main__":
    corners = product((1.5, 2, 25), ("ellipse", "ellipsoid"), (1.1, 1.67), (0.5, 3))
    cases = [
        {"flow": {"mach": mach, "gamma": gamma}, "body": {"shape": shape, "a": a, "b": 1}}
        for mach, shape, gamma, a in corners
    ]
    if rows := each(run, cases):
        table = np.array(rows)
        row("Worst error at Mach", *(t or "default" for t in TOLERANCES))
        for mach in np.unique(table[:, 0]):
            row(mach, *(f"{e:.0e}" for e in table[table[:, 0] == mach, 1:].max(axis=0)))
