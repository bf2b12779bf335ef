"""What is read off the flow past a sharp body, in the user's units."""

from math import degrees

import numpy as np

from hoist_fenicsx.flows.body import outputs
from hoist_fenicsx.flows.body.measures import Measures
from hoist_fenicsx.geometry.simplex import Array, Mask
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.laws.oblique import conical_shock, oblique_shock
from hoist_fenicsx.meshing.field import Trace
from hoist_fenicsx.meshing.ramps import Ramps

_APEX = 0.05
_SAMPLES = 800


def quantities(measures: Measures, ramps: Ramps) -> dict[str, float]:
    """The scalar results."""
    body, found = measures.body, outputs.body_quantities(measures)
    shock, wall = (measures.along(role, _SAMPLES) for role in ("shock", "wall"))
    slopes = np.arctan2(-shock.normal[..., 0], shock.normal[..., 1])
    height = float(body.point(np.array(body.wetted.stop))[1])
    found["drag_coefficient"] /= height ** (2 if measures.axisymmetric else 1)
    if measures.axisymmetric:
        # The cells at a cone's apex overshoot, so they are left out of the highest pressure.
        behind = np.linalg.norm(wall.points, axis=-1) > _APEX * ramps.lengths[0]
        pressure, temperature = (values[behind] for values in measures.on_wall(wall))
        found["stagnation_pressure"] = float(pressure.max())
        found["stagnation_temperature"] = float(temperature[pressure.argmax()])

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


def supersonic_tip(measures: Measures, ramps: Ramps) -> bool:
    """Whether the bow shock of a steep second ramp, if any, leaves the front of the first alone."""
    if not ramps.extended:
        return True
    wall = measures.along("wall", _SAMPLES)
    u = wall.values[_undisturbed(wall, ramps)].T
    fast = np.hypot(u[1], u[2]) > u[0] * measures.gas.sound_speed(u)
    return bool(fast.all()) and not standoff(measures)


def exact_values(gas: Euler, ramps: Ramps, cone: bool) -> dict[str, float]:
    """What the oblique-shock relations, or Taylor and Maccoll's equation, give at the tip."""
    shock = (conical_shock if cone else oblique_shock)(gas.gas, ramps.angles[0])
    if shock is None:
        return {}
    return {"shock_angle": degrees(shock.shock_angle), "wall_pressure": shock.pressure}


def _undisturbed(trace: Trace, ramps: Ramps) -> Mask:
    """The rear half of a single ramp, clear of the tip; of two, the front, clear of the corner."""
    along = trace.points @ ramps.corners[1] / ramps.lengths[0] ** 2
    middle = 0.75 if len(ramps.angles) == 1 else 0.2
    gap = np.abs(along - middle)
    return gap <= max(0.2, gap.min())
