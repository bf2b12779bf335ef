"""A first mesh and a rough flow on it, from the wall's shape and from correlations."""

import numpy as np

from hoist_fenicsx.flows.blunt.estimate import estimate_shock
from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.geometry.surfaces import heading, turn_left, unit
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.laws.oblique import estimated_shock_angle, steepest_attached
from hoist_fenicsx.laws.shocks import behind_shock, conserved
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.graded_layer import Columns, columns_on, graded_layer

_GROWTH = 0.5
"""Cells grow by this share of their distance from the nose or from a corner."""
_FEWEST = 6
"""A wall has at least about so many columns."""
_AT_TIP, _AT_CORNER = 1 / 40, 0.03
"""The cells at a sharp tip, over the wall's length; at a right angle, over the size there."""
_AT_NOSE, _ON_AXIS = 0.5, 0.1
"""Over a round nose's width. The axis has no volume, so values on it are the least accurate."""
_AT_APEX = 1 / 300
"""Conical flow has many values at its apex, so the first cells are in error however small."""
_IN_HOLLOW = 0.05
"""The turn of a concave wall along one cell, in radians."""
_MOST_ASPECT, _STOUT_ASPECT = 1000.0, 100.0
"""In a thinner cell the error of the velocity across it exceeds the velocity itself."""
_PAST_TIP, _INSIDE = 0.05, 1e-9
_CONE_GAIN = np.radians(13)
"""A cone can be at least this much steeper than a wedge before its shock detaches."""


def detachment_angle(law: Euler, revolved: bool) -> float:
    """About the steepest wall that an attached shock turns the stream along."""
    return steepest_attached(law.gas, cone=False) + (_CONE_GAIN if revolved else 0.0)


def sonic_turning(law: Euler, body: Body, revolved: bool) -> float:
    """About how far the normal has turned where the gas behind a bow shock becomes sonic."""
    at_tip = float(body.turning(body.facing(0) + _INSIDE))
    return max(np.pi / 4, np.pi / 2 - detachment_angle(law, revolved), at_tip + _PAST_TIP)


def nose_width(body: Body, turning: float) -> float:
    """The height above the nose at which the wall's normal has turned by an angle."""
    s = body.samples[body.samples >= body.facing(0)]
    heights = body.point(s)[:, 1]
    return float(np.interp(turning, np.maximum.accumulate(body.turning(s)), heights) - heights[0])


def guess_layer(
    law: Euler,
    body: Body,
    revolved: bool,
    attached: bool,
    resolution: float,
    degree: int,
    stout: bool,
) -> MeshField:
    """The gas behind an estimated shock, turned along the wall, as cell means.

    A ``stout`` layer gives up the thinnest part of an entropy layer, and is easier to solve on.
    """
    points = body.point(body.samples)
    nose, length = body.point(body.facing(0)), float(np.ptp(points[:, 0]) + np.ptp(points[:, 1]))
    sonic = sonic_turning(law, body, revolved)
    shock = None if attached else estimate_shock(body, law, revolved, sonic)
    if attached:
        at_nose = (_AT_APEX if revolved else _AT_TIP) * length
    else:
        at_nose = (_ON_AXIS if revolved else _AT_NOSE) * nose_width(body, sonic)

    def near(points: Array, features: list[tuple[Array, float, float]]) -> Array:
        sizes = [size + rate * np.linalg.norm(points - at, axis=1) for at, size, rate in features]
        return np.min([np.full(len(points), length / _FEWEST), *sizes], axis=0)

    def layer(features: list[tuple[Array, float, float]]) -> tuple[Columns, Array]:
        columns = columns_on(body, lambda points: near(points, features), resolution, attached)
        if shock is None:
            return columns, _outside_mach_lines(law, columns, _from_tip(law, columns, revolved))
        return columns, _outside_mach_lines(
            law, columns, shock.distance(columns.feet, columns.rays)
        )

    features = [(nose, at_nose, _GROWTH)]
    features += _corners(*layer(features), attached)
    features += _hollows(body)
    columns, heights = layer(features)
    feet, rays = columns.feet, columns.rays
    heads = feet + heights[:, None] * rays
    lowest = 0.6 * near(feet, features[1:])
    bends = [
        abs(p.curvature(np.clip(columns.stations - n, 0, 1)))
        * (np.abs(columns.stations - n - 0.5) <= 0.5)
        for n, p in enumerate(body.pieces)
    ]
    lowest = np.minimum(lowest, 0.15 / (np.max(bends, axis=0) + 1e-30))
    if shock:
        # The gas that came through the nose of the shock keeps to the wall, in an entropy layer.
        share = shock.radius / (np.abs(heads[:, 1] - nose[1]) + 1e-30)
        lowest = np.minimum(lowest, 0.15 * heights * share ** (2 if revolved else 1))
    aspect = _STOUT_ASPECT if stout else _MOST_ASPECT
    lowest = np.maximum(lowest, np.linalg.norm(np.gradient(feet, axis=0), axis=1) / aspect)
    mesh, shares = graded_layer(columns, heights, lowest / resolution, resolution, degree)

    assert mesh.spokes is not None
    column = np.searchsorted(np.unique(mesh.spokes[:, 1]), mesh.spokes[mesh.cells, 1])
    column = np.take_along_axis(column, shares[mesh.cells].argmax(axis=1)[:, None], 1)[:, 0]
    density, *velocity, pressure = behind_shock(law, unit(turn_left(np.gradient(heads, axis=0))))[
        :, column
    ]
    normal = body.normal(columns.stations[column]).T
    inward = np.minimum((velocity * normal).sum(axis=0), 0) * (1 - shares[mesh.cells].mean(axis=1))
    u, v = velocity - inward * normal
    return MeshField.from_means(mesh, conserved(law, density, u, v, pressure))


def _corners(columns: Columns, heights: Array, attached: bool) -> list[tuple[Array, float, float]]:
    """Each corner, the size of the cells there, and their growth."""
    body, found = columns.body, []
    joints = body.point(np.arange(len(body.pieces) + 1.0))
    chords = np.linalg.norm(np.diff(joints, axis=0), axis=1)
    for s, turn in body.corners.items():
        if not (attached and s == body.facing(0)):
            thickness = np.interp(s, columns.stations, heights)
            scale = min(body.height, 2 * chords[s - 1 : s + 1].min(), 5 * thickness)
            size = _AT_CORNER * scale / min(abs(turn), 1) * (1 if turn > 0 else 1.3)
            found.append((joints[s], size, _GROWTH if turn > 0 else 0.6 * _GROWTH))
    return found


def _hollows(body: Body) -> list[tuple[Array, float, float]]:
    """The same for places where the wall curves into the flow."""
    t = np.linspace(0.02, 0.98, 25)
    return [
        (point, _IN_HOLLOW / -curvature, 0.6 * _GROWTH)
        for piece in body.pieces
        for point, curvature in zip(piece.point(t), piece.curvature(t), strict=True)
        if curvature < 0
    ]


def _from_tip(law: Euler, columns: Columns, revolved: bool) -> Array:
    """The heights of the shocks of the wedges or cones that reach from the tip to each column."""
    tip, sides = columns.body.point(columns.body.facing(0)), columns.sides
    run, rise = (columns.feet - tip).T
    slopes = np.maximum(sides * (np.arctan2(rise, run) - law.incidence), 0)
    angles = np.array([estimated_shock_angle(slope, law.gas, revolved) for slope in slopes])
    angles = np.maximum(angles, np.maximum(1.05 * slopes, np.arcsin(1 / law.mach)))
    across = turn_left(heading(law.incidence + sides * angles))
    reach = ((tip - columns.feet) * across).sum(axis=1) / (columns.rays * across).sum(axis=1)
    return np.where(sides == 0, 0.0, reach)


def _outside_mach_lines(law: Euler, columns: Columns, heights: Array) -> Array:
    """The heights, raised until the shock is nowhere flatter than a Mach line."""
    heights = heights.copy()
    for side in (1, -1):
        own = np.flatnonzero(columns.sides == side)[::side]
        across = side * turn_left(heading(law.incidence + side * np.arcsin(1 / law.mach)))
        feet, rays = columns.feet[own] @ across, columns.rays[own] @ across
        heights[own] = (np.maximum.accumulate(feet + heights[own] * rays) - feet) / rays
    return heights
