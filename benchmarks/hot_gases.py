"""The tables on hot gases in docs/validation.md and docs/performance.md.

./run python benchmarks/hot_gases.py [shocks] [wedges] [heating] [speed] [trajectory]
"""

import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np
import process
from common import row, solve

HERE = Path(__file__).parent
sys.path.append(str(HERE.parent / "tests"))

import real_gas  # noqa: E402

TABLE = tomllib.loads((HERE / "reference.toml").read_text())["equilibrium"]
SPHERE = 'flow = { speed = 4680.0, temperature = 296.0, pressure = 2e4 }\nbody.shape = "sphere"\n'


def errors(found, expected):
    return (f"{abs(share - 1):.0e}" for share in np.divide(found, expected))


def shocks():
    for mixture, *stream, temperature, pressure, ratio in TABLE["rows"]:
        result = solve(real_gas.case("sphere", *stream, mixture))
        gas, density = real_gas.behind_the_apex(result), result.freestream["density_kg_m3"]
        found = gas["temperature_k"], gas["pressure_pa"], gas["density_kg_m3"] / density
        row(mixture, stream[-1], result.cells, *errors(found, [temperature, pressure, ratio]))
    found = solve(real_gas.case("sphere", *TABLE["rows"][0][1:4])).quantities
    row("sphere", *errors([found[name] for name in TABLE["sphere"]], [*TABLE["sphere"].values()]))


def wedges():
    for speed, angle in ((3000, 20), (4000, 35), (7000, 10), (7000, 30), (9000, 45), (12_000, 50)):
        found = solve(real_gas.case({"shape": "wedge", "angle": angle}, 250, 100, speed)).quantities
        exact = real_gas.oblique_shock("air", 250, 100, speed, angle)
        row(speed, angle, *errors([found["shock_angle"], found["wall_pressure"]], exact))


def heating():
    """A sphere of radius 1 m at a Reynolds number of 1e6."""
    for mixture, speed in ((m, v) for m in ("air", "mars") for v in (3000, 5000, 7000, 11_000)):
        flow = {"speed": speed, "temperature": 250.0, "reynolds": 1e6}
        case = real_gas.case("sphere", 1, 1, 1, mixture, wall={"temperature": 1000.0})
        result = solve(case, flow=flow)
        heat, stream = result.quantities["stagnation_heat_flux_w_m2"], result.freestream
        fit = TABLE["sutton_graves"][mixture] * stream["density_kg_m3"] ** 0.5 * speed**3
        ahead, wall = (real_gas.state(mixture, kelvins, 1e3)[1] for kelvins in (250, 1000))
        warm = fit * (1 - (wall - ahead) / (speed**2 / 2))
        shares = heat / real_gas.stagnation_heating(mixture, result, 1.0), heat / fit, heat / warm
        row(mixture, speed, result.converged, f"{heat / 1e3:.0f}", *(f"{s:.3f}" for s in shares))


def speed():
    for model in ("perfect", "equilibrium"):
        run = process.warm("solve", SPHERE, f"gas.model={model}", repeats=5)
        row(model, run.summary["cells"], f"{run.summary['seconds']:.2f}", f"{run.seconds:.2f}")


def trajectory():
    """A sphere of radius 0.5 m in radiative equilibrium, that slows as Allen and Eggers have it."""
    altitude = np.linspace(75e3, 44e3, 50)
    speed = 11e3 * np.exp(-1.3 * np.exp(-(altitude - 44e3) / 7500))
    times = np.r_[0, np.cumsum(-np.diff(altitude) / speed[1:] / np.sin(np.radians(7)))]
    with tempfile.TemporaryDirectory() as folder:
        path, header = Path(folder, "path.csv"), "time,flow.speed,flow.altitude"
        np.savetxt(path, np.c_[times, speed, altitude], "%.2f", ",", header=header, comments="")
        case = 'body = { shape = "sphere", radius = 0.5 }\ngas.model = "equilibrium"\n'
        run = process.hoist("sweep", case, "wall.emissivity=0.85", f"sweep.table={path}")
    load = run.summary["heat_load_j_m2"] / 1e6
    row(len(run.rows), f"{run.seconds:.0f} s", f"{run.megabytes:.0f} MB", f"{load:.1f} MJ/m²")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("shocks", "wedges", "heating", "speed", "trajectory"):
        print(part)
        globals()[part]()
