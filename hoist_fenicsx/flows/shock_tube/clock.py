"""The final time of a sweep's points, which follows their waves."""

import numpy as np

from hoist_fenicsx.flows.shock_tube.state import DIAPHRAGM, END_TIME, TubeState
from hoist_fenicsx.geometry.simplex import Array

_LEAST_SHARE = 0.5
"""Each side allows this share of the other's reach, since later waves may go where none did."""


def reach(state: TubeState) -> Array:
    """How far the waves may go each way, as a fraction of the way from the diaphragm to the end."""
    gone = _pace(state) * state.values[END_TIME]
    return np.maximum(gone, _LEAST_SHARE * gone.max())


def final_time(state: TubeState, allowed: Array) -> float:
    """The time at which the first of the two lead waves has gone as far as it may."""
    return float(1 / np.max(_pace(state) / allowed))


def _pace(state: TubeState) -> Array:
    left, right = state.frame.velocity(state.rays[state.spans[[0, -1], [0, -1]]])
    diaphragm = state.values[DIAPHRAGM]
    return np.array([-left / diaphragm, right / (1 - diaphragm)])
