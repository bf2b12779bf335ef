"""The grid of a shock layer in space: rings of triangles, extruded and cut into tetrahedra."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from math import ceil
from typing import ClassVar, Self

import numpy as np

from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.geometry.simplex import Array, Indices, Mask
from hoist_fenicsx.meshing.layer import LayerGrid, Thickness
from hoist_fenicsx.meshing.mesh import oriented
from hoist_fenicsx.meshing.search import locate_straight
from hoist_fenicsx.meshing.spacing import spread

_NARROWEST = 0.03
"""The least width of a ring on the shock, over its radius, at the default resolution."""
_MOST_TURNING = np.radians(18)
"""The most that the wall turns in a ring, at that resolution."""


@dataclass(frozen=True, eq=False)
class RingGrid(LayerGrid):
    """A grid on a `BodyOfRevolution`. Its stations are rings, and ``two_sided`` takes in y < 0.

    Attributes:
        sectors: The edges in a quarter of a ring. The rings nearest the nose have fewer.
    """

    sectors: int = 3
    dimension: ClassVar[int] = 3

    def __len__(self) -> int:
        """The number of tetrahedra."""
        return 3 * int(self._bands.sum()) * (len(self.levels) - 1)

    def halved(self) -> Self:
        """The grid with every interval halved."""
        return replace(super().halved(), sectors=2 * self.sectors)

    def coarsened(self, sectors: int) -> Self:
        """The grid with so many sectors, and about half the levels."""
        kept = np.linspace(0, len(self.levels) - 1, max(3, len(self.levels) // 2 + 1))
        return replace(self, levels=self.levels[kept.round().astype(int)], sectors=sectors)

    def simplices(self) -> tuple[Array, Indices]:
        """The vertices by place and level, and the cells: column by column, from the nose back."""
        places, triangles = self._surface
        count = len(self.levels)
        vertices = np.column_stack([places.repeat(count, 0), np.tile(self.levels, len(places))])
        # Every quadrilateral is cut from its earlier column's foot, so neighbouring prisms agree.
        feet = count * triangles[:, None] + np.arange(count - 1)[:, None]
        prisms = np.concatenate([feet, feet + 1], axis=-1)
        cells = prisms[..., [[0, 1, 2, 5], [0, 1, 4, 5], [0, 3, 4, 5]]].reshape(-1, 4)
        return vertices, oriented(vertices, cells)

    def split(self, coordinates: Array) -> tuple[Array, Array]:
        """The place and the level."""
        return coordinates[..., :2], coordinates[..., 2]

    def station(self, place: Array) -> Array:
        """The ring of a place."""
        return np.abs(place).sum(axis=-1)

    def sides(self, place: Array) -> list[Mask]:
        """Which places are on the outlet, and on each plane of symmetry."""
        planes = [place[:, axis] == 0 for axis in ((0,) if self.two_sided else (0, 1))]
        return [self.station(place) > self.stations[-1] - 1e-12, *planes]

    def meridians(self, s: Array) -> list[Array]:
        """The places at these stations on each half-plane of symmetry."""
        ways = [(0, 1), (1, 0), (0, -1)] if self.two_sided else [(0, 1), (1, 0)]
        return [s[..., None] * way for way in ways]

    def column(self, place: Array) -> Indices:
        """The triangle that holds each of some places."""
        places, triangles = self._surface
        band = np.searchsorted(self.stations[1:-1], self.station(place))
        counts, ends = self._bands, np.cumsum(self._bands)
        slots = np.minimum((ends - counts)[:, None] + np.arange(counts.max()), ends[:, None] - 1)
        return locate_straight(places[triangles], slots[band], place)[0]

    def resized(self, stations: Array, levels: Array, growth: float) -> Self:
        """The grid with new lines, and with its rings' share of a growth in cells."""
        sectors = ceil(self.sectors * growth ** (1 / 3))
        return replace(self, stations=stations, levels=levels, sectors=sectors)

    @property
    def _edges(self) -> Indices:
        return np.minimum(np.arange(len(self.stations)), self.sectors)

    @property
    def _bands(self) -> Indices:
        """The number of triangles between each ring and the next."""
        return (2 if self.two_sided else 1) * (self._edges[:-1] + self._edges[1:])

    @cached_property
    def _surface(self) -> tuple[Array, Indices]:
        """The places of the columns, and the triangles between them, each in order of cutting."""
        rings = [np.linspace(0, 1, edges + 1) for edges in self._edges]
        pairs = zip(self.stations, rings, strict=True)
        places = np.concatenate([s * np.column_stack([ring, 1 - ring]) for s, ring in pairs])
        places[0] = 0
        first = np.cumsum([0, *map(len, rings)])
        bands = []
        for i, (inner, outer) in enumerate(pairwise(rings)):
            # Walk around both rings, and always step along the edge whose middle comes first.
            middles = np.r_[outer[:-1] + outer[1:], inner[:-1] + inner[1:]]
            outside = np.argsort(middles.round(9), kind="stable") < len(outer) - 1
            a, b = first[i] + np.cumsum(~outside), first[i + 1] + np.cumsum(outside)
            bands.append(np.sort(np.column_stack([a, b, np.where(outside, b, a) - 1]), axis=1))
        if not self.two_sided:
            return places, np.concatenate(bands)
        off = places[:, 1] > 0
        image = np.where(off, len(places) + np.cumsum(off) - 1, np.arange(len(places)))
        bands = [np.vstack([image[band], band[::-1]]) for band in bands]
        return np.vstack([places, places[off] * (1, -1)]), np.concatenate(bands)


def well_shaped(body: Body, stations: Array, thickness: Thickness, resolution: float) -> Array:
    """A meridian's stations, changed where tetrahedra need others than triangles.

    A narrow ring makes slivers on the shock, whose slope follows every error in their nodes. Across
    a ring that turns far around a shoulder, the pressure falls too steeply to stay positive.
    """
    feet, rays = body.point(stations), body.ray(stations)
    shock = feet + thickness(feet, rays)[:, None] * rays
    widths = np.linalg.norm(np.diff(shock, axis=0), axis=1) / shock[1:, 1]
    turns = np.abs(np.diff(body.turning(stations)))
    counts = np.clip(resolution * turns / _MOST_TURNING, 1, None)
    return spread(stations, np.minimum(counts, resolution * widths / _NARROWEST))
