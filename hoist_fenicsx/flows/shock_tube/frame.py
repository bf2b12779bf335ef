"""The moving frame and the units in which a tube's waves and states are of order one."""

import math
from dataclasses import dataclass

from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.laws.tube import GasTube
from hoist_fenicsx.studies.problem import Values

_MARGIN = 0.03


@dataclass(frozen=True)
class Frame:
    """The solver's view of a tube: the diaphragm is at the origin, and the final time is 1.

    Attributes:
        gas: The law in these units.
        bounds: Speeds in these units that no wave reaches. They are 2 apart.
        drift: The velocity of the frame.
        speed: The unit of speed.
        density: The unit of density.
    """

    gas: GasTube
    bounds: tuple[float, float]
    drift: float
    speed: float
    density: float

    @classmethod
    def of(cls, values: Values) -> "Frame":
        """The frame for some parameter values."""
        (rho_l, v_l, p_l), (rho_r, v_r, p_r) = (
            [values[f"shock_tube.{side}.{name}"] for name in ("density", "velocity", "pressure")]
            for side in ("left", "right")
        )
        drift = v_l + (v_r - v_l) / (1 + math.sqrt(rho_l / rho_r))
        v_l, v_r = v_l - drift, v_r - drift
        given = {k.split(".", 1)[1].replace(".", "_"): v for k, v in values.items()}
        given |= {"left_velocity": v_l, "right_velocity": v_r}
        unscaled = GasTube(**{k: given[k] for k in GasTube().parameters() if k in given})
        low, high = unscaled.fastest(-1), unscaled.fastest(1)
        margin = _MARGIN * (high - low)
        speed, density = 0.5 * (high - low) + margin, max(rho_l, rho_r)
        scaled = {
            "left_density": rho_l / density,
            "left_velocity": v_l / speed,
            "left_pressure": p_l / density / speed / speed,
            "right_density": rho_r / density,
            "right_velocity": v_r / speed,
            "right_pressure": p_r / density / speed / speed,
        }
        gas = unscaled.with_parameters(scaled)
        return cls(gas, ((low - margin) / speed, (high + margin) / speed), drift, speed, density)

    def velocity(self, scaled: Array) -> Array:
        """Velocities in the case's frame and units."""
        return self.drift + self.speed * scaled

    def primitive(self, u: Array) -> tuple[Array, Array, Array]:
        """Density, velocity and pressure in the case's units, from U with its components first."""
        density, velocity, pressure = self.gas.primitive(u)
        unit = self.density * self.speed * self.speed
        return self.density * density, self.velocity(velocity), unit * pressure
