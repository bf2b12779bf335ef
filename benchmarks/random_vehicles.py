"""Random bodies with rims, inner shocks, long cones and tails, by default settings.

./run mpirun -n 2 python benchmarks/random_vehicles.py [COUNT [FIRST_SEED]]

One draw in five is solved again, from a finer first mesh. The change in the drag is its error.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from common import each, print_spread, solve

import hoist_fenicsx as hoist

CHECKED = 5


def nose(radius, angle):
    """A round nose, as far as its joint with a flank at an angle; a point if it has no radius."""
    turn = np.linspace(0, np.pi / 2 - angle, 30 if radius else 1)
    return radius * np.column_stack([1 - np.cos(turn), np.sin(turn)])


def onward(points, angle, length, turn=0.0):
    """The points, and then a line at an angle, or an arc that turns from that."""
    s = np.linspace(0, 1, 26)
    headings = angle + turn * (s[1:] + s[:-1]) / 2
    steps = length / 25 * np.column_stack([np.cos(headings), np.sin(headings)])
    return np.vstack([points, points[-1] + np.cumsum(steps, axis=0)])


def rim(random):
    mach, revolved = np.exp(random.uniform(np.log(1.1), np.log(20))), random.random() < 0.75
    mach = mach if revolved else max(mach, 1.5)
    match random.integers(3):
        case 0:
            angle = np.radians(random.uniform(45, 75))
            points = onward(nose(random.uniform(0.2, 1), angle), angle, 0.7)
            return "aeroshell", points, mach, revolved
        case 1:
            points = onward(onward(np.zeros((1, 2)), np.pi / 2, 1), 0, random.uniform(0.5, 3))
            return "flat face", points, mach, revolved
    face = onward(np.zeros((1, 2)), np.pi / 2, random.uniform(0.1, 0.6))
    return "flat tip", onward(face, np.radians(random.uniform(5, 30)), 2), mach, revolved


def inner_shock(random):
    mach, revolved = random.uniform(2.5, 10), random.random() < 0.6
    first, turn = np.radians(random.uniform(8, 22)), np.radians(random.uniform(4, 16))
    points = onward(nose(random.choice([0, random.uniform(0.02, 0.2)]), first), first, 1)
    match random.integers(3):
        case 0:
            return "two ramps", onward(points, first + turn, 1), mach, revolved
        case 1:
            points = onward(points, 0, random.uniform(0.5, 2))
            return "flare", onward(points, 1.3 * turn, 0.8), mach, revolved
    points = onward(points, first, random.uniform(0.2, 0.8), turn)
    return "smooth compression", onward(points, first + turn, 0.8), mach, revolved


def slender(random):
    if random.random() < 0.5:
        angle = np.radians(random.uniform(5, 15))
        points = onward(nose(1, angle), angle, np.exp(random.uniform(np.log(40), np.log(500))))
        return "long cone", points, random.uniform(2, 15), True
    turn, fineness = np.linspace(0, np.pi, 121), random.uniform(2.5, 6)
    x, mach = fineness * (1 - np.cos(turn)), np.exp(random.uniform(np.log(1.1), np.log(8)))
    if random.random() < 0.5:
        haack = turn - np.sin(2 * turn) / 2 + random.choice([0, 1 / 3]) * np.sin(turn) ** 3
        return "Haack ogive", np.column_stack([x, np.sqrt(haack / np.pi)]), mach, True
    radius = (1 + 4 * fineness**2) / 2
    y = np.sqrt(radius**2 - (2 * fineness - x) ** 2) + 1 - radius
    return "tangent ogive", np.column_stack([x, y]), mach, True


def whole(random):
    mach, kind = random.uniform(1.5, 6), random.integers(4)
    if kind == 0:
        first, last = np.radians(random.uniform(10, 20)), np.radians(random.uniform(4, 12))
        points = onward(onward(nose(random.choice([0, 0.1]), first), first, 1.5), 0, 2)
        return "boat-tail", onward(points, -last, 0.6), mach, True
    x = (1 - np.cos(np.linspace(0, np.pi, 81))) / 2
    name, half = {
        1: ("biconvex", 2 * x * (1 - x)),
        2: ("diamond", np.minimum(x, 1 - x)),
        3: ("NACA", 1.4845 * x**0.5 + np.polyval([-0.518, 1.4215, -1.758, -0.63, 0], x)),
    }[kind]
    camber = (
        random.choice([0, random.uniform(0, 0.03)]) * 2 * (half if kind < 3 else 2 * x * (1 - x))
    )
    half = half * random.uniform(0.04, 0.12)
    upper, lower = (np.column_stack([x, camber + side * half]) for side in (1, -1))
    return name, np.vstack([upper[::-1], lower[1:]]), mach, False


KINDS = rim, inner_shock, slender, whole


def draw(seed, folder):
    """A few words, and a case whose outline is written into a folder."""
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    name, points, mach, revolved = kind(random)
    np.savetxt(path := folder / f"{seed}.csv", points, delimiter=",")
    flow = {"mach": round(float(mach), 3), "gamma": float(random.choice([1.4, 1.4, 1.2, 1.3]))}
    body = {"shape": "outline", "file": str(path), "axisymmetric": bool(revolved)}
    if kind is whole:
        body["extent"] = "whole"
        flow["angle_of_attack"] = 0 if revolved else round(random.uniform(-3, 8), 2)
    words = f"{name}, {'revolved' if revolved else 'planar'}, {list(flow.values())}"
    return words, {"flow": flow, "body": body}


def run(seed):
    with tempfile.TemporaryDirectory() as folder:
        words, case = draw(seed, Path(folder))
        try:
            result, error = solve(case), np.nan
        except hoist.InputError as refusal:
            print(f"{seed} {words}: REFUSED: {refusal}", flush=True)
            return False, 0.0, np.nan
        if result.converged and seed % CHECKED == 0:
            finer = solve(case, mesh={"size": finer_size(result)})
            drags = [one.quantities.get("drag_coefficient", np.nan) for one in (result, finer)]
            error = abs(drags[0] / drags[1] - 1) if finer.converged else np.nan
    estimate = result.quantities.get("error_estimate", np.nan)
    print(
        f"{seed} {words}: {result.cells} cells, {result.seconds:.1f} s, estimate {estimate:.0e},",
        f"error {error:.0e}" if result.converged else f"FAILED: {result.stop_reason}",
        flush=True,
    )
    return result.converged, result.seconds, error


def finer_size(result):
    """Four fifths of the default size: 0.06 of a sharp wall's length, or 0.6 of a half-height."""
    fit = hoist.load_case(result.case).fit
    return 0.8 * fit.forebody().body().unit * (0.6 if fit.kind == "blunt" else 0.06)


if __name__ == "__main__":
    count, first = (*map(int, sys.argv[1:]), *(200, 1000)[len(sys.argv) - 1 :])
    if rows := each(run, list(range(first, first + count))):
        converged, seconds, error = np.array(rows, dtype=float).T
        print(f"{converged.sum():.0f} of {count} converged")
        print_spread(converged, seconds, error, 1e-3, 3e-3)
