"""From the ``[body]`` table to a profile."""

from functools import lru_cache
from math import cos, hypot, radians

from hoist_fenicsx.case import bodies
from hoist_fenicsx.case.fit import Fit
from hoist_fenicsx.geometry import shapes
from hoist_fenicsx.geometry.bodies import Body

_JOINT = 0.05
"""A power law sharper than a parabola has a singular tip; its cap joins this many radii out."""


def profile(table: bodies.Body, blend: float = 0.0) -> Body:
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
        case bodies.Wedge() | bodies.Cone():
            angle = radians(table.angle)
            return shapes.ramps([angle], [1.0], table.length / cos(angle))
        case bodies.DoubleWedge():
            angles, unit = tuple(map(radians, table.angles)), sum(table.lengths)
            return shapes.ramps(angles, [length / unit for length in table.lengths], unit)
        case bodies.Outline():
            assert table.fit
            return fitted_body(table.fit, blend)


@lru_cache(64)
def fitted_body(fit: Fit, blend: float) -> Body:
    """The profile. See `Contour.side` for ``blend``."""
    return fit.forebody().body(blend)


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
