"""What is read off the flow past straight ramps, in the user's units."""

from math import degrees

import numpy as np

from hoist_fenicsx.geometry.simplex import Array, Mask
from hoist_fenicsx.meshing.field import Trace
from hoist_fenicsx.meshing.ramps import Ramps
from hoist_fenicsx.results.measures import outputs, tip
from hoist_fenicsx.results.measures.layer import Measures
from hoist_fenicsx.results.measures.outputs import SAMPLES

_APEX = 0.05


def quantities(measures: Measures, ramps: Ramps) -> dict[str, float]:
    """The scalar results."""
    body, found = measures.body, outputs.body_quantities(measures)
    shock, wall = (measures.along(role, SAMPLES) for role in ("shock", "wall"))
    slopes = np.arctan2(-shock.normal[..., 0], shock.normal[..., 1])
    height = float(body.point(np.array(body.wetted.stop))[1])
    found["drag_coefficient"] /= height ** (2 if measures.axisymmetric else 1)
    if measures.axisymmetric:
        found |= tip.highest_behind(measures, wall, _APEX * ramps.lengths[0])

    def at_tip(trace: Trace, values: Array) -> float:
        return float(np.median(values[_undisturbed(trace, ramps)]))

    return {
        "standoff": standoff(measures) * body.unit,
        **found,
        "shock_angle": degrees(at_tip(shock, slopes)),
        "wall_pressure": at_tip(wall, measures.on_wall(wall)[0]),
    }


def standoff(measures: Measures) -> float:
    """How far a steep second ramp has pushed the shock ahead of the tip; else zero."""
    ahead = -float(measures.along("shock", 0).points[-1, -1, 0])
    return ahead if ahead > 1e-9 else 0.0


def exact_values(measures: Measures, ramps: Ramps) -> dict[str, float]:
    """Those at the tip, unless the bow shock of a steep second ramp reaches the first's front."""
    if ramps.extended and standoff(measures):
        return {}
    wall = measures.along("wall", SAMPLES)
    exposed = _undisturbed(wall, ramps) & ramps.extended
    return tip.theory(measures, ramps.angles[0], wall.values[exposed])


def _undisturbed(trace: Trace, ramps: Ramps) -> Mask:
    """The rear half of a single ramp, clear of the tip; of two, the front, clear of the corner."""
    along = trace.points @ ramps.corners[1] / ramps.lengths[0] ** 2
    middle = 0.75 if len(ramps.angles) == 1 else 0.2
    gap = np.abs(along - middle)
    return gap <= max(0.2, gap.min())
