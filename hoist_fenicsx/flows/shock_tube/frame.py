"""The moving frame and the units in which a tube's waves and states are of order one."""

import math
from dataclasses import dataclass

from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.laws.tube import GasTube
from hoist_fenicsx.studies.problem import Values

_MARGIN = 0.03

_Gas = tuple[float, float, float]
"""Density, velocity and pressure."""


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
        gamma = values["flow.gamma"]
        (rho_l, v_l, p_l), (rho_r, v_r, p_r) = (
            [values[f"shock_tube.{side}.{name}"] for name in ("density", "velocity", "pressure")]
            for side in ("left", "right")
        )
        drift = v_l + (v_r - v_l) / (1 + math.sqrt(rho_l / rho_r))
        v_l, v_r = v_l - drift, v_r - drift
        low = -_fastest((rho_r, -v_r, p_r), (rho_l, -v_l, p_l), gamma)
        high = _fastest((rho_l, v_l, p_l), (rho_r, v_r, p_r), gamma)
        margin = _MARGIN * (high - low)
        speed, density = 0.5 * (high - low) + margin, max(rho_l, rho_r)
        gas = GasTube(
            gamma=gamma,
            left_density=rho_l / density,
            left_velocity=v_l / speed,
            left_pressure=p_l / density / speed / speed,
            right_density=rho_r / density,
            right_velocity=v_r / speed,
            right_pressure=p_r / density / speed / speed,
        )
        return cls(gas, ((low - margin) / speed, (high + margin) / speed), drift, speed, density)

    def velocity(self, scaled: Array) -> Array:
        """Velocities in the case's frame and units."""
        return self.drift + self.speed * scaled

    def primitive(self, u: Array) -> tuple[Array, Array, Array]:
        """Density, velocity and pressure in the case's units, from U with its components first."""
        density, velocity, pressure = self.gas.primitive(u)
        unit = self.density * self.speed * self.speed
        return self.density * density, self.velocity(velocity), unit * pressure


def _fastest(left: _Gas, right: _Gas, gamma: float) -> float:
    """A crude bound on the speed of the right wave, often twice too large.

    The left gas is a piston. It is no faster than it would escape into a vacuum. If it speeds up
    at all its pressure falls, so it cannot give the right gas more than √(Δp / ρ).
    """
    c_left, c_right = (math.sqrt(gamma * p / density) for density, _, p in (left, right))
    closing = max(left[1] - right[1], 0)
    pushed = math.sqrt(max(left[2] - right[2], 0) / right[0])
    piston = max(closing, min(closing + 2 * c_left / (gamma - 1), pushed))
    return right[1] + c_right + 0.5 * (gamma + 1) * piston
