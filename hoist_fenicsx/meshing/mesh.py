"""A curved simplex mesh as plain arrays: the form in which topology is edited."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import combinations, product

import numpy as np

from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.connectivity import number_rows, shared_facets
from hoist_fenicsx.geometry.simplex import Array, Indices, Mask
from hoist_fenicsx.geometry.surfaces import Patch

INTERIOR = -1
_POINTS_AT_ONCE = 50_000
_SNAP_STEPS = 5


@dataclass(frozen=True, eq=False)
class CurvedMesh:
    """Positively oriented simplices, each with its own copy of its Lagrange nodes.

    Attributes:
        cells: Vertex numbers, (cells, dimension + 1). Numbers may go unused.
        nodes: Node positions, (cells, nodes, dimension), vertices first.
        facet_patch: The patch of the facet opposite each vertex, or `INTERIOR`.
        patches: The boundary's patches by number.
        degree: The degree q of the geometry.
        columns: In a mesh extruded from the wall, the column that each vertex stands in.
        fronts: The `Front` that each facet is part of, on one of its two sides, or else zero.
    """

    cells: Indices
    nodes: Array
    facet_patch: Indices
    patches: Mapping[int, Patch]
    degree: int
    columns: Indices | None = None
    fronts: Indices | None = None

    @classmethod
    def from_vertices(
        cls,
        points: Array,
        cells: Indices,
        facets: Mapping[int, Indices],
        patches: Mapping[int, Patch],
    ) -> "CurvedMesh":
        """A straight-sided mesh, given the vertices of the facets on each patch."""
        cells = oriented(points, cells)
        tags = np.repeat(list(facets), [len(rows) for rows in facets.values()])
        sides = cells[:, simplex.facet_vertices(points.shape[1])]
        facet_patch = look_up(sides, np.concatenate(list(facets.values())), tags, INTERIOR)
        return cls(cells, points[cells], facet_patch, patches, 1)

    def __len__(self) -> int:
        """The number of cells."""
        return len(self.cells)

    @property
    def dimension(self) -> int:
        """The number of coordinates."""
        return self.nodes.shape[2]

    @property
    def corners(self) -> Array:
        """The positions of each cell's vertices."""
        return self.nodes[:, : self.dimension + 1]

    @cached_property
    def node_numbers(self) -> Indices:
        """A number for each node, shared between the cells that share the node."""
        return self.number_nodes(self.cells)

    def number_nodes(self, labels: Indices) -> Indices:
        """Number the nodes, alike wherever they have the same weights in like-labelled vertices."""
        counts = np.rint(self.degree * simplex.node_weights(self.dimension, self.degree))
        picks = [np.repeat(np.arange(self.dimension + 1), row.astype(int)) for row in counts]
        keys = np.sort(labels[:, np.array(picks)], axis=-1)
        return number_rows(keys.reshape(-1, self.degree)).reshape(len(self), -1)

    @cached_property
    def node_patches(self) -> Mask:
        """Whether each numbered node lies on each patch: (nodes, highest patch number + 1)."""
        member = np.zeros((self.node_numbers.max() + 1, max(self.patches) + 1), dtype=bool)
        on_facet = simplex.node_weights(self.dimension, self.degree).T == 0
        cell, facet, node = np.nonzero((self.facet_patch != INTERIOR)[..., None] & on_facet)
        member[self.node_numbers[cell, node], self.facet_patch[cell, facet]] = True
        return member

    @cached_property
    def neighbours(self) -> Indices:
        """The cell across the facet opposite each vertex, or −1."""
        cells, sides = shared_facets(self.cells)
        across = np.full(self.cells.shape, -1)
        across[cells, sides] = cells[::-1]
        return across

    def facets_with_role(self, *roles: str) -> Mask:
        """Which facets lie on a patch with one of the roles."""
        return self.facets_on(n for n, patch in self.patches.items() if patch.role in roles)

    def facets_on(self, patches: Iterable[int]) -> Mask:
        """Which facets lie on some patches."""
        return (self.facet_patch[..., None] == list(patches)).any(axis=-1)

    def nodes_with_role(self, role: str) -> Mask:
        """Which numbered nodes lie on a patch with the role."""
        numbers = [n for n, patch in self.patches.items() if patch.role == role]
        return self.node_patches[:, numbers].any(axis=1)

    @cached_property
    def positions(self) -> Array:
        """The position of each numbered node: the mean of its copies."""
        sums = np.zeros((self.node_numbers.max() + 1, self.dimension))
        np.add.at(sums, self.node_numbers, self.nodes)
        return sums / np.bincount(self.node_numbers.ravel())[:, None]

    def points(self, reference: Array) -> Array:
        """The images of reference points in every cell: (cells, points, dimension)."""
        return simplex.shape_functions(self.degree, reference)[0] @ self.nodes

    def jacobians(self, reference: Array) -> Array:
        """dx/dξ at reference points in every cell: (cells, points, dimension, dimension)."""
        return jacobians(self.nodes, simplex.shape_functions(self.degree, reference)[1:])

    def validity(self) -> Array:
        """min g / max |g| in each cell: 1 if it is straight, and not positive if it folds."""
        return validity(self.nodes, _lattice_slopes(self.dimension, self.degree))

    def with_nodes(self, nodes: Array) -> "CurvedMesh":
        """The same topology with shared nodes at their mean position, on their surfaces."""
        loose = replace(self, nodes=nodes)
        positions = snap(loose.positions, loose.node_patches, self.patches)
        return replace(self, nodes=positions[loose.node_numbers])

    def moved_off(self, nodes: Array) -> "CurvedMesh":
        """The same topology at other nodes, as in other units. Patches keep only their roles."""
        patches = {number: Patch(patch.role) for number, patch in self.patches.items()}
        return replace(self, nodes=nodes, patches=patches)

    def dragged(self, vertex: int, point: Array) -> Array:
        """The nodes once a vertex has moved to a point, and stretched its cells with it."""
        at = self.cells == vertex
        share = at @ simplex.node_weights(self.dimension, self.degree).T
        return self.nodes + share[..., None] * (point - self.corners[at][0])

    def with_degree(self, degree: int) -> "CurvedMesh":
        """The mesh interpolated at another degree, with boundary nodes on their surfaces."""
        nodes = self.points(simplex.lagrange(self.dimension, degree).points)
        mesh = replace(self, nodes=nodes, degree=degree)
        return mesh.with_nodes(nodes)

    def straightened(self, cells: Mask) -> "CurvedMesh":
        """The mesh with the edges of some cells made straight, but for those on a surface."""
        straight = simplex.node_weights(self.dimension, self.degree) @ self.corners
        chosen = np.isin(self.node_numbers, self.node_numbers[cells])
        return self.with_nodes(np.where(chosen[..., None], straight, self.nodes))

    def submesh(self, keep: Mask, cut: Patch) -> "CurvedMesh":
        """The cells in ``keep``. Facets that the others leave bare form the patch ``cut``."""
        number = next((n for n, p in self.patches.items() if p == cut), max(self.patches) + 1)
        bare = (self.neighbours >= 0) & ~keep[self.neighbours]
        facet_patch = np.where(bare, number, self.facet_patch)[keep]
        patches = {n: p for n, p in {**self.patches, number: cut}.items() if n in facet_patch}
        return CurvedMesh(self.cells[keep], self.nodes[keep], facet_patch, patches, self.degree)


@cache
def _lattice_slopes(dimension: int, degree: int) -> Array:
    return simplex.shape_functions(degree, simplex.lattice(dimension, 3 * degree))[1:]


def snap(positions: Array, member: Mask, patches: Mapping[int, Patch]) -> Array:
    """Positions moved onto the surfaces of the patches that they are members of."""
    positions = positions.copy()
    surfaces = [(member[:, n], p.surface) for n, p in patches.items() if p.surface is not None]
    surfaces = [(on, surface) for on, surface in surfaces if on.any()]
    for on, surface in surfaces:
        positions[on] = surface.project(positions[on])
    # In space two surfaces meet along a curve, and the last projection may have left the first.
    shared = np.sum([on for on, _ in surfaces], axis=0) > 1
    for _ in range(_SNAP_STEPS if positions.shape[1] > 2 and np.any(shared) else 0):
        points = positions[shared]
        gaps, normals = np.zeros_like(points), np.zeros((*points.shape, points.shape[1]))
        for here, surface in ((on[shared], s) for on, s in surfaces if on[shared].any()):
            feet = surface.project(points[here])
            gaps[here] += feet - points[here]
            normals[here] += np.einsum("ni,nj->nij", *[surface.normal(feet)] * 2)
        if not np.abs(gaps).max() > 1e-13:
            break
        positions[shared] += (np.linalg.pinv(normals, 1e-6) @ gaps[..., None])[..., 0]
    return positions


def jacobians(nodes: Array, derivatives: Array) -> Array:
    """dx/dξ from cell nodes and tabulated derivatives of shape (dimension, points, nodes)."""
    # One product, after which each entry of the matrices is contiguous over the points.
    product = np.tensordot(nodes.transpose(2, 0, 1), derivatives, (2, 2))
    return product.transpose(1, 3, 0, 2)


def validity(nodes: Array, derivatives: Array) -> Array:
    """min g / max |g| in each cell, from the arguments of `jacobians`."""
    ratios = []
    for some in np.array_split(nodes, 1 + len(nodes) * derivatives.shape[1] // _POINTS_AT_ONCE):
        g = determinant(jacobians(some, derivatives))
        ratios.append(g.min(axis=1) / np.maximum(np.abs(g).max(axis=1), 1e-300))
    return np.concatenate(ratios)


def determinant(matrices: Array) -> Array:
    """Determinants of many small matrices, far faster than by factorisation."""
    size = matrices.shape[-1]

    def expand(columns: tuple[int, ...]) -> Array:
        row = matrices[..., size - len(columns), :]
        if len(columns) == 1:
            return row[..., columns[0]]
        total = row[..., columns[0]] * expand(columns[1:])
        for i in range(1, len(columns)):
            total += (-1) ** i * row[..., columns[i]] * expand(columns[:i] + columns[i + 1 :])
        return total

    return expand(tuple(range(size)))


def adjugate(matrices: Array) -> Array:
    """The inverses of many small matrices, times their determinants."""
    size, result = matrices.shape[-1], np.ones_like(matrices)
    if size == 1:
        return result
    if size == 2:
        return matrices[..., ::-1, ::-1].swapaxes(-1, -2) * ((1, -1), (-1, 1))
    for i, j in product(range(size), repeat=2):
        minor = np.delete(np.delete(matrices, j, axis=-2), i, axis=-1)
        result[..., i, j] = (-1) ** (i + j) * determinant(minor)
    return result


def volumes(corners: Array) -> Array:
    """The signed volumes of straight cells, over that of the unit simplex."""
    return determinant(corners[:, 1:] - corners[:, :1])


def oriented(points: Array, cells: Indices) -> Indices:
    """Cells with their first two vertices swapped wherever that makes the volume positive."""
    cells = np.array(cells, dtype=np.int64)
    flipped = volumes(points[cells]) < 0
    cells[flipped, :2] = cells[flipped, 1::-1]
    return cells


def edge_lengths(corners: Array) -> Array:
    """The chords of each cell, in the order of `edge_vertices`."""
    ends = corners[:, edge_vertices(corners.shape[2])]
    return np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=-1)


def edge_vertices(dimension: int) -> Indices:
    """The pairs of a cell's vertices."""
    return np.array(list(combinations(range(dimension + 1), 2)))


def roundness(corners: Array) -> Array:
    """The mean ratio of straight cells: 1 if regular, 0 if flat, negative if inverted."""
    dimension, mapping = corners.shape[2], _from_regular(corners)
    g = determinant(mapping)
    return np.sign(g) * dimension * np.abs(g) ** (2 / dimension) / (mapping**2).sum(axis=(1, 2))


def metrics(corners: Array, power: float) -> Array:
    """For each straight cell, the stretch that makes it regular and keeps its volume, to a power.

    Measured after that stretch, a cell that is thin by design counts as well shaped.
    """
    axes, lengths, _ = np.linalg.svd(_from_regular(corners))
    factors = (np.exp(np.log(lengths).mean(axis=1, keepdims=True)) / lengths) ** power
    return (axes * factors[:, None]) @ axes.swapaxes(1, 2)


def _from_regular(corners: Array) -> Array:
    """The Jacobian of the map from the regular simplex onto each straight cell."""
    edges = np.swapaxes(corners[:, 1:] - corners[:, :1], 1, 2)
    return edges @ np.linalg.inv(simplex.regular_simplex(corners.shape[2]))


def look_up(wanted: Indices, known: Indices, values: Indices, default: float) -> Indices:
    """The values of edges or facets, each given by its vertices in any order in the last axis.

    Of two that are ``known`` with the same vertices, the later counts.
    """
    numbers = number_rows(np.sort(np.concatenate([known, wanted.reshape(-1, known.shape[1])])))
    table = np.full(numbers.max() + 1, default)
    table[numbers[: len(known)]] = values
    return table[numbers[len(known) :]].reshape(wanted.shape[:-1])
