"""The flow at a sharp tip, and what exact theory has for it."""

from collections.abc import Mapping, Sequence
from math import degrees

import numpy as np

from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.geometry.surfaces import heading
from hoist_fenicsx.laws.oblique import conical_shock, oblique_shock
from hoist_fenicsx.meshing.field import Trace
from hoist_fenicsx.results.measures.layer import Measures
from hoist_fenicsx.results.measures.outputs import SAMPLES
from hoist_fenicsx.studies.verdict import Check

_NEAR_TIP = 0.12
"""The share of the wall from which values are carried back to the tip, whose cells are too few."""
_APEX, _APEX_OF_CONE = 0.2, 0.05
"""The part that is left out for its error: a share of that, or of a wall of one piece."""
_FAR_FROM_APEX = 0.55, 0.95


def quantities(measures: Measures) -> dict[str, float]:
    """The shock's angle and the wall's pressure there, and its highest. Two sides have none."""
    body = measures.body
    if body.two_sided:
        return {}
    shock, wall = (measures.along(role, SAMPLES) for role in ("shock", "wall"))
    straight = abs(body.pieces[0].curvature(np.array(0.01))) < 1e-6
    conical = straight and len(body.pieces) == 1
    # A conical flow is the same far from the tip, where the apex has left no error.
    near, reach = _FAR_FROM_APEX if conical else (_APEX * _reach(body), _reach(body))

    def at_tip(trace: Trace, values: Array) -> float:
        along = trace.points @ heading(_angle(body))
        if not (chosen := (along > near) & (along < reach)).any():
            return float(values[along > 0][0])
        degree = 2 if chosen.sum() > 8 and not straight else 0
        return float(np.polyfit(along[chosen] / reach, values[chosen], degree)[-1])

    # Chords from the tip have the same limit as the tangents, and are far smoother.
    slopes = np.arctan2(shock.points[..., 1], shock.points[..., 0])
    if conical or not measures.attached:
        slopes = np.arctan2(-shock.normal[..., 0], shock.normal[..., 1])
    tip = [at_tip(wall, values) for values in measures.on_wall(wall)]
    return {
        **_highest(measures, wall, tip),
        "shock_angle": degrees(at_tip(shock, slopes)),
        "wall_pressure": tip[0],
    }


def stagnation(measures: Measures) -> dict[str, float]:
    """The highest pressure and its temperature, where a bow shock stands before the tip.

    The gas stops in the very point of the tip, which no cell resolves. So that behind the strongest
    part of the computed shock is brought to rest along its isentrope.
    """
    law = measures.gas
    u = measures.along("shock", SAMPLES).values.reshape(-1, law.components).T
    u = u[:, law.pressure(u).argmax()]
    rise = 0.5 * sum(entry**2 for entry in law.layout.velocity(u))
    density, pressure, _ = law.gas.isentrope(law.thermal(u), rise)(rise)
    heat = law.gas.heat((density, density * law.enthalpy(u) - pressure))
    at_rest = float(pressure / law.upstream_pressure), float(heat)
    wall = measures.along("wall", SAMPLES)
    return _highest(measures, wall, at_rest)


def _highest(measures: Measures, wall: Trace, at_tip: Sequence[float]) -> dict[str, float]:
    """The highest pressure and its temperature, of those at the tip and along the wall.

    The cells at the apex overshoot, so they are left out.
    """
    radius = _APEX * _reach(measures.body) if len(measures.body.pieces) > 1 else _APEX_OF_CONE
    behind = np.array(measures.on_wall(wall))[:, np.linalg.norm(wall.points, axis=-1) > radius]
    candidates = np.column_stack([at_tip, behind])
    pressure, temperature = candidates[:, candidates[0].argmax()].tolist()
    return {"stagnation_pressure": pressure, "stagnation_temperature": temperature}


def exact_values(measures: Measures) -> dict[str, float]:
    """The exact values of the tip's wedge or cone, if the wall is as straight and supersonic."""
    body, angle = measures.body, _angle(measures.body)
    if body.two_sided or not measures.attached:
        return {}
    near = (np.linalg.norm(body.point(body.samples), axis=1) < _NEAR_TIP) & (body.samples < 1)
    if np.ptp(body.turning(body.samples[near])) > 0.15 * angle:
        return {}
    wall = measures.along("wall", SAMPLES)
    return theory(measures, angle, wall.values[np.linalg.norm(wall.points, axis=-1) < _NEAR_TIP])


def theory(measures: Measures, angle: float, states: Array) -> dict[str, float]:
    """What the oblique-shock relations, or Taylor and Maccoll's (1933), give for a half-angle.

    It holds only if some ``states`` behind the tip are supersonic, so that nothing reaches it.
    """
    shock = (conical_shock if measures.axisymmetric else oblique_shock)(measures.gas.gas, angle)
    if shock is None or not (measures.mach(states) > 1).all():
        return {}
    return {"shock_angle": degrees(shock.shock_angle), "wall_pressure": shock.pressure}


def checks(found: Mapping[str, float], exact: Mapping[str, float]) -> list[Check]:
    """The check that the wall's pressure is theory's, where there is one."""
    if "wall_pressure" not in exact:
        return []
    error = abs(found["wall_pressure"] / exact["wall_pressure"] - 1)
    meaning = "the relative error of the wall pressure behind the tip"
    return [Check("wall_pressure_error", meaning, error, 5e-3)]


def _reach(body: Body) -> float:
    """How far from the tip the wall counts as near it: not beyond its first piece."""
    return min(_NEAR_TIP, 0.9 * float(np.linalg.norm(body.point(body.facing(0) + 1))))


def _angle(body: Body) -> float:
    return float(np.pi / 2 - body.turning(np.zeros(())))
