"""The family of tubes that a case describes, and the limits on their meshes and states."""

import math

from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.flows.body.plan import (
    MOST_FLUX_UNKNOWNS,
    MOST_TRACKED_CELLS,
    require_size,
    unknowns_of_a_cell,
)
from hoist_fenicsx.flows.shock_tube.frame import Frame
from hoist_fenicsx.flows.shock_tube.state import END_TIME
from hoist_fenicsx.flows.shock_tube.wave_mesh import Fineness
from hoist_fenicsx.laws.tube import GasTube
from hoist_fenicsx.laws.wrappers import SpaceTime
from hoist_fenicsx.studies.problem import Values, linear

LEAN = 0.1
"""See `GasTube.lean`."""
_CONTACT_ROUNDING = 0.1
_MILD = 0.25
"""A milder tube is this share of the way from equal densities and pressures."""
_SIDES = ("shock_tube.left", "shock_tube.right")
_SECTORS = 80
_FEWEST_SECTORS = 16
_FAN_SECTORS = 64
_WIDEST_RATIO = 1e12
_WIDEST_UNIT = 1e100


class Tubes:
    """Riemann problems of a perfect gas, at any values of the case's parameters.

    Attributes:
        sectors: The cells of the shock-agnostic mesh.
        refinements: How often the case asks for the sectors of the fans to be halved.
    """

    def __init__(self, case: Case, first: Values) -> None:
        """Fill in what the case leaves open, and refuse a mesh that is too large."""
        given = case.discretization
        q = given.geometry_order or 1
        p = max(q, 2) if given.order is None else given.order
        self._degrees, self.refinements = (p, q), case.mesh.refine
        self.most_cells = MOST_FLUX_UNKNOWNS // unknowns_of_a_cell(2, 3, p)
        sectors: float = _SECTORS
        if case.mesh.size is not None:
            sectors = 2 * Frame.of(first).speed * first[END_TIME] / case.mesh.size
        require_size(case, sectors, MOST_TRACKED_CELLS, refined=False)
        self.sectors = max(round(sectors), _FEWEST_SECTORS)
        self._fan_sectors = _FAN_SECTORS * max(sectors / _SECTORS, 1)
        require_size(case, self.fineness(case.mesh.refine).sectors, self.most_cells, refined=True)

    def fineness(self, refinements: int) -> Fineness:
        """How finely the waves are solved after some refinements."""
        return Fineness(self._degrees, self._fan_sectors * 2**refinements, self.most_cells)

    def gas(self, values: Values, refinements: int) -> GasTube:
        """The law in space, for a reduced mesh.

        A fan's rays are characteristics. Unless the rounding narrows with the sectors, their fluxes
        turn central, and the slope in each sector gets worse.
        """
        gas = Frame.of(values).gas
        rounding = gas.rounding * _FAN_SECTORS / self.fineness(refinements).sectors
        return gas.with_parameters({"rounding": rounding, "contact_rounding": _CONTACT_ROUNDING})

    def law(self, values: Values) -> SpaceTime:
        """The law to solve."""
        return SpaceTime(self.gas(values, self.refinements))

    def between(self, start: Values, end: Values, fraction: float) -> Values:
        """A straight path, but in the logarithms of the densities and the pressures."""
        keys = (key for key in end if key.endswith(("density", "pressure")))
        geometric = {key: start[key] * (end[key] / start[key]) ** fraction for key in keys}
        return linear(start, end, fraction) | geometric


def milder(values: Values) -> Values:
    """A tube with the same velocities, and densities and pressures that are nearer to equal.

    Equal pressures would be at least ρ Δv², so that no shock is strong.
    """
    densities, velocities, pressures = (
        [values[f"{side}.{name}"] for side in _SIDES]
        for name in ("density", "velocity", "pressure")
    )
    density = min(densities)
    pressure = max(*pressures, density * (velocities[1] - velocities[0]) ** 2)
    changed = {
        f"{side}.{name}": values[f"{side}.{name}"] ** _MILD * equal ** (1 - _MILD)
        for side in _SIDES
        for name, equal in [("density", density), ("pressure", pressure)]
    }
    return {**values, **changed}


def require_representable(values: Values) -> None:
    """Refuse states whose smaller parts would be lost in the rounding of the larger."""
    for key, value in values.items():
        least = 0 if key.endswith(("velocity", "diaphragm")) else 1 / _WIDEST_UNIT
        if not least <= abs(value) <= _WIDEST_UNIT:
            raise InputError(
                f"{key} = {value:g} is too far from 1 to compute with. Use units that bring it "
                f"between {1 / _WIDEST_UNIT:g} and {_WIDEST_UNIT:g}."
            )
    gas = Frame.of(values).gas
    least = min(gas.left_density, gas.right_density, gas.left_pressure, gas.right_pressure)
    if not (math.isfinite(least) and least * _WIDEST_RATIO > 1):
        raise InputError(
            "shock_tube.left and shock_tube.right are too unlike to compute with: a density is "
            f"under {1 / _WIDEST_RATIO:g} of the other, or a pressure is under that fraction of "
            "the larger density times the square of the waves' speed. Bring the states closer."
        )
