"""Real vehicles, a diamond airfoil and a channel, by default settings, beside their right values.

./run python benchmarks/vehicles.py [FOLDER]

FOLDER holds further outlines, by the names below. Those that are not there are left out.
"""

import math
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import row, solve

ROOT = Path(__file__).parent.parent
sys.path.insert(0, str(ROOT / "tests"))
from exact import conical_shock  # noqa: E402
from shock_expansion import plateau_errors, polygon_forces, write_channel  # noqa: E402

DIAMOND = [(0, 0), (0.5, 0.05), (1, 0)]


def outline(file, mach, gamma=1.4):
    body = {"shape": "outline", "file": str(file), "axisymmetric": True}
    return {"flow": {"mach": mach, "gamma": gamma}, "body": body}


def airfoil(file):
    body = {"shape": "outline", "file": str(file), "extent": "whole"}
    return {"flow": {"mach": 2, "angle_of_attack": 2}, "body": body, "reference": {"area": 1}}


def built_in(mach, **body):
    return {"flow": {"mach": mach}, "body": body}


def cases(scratch, folder):
    """Each with a name, and what to print of its result."""
    lower = [(x, -y) for x, y in DIAMOND]
    np.savetxt(scratch / "diamond.csv", DIAMOND[::-1] + lower[1:], delimiter=",")
    np.savetxt(scratch / "flat.csv", [(0, 0), (0, 1), (2, 1)], delimiter=",")
    channel = {"file": write_channel(scratch / "channel.geo"), "internal": True}

    def against_theory(result):
        found = [result.quantities[f"{name}_coefficient"] for name in ("lift", "drag")]
        return f"errors {np.abs(np.divide(found, polygon_forces(DIAMOND, lower, 2, 2)) - 1)}"

    def against_cone(degrees, x):
        def error(result):
            upper = result.wall["y"] > 0
            pressure = np.interp(x, result.wall["x"][upper], result.wall["pressure"][upper])
            exact = conical_shock(result.parameters["flow.mach"], math.radians(degrees), 1.4)
            return f"{pressure / exact.pressure - 1:.0e} from the cone's pressure"

        return error

    yield "HB-2", outline(ROOT / "demos/hb2/hb2.csv", 5), None
    yield "flat-faced cylinder", outline(scratch / "flat.csv", 3), None
    yield "70° cone", built_in(6, shape="sphere_cone", radius=0.5, angle=70, length=0.33), None
    yield "sphere", built_in(1.1, shape="sphere"), None
    slender = built_in(8, shape="sphere_cone", radius=0.00381, angle=7, length=1.016)
    yield "7° cone", slender, against_cone(7, 1.016)
    yield "diamond", airfoil(scratch / "diamond.csv"), against_theory
    yield (
        "channel",
        {"flow": {"mach": 2.5}, "mesh": channel},
        lambda r: max(plateau_errors(r.wall, 2.5)),
    )
    yield "Hayabusa", outline(folder / "hayabusa.csv", 2.5), None
    yield "Hayabusa", outline(folder / "hayabusa.csv", 10), None
    yield "Stardust", outline(folder / "stardust.csv", 25, 1.15), None
    for name, mach in ("Viking", 6), ("Stardust", 20), ("MSL", 10):
        yield name, outline(folder / f"{name.lower()}.csv", mach), None
    yield (
        "capsule",
        built_in(10, shape="capsule") | {"flow": {"mach": 10, "angle_of_attack": 20}},
        None,
    )
    yield "von Kármán ogive", outline(folder / "von_karman.csv", 2), None
    yield "ogive-cylinder", outline(folder / "ogive_cylinder.csv", 3), None
    yield "double cone", outline(folder / "double_cone.csv", 9.6), against_cone(25, 0.07)
    yield "NACA 0012", airfoil(folder / "naca0012.dat"), None


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name, case, remark in cases(Path(scratch), Path([*sys.argv, scratch][1])):
            if Path(case.get("body", {}).get("file", scratch)).exists():
                result = solve(case)
                names = "drag_coefficient", "lift_coefficient", "standoff", "error_estimate"
                numbers = (f"{result.quantities.get(n, 0):.6g}" for n in names)
                cost = result.converged, result.cells, f"{result.seconds:.0f} s"
                row(name, case["flow"]["mach"], *cost, *numbers, remark(result) if remark else "")
