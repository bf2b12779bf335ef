"""A rough laminar boundary layer on a blunt nose: it sizes grids and starts solves, no more."""

from dataclasses import dataclass

import numpy as np

from hoist_fenicsx.laws import gas
from hoist_fenicsx.laws.base import Expr
from hoist_fenicsx.laws.viscous import NavierStokes
from hoist_fenicsx.roots import root

_RECOVERY = 0.85
"""The share of the gas's kinetic energy that an adiabatic wall gets back as heat."""
_SUBLAYER = 0.6
"""The layer next to the wall, over the whole one times the wall's share of the total temperature.

Gas is dense there in proportion as it is cold, so its part of the layer is as much thinner.
"""


@dataclass(frozen=True)
class Estimate:
    """The layer at the stagnation point.

    Attributes:
        thickness: √(νR/V), in the unit of the nose radius R.
        sublayer: The thickness of its steepest part, as a share of the shock layer's.
        wall_temperature: Over the freestream's; None for an adiabatic wall.
        total_temperature: The same at the layer's edge.
    """

    thickness: float
    sublayer: float
    wall_temperature: float | None
    total_temperature: float


def estimate(law: NavierStokes, radius: float, revolved: bool) -> Estimate:
    """The layer on a sphere or a cylinder of some radius."""
    mach, gamma = law.inner.mach, law.inner.gamma
    total = gas.stagnation_temperature(mach, gamma)
    mu, density = law.viscosity_at(total), gas.pitot_pressure(mach, gamma) / total
    thickness = np.sqrt(mu / density * radius)
    wall: float | None = law.wall_temperature
    if not law.isothermal:
        conductance = 0.5 * mu * law.conductivity / thickness

        def surplus(temperature: float) -> float:
            return law.emission * temperature**4 - conductance * (total - temperature)

        wall = float(root(surplus, 0.0, total)) if law.emission else None
    standoff = radius * (0.8 if revolved else 2.3) / gas.shock_density_ratio(mach, gamma)
    share = 1.0 if wall is None else wall / total
    return Estimate(thickness, _SUBLAYER * share / (1 + share) * thickness / standoff, wall, total)


def blended(law: NavierStokes, layer: Estimate, outer: Expr, height: Expr) -> Expr:
    """Inviscid states, components last, as they might be at heights over the layer's thickness.

    The pressure stays. The speed goes as the tanh of the height weighted by the density, and the
    temperature follows it by the relation of Crocco and Busemann.
    """
    inner, u = law.inner, np.moveaxis(outer, -1, 0)
    total, edge = layer.total_temperature, inner.temperature(u)
    recovered = edge + _RECOVERY * (total - edge)
    wall = recovered if layer.wall_temperature is None else layer.wall_temperature
    weighted, share = np.geomspace(1e-4, 20, 200), (layer.wall_temperature or total) / total
    heights = share * weighted + (1 - share) * np.log(np.cosh(weighted))
    speed = np.tanh(np.interp(height / 2, np.r_[0, heights], np.r_[0, weighted]))
    temperature = wall + (recovered - wall) * speed + (edge - recovered) * speed**2
    density = u[0] * edge / temperature
    momentum = density * speed * u[1:-1] / u[0]
    energy = inner.internal_energy(u) + 0.5 * (momentum**2).sum(axis=0) / density
    return np.stack([density, *momentum, energy], axis=-1)
