"""Burgers' equation in space and time: a shock that speeds up as it runs into a ramp."""

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx.mesh import create_rectangle

import hoist_fenicsx as hoist


class Burgers(hoist.Law):
    inflow: float = 4.0

    def flux(self, u, x):
        return u**2 / 2

    def boundary_state(self, name, u, normal, x):
        start = ufl.conditional(x[0] < 0, self.inflow, 3 * (x[0] - 1))
        return {"start": start, "left": self.inflow, "open": u}[name]

    def initial_guess(self, x):
        return 1.0


BOUNDARIES = {
    "start": lambda x: np.isclose(x[1], 0),
    "left": lambda x: np.isclose(x[0], -0.2),
    "open": lambda x: True,
}

if __name__ == "__main__":
    mesh = create_rectangle(MPI.COMM_WORLD, [(-0.2, 0), (1, 0.5)], (6, 4))
    solution = hoist.track(Burgers(), mesh, BOUNDARIES, space_time=True, order=2)
    solution.write("burgers.vtu")
    (shock,) = solution.crossings((-0.2, 0.5), (1, 0.5))
    if mesh.comm.rank == 0:
        print(solution.stop_reason)
        print(f"shock at t = 0.5: x = {shock[0]:.3f}")
