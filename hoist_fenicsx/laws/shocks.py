"""States for guesses: the gas behind a shock in the stream, and at rest behind a normal one."""

import numpy as np

from hoist_fenicsx.laws.base import Expr
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.laws.layout import Layout


def behind_shock(law: Euler, normal: Expr) -> Expr:
    """Rows ρ, v_x, v_y and p behind shocks with these normals, which point upstream."""
    stream = law.upstream_direction()
    approach = -normal @ stream
    strength = np.maximum(law.mach * approach, 1.0) ** 2 - 1
    compression = law.gas.compression(strength)
    (density, _), pressure = law.gas.behind(strength, compression)
    velocity = stream + (approach * compression)[:, None] * normal
    return np.array([density, *velocity.T, pressure])


def conserved(law: Euler, density: Expr, u: Expr, v: Expr, pressure: Expr) -> Expr:
    """Plane states with the stream's scalars, in a new last axis."""
    energy = law.gas.energy_at(density, pressure) + 0.5 * density * (u**2 + v**2)
    return _with_scalars(law, density, [density * u, density * v], energy)


def revolved(law: Euler, states: Expr, azimuth: Expr) -> Expr:
    """The law's states in space, from plain Euler's on a meridian, both with components last.

    The azimuth runs from +y toward +z. The scalars get their values in the stream.
    """
    density, (axial, radial), energy, _ = Layout(2).split(np.moveaxis(states, -1, 0))
    momentum = [axial, radial * np.cos(azimuth), radial * np.sin(azimuth)]
    return _with_scalars(law, density, momentum, energy)


def _with_scalars(law: Euler, density: Expr, momentum: Expr, energy: Expr) -> Expr:
    scalars = [density * value for value in law.layout.scalar_values(law.upstream_state()).values()]
    return np.stack(law.layout.join(density, momentum, energy, scalars), axis=-1)


def stagnation_values(law: Euler) -> dict[str, float]:
    """The pressure and the temperature at the stagnation point, by the names of the results."""
    gas = law.gas
    state = gas.stagnation()
    return {
        "stagnation_pressure": float(gas.pressure(state) / gas.upstream_pressure),
        "stagnation_temperature": float(gas.heat(state)),
    }
