"""The least-drag nose from three starts, and its gain on a finer mesh.

./run mpirun -n 2 python benchmarks/least_drag.py
"""

from pathlib import Path

import numpy as np
from common import MPI, each, hoist, reference, row

CASE = Path(__file__).parent.parent / "demos" / "least_drag" / "case.toml"
PARABOLOID = np.array(hoist.load_case(CASE).body.heights)
STARTS = {
    "paraboloid": PARABOLOID,
    "blunter": 1.4 * PARABOLOID - 0.4 * PARABOLOID**2,
    "more slender": 0.7 * PARABOLOID + 0.3 * PARABOLOID**2,
}


def best(name):
    case = hoist.load_case(CASE, {"body.heights": STARTS[name].tolist()})
    found = hoist.optimize(case, comm=MPI.COMM_SELF)
    drags = (f"{p.quantities['drag_coefficient']:.6f}" for p in (found.points[0], found.result))
    row(name, found.converged, len(found.points), *drags, f"{found.result.seconds:.0f} s")
    return list(found.values.values())


if __name__ == "__main__" and (heights := each(best, list(STARTS))):
    row("spread of the heights", f"{np.ptp(heights, axis=0).max():.0e}")
    for name, values in (("paraboloid", PARABOLOID.tolist()), ("optimum", heights[0])):
        fine = reference(hoist.load_case(CASE, {"body.heights": values}).as_dict(), 2e-5)
        row(
            name,
            fine.converged,
            f"{fine.cells} cells of degree 5",
            fine.quantities["drag_coefficient"],
        )
