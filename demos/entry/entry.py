"""The heating of a capsule like Stardust's, along its ballistic return at 12.6 km/s.

./run python demos/entry/entry.py [POINTS [RESULTS]]
"""

import json
import sys
from pathlib import Path

import numpy as np
from fluids.atmosphere import ATMOSPHERE_1976
from scipy.integrate import solve_ivp

import hoist_fenicsx as hoist

MASS, RADIUS, NOSE, SHOULDER, HALF_ANGLE = 45.8, 0.406, 0.22, 0.02, np.radians(59.5)
EARTH, GRAVITY = 6.371e6, 3.986e14
TOP, SLOWEST = 76e3, 3e3
"""The part of the flight that is solved: a continuum, and hot."""

count = int(sys.argv[1]) if sys.argv[1:] else 12
folder = Path(sys.argv[2]) if sys.argv[2:] else Path(__file__).with_name("entry_results")
folder.mkdir(parents=True, exist_ok=True)


def arc(centre, radius, start, end):
    angles = np.linspace(start, end, 30)
    return centre + radius * np.column_stack([-np.cos(angles), np.sin(angles)])


flank, rim = np.pi / 2 - HALF_ANGLE, RADIUS - SHOULDER
depth = (rim - (NOSE - SHOULDER) * np.sin(flank)) / np.tan(HALF_ANGLE)
nose = arc([NOSE, 0], NOSE, 0, flank)
shoulder = arc([nose[-1, 0] + depth + SHOULDER * np.cos(flank), rim], SHOULDER, flank, np.pi / 2)
cone = np.linspace(nose[-1], shoulder[0], 30)[1:-1]
np.savetxt(folder / "shield.csv", np.vstack([nose, cone, shoulder]), delimiter=",")

body = {"shape": "outline", "file": str(folder / "shield.csv"), "axisymmetric": True}
case = {"body": body, "gas": {"model": "equilibrium"}}
inviscid = {"flow": {"speed": 9e3, "altitude": 55e3}, "discretization": {"tolerance": 1e-2}}
drag = hoist.solve(case | inviscid).quantities["drag_coefficient"] * np.pi * RADIUS**2


def motion(_, state):
    speed, slope, altitude = state
    braking = ATMOSPHERE_1976(min(altitude, 86e3)).rho * speed**2 / 2 * drag / MASS
    weight = GRAVITY / (EARTH + altitude) ** 2
    turning = (speed / (EARTH + altitude) - weight / speed) * np.cos(slope)
    return -braking - weight * np.sin(slope), turning, speed * np.sin(slope)


events = [lambda _, state: state[2] - TOP, lambda _, state: state[0] - SLOWEST]
start = 12.6e3, np.radians(-7.6), 86e3
path = solve_ivp(motion, (0, 120), start, events=events, dense_output=True, rtol=1e-8)
times = np.linspace(path.t_events[0][0], path.t_events[1][0], count)
rows = np.column_stack([times, path.sol(times)[[0, 2]].T])
header = "time,flow.speed,flow.altitude"
np.savetxt(folder / "path.csv", rows, "%.2f", ",", header=header, comments="")

case |= {"wall": {"emissivity": 0.85}, "sweep": {"table": str(folder / "path.csv")}}
case["discretization"] = {"tolerance": 1e-2}
flight = hoist.sweep(case, out=folder)
assert flight.converged, next(point.stop_reason for point in flight.points if not point.converged)
peak = max(point.quantities["stagnation_heat_flux_w_m2"] for point in flight.points)
load = json.loads((folder / "summary.json").read_text())["heat_load_j_m2"]
print(f"Greatest heat flux {peak / 1e4:.0f} W/cm², heat load {load / 1e7:.1f} kJ/cm²")
print(f"The plots are in {folder / 'report.html'}")
