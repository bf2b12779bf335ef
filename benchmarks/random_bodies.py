"""Default solves of random blunt bodies, gases and Mach numbers, against solves of a higher degree.

./run mpirun -n 2 python benchmarks/random_bodies.py [COUNT [SEED]]
"""

import sys

import numpy as np
from common import each, errors, print_solve, print_spread, reference, solve

TARGET, WRONG = 1e-4, 1e-3


def steepest_flank(mach, gamma):
    """In degrees: 70% of the angle at which a wedge's shock detaches, and no more than 35.

    Much steeper bodies are cut off in subsonic flow, and have no answer of their own.
    """
    shock = np.linspace(np.arcsin(1 / mach), np.pi / 2, 500)
    normal = (mach * np.sin(shock)) ** 2
    turn = np.arctan(2 * (normal - 1) / np.tan(shock) / (mach**2 * (gamma + 1) - 2 * (normal - 1)))
    return min(0.7 * np.degrees(turn.max()), 35.0)


def draw(random):
    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    mach, gamma, size = between(2, 25), random.uniform(1.1, 1.67), between(1e-3, 1e3)
    revolved = bool(random.integers(2))
    flank, exponent = steepest_flank(mach, gamma), random.uniform(0.4, 0.75)
    either = {"radius": size, "axisymmetric": revolved}
    slenderness = max(between(1, 4), exponent / np.tan(np.radians(flank)))
    bodies = [
        {"shape": ("cylinder", "sphere")[revolved], "radius": size},
        {"shape": ("ellipse", "ellipsoid")[revolved], "a": size * between(0.5, 3), "b": size},
        {"shape": ("blunt_wedge", "sphere_cone")[revolved], "radius": size}
        | {"angle": random.uniform(5, flank), "length": size * between(1.5, 8)},
        {"shape": "capsule", **either, "nose_radius": size * between(1.3, 3)}
        | {"shoulder_radius": size * between(0.08, 0.4)},
        {"shape": "flat_face", **either, "shoulder_radius": size * between(0.2, 0.8)},
        {"shape": "power_law", **either, "length": size * slenderness, "exponent": exponent},
    ]
    body = bodies[random.choice(6, p=np.array([1, 2, 2, 2, 1, 1]) / 9)]
    return {"flow": {"mach": mach, "gamma": gamma}, "body": body}


def run(case):
    result = solve(case)
    exact = reference(case, TARGET) if result.converged else result
    error = np.max(errors(result, exact)) if exact.converged else np.nan
    print_solve(case, result, exact, f"{error:.0e}")
    return result.converged, result.start == "guess", result.seconds, error


if __name__ == "__main__":
    count, seed = (*map(int, sys.argv[1:]), *(200, 0)[len(sys.argv) - 1 :])
    random = np.random.default_rng(seed)
    if rows := each(run, [draw(random) for _ in range(count)]):
        converged, guessed, seconds, error = np.array(rows).T
        print(
            f"{converged.sum():.0f} of {count} converged, {guessed @ converged:.0f} from the guess"
        )
        print_spread(converged, seconds, error, TARGET, WRONG)
