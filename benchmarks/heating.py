"""The tables on laminar heating in docs/validation.md and docs/performance.md.

./run python benchmarks/heating.py [table] [order] [published] [space] [sweeps]
"""

import sys
import tomllib
from pathlib import Path

import numpy as np
import process
from common import row, solve

HERE = Path(__file__).parent
REFERENCE = tomllib.loads((HERE / "reference.toml").read_text())
CYLINDER = """
flow = { mach = 6.0, reynolds = 1e5, temperature = 220.0 }
body.shape = "cylinder"
wall.temperature = 440.0
"""


def case(shape="sphere", mach=6.0, reynolds=1e5, wall=440.0, **flow):
    flow |= {"mach": mach, "reynolds": reynolds, "temperature": 220.0}
    return {"flow": flow, "body": {"shape": shape}, "wall": {"temperature": wall}}


def heat_at(wall, degrees):
    return np.interp(degrees, np.degrees(np.arctan2(wall["y"], -wall["x"])), wall["heat_flux"])


def table():
    for *flow, standoff, drag, nose, flank in REFERENCE["heating"]["rows"]:
        result = solve(case(*flow))
        names = "stagnation_heat_flux", "standoff", "drag_coefficient"
        heat, *others = (result.quantities[name] for name in names)
        errors = np.array([heat, heat_at(result.wall, 45), *others]) / [nose, flank, standoff, drag]
        row(*flow, result.cells, f"{heat:.5g}", *(f"{abs(error - 1):.0e}" for error in errors))


def order():
    sys.path.append(str(HERE.parent / "tests"))
    import manufactured

    for p in range(1, 5):
        errors = manufactured.errors(p, 4 if p < 3 else 3)
        orders = ", ".join(f"{rate:.2f}" for rate in np.log2(errors[:-1] / errors[1:]))
        row(p, f"{errors[0]:.1e} to {errors[-1]:.1e}", orders)


def published():
    bodies = {
        "Wieting": ({"shape": "cylinder", "radius": 0.0381}, 6.47, 648.11, 241.5, 294.4),
        "HB-2": (
            {"shape": "sphere_cone", "radius": 0.03, "angle": 25.0, "length": 0.045},
            *(9.59, 75.0, 52.0, 300.0),
        ),
    }
    for name, (body, mach, pressure, temperature, wall) in bodies.items():
        flow = {"mach": mach, "pressure": pressure, "temperature": temperature}
        result = solve({"flow": flow, "body": body, "wall": {"temperature": wall}})
        row(name, result.converged, f"{result.quantities['stagnation_heat_flux_w_m2'] / 1e3:.1f}")
    wall, measured = solve(case()).wall, REFERENCE["kemp_rose_detra"]
    shares = heat_at(wall, measured["degrees"]) / heat_at(wall, 0)
    row("Kemp", *(", ".join(f"{q:.3f}" for q in qs) for qs in (shares, measured["heat_flux"])))


def space():
    """Every point of the wall, against the axisymmetric flow at the same angle from the stream."""
    flat, result = solve(case()).wall, solve(case(angle_of_attack=10.0))
    wall, tilt = result.wall, np.radians(10)
    degrees = np.degrees(
        np.arccos(np.minimum(-wall["x"] * np.cos(tilt) - wall["y"] * np.sin(tilt), 1))
    )
    known = degrees <= 90
    exact = heat_at(flat, degrees[known])
    gap = np.abs(wall["heat_flux"][known] - exact)
    row(result.converged, result.cells, f"{result.seconds:.0f} s", result.stop_reason)
    row(f"of the peak {gap.max() / exact.max():.2%}", f"of the local {(gap / exact).max():.2%}")


def sweeps():
    for key, axis in (
        ("flow.reynolds", np.geomspace(1e5, 1e6, 21).tolist()),
        ("flow.mach", np.linspace(6, 10, 21).tolist()),
    ):
        rows = process.warm("sweep", CYLINDER, f"sweep.{key}={axis}", repeats=1).rows
        first, *later = (float(point["seconds"]) for point in rows)
        row(key, f"{first:.2f}", f"{np.mean(later):.2f}", f"{np.mean(later) / first:.2f}")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("table", "order", "published", "space", "sweeps"):
        print(part)
        globals()[part]()
