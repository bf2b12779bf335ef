"""An oblique hydraulic jump: fast shallow water meets a wall that turns into it."""

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx.mesh import create_rectangle

import hoist_fenicsx as hoist

GRAVITY = 9.81


class ShallowWater(hoist.Law):
    depth: float = 0.1
    froude: float = 3.0

    def flux(self, u, x):
        h, q = u[0], ufl.as_vector([u[1], u[2]])
        stress = ufl.outer(q, q) / h + GRAVITY * h**2 / 2 * ufl.Identity(2)
        return [q, stress[0, :], stress[1, :]]

    def positive(self, u):
        return u[0]

    def boundary_state(self, name, u, normal, x):
        if name == "wall":
            q = ufl.as_vector([u[1], u[2]])
            return [u[0], *(q - 2 * ufl.dot(q, normal) * normal)]
        return self.initial_guess(x) if name == "inlet" else u

    def initial_guess(self, x):
        return [self.depth, self.depth * self.froude * ufl.sqrt(GRAVITY * self.depth), 0]


BOUNDARIES = {
    "inlet": lambda x: np.isclose(x[0], -1) | np.isclose(x[1], 3),
    "outlet": lambda x: np.isclose(x[0], 3),
    "wall": lambda x: True,
}


def channel(angle):
    """A rectangle whose lower side turns inward at the origin, by an angle in degrees."""
    mesh = create_rectangle(MPI.COMM_WORLD, [(-1, 0), (3, 3)], (8, 5))
    x, y = mesh.geometry.x[:, 0], mesh.geometry.x[:, 1]
    y += np.maximum(x, 0) * np.tan(np.radians(angle)) * (1 - y / 3)
    return mesh


if __name__ == "__main__":
    mesh = channel(10)
    whole = hoist.track(ShallowWater(), mesh, BOUNDARIES, order=1)
    whole.write("shallow_water.vtu", names=["depth", "discharge_x", "discharge_y"])
    for solution in whole.reduced().sweep(froude=[3, 3.5, 4, 5]):
        ((x, y),) = solution.crossings((2, 0), (2, 3))
        depth = solution.evaluate((2, 0.4))[0]
        if mesh.comm.rank == 0:
            print(solution, f"jump at {np.degrees(np.arctan2(y, x)):.3f}°, depth {depth:.5f} m")
