"""A smooth viscous flow in a ring, made exact by a source."""

import numpy as np
import ufl
from support import COMM, annulus

from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.discretization.newton import FixedMesh, NewtonSettings, newton
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.laws.gases.stream import Freestream
from hoist_fenicsx.laws.viscous import NavierStokes
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.refine import refine

MACH, GAMMA, VISCOSITY, SUTHERLAND, PRANDTL = 1.5, 1.4, 0.05, 0.5, 0.71
GAS_CONSTANT = 1 / (GAMMA * MACH**2)
CONDUCTIVITY = GAS_CONSTANT * GAMMA / (GAMMA - 1) / PRANDTL


def primitives(x, y, sin):
    density = 1 + 0.2 * sin(2 * x + y)
    return density, 0.9 + 0.2 * sin(x - 2 * y), 0.4 + 0.2 * sin(3 * x), 1 + 0.3 * sin(x + 2 * y)


def state(x, y, sin):
    density, u, v, temperature = primitives(x, y, sin)
    energy = GAS_CONSTANT * temperature / (GAMMA - 1) + (u**2 + v**2) / 2
    return [density, density * u, density * v, density * energy]


class Manufactured(NavierStokes):
    """The source is written from the textbook's equations, and uses no method of the law."""

    def source(self, u, x):
        place = ufl.variable(x)
        density, *velocity, temperature = primitives(place[0], place[1], ufl.sin)
        v, identity = ufl.as_vector(velocity), ufl.Identity(2)
        pressure, strain = GAS_CONSTANT * density * temperature, ufl.diff(v, place)
        mu = VISCOSITY * temperature**1.5 * (1 + SUTHERLAND) / (temperature + SUTHERLAND)
        stress = mu * (strain + strain.T - 2 / 3 * ufl.tr(strain) * identity) - pressure * identity
        momentum = density * ufl.outer(v, v) - stress
        energy = state(place[0], place[1], ufl.sin)[3] * v - stress * v
        energy -= mu * CONDUCTIVITY * ufl.diff(temperature, place)
        rows = density * v, momentum[0, :], momentum[1, :], energy
        return ufl.as_vector([ufl.tr(ufl.diff(row, place)) for row in rows])

    def boundary_flux(self, name, u, normal, x):
        self.exact = state(x[0], x[1], ufl.sin)
        return self.numerical_flux(u, ufl.as_vector(self.exact), normal, x)

    def viscous_boundary_state(self, name, u, normal, x):
        return self.exact

    def is_built_in(self):
        return False


class Open(Euler):
    roles = ("inflow",)


def errors(p, meshes=3):
    """The L² error at degree p, on a curved mesh that is halved each time."""

    def exact(points):
        return np.stack(state(points[..., 0], points[..., 1], np.sin), axis=-1)

    stream = Freestream(MACH, GAMMA, temperature=110.4 / SUTHERLAND)
    law = Manufactured(Open(mach=MACH).in_stream(stream, PRANDTL), {"viscosity": VISCOSITY})
    mesh, found = annulus(0.6, roles=["inflow"] * 4).with_degree(2), []
    for _ in range(meshes):
        dg = Discretization(MeshField.project(mesh, p, exact), law, COMM)
        assert newton(FixedMesh(dg), NewtonSettings()).converged
        points, values, weights = dg.gather().volume_samples(14)
        found.append(np.sqrt((weights[..., None] * (values - exact(points)) ** 2).sum()))
        mesh = refine(dg.gather()).mesh
    return np.array(found)
