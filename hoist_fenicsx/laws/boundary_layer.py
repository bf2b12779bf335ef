"""A rough laminar boundary layer on a blunt nose: it sizes grids and starts solves, no more."""

from dataclasses import dataclass

import numpy as np

from hoist_fenicsx.laws.base import Expr
from hoist_fenicsx.laws.viscous import NavierStokes
from hoist_fenicsx.roots import root

_RECOVERY = 0.85
"""The share of the gas's kinetic energy that an adiabatic wall gets back as heat."""
_STANTON = 0.7
"""The heat flux, over μ/δ times the fall in enthalpy across the layer."""
_SUBLAYER = 0.6
"""The layer next to the wall, over the whole one times the `Estimate.thinning`.

Gas is dense where it is cold, so its part of the layer is as much thinner.
"""


@dataclass(frozen=True)
class Estimate:
    """The layer at the stagnation point.

    Attributes:
        thickness: √(νR/V), in the unit of the nose radius R.
        sublayer: The thickness of its steepest part, as a share of the shock layer's.
        wall_enthalpy: None for an adiabatic wall.
        thinning: The density at the layer's edge over that on the wall.
        wall_temperature: Over the freestream's, like the ``total_temperature`` at the edge.
    """

    thickness: float
    sublayer: float
    wall_enthalpy: float | None
    thinning: float
    wall_temperature: float
    total_temperature: float


def estimate(law: NavierStokes, radius: float, revolved: bool) -> Estimate:
    """The layer on a sphere or a cylinder of some radius."""
    gas = law.inner.gas
    edge, total = gas.stagnation(), gas.total_enthalpy
    pressure, hottest = gas.pressure(edge), float(gas.heat(edge))
    mu = law.viscosity * gas.transport(edge, hottest)[0]
    thickness = float(np.sqrt(mu / edge[0] * radius))

    def surplus(log_share: float) -> float:
        temperature = gas.heat(gas.at_enthalpy(pressure, total * np.exp(log_share)))
        if law.isothermal:
            return np.nan_to_num(np.log(temperature / law.wall_temperature), nan=-1.0)
        received = _STANTON * mu / thickness * total * (1 - np.exp(log_share))
        return np.nan_to_num(law.emission * temperature**4 / received - 1, nan=-1.0, posinf=1e9)

    enthalpy, wall = None, edge
    if law.isothermal or law.emission:
        enthalpy = total * float(
            np.exp(root(surplus, -9.0, 3.0 if law.isothermal else -1e-6, 1e-11))
        )
        wall = gas.at_enthalpy(pressure, enthalpy)
    standoff = radius * (0.8 if revolved else 2.3) / gas.shock_density_ratio()
    share = edge[0] / wall[0]
    sublayer = float(_SUBLAYER * share / (1 + share) * thickness / standoff)
    return Estimate(thickness, sublayer, enthalpy, float(share), float(gas.heat(wall)), hottest)


def blended(law: NavierStokes, layer: Estimate, outer: Expr, height: Expr) -> Expr:
    """Inviscid states, components last, as they might be at heights over the layer's thickness.

    The pressure stays. The speed goes as the tanh of the height weighted by the density, and the
    enthalpy follows it by the relation of Crocco and Busemann.
    """
    inner, u = law.inner, np.moveaxis(outer, -1, 0)
    pressure, total = inner.pressure(u), inner.gas.total_enthalpy
    edge = (inner.internal_energy(u) + pressure) / u[0]
    recovered = edge + _RECOVERY * (total - edge)
    wall = recovered if layer.wall_enthalpy is None else layer.wall_enthalpy
    weighted, share = np.geomspace(1e-4, 20, 200), layer.thinning
    heights = share * weighted + (1 - share) * np.log(np.cosh(weighted))
    speed = np.tanh(np.interp(height / 2, np.r_[0, heights], np.r_[0, weighted]))
    enthalpy = wall + (recovered - wall) * speed + (edge - recovered) * speed**2
    density, internal = inner.gas.at_enthalpy(pressure, enthalpy)
    momentum = density * speed * u[law.layout.momentum] / u[0]
    energy = internal + 0.5 * (momentum**2).sum(axis=0) / density
    scalars = [density * value for value in law.layout.scalar_values(u).values()]
    return np.stack(law.layout.join(density, momentum, energy, scalars), axis=-1)
