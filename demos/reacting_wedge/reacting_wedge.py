"""A wedge at Mach 5, whose shock heats the gas until a trace of fuel in it burns."""

import numpy as np
import ufl

import hoist_fenicsx as hoist


class Reacting(hoist.Euler):
    """A first-order reaction at Arrhenius's rate, too dilute to heat the gas."""

    scalars = {"progress": 0.0}
    rate: float = 100.0

    def source(self, u, x):
        unburnt = u[0] * (1 - self.scalar(u, "progress"))
        return {"progress": self.rate * unburnt * ufl.exp(-8 / self.temperature(u))}

    def outputs(self, flow):
        return {"burnt_length": self.scalar(flow.u, "progress") * flow.ds(flow.tags["wall"])}


case = {"flow": {"mach": 5}, "body": {"shape": "wedge", "angle": 20}}
result = hoist.solve(case, law=Reacting())
assert result.converged, result.stop_reason

# The exact flow is uniform behind the shock, so the fuel decays at one rate along the wall.
shock, turn = np.radians([result.exact["shock_angle"], 20])
speed = np.cos(shock) / np.cos(shock - turn)
temperature = result.exact["wall_pressure"] * np.tan(shock - turn) / np.tan(shock)
decay = Reacting.rate * np.exp(-8 / temperature) / speed
length = np.hypot(result.wall["x"], result.wall["y"])
error = np.abs(result.wall["progress"] - (1 - np.exp(-decay * length))).max()
exact = length.max() - (1 - np.exp(-decay * length.max())) / decay
print(f"greatest error of the progress on the wall: {error:.1e}")
print(f"burnt length: {result.quantities['burnt_length']:.6f}, exact {exact:.6f}")
