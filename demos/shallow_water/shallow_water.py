"""An oblique hydraulic jump: fast shallow water meets a wall that turns into it."""

from pathlib import Path

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx.io.gmsh import read_from_msh

import hoist_fenicsx as hoist

GRAVITY = 9.81
CHANNEL = Path(__file__).parents[2] / "meshes" / "channel.msh"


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


if __name__ == "__main__":
    data = read_from_msh(CHANNEL, MPI.COMM_WORLD, gdim=2)
    boundaries = {name: data.physical_groups[name].tag for name in ("inlet", "outlet", "wall")}
    whole = hoist.track(ShallowWater(), data.mesh, boundaries, facet_tags=data.facet_tags, order=1)
    whole.write("shallow_water.vtu", names=["depth", "discharge_x", "discharge_y"])
    for solution in whole.reduced().sweep(froude=[3, 3.5, 4, 5]):
        ((x, y),) = solution.crossings((2, 0), (2, 3))
        depth = solution.evaluate((2, 0.4))[0]
        if data.mesh.comm.rank == 0:
            print(solution, f"jump at {np.degrees(np.arctan2(y, x)):.3f}°, depth {depth:.5f} m")
