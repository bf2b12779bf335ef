"""A graded grid, for any plane wall: with corners, hollows, a sharp tip or an entropy layer.

Its columns fan out at a convex corner, never converge over a hollow, and each has as many levels
as its place needs.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hoist_fenicsx.geometry.bodies import Body, diverging
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.meshing.layer import LayerGrid, Thickness

_NEAR_END = np.geomspace(1e-7, 0.01, 100)
_ALONG_PIECE = np.r_[0, _NEAR_END, np.linspace(0.01, 0.99, 200)[1:-1], 1 - _NEAR_END[::-1], 1]
_TURN = 0.3
"""The angle between two columns, in radians."""
_GROWTH, _GROWTH_IN_HOLLOW = 0.5, 0.3
"""Cells grow by this share of their distance from the nose or a corner, or from a hollow."""
_FEWEST = 6
"""A wall has at least about so many columns."""
_AT_CORNER = 0.03
"""The cells at a right angle, over the size of the wall's features there."""
_IN_HOLLOW = 0.05
"""The turn of a concave wall along one cell, in radians."""
_LEVEL_RATIO, _EVEN_LEVELS = 2.4, 2.2
"""Levels grow by this ratio near the wall, and the layer has so many more than that would give."""
_LOWEST = 0.3
"""Every column has the levels above this share of its height."""
_WALL_CELL = 0.15
"""The height of a cell on the wall, over its radius of curvature or an entropy layer's scale."""
_INSIDE = 1e-12


class Nose(NamedTuple):
    """What a grid needs to know of the flow at the nose.

    Attributes:
        size: That of the cells there.
        shock_radius: The bow shock's radius of curvature; None if the shock is attached.
        revolved: The body is one of revolution.
    """

    size: float
    shock_radius: float | None
    revolved: bool


class _Source(NamedTuple):
    """A place from which the cells grow, their size there, and the rate of their growth."""

    point: Array
    size: float
    growth: float


def graded_grid(
    body: Body, thickness: Thickness, nose: Nose, resolution: float, most_aspect: float
) -> LayerGrid:
    """A grid whose cells grow from the nose, from corners, from hollows and from the wall.

    No cell on the wall is over ``most_aspect`` times as long as it is high.
    """
    attached, tip = nose.shock_radius is None, body.point(body.facing(0))
    sources = [_Source(tip, nose.size, _GROWTH)]
    grid = _columns(body, sources, resolution, attached)
    sources += _corners(body, grid.stations, thickness(*grid.columns(body)), attached)
    sources += _hollows(body)
    grid = _columns(body, sources, resolution, attached)

    (feet, rays), s = grid.columns(body), grid.stations
    heights = thickness(feet, rays)
    bends = [
        abs(piece.curvature(np.clip(s - n, 0, 1))) * (np.abs(s - n - 0.5) <= 0.5)
        for n, piece in enumerate(body.pieces)
    ]
    on_wall = 0.6 * _sizes(body, sources[1:], feet)
    on_wall = np.minimum(on_wall, _WALL_CELL / (np.max(bends, axis=0) + 1e-30))
    if nose.shock_radius is not None:
        # The gas that came through the nose of the shock keeps to the wall, in an entropy layer.
        share = nose.shock_radius / (np.abs(feet[:, 1] + heights * rays[:, 1] - tip[1]) + 1e-30)
        on_wall = np.minimum(on_wall, _WALL_CELL * heights * share ** (2 if nose.revolved else 1))
    on_wall = np.maximum(on_wall, np.linalg.norm(np.gradient(feet, axis=0), axis=1) / most_aspect)

    least = np.minimum(on_wall / resolution, _LOWEST * heights)
    levels = _levels(resolution)
    lowest = np.count_nonzero(levels * heights[:, None] <= least[:, None], axis=1)
    # The columns of a fan have the same levels.
    in_fan = np.searchsorted(s, s)
    np.minimum.at(lowest, in_fan, lowest.copy())
    return replace(grid, levels=levels, lowest=lowest[in_fan])


def extent(body: Body) -> float:
    """The length of a body and its height, together."""
    return float(np.ptp(body.point(body.samples), axis=0).sum())


def _sizes(body: Body, sources: list[_Source], points: Array) -> Array:
    sizes = [size + growth * np.linalg.norm(points - at, axis=1) for at, size, growth in sources]
    return np.min([np.full(len(points), extent(body) / _FEWEST), *sizes], axis=0)


def _columns(body: Body, sources: list[_Source], resolution: float, attached: bool) -> LayerGrid:
    """A grid that has its columns, and no levels yet. That at an ``attached`` shock is one."""
    stations, angles = [], []
    for number, piece in enumerate(body.pieces):
        points = piece.point(_ALONG_PIECE)
        turning = body.turning(number + np.clip(_ALONG_PIECE, _INSIDE, 1 - _INSIDE))
        lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
        sizes = _sizes(body, sources, (points[1:] + points[:-1]) / 2)
        counts = lengths / sizes + np.abs(np.diff(turning)) / _TURN
        total = np.r_[0, np.cumsum(resolution * counts)]
        marks = np.linspace(0, total[-1], 1 + max(1, round(total[-1])))
        stations.append(number + np.interp(marks, total, _ALONG_PIECE))
        angles.append(np.interp(marks, total, turning))
    if not (attached or body.two_sided):
        stations, angles = [np.zeros(1), *stations], [np.zeros(1), *angles]
    ends = np.cumsum([len(part) for part in stations])[:-1]
    all_stations, all_angles = np.concatenate(stations), diverging(np.concatenate(angles))

    # Each joint stands twice so far. It becomes one column, or a fan of them.
    places = [np.arange(len(all_stations), dtype=float)]
    for end in ends:
        sectors = round(resolution * (all_angles[end] - all_angles[end - 1]) / _TURN)
        sectors = 0 if attached and all_stations[end] == body.facing(0) else sectors
        places[0] = places[0][(places[0] != end) & (places[0] != end - 1)]
        places.append(np.linspace(end - 1, end, sectors + 1) if sectors else np.array([end - 0.5]))
    at, order = np.sort(np.concatenate(places)), np.arange(len(all_stations))
    s, angle = np.interp(at, order, all_stations), np.interp(at, order, all_angles)

    # The first and the last column are the body's outlets, or its line of symmetry.
    outlets = body.ray(s[[0, -1]])
    lean = np.arctan2(outlets[:, 1], -outlets[:, 0]) - angle[[0, -1]]
    end = np.where(angle < 0, 0, -1)
    angle += lean[end] * (angle / angle[end]) ** 4
    angle[0] = angle[0] if attached or body.two_sided else 0.0
    return LayerGrid(s, np.array([0.0, 1.0]), body.two_sided, angles=angle)


def _corners(body: Body, stations: Array, heights: Array, attached: bool) -> list[_Source]:
    """The corners of the wall, but for the tip of an attached shock."""
    joints, found = body.point(np.arange(len(body.pieces) + 1.0)), []
    chords = np.linalg.norm(np.diff(joints, axis=0), axis=1)
    for s, turn in body.corners.items():
        if not (attached and s == body.facing(0)):
            thickness = np.interp(s, stations, heights)
            scale = min(body.height, 2 * chords[s - 1 : s + 1].min(), 5 * thickness)
            size = _AT_CORNER * scale / min(abs(turn), 1) * (1 if turn > 0 else 1.3)
            found.append(_Source(joints[s], size, _GROWTH if turn > 0 else _GROWTH_IN_HOLLOW))
    return found


def _hollows(body: Body) -> list[_Source]:
    """The places where the wall curves into the flow."""
    t = np.linspace(0.02, 0.98, 25)
    return [
        _Source(point, _IN_HOLLOW / -curvature, _GROWTH_IN_HOLLOW)
        for piece in body.pieces
        for point, curvature in zip(piece.point(t), piece.curvature(t), strict=True)
        if curvature < 0
    ]


def _levels(resolution: float) -> Array:
    """The shares of a column's height at which it may have a vertex, from 0 to 1."""
    shares = np.geomspace(1e-7, 1, 500)
    rungs = resolution * (np.log(shares) / np.log(_LEVEL_RATIO) + _EVEN_LEVELS * (shares - 1))
    return np.r_[0, np.interp(np.arange(np.ceil(rungs[0]), 1), rungs, shares)]
