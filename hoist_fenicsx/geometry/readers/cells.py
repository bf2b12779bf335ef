"""A mesh as a file holds it: checked, and reduced to its boundary or to simplices."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry.connectivity import number_rows, shared_facets
from hoist_fenicsx.geometry.readers.wall import at
from hoist_fenicsx.geometry.simplex import Array, Indices

_FACES: dict[tuple[int, int], list[tuple[int, ...]]] = {
    (2, 3): [(0, 1), (1, 2), (2, 0)],
    (2, 4): [(0, 1), (1, 2), (2, 3), (3, 0)],
    (3, 4): [(0, 1, 2), (0, 1, 3), (0, 2, 3), (1, 2, 3)],
    (3, 5): [(0, 1, 2, 3), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    (3, 6): [(0, 1, 2), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    (3, 8): [(0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)],
}
"""By the dimension and the number of a cell's vertices."""
_STRAIGHT = 1e-7
"""An inner node this near its edge's chord, in lengths of that, is off it by rounding alone."""


@dataclass(frozen=True)
class Boundary:
    """The outer facets of a mesh, as segments or triangles.

    Attributes:
        areas: Each one's normal out of the flow, times its size.
        marker: The number of each one's name; the last name is that of unmarked facets.
        members: The facets of each name. One may have several, of which ``marker`` holds one.
    """

    points: Array
    facets: Indices
    areas: Array
    marker: Indices
    names: list[str]
    members: list[Indices]

    @cached_property
    def normals(self) -> Array:
        """The unit normals."""
        return self.areas / np.linalg.norm(self.areas, axis=1, keepdims=True)

    @cached_property
    def pairs(self) -> Indices:
        """The facets that meet, of shape (2, count)."""
        return shared_facets(self.facets)[0]

    @cached_property
    def cosines(self) -> Array:
        """That of the angle between the normals of each of the `pairs`."""
        return np.einsum("fi,fi->f", *self.normals[self.pairs])


@dataclass(frozen=True)
class FileMesh:
    """Points, and blocks of cells by their vertices.

    Attributes:
        markers: Named blocks of facets. A name may come more than once.
        arcs: For curved cells, each edge's two vertices and then its inner nodes.
    """

    points: Array
    cells: list[Indices]
    markers: list[tuple[str, Indices]]
    arcs: Indices = field(default_factory=lambda: np.empty((0, 2), dtype=np.int64))

    def welded(self) -> "FileMesh":
        """The mesh with one number for the points that coincide, as at the joints of blocks."""
        numbers = number_rows(self.points)  # type: ignore[arg-type]
        points = np.empty((numbers.max() + 1, self.points.shape[1]))
        points[numbers] = self.points
        markers = [(name, numbers[facets]) for name, facets in self.markers]
        return FileMesh(points, [numbers[c] for c in self.cells], markers, numbers[self.arcs])

    def boundary(self) -> Boundary:
        """The facets that belong to one cell. Raises `InputError` if the cells overlap."""
        d, blocks = self.points.shape[1], []
        for cells in self.cells:
            centres = self.points[cells].mean(axis=1)
            for face in _FACES[d, cells.shape[1]]:
                blocks += [
                    (part, centres, len(face) == d) for part in as_simplices(cells[:, face], d)
                ]
        facets = np.sort(np.concatenate([block[0] for block in blocks]), axis=1)
        proper = (np.diff(facets, axis=1) > 0).all(axis=1)
        centres = np.concatenate([block[1] for block in blocks])[proper]
        plane = np.concatenate([np.full(len(block[0]), block[2]) for block in blocks])[proper]
        facets = facets[proper]
        corners = self.points[facets]
        edges = corners[:, 1:] - corners[:, :1]
        areas = edges[:, 0, ::-1] * (1, -1) if d == 2 else np.cross(edges[:, 0], edges[:, 1]) / 2
        side = np.sign((areas * (corners.mean(axis=1) - centres)).sum(axis=1))

        names = list(dict.fromkeys(name for name, _ in self.markers))
        marked = [
            (names.index(n), part) for n, rows in self.markers for part in as_simplices(rows, d)
        ]
        numbers = number_rows(np.concatenate([facets, *(np.sort(p, axis=1) for _, p in marked)]))
        own, named = numbers[: len(facets)], numbers[len(facets) :]
        name_numbers = np.repeat([m for m, _ in marked], [len(p) for _, p in marked])
        uses, balance = np.bincount(own)[own], np.bincount(own, side)[own]
        # Two cells lie on opposite sides of their facet, whichever way their vertices run.
        tangled = (uses > 2) | (plane & (side == 0)) | (plane & (uses == 2) & (balance != 0))
        for facet in np.flatnonzero(tangled)[:1]:
            raise InputError(
                f"a cell is inverted, flat or doubled near {at(corners[facet].mean(axis=0))}. "
                "Repair the mesh there."
            )
        if not (outer := uses == 1).any():
            raise InputError("the cells have no boundary. Give a mesh of the flow around the body.")
        place = np.full(numbers.max() + 1, -1)
        place[own[outer]] = np.arange(outer.sum())
        members = [np.setdiff1d(place[named[name_numbers == m]], -1) for m in range(len(names))]
        marker = np.full(outer.sum(), len(names))
        for number, rows in enumerate(members):
            marker[rows] = number
        members.append(np.flatnonzero(marker == len(names)))
        outward = areas[outer] * side[outer, None]
        return Boundary(self.points, facets[outer], outward, marker, [*names, "unnamed"], members)

    def divided(self, facets: Indices) -> Indices:
        """Segments or triangles, divided at the inner nodes of their edges if these bend any."""
        arcs = self.arcs[np.isin(self.arcs[:, :2], facets).all(axis=1)]
        ways = self.points[arcs[:, 1:]] - self.points[arcs[:, :1]]
        ways = np.pad(ways, [(0, 0), (0, 0), (0, 3 - ways.shape[2])])
        chords = ways[:, :1]
        offsets = np.linalg.norm(np.cross(ways, chords), axis=2)
        if not (offsets > _STRAIGHT * (chords**2).sum(axis=2)).any():
            return facets
        inner = {}
        for a, b, *nodes in arcs.tolist():
            inner[a, b], inner[b, a] = nodes, nodes[::-1]
        if facets.shape[1] == 2:
            lines = ([a, *inner.get((a, b), ()), b] for a, b in facets.tolist())
            return np.array([segment for line in lines for segment in pairwise(line)])
        parts = []
        for a, b, c in facets.tolist():
            # The diagonal of a quadrilateral has no inner node, and so one part has no area.
            ab, bc, ca = (inner.get(edge, edge)[0] for edge in ((a, b), (b, c), (c, a)))
            parts += [(a, ab, ca), (ab, b, bc), (ca, bc, c), (ab, bc, ca)]
        return np.array([part for part in parts if len(set(part)) == 3])

    def simplices(self) -> Indices:
        """Triangles or tetrahedra that fill the mesh."""
        d = self.points.shape[1]
        if d == 3 and any(cells.shape[1] > 4 for cells in self.cells):
            raise InputError("mesh.as_given needs tetrahedra alone. Remove that key.")
        return np.concatenate([part for cells in self.cells for part in as_simplices(cells, d + 1)])


def as_simplices(polygons: Indices, vertices: int) -> list[Indices]:
    """The rows as they are, or quadrilaterals as two triangles from their lowest vertex."""
    if polygons.shape[1] == vertices:
        return [polygons]
    turns = (polygons.argmin(axis=1)[:, None] + np.arange(4)) % 4
    rolled = np.take_along_axis(polygons, turns, axis=1)
    return [rolled[:, [0, 1, 2]], rolled[:, [0, 2, 3]]]
