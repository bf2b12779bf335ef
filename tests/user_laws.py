"""Laws as a user would write them: those of the demos, and some more."""

import sys
from importlib import import_module
from pathlib import Path

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx.mesh import create_rectangle

import hoist_fenicsx as hoist

ROOT = Path(__file__).parent.parent
DEMOS = "burgers", "nozzle", "shallow_water"
sys.path += [str(ROOT / "demos" / name) for name in DEMOS]
burgers, nozzle, shallow_water = map(import_module, DEMOS)

SIDES = {
    "start": lambda x: np.isclose(x[1], 0),
    "side": lambda x: np.isclose(abs(x[0]), 1),
    "end": lambda x: True,
}


def strip(duration=0.8):
    return create_rectangle(MPI.COMM_SELF, [(-1, 0), (1, duration)], (10, 5))


def changed(law, **attributes):
    return type("Changed", (law,), attributes)()


class Traffic(hoist.Law):
    left: float = 0.1
    right: float = 0.6
    jump: float = 0.0

    def flux(self, u, x):
        return u * (1 - u)

    def boundary_state(self, name, u, normal, x):
        return u if name == "end" else self.initial_guess(x)

    def initial_guess(self, x):
        return ufl.conditional(x[0] < self.jump, self.left, self.right)


class BuckleyLeverett(Traffic):
    def flux(self, u, x):
        return u**2 / (u**2 + (1 - u) ** 2 / 2)


class Isothermal(Traffic):
    def flux(self, u, x):
        return ufl.as_vector([u[1], u[1] ** 2 / u[0] + u[0]])

    def positive(self, u):
        return u[0]

    def initial_guess(self, x):
        return [super().initial_guess(x), 0]


class Weir(hoist.Law):
    """Shallow water over the bed 0.2 − 0.05 (x − 10)², whose slope jumps at both of its ends."""

    def flux(self, u, x):
        return [u[1], u[1] ** 2 / u[0] + 9.81 * u[0] ** 2 / 2]

    def source(self, u, x):
        return [0, 9.81 * u[0] * ufl.conditional(abs(x[0] - 10) < 2, 0.1 * (x[0] - 10), 0)]

    def positive(self, u):
        return u[0]

    def boundary_state(self, name, u, normal, x):
        return [u[0], 0.18] if name == "inlet" else [0.33, u[1]]

    def initial_guess(self, x):
        return [0.33, 0.18]
