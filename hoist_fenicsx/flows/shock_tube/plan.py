"""The numerical choices that follow from a shock tube's case, and the limits on them."""

import math

from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.flows.body.plan import MOST_FLUX_UNKNOWNS, MOST_TRACKED_CELLS, require_size
from hoist_fenicsx.flows.shock_tube.frame import Frame
from hoist_fenicsx.flows.shock_tube.state import END_TIME
from hoist_fenicsx.geometry.simplex import mode_count
from hoist_fenicsx.studies.problem import Values
from hoist_fenicsx.tracking.wave_mesh import Resolution

_SECTORS = 80
_FEWEST_SECTORS = 16
_FAN_SECTORS = 64
_WIDEST_RATIO = 1e12
_WIDEST_UNIT = 1e100


class TubePlan:
    """The meshes and degrees of a run.

    Attributes:
        sectors: The cells of the shock-agnostic mesh.
        most_sectors: The most that it may have.
    """

    def __init__(self, case: Case, first: Values) -> None:
        """Fill in what the case leaves open, and refuse a mesh that is too large."""
        given = case.discretization
        q = given.geometry_order or 1
        p = max(q, 2) if given.order is None else given.order
        self._degrees = p, q
        self._most_cells = MOST_FLUX_UNKNOWNS // (3 * mode_count(2, max(p, 2)))
        sectors: float = _SECTORS
        if case.mesh.size is not None:
            sectors = 2 * Frame.of(first).speed * first[END_TIME] / case.mesh.size
        self.most_sectors = MOST_TRACKED_CELLS
        require_size(case, sectors, self.most_sectors, refined=False)
        self.sectors = max(round(sectors), _FEWEST_SECTORS)
        self._fan_sectors = _FAN_SECTORS * max(sectors / _SECTORS, 1)
        require_size(case, self.resolution(case.mesh.refine).sectors, self._most_cells, True)

    def resolution(self, refinements: int) -> Resolution:
        """The resolution after the sectors of the fans have been halved some number of times."""
        return Resolution(self._degrees, self._fan_sectors * 2**refinements, self._most_cells)

    def fineness(self, refinements: int) -> float:
        """How many times thinner the sectors of a fan are then than by default."""
        return self.resolution(refinements).sectors / _FAN_SECTORS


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
