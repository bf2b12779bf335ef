"""Checkpoints of pointed bodies and double wedges that were written without a graded layer."""

import numpy as np

from hoist_fenicsx.flows.blunt.problem import EXTENSION, LEAN
from hoist_fenicsx.flows.body.problem import RIM
from hoist_fenicsx.flows.sharp.problem import (
    SHOULDER,
    SHOULDER_LEAN,
    SHOULDER_LENGTH,
    SHOULDER_TURN,
)
from hoist_fenicsx.flows.vehicle.problem import Vehicle
from hoist_fenicsx.results.states import Arrays, values_of


def migrated(arrays: Arrays, problem: Vehicle) -> Arrays:
    """The arrays as a graded layer's. The mesh stays, with its shock's patch numbered anew."""
    if "shoulder" not in arrays:
        return arrays
    values = {**problem.values({}), **values_of(arrays), RIM: 0.0}
    values.pop(SHOULDER, None)
    if arrays["shoulder"]:
        body = problem.body(values)
        run, rise = np.diff(body.point(np.array([1.0, 2.0])), axis=0)[0]
        values[RIM] = (1 - SHOULDER_TURN) * float(np.arctan2(rise, run))
        values |= {EXTENSION: SHOULDER_LENGTH * float(np.hypot(run, rise)), LEAN: SHOULDER_LEAN}
    patches, shock = arrays["facet_patch"], len(problem.body(values).pieces) + 2
    on_shock = patches == patches.max()
    new = {"names": list(values), "values": list(values.values()), "whole": False}
    new["facet_patch"] = np.where(on_shock, shock, patches)
    if np.count_nonzero(patches == shock - 1) == 0 or patches.max() < shock:
        new["attached"] = True
    kept = {name: array for name, array in arrays.items() if name != "columns"}
    return kept | {name: np.asarray(value) for name, value in new.items()}
