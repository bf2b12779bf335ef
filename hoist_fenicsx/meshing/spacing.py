"""Where the lines of a shock layer's grid go: on a smooth nose, a wedge or a cone."""

from itertools import pairwise

import numpy as np

from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.meshing.layer import LayerGrid, Thickness, stretched

_LATTICE = 7.3
"""An interval has from this many steps of the lattice to twice as many."""
_AT_CORNER = 0.02
"""The size of the cells at a corner of the wall."""
AT_BEND = 0.02
"""The size of the cells at a jump of the wall's curvature, times the jump."""
_STEEP, _TIGHT = np.radians(50), 4.0
"""A shoulder begins before the wall has turned so far, with at least this jump of curvature."""
_LEVELS_AT_SHOULDER = 4.0
_WEDGE, _CONE = (3, 4), (8, 15)
"""The cells of a conical grid across and along the wall, if the flow is uniform or not."""
_INNERMOST = 1 / 64
"""The length of the cells on the tip of a wedge or a cone, over that of its wall."""


def smooth_grid(
    body: Body,
    thickness: Thickness,
    resolution: float,
    revolved: bool,
    viscous: bool = False,
    finest: float = AT_BEND,
) -> LayerGrid:
    """A grid for a smooth nose: stations follow its turning, and levels crowd toward the wall.

    Levels crowd because the gas that expands around the shoulder forms a thin, steep layer there.
    ``finest`` is the size of the cells at a jump of the curvature, times the jump.
    """
    s, lengths, turns = body.samples, body.steps, body.bends
    points = body.point(s)
    nose = body.point(body.facing(0))
    reach = np.abs(body.point(body.facing(np.pi / 4))[1]) + np.abs(points[1:] - nose)[:, 0]
    counts = resolution * (3.2 * turns + 2.2 * lengths / reach + toward_corners(body))
    bends = toward_bends(body, finest, shoulders_only=not viscous)
    counts += resolution * bends
    # The wall layer is a fraction of the sharpest bend's radius thick.
    wall_layer = 0.3 / max((turns / lengths).max(), 0.5)
    if revolved:
        # The axis has no volume, so values on it are the least accurate.
        counts *= 1 + 0.8 * np.exp(-((points[1:, 1] / (0.3 * reach)) ** 2))
        # The wall layer thins as it spreads.
        wall_layer *= min(1, wall_layer / 0.3) ** 1.5
    wall_layer = min(wall_layer, _AT_CORNER) if body.corners else wall_layer
    ratio = thickness(body.point(s[[0, -1]]), body.ray(s[[0, -1]])).max() / wall_layer
    fine = np.linspace(0, 1, 200) ** 3
    steps = resolution * np.diff(0.75 * np.log1p(min(ratio, 3000) * fine) + 1.6 * fine)
    if bends.any() and not (viscous or body.corners):
        # Behind a shoulder the gas is supersonic, and the forces feel little of its wall layer.
        steps *= min(1, _LEVELS_AT_SHOULDER * resolution / steps.sum())
    return LayerGrid(spread(s, counts), spread(fine, steps, 2), body.two_sided)


def conical_grid(body: Body, thickness: Thickness, resolution: float, uniform: bool) -> LayerGrid:
    """A grid for a wedge or a cone, whose levels are rays from the tip.

    The stations crowd toward the tip. Unless the flow is ``uniform``, the rays crowd toward the
    shock, and toward a slender cone.
    """
    counts = np.maximum(2, np.rint(resolution * np.array(_WEDGE if uniform else _CONE))).astype(int)
    stations = np.r_[0, np.geomspace(_INNERMOST, 1, counts[1])]
    even = np.linspace(0, 1, counts[0] + 1)
    end, turning = np.ones(1), float(body.turning(np.ones(())))
    wall, layer = np.pi / 2 - turning, np.arctan(thickness(body.point(end), body.ray(end))[0])
    rays = wall * (1 + layer / wall) ** (1 - (1 - even) ** 2.5) - wall
    levels = even if uniform else np.tan(rays) / np.tan(rays[-1])
    lowest = np.where(stations == 0, len(levels), 1)
    return LayerGrid(stations, levels, angles=np.full(len(stations), turning), lowest=lowest)


def boundary_layer_levels(wall_layer: float, resolution: float) -> Array:
    """A level for each factor e in the distance, from a share of the shock layer, and one more."""
    levels = np.linspace(0, 1, 200)
    distance = stretched(levels, wall_layer)
    steps = np.diff(np.log1p(distance / wall_layer) + distance)
    return spread(levels, resolution * steps, 2)


def toward_corners(body: Body) -> Array:
    """How many stations each interval of the samples needs for the fans at the corners."""
    points, lengths, counts = body.point(body.samples), body.steps, np.zeros(len(body.steps))
    for corner, jump in body.corners.items():
        gaps = np.linalg.norm((points[1:] + points[:-1]) / 2 - body.point(np.array(corner)), axis=1)
        counts += (0.6 + 0.5 * abs(jump)) * lengths / (gaps + _AT_CORNER)
    return counts


def toward_bends(body: Body, finest: float = AT_BEND, shoulders_only: bool = False) -> Array:
    """How many stations each interval needs for jumps of the curvature.

    The fluxes through the wall have cusps there. A shoulder is a tight bend at the end of a steep
    wall. The sonic point stands there, so the whole subsonic flow depends on the cells there, and
    at any joint ahead of it.
    """
    s, lengths, counts = body.samples, body.steps, np.zeros(len(body.steps))
    jumps = {
        joint: abs(after.curvature(np.zeros(())) - before.curvature(np.ones(())))
        for joint, (before, after) in enumerate(pairwise(body.pieces), start=1)
        if not shoulders_only or abs(body.turning(np.array(float(joint)))) < _STEEP
    }
    if shoulders_only and max(jumps.values(), default=0) < _TIGHT:
        return counts
    for joint, jump in jumps.items():
        gaps = np.abs(np.cumsum(lengths) - lengths / 2 - lengths[s[1:] <= joint].sum())
        # The stations that the wall has anyway take over at about a radius from the joint.
        counts += lengths * jump / (gaps * jump + finest) / (1 + gaps * jump)
    return counts


def evened(body: Body, stations: Array, ratio: float) -> Array:
    """Stations with more between, until no interval is ``ratio`` times as long as the next."""
    while True:
        lengths = np.linalg.norm(np.diff(body.point(stations), axis=0), axis=1)
        before, after = np.r_[np.inf, lengths[:-1]], np.r_[lengths[1:], np.inf]
        if not (long := lengths > ratio * np.minimum(before, after)).any():
            return stations
        cuts = stations[:-1] + np.where(before < after, 0.35, 0.65) * np.diff(stations)
        stations = np.sort(np.r_[stations, cuts[long]])


def spread(ends: Array, counts: Array, least: int = 1) -> Array:
    """New interval ends, with about ``counts`` intervals in each old one. Integers stay ends.

    The ends lie on a binary lattice, so a small change in the counts seldom moves any. Outputs are
    then smooth in the parameters, with the derivatives that a fixed grid has.
    """
    total = np.r_[0, np.cumsum(counts)]
    marks = np.interp(np.arange(round(ends[-1]) + 1), ends, total)
    parts = [np.zeros(1)]
    for i, (low, high) in enumerate(pairwise(marks)):
        steps = np.linspace(low, high, max(least, round(high - low)) + 1)
        parts += [np.interp(steps[1:-1], total, ends), np.array([i + 1.0])]
    new = np.concatenate(parts)
    widths = np.diff(new)
    pitch = 2 ** np.floor(np.log2(np.minimum(widths[:-1], widths[1:]) / _LATTICE))
    new[1:-1] = np.rint(new[1:-1] / pitch) * pitch
    return new
