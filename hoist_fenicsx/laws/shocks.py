"""The gas behind a shock in the stream, and at rest behind a normal one."""

import numpy as np

from hoist_fenicsx.laws.base import Expr
from hoist_fenicsx.laws.euler import Euler


def behind_shock(law: Euler, normal: Expr) -> Expr:
    """Rows ρ, v_x, v_y and p behind shocks with these normals, which point upstream."""
    stream = np.array(law.upstream_state()[1:3], dtype=float)
    approach = -normal @ stream
    strength = np.maximum(law.mach * approach, 1.0) ** 2 - 1
    compression = law.gas.compression(strength)
    (density, _), pressure = law.gas.behind(strength, compression)
    velocity = stream + (approach * compression)[:, None] * normal
    return np.array([density, *velocity.T, pressure])


def conserved(law: Euler, density: Expr, u: Expr, v: Expr, pressure: Expr) -> Expr:
    """U, in a new last axis."""
    energy = law.gas.energy_at(density, pressure) + 0.5 * density * (u**2 + v**2)
    return np.stack([density, density * u, density * v, energy], axis=-1)


def stagnation_values(law: Euler) -> dict[str, float]:
    """The pressure and the temperature at the stagnation point, by the names of the results."""
    gas = law.gas
    state = gas.stagnation()
    return {
        "stagnation_pressure": float(gas.pressure(state) / gas.upstream_pressure),
        "stagnation_temperature": float(gas.heat(state)),
    }
