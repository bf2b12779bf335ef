"""A sphere at Mach 10 whose shock layer radiates: the Euler equations with one more term."""

from mpi4py import MPI  # First: without it, the wheel's DOLFINx cannot be imported.

from dolfinx import fem

import hoist_fenicsx as hoist


class Radiating(hoist.Euler):
    """An optically thin grey gas, which loses heat as ρ(T⁴ − T∞⁴)."""

    emission: float = 0.1

    def source(self, u, x):
        total = 1 + (self.gamma - 1) / 2 * self.mach**2
        loss = u[0] * (self.temperature(u) ** 4 - 1) / total**4
        return [0, 0, 0, -self.emission * loss]


case = {"flow": {"mach": 10}, "body": {"shape": "sphere"}, "discretization": {"tolerance": 1e-3}}
model = hoist.Model(case, law=Radiating())
for emission in (0.0, 0.1, 0.2, 0.4):
    result = model({"law.emission": emission})
    assert result.converged, result.stop_reason

    # The heat that the layer radiates, over the kinetic energy that the stream brings the sphere.
    flow, gas = result.functions, Radiating(mach=10, emission=emission)
    loss = -gas.source(flow.u, flow.x)[3] * 4 * flow.x[1]
    radiated = fem.assemble_scalar(fem.form(loss * flow.dx)) if emission else 0
    if MPI.COMM_WORLD.rank == 0:
        print(f"{emission}: stand-off {result.quantities['standoff']:.4f}, radiated {radiated:.4f}")
