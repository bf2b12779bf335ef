"""Default solves of random bodies in hot gases, against solves of a higher degree.

./run mpirun -n 2 python benchmarks/random_flights.py [COUNT [SEED]]
"""

import sys

import numpy as np
import random_bodies
from common import each
from random_heating import between, draw_body, run, summarize

GASES = [("equilibrium", "air")] * 3 + [("equilibrium", "mars"), ("equilibrium", "co2")]
GASES += [("frozen", "air")]
VISCOUS_SHARE = 0.25


def draw(random):
    model, mixture = GASES[random.integers(len(GASES))]
    speed = between(random, 1500, 5000 if model == "frozen" else 11_500)
    flow = {"speed": speed, "temperature": random.uniform(200, 300)}
    case = {"flow": flow, "gas": {"model": model, "mixture": mixture}}
    if random.uniform() >= VISCOUS_SHARE:
        flow["density"] = between(random, 1e-5, 0.1)
        return case | {"body": random_bodies.draw(random)["body"]}
    flow["reynolds"] = between(random, 1e4, 1e6)
    held = {"temperature": random.uniform(300, min(2000, speed / 3))}
    wall = held if random.uniform() < 0.5 else {"emissivity": 0.85}
    return case | {"body": draw_body(random, speed / 320), "wall": wall}


if __name__ == "__main__":
    count, seed = (*map(int, sys.argv[1:]), *(200, 0)[len(sys.argv) - 1 :])
    random = np.random.default_rng(seed)
    if rows := each(run, [draw(random) for _ in range(count)]):
        summarize(rows)
