"""Quasi-one-dimensional flow of a perfect gas: a back pressure holds a shock in a nozzle."""

from mpi4py import MPI

import numpy as np
from dolfinx.mesh import create_interval

import hoist_fenicsx as hoist

GAMMA = 1.4


def area(x):
    return 1 + 2 * (x - 0.5) ** 2


def gas(density, speed, pressure):
    return [density, density * speed, pressure / (GAMMA - 1) + density * speed**2 / 2]


def pressure(u):
    return (GAMMA - 1) * (u[2] - u[1] ** 2 / (2 * u[0]))


class Nozzle(hoist.Law):
    back_pressure: float = 0.75

    def flux(self, u, x):
        speed, p = u[1] / u[0], pressure(u)
        return [area(x[0]) * f for f in (u[1], u[1] * speed + p, (u[2] + p) * speed)]

    def source(self, u, x):
        return [0, pressure(u) * area(x[0]).dx(0), 0]

    def positive(self, u):
        return [u[0], pressure(u)]

    def boundary_state(self, name, u, normal, x):
        speed = u[1] / u[0]
        if name == "outlet":
            return gas(u[0], speed, self.back_pressure)
        # A reservoir at unit density and pressure feeds the inlet.
        temperature = 1 - (GAMMA - 1) / (2 * GAMMA) * speed**2
        density = temperature ** (1 / (GAMMA - 1))
        return gas(density, speed, density * temperature)

    def initial_guess(self, x):
        return gas(1.0, 0.3, 1.0)


BOUNDARIES = {"inlet": lambda x: np.isclose(x[0], 0), "outlet": lambda x: np.isclose(x[0], 1)}

if __name__ == "__main__":
    mesh = create_interval(MPI.COMM_WORLD, 16, [0, 1])
    first = hoist.track(Nozzle(), mesh, BOUNDARIES, order=3)
    for solution in first.sweep(back_pressure=[0.7, 0.75, 0.8, 0.85]):
        if mesh.comm.rank == 0:
            print(solution, solution.discontinuities().round(4))
