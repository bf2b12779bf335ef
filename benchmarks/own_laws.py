"""Orders of convergence on the Burgers and nozzle demos, against their exact solutions.

./run python benchmarks/own_laws.py
"""

import sys
from pathlib import Path

from mpi4py import MPI

import numpy as np
from common import row
from dolfinx.mesh import create_interval, create_rectangle

import hoist_fenicsx as hoist

ROOT = Path(__file__).parent.parent
sys.path += [str(ROOT / folder) for folder in ("tests", "demos/burgers", "demos/nozzle")]

import burgers  # noqa: E402
import exact_own_laws as exact  # noqa: E402
import nozzle  # noqa: E402

TIMES = (np.arange(20) + 0.5) / 40
BACK_PRESSURES = 0.65, 0.7, 0.75, 0.8, 0.85


def burgers_errors(solution):
    """The cells, the mean error in the shock's position, and the mean error in u."""
    assert solution.converged, solution.stop_reason
    shock = [solution.crossings((-0.2, t), (1, t))[:, 0].item() for t in TIMES]
    x, u, weights = solution.quadrature()
    error = np.average(np.abs(u - exact.burgers_state(*x.T)), weights=weights)
    return solution.cells, np.abs(shock - exact.burgers_shock(TIMES)).mean(), error


def nozzle_errors(solution):
    """The same, for the density."""
    assert solution.converged, solution.stop_reason
    back_pressure = solution.parameters["back_pressure"]
    shock = solution.discontinuities(least=0.2).item()
    x, u, weights = solution.quadrature()
    error = np.average(np.abs(u - exact.nozzle_state(x, back_pressure))[:, 0], weights=weights)
    return solution.cells, abs(shock - exact.nozzle_shock(back_pressure)), error


def refining(solution, errors, levels):
    """The errors of a solution and of its refinements, a row for each."""
    rows = [errors(solution)]
    for _ in range(levels - 1):
        solution = solution.refined()
        rows.append(errors(solution))
    return np.array(rows)


def burgers_study(order, levels=3):
    mesh = create_rectangle(MPI.COMM_SELF, [(-0.2, 0), (1, 0.5)], (6, 4))
    first = hoist.track(burgers.Burgers(), mesh, burgers.BOUNDARIES, space_time=True, order=order)
    return refining(first, burgers_errors, levels)


def nozzle_study(order, levels=4):
    """The means over several back pressures, since one shock's error may pass through zero."""
    mesh = create_interval(MPI.COMM_SELF, 16, [0, 1])
    laws = (nozzle.Nozzle(back_pressure=value) for value in BACK_PRESSURES)
    firsts = (hoist.track(law, mesh, nozzle.BOUNDARIES, order=order) for law in laws)
    return np.mean([refining(first, nozzle_errors, levels) for first in firsts], axis=0)


def orders(rows):
    """For the shock and the solution, the least-squares slope of the error against the halvings."""
    return -np.polyfit(np.arange(len(rows)), np.log2(rows[:, 1:]), 1)[0]


if __name__ == "__main__":
    row("Problem", "p", "Cells", "Shock error", "Order", "Solution error", "Order")
    for name, study in {"Burgers": burgers_study, "Nozzle": nozzle_study}.items():
        for order in (1, 2, 3):
            rows = study(order)
            shock, state = (", ".join(f"{e:.1e}" for e in errors) for errors in rows.T[1:])
            rates = [f"{rate:.1f}" for rate in orders(rows)]
            cells = ", ".join(f"{count:.0f}" for count in rows[:, 0])
            row(name, order, cells, shock, rates[0], state, rates[1])
