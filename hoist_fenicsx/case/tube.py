"""The ``[shock_tube]`` table: two states of a gas on 0 ≤ x ≤ 1, parted by a diaphragm."""

import math
from typing import Annotated

from pydantic import Field

from hoist_fenicsx.case.table import Number, Positive, Table
from hoist_fenicsx.errors import InputError


class GasState(Table):
    """The uniform gas on one side of the diaphragm."""

    density: Positive
    velocity: Number = 0.0
    pressure: Positive


class ShockTube(Table):
    """A Riemann problem, from t = 0 to ``end_time``."""

    left: GasState
    right: GasState
    diaphragm: Annotated[Number, Field(gt=0, lt=1)] = 0.5
    end_time: Positive = 0.2


def require_no_vacuum(tube: ShockTube, gamma: float) -> None:
    """Refuse states that part faster than their two fans can fill the gap."""
    sound = sum(math.sqrt(gamma * s.pressure / s.density) for s in (tube.left, tube.right))
    parting, escape = tube.right.velocity - tube.left.velocity, 2 * sound / (gamma - 1)
    if parting >= escape:
        raise InputError(
            f"shock_tube.left and shock_tube.right open a vacuum: they move apart at {parting:g}, "
            f"and the gas can follow only below {escape:g}, which is 2 (c_left + c_right) / "
            "(gamma - 1). Bring the velocities closer, or raise the pressures."
        )
