"""Enthalpy error under uniform refinement, on the Mach 3 cylinder and the workshop's flat face.

./run python benchmarks/convergence.py
"""

import numpy as np
from common import row, solve

CYLINDER = {"flow": {"mach": 3}, "body": {"shape": "cylinder"}}
FLAT_FACE = {"flow": {"mach": 4}, "body": {"shape": "flat_face"}}


def subsonic_error(result):
    """The RMS enthalpy error at the nodes of the cells that are subsonic throughout."""
    values, mach = result.fields[-1].values, result.parameters["flow.mach"]
    enthalpy = values["temperature"] / 0.4 + 0.5 * (values["velocity"] ** 2).sum(axis=-1)
    error = enthalpy / (1 / 0.4 + 0.5 * mach**2) - 1
    return np.sqrt(np.mean(error[values["mach"].max(axis=1) < 1] ** 2))


def study(case, order, levels):
    results = [solve(case, discretization={"order": order}, mesh={"refine": n}) for n in levels]
    assert all(result.converged for result in results)
    whole = np.array([result.quantities["enthalpy_error"] for result in results])
    subsonic = np.array([subsonic_error(result) for result in results])
    orders = (", ".join(f"{o:.1f}" for o in -np.diff(np.log2(e))) for e in (whole, subsonic))
    cells = ", ".join(str(result.cells) for result in results)
    row(case["body"]["shape"], order, cells, ", ".join(f"{e:.1e}" for e in whole), *orders)


if __name__ == "__main__":
    row("Body", "p", "Cells", "Enthalpy error", "Order", "Order where subsonic")
    for order in (1, 2, 3, 4):
        study(CYLINDER, order, range(4 if order < 4 else 3))
    study(FLAT_FACE, 3, range(3))
