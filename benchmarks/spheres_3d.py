"""Spheres and ellipsoids on tetrahedra, against the axisymmetric solutions.

./run python benchmarks/spheres_3d.py            # default settings
./run mpirun -n 2 python benchmarks/spheres_3d.py paper
"""

import sys
from pathlib import Path

from common import MPI, errors, hoist, label, reference, row

PAPER = Path(__file__).parent.parent / "demos" / "sphere_3d" / "case.toml"


def report(name, case):
    result = hoist.solve(case)
    if MPI.COMM_WORLD.rank == 0:
        body = {key: value for key, value in result.case["body"].items() if key != "dimension"}
        flow = result.case["flow"] | {"angle_of_attack": 0}
        found = errors(result, reference({"flow": flow, "body": body}, 1e-5))
        cells = f"{max(i.cells for i in result.history)} → {result.cells}"
        row(name, result.converged, cells, f"{result.seconds:.0f} s", *(f"{e:.0e}" for e in found))


def default_cases():
    bodies = [{"shape": "sphere"}, *({"shape": "ellipsoid", "a": a, "b": 1} for a in (0.5, 3))]
    for body in bodies:
        for mach in (2.5, 20):
            yield {"flow": {"mach": mach}, "body": body | {"dimension": 3}}
    yield {"flow": {"mach": 4, "angle_of_attack": 10}, "body": bodies[0]}


if __name__ == "__main__":
    if "paper" in sys.argv:
        report("flux boundary", PAPER)
        for name, tables in [("at p = 2", {}), ("to a tolerance", {"discretization": {}})]:
            case = hoist.load_case(PAPER).as_dict() | tables | {"solver": {}}
            report(f"characteristic, {name}", case)
    else:
        for case in default_cases():
            report(label(case), case)
