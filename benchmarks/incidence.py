"""The two demos at incidence, and how much their last point changes on a finer mesh.

./run mpirun -n 2 python benchmarks/incidence.py [FOLDER]
"""

import sys
from pathlib import Path

from common import MPI, hoist, row

DEMOS = Path(__file__).parent.parent / "demos"
FORCES = ("drag_coefficient", "lift_coefficient", "moment_coefficient")

if __name__ == "__main__":
    say = row if MPI.COMM_WORLD.rank == 0 else lambda *cells: None
    for name in ("capsule_incidence", "sphere_cone_incidence"):
        case, origin = DEMOS / name / "case.toml", {"reference.moment_point": [0, 0]}
        out = Path(sys.argv[1]) / name if sys.argv[1:] else None
        sweep = hoist.sweep(hoist.load_case(case, origin), out=out)
        for point in sweep.points:
            forces = (f"{point.quantities[key]:.5f}" for key in FORCES)
            say(name, *point.values.values(), point.converged, *forces, f"{point.seconds:.0f} s")
        last = sweep.last
        size = 0.72 * 0.6 * last.wall["y"].max()
        fine = hoist.solve(
            hoist.load_case(case, origin | {**sweep.points[-1].values, "mesh.size": size})
        )
        changes = (f"{abs(fine.quantities[key] / last.quantities[key] - 1):.0e}" for key in FORCES)
        say(name, f"from {last.cells} to {fine.cells} cells", fine.converged, *changes)
