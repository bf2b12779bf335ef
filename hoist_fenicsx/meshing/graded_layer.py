"""A first mesh of the shock layer for any plane wall: with corners, hollows or a sharp tip.

Columns of vertices stand on the wall. They fan out at a convex corner, never converge over a
hollow, and each has as many levels as its place needs.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.bodies import Body, diverging
from hoist_fenicsx.geometry.simplex import Array, Indices
from hoist_fenicsx.geometry.surfaces import Patch
from hoist_fenicsx.meshing.mesh import CurvedMesh
from hoist_fenicsx.meshing.unstructured import Sizing

_NEAR_END = np.geomspace(1e-7, 0.01, 100)
_ALONG_PIECE = np.r_[0, _NEAR_END, np.linspace(0.01, 0.99, 200)[1:-1], 1 - _NEAR_END[::-1], 1]
_TURN = 0.3
"""The angle between two columns, in radians."""
_LEVEL_RATIO, _EVEN_LEVELS = 2.4, 2.2
"""Levels grow by this ratio near the wall, and the layer has so many more than that would give."""
_LOWEST = 0.3
"""Every column has the levels above this share of its height."""
_INSIDE = 1e-12


@dataclass(frozen=True)
class Columns:
    """Where the columns stand, in order along the wall.

    Attributes:
        stations: The body's parameter s at each.
        rays: The direction of each.
    """

    body: Body
    stations: Array
    rays: Array

    @property
    def feet(self) -> Array:
        """Their places on the wall."""
        return self.body.point(self.stations)

    @property
    def sides(self) -> Array:
        """+1 on the upper side, −1 on the lower, and 0 at the nose."""
        return np.sign(self.stations - self.body.facing(0))


def columns_on(body: Body, size: Sizing, resolution: float, attached: bool) -> Columns:
    """Columns about ``size`` apart. If the shock is ``attached``, that at the tip is a point."""
    stations, angles = [], []
    for number, piece in enumerate(body.pieces):
        points = piece.point(_ALONG_PIECE)
        turning = body.turning(number + np.clip(_ALONG_PIECE, _INSIDE, 1 - _INSIDE))
        lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
        counts = lengths / size((points[1:] + points[:-1]) / 2) + np.abs(np.diff(turning)) / _TURN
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
    return Columns(body, s, np.column_stack([-np.cos(angle), np.sin(angle)]))


def graded_layer(
    columns: Columns, heights: Array, lowest: Array, resolution: float, degree: int
) -> tuple[CurvedMesh, Array]:
    """The mesh under a shock at some heights, and each vertex's share of its column's height.

    The cells on the wall are about ``lowest`` high. Where a height is zero, the shock starts.
    """
    body, ladder = columns.body, _ladder(resolution)
    numbers: list[Indices] = []
    column, share = list[int](), list[float]()
    for i, (height, least) in enumerate(zip(heights, lowest, strict=True)):
        levels = ladder[ladder * height > min(least, _LOWEST * height)]
        shared = i > 0 and columns.stations[i] == columns.stations[i - 1]
        own = len(column) + np.arange(len(levels) + (0 if shared else 1))
        numbers.append(np.r_[numbers[-1][0], own] if shared else own)
        column += [i] * len(own)
        share += list(levels) if shared else [0.0, *levels]
    shares, stations = np.array(share), columns.stations[column]
    offsets = (shares * heights[column])[:, None] * columns.rays[column]

    upper = columns.sides[1:] + columns.sides[:-1] >= 0
    cells = np.vstack(
        [_zipped(*pair, shares, up) for pair, up in zip(pairwise(numbers), upper, strict=True)]
    )
    feet, heads = (np.array([own[end] for own in numbers]) for end in (0, -1))
    walls, pieces = _links(feet), len(body.pieces)
    walls = walls[walls[:, 0] != walls[:, 1]]
    facets = {n: walls[stations[walls].mean(axis=1).astype(int) == n] for n in range(pieces)}
    facets |= dict(enumerate(map(_links, (numbers[-1], numbers[0], heads)), start=pieces))
    tips = tuple(map(tuple, columns.feet[heights == 0]))
    patches = {**body.patches(), pieces + 2: Patch("shock", anchors=tips)}
    mesh = CurvedMesh.from_vertices(body.point(stations) + offsets, cells, facets, patches)

    weights = simplex.node_weights(2, degree)
    nodes = body.point(stations[mesh.cells] @ weights.T) + weights @ offsets[mesh.cells]
    spokes = np.column_stack([feet, heads])[column]
    return replace(mesh, nodes=nodes, degree=degree, spokes=spokes), shares


def _ladder(resolution: float) -> Array:
    """The shares of a column's height at which levels may lie, from the least to 1."""
    shares = np.geomspace(1e-7, 1, 500)
    rungs = resolution * (np.log(shares) / np.log(_LEVEL_RATIO) + _EVEN_LEVELS * (shares - 1))
    return np.interp(np.arange(np.ceil(rungs[0]), 1), rungs, shares)


def _zipped(left: Indices, right: Indices, shares: Array, rising: bool) -> Indices:
    """The triangles between two columns. Their diagonals rise toward the right, or else fall."""
    on_right = np.r_[np.zeros(len(left) - 1, dtype=int), np.ones(len(right) - 1, dtype=int)]
    tops = np.r_[left[1:], right[1:]]
    heights = shares[tops]
    if left[0] == right[0]:
        heights[[0, len(left) - 1]] = 0
    order = np.lexsort([-on_right if rising else on_right, heights])
    on_right = on_right[order]
    i, j = (np.cumsum(steps) - steps for steps in (1 - on_right, on_right))
    cells = np.column_stack([left[i], right[j], tops[order]])
    return cells[cells[:, 0] != cells[:, 1]]


def _links(vertices: Indices) -> Indices:
    return np.column_stack([vertices[:-1], vertices[1:]])
