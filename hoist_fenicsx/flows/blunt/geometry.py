"""From the ``[body]`` table to a profile."""

from math import hypot, radians

import numpy as np

from hoist_fenicsx.case import bodies
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.flows.body.outlines import fitted_body
from hoist_fenicsx.flows.body.problem import BLEND
from hoist_fenicsx.geometry import knots, shapes
from hoist_fenicsx.geometry.bodies import HOLLOW, Body

_PROPORTION = 500
_WIDEST = 5
_JOINT = 0.05
"""A power law sharper than a parabola has a singular tip; its cap joins this many radii out."""


def profile(table: bodies.Blunt | bodies.DoubleWedge, blend: float = 0.0) -> Body:
    """The upper half of the body. ``blend`` bends an outline toward a circle."""
    filled = {key.removeprefix("body."): value for key, value in parameters(table).items()}
    match table:
        case bodies.Cylinder() | bodies.Sphere():
            return shapes.ellipse(table.radius, table.radius)
        case bodies.Ellipse() | bodies.Ellipsoid():
            return shapes.ellipse(table.a, table.b)
        case bodies.BluntWedge() | bodies.SphereCone():
            return shapes.blunted_wedge(table.radius, radians(table.angle), table.length)
        case bodies.Capsule():
            return shapes.capsule(table.radius, filled["nose_radius"], filled["shoulder_radius"])
        case bodies.FlatFace():
            return shapes.flat_face(table.radius, filled["shoulder_radius"])
        case bodies.PowerLaw():
            cap = filled.get("nose_radius")
            return shapes.power_law(table.radius, table.length, table.exponent, cap)
        case bodies.Spline():
            return shapes.spline(table.radius, table.length, table.heights)
        case bodies.DoubleWedge():
            return shapes.ramps(tuple(map(radians, table.angles)), table.lengths)
        case bodies.Outline():
            assert table.fit
            return fitted_body(table.fit, blend)


@np.errstate(all="ignore")
def require_proportions(table: bodies.Blunt) -> None:
    """Refuse a body so long, so flat or so sharply bent that it is no blunt body."""
    body = profile(table)
    if not body.steps.sum() < _PROPORTION:
        fault = f"is over {_PROPORTION} times as long as its half-height"
    elif body.hollow > HOLLOW:
        raise InputError(
            "body.heights make the wall turn back into the stream by "
            f"{np.degrees(body.hollow):.0f}°, which would cause a second shock. Make the profile "
            "convex."
        )
    elif np.any(body.bends > _PROPORTION * body.steps + 1e-9):
        fault = f"has a bend whose radius is under 1/{_PROPORTION} of its half-height"
    elif not np.ptp(body.point(body.samples)[:, 0]) > 1 / _PROPORTION:
        fault = f"is under 1/{_PROPORTION} of its half-height deep"
    elif (
        isinstance(table, bodies.Ellipsoid)
        and not 1 / _WIDEST <= (table.c or table.b) / table.b <= _WIDEST
    ):
        fault = f"is over {_WIDEST} times as wide one way as the other"
    else:
        return
    keys = ", ".join(f"body.{k} = {v:g}" for k, v in table if isinstance(v, float))
    raise InputError(f"With {keys}, the {table.shape} {fault}. Make it rounder.")


def parameters(table: bodies.Body) -> dict[str, float]:
    """The keys whose defaults follow the radius, with their values."""
    match table:
        case bodies.Capsule():
            fractions = {"nose_radius": 2.4, "shoulder_radius": 0.1}
        case bodies.FlatFace():
            fractions = {"shoulder_radius": 0.5}
        case bodies.PowerLaw() if table.exponent > 0.5 or table.nose_radius:
            slope = (
                table.radius / table.length * table.exponent * _JOINT ** (1 - 1 / table.exponent)
            )
            fractions = {"nose_radius": _JOINT * hypot(1, slope)}
        case _:
            return {}
    return {f"body.{k}": getattr(table, k) or f * table.radius for k, f in fractions.items()}


def rounder(table: bodies.Blunt) -> dict[str, float]:
    """The parameters that make a body of this shape more like a circle, and so easy to start on."""
    match table:
        case bodies.Ellipse() | bodies.Ellipsoid():
            return {"body.a": table.b}
        case bodies.BluntWedge() | bodies.SphereCone():
            return {"body.angle": min(table.angle, 20.0), "body.length": 1.5 * table.radius}
        case bodies.Capsule():
            return {
                "body.nose_radius": 1.3 * table.radius,
                "body.shoulder_radius": 0.6 * table.radius,
            }
        case bodies.FlatFace():
            return {"body.shoulder_radius": 0.7 * table.radius}
        case bodies.PowerLaw() if len(profile(table).pieces) > 1:
            return {"body.nose_radius": 0.5 * table.radius}
        case bodies.Spline():
            heights = enumerate(knots.paraboloid(table.count), start=1)
            return {"body.length": table.radius} | {f"body.heights.{n}": h for n, h in heights}
        case bodies.Outline():
            return {BLEND: 1.0}
    return {}
