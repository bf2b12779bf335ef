"""Mending the mesh and the solution between tracking steps."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import comb

import numpy as np

from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array, Indices, Mask
from hoist_fenicsx.laws.base import Law
from hoist_fenicsx.meshing.collapse import collapse_cells, flip_cells
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import edge_lengths, edge_vertices, metrics, roundness, volumes
from hoist_fenicsx.meshing.refine import bisect

LEAST_VOLUME = 0.2
"""A cell is crushed below this fraction of its starting volume…"""
LEAST_EDGE = 0.2
"""…or this ratio of its shortest edge to its longest…"""
LEAST_ROUNDNESS = 0.25
"""…or this mean ratio, which finds flat cells that have no short edge."""
LEAST_VALIDITY = 0.1
"""A cell is straightened below this ratio of its least det G to its greatest…"""
_MOVABLE = 0.01
"""…and is too bent to move below this one."""
_UNBENDINGS = 20
SPLIT = 0.08
"""The share of the cells that a round of splits halves."""
_RIVAL = 0.3
"""An edge is halved if the solution is rougher along it than this share of the cell's roughest."""
_STRETCH = 0.8
"""How far a cell's starting shape counts as its ideal, from 0 to 1. Thin layers need thin cells."""


@dataclass(frozen=True)
class IdealCells:
    """What each cell is judged against: its `volumes` at the start of a run, and its metric."""

    volumes: Array
    metrics: Array

    @classmethod
    def of(cls, field: MeshField) -> "IdealCells":
        """The ideals for a run that starts from a field."""
        return cls(volumes(field.mesh.corners), metrics(field.mesh.corners, _STRETCH))

    def __getitem__(self, cells: Indices) -> "IdealCells":
        """The ideals of some cells."""
        return IdealCells(self.volumes[cells], self.metrics[cells])


def mend(field: MeshField, ideal: IdealCells) -> tuple[MeshField, IdealCells]:
    """Flip the flat cells, collapse the crushed ones and straighten the bent ones."""
    for edit in (flip_flat, collapse_crushed):
        field, origin = edit(field, ideal)
        ideal = ideal[origin]
    return straighten_bent(field), ideal


def collapse_crushed(field: MeshField, ideal: IdealCells) -> tuple[MeshField, Indices]:
    """Collapse the cells that a shock has crushed.

    Returns the field and the former index of each cell. The vertex with the greater jump in
    the solution stays, since it is the one on the shock.
    """
    mesh, corners = field.mesh, field.mesh.corners @ ideal.metrics
    edges = edge_lengths(corners)
    health = np.min(
        [
            volumes(mesh.corners) / ideal.volumes / LEAST_VOLUME,
            edges.min(axis=1) / edges.max(axis=1) / LEAST_EDGE,
            roundness(corners) / LEAST_ROUNDNESS,
        ],
        axis=0,
    )
    crushed = np.argsort(health)[: np.count_nonzero(health < 1)]
    mesh, origin = collapse_cells(mesh, crushed, _vertex_jumps(field), ideal.metrics)
    return MeshField(mesh, field.coefficients[origin]), origin


def flip_flat(field: MeshField, ideal: IdealCells) -> tuple[MeshField, Indices]:
    """Flip the cells that are flat though their edges are alike; returns as `collapse_crushed`."""
    corners = field.mesh.corners @ ideal.metrics
    edges, shape = edge_lengths(corners), roundness(corners)
    flat = np.flatnonzero((shape < LEAST_ROUNDNESS) & (edges.min(1) > 0.3 * edges.max(1)))
    return flip_cells(field, flat[np.argsort(shape[flat])], ideal.metrics)


def straighten_bent(field: MeshField) -> MeshField:
    """Unbend the cells that are close to folding, and those that this bends, if it helps."""
    mesh = field.mesh
    for _ in range(_UNBENDINGS):
        if not (bent := mesh.validity() < LEAST_VALIDITY).any():
            break
        mesh = mesh.with_nodes(0.5 * (mesh.nodes + mesh.straightened(bent).nodes))
    better = mesh is not field.mesh and mesh.validity().min() > field.mesh.validity().min()
    return MeshField(mesh, field.coefficients) if better else field


def oscillating(field: MeshField, law: Law, threshold: float = 0.1) -> Mask:
    """Cells whose highest modes hold too much of a positive quantity (Persson and Peraire)."""
    d, p = field.mesh.dimension, field.degree
    points, weights = simplex.quadrature(d, 2 * p + 2)
    values = np.moveaxis(field.values(points), -1, 0)
    spectra = np.array(law.positive(values) or values) @ (
        simplex.modes(p, points) * weights[:, None]
    )
    highest = np.linalg.norm(spectra[..., simplex.mode_count(d, p - 1) :], axis=-1)
    return (highest > threshold * np.linalg.norm(spectra, axis=-1)).any(axis=0)


def reset(field: MeshField, cells: Mask) -> MeshField:
    """Make cells constant, at the mean over themselves and their neighbours on the same side."""
    means, neighbours = field.means, field.mesh.neighbours
    gaps = np.linalg.norm(means[neighbours] - means[:, None], axis=-1)
    sound = (neighbours >= 0) & ~cells[neighbours]
    near = sound & (gaps <= 0.15 * np.linalg.norm(means, axis=1, keepdims=True))
    total = means + np.sum(means[neighbours], axis=1, where=near[..., None])
    average = total / (1 + np.count_nonzero(near, axis=1, keepdims=True))
    constant = MeshField.from_means(field.mesh, average).with_degrees(
        field.degree, field.mesh.degree
    )
    return MeshField(
        field.mesh, np.where(cells[:, None, None], constant.coefficients, field.coefficients)
    )


def split(field: MeshField, errors: Array, share: float = SPLIT) -> MeshField:
    """Bisect a share of the cells, those of greatest R, across the way that the solution varies."""
    d = field.mesh.dimension
    worst = np.argsort(-errors)[: int(np.ceil(share * len(field.mesh)))]
    pairs = edge_vertices(d)
    ends = field.values(simplex.lagrange(d, 1).points)[worst][:, pairs]
    change = np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=-1)
    lengths = edge_lengths(field.mesh.corners[worst])
    chosen = pairs[((change + 1e-12) * np.sqrt(lengths)).argmax(axis=1)]
    return halve([field], np.take_along_axis(field.mesh.cells[worst], chosen, axis=1))[0]


def roughest_edges(field: MeshField, cells: Indices) -> Indices:
    """The edges of some cells along which the solution's highest difference is greatest."""
    pairs, p = edge_vertices(field.mesh.dimension), field.degree
    ends = simplex.lagrange(field.mesh.dimension, 1).points[pairs]
    signs = np.array([(-1) ** k * comb(p, k) for k in range(p + 1)])
    differences = [signs @ simplex.modes(p, np.linspace(a, b, p + 1)) for a, b in ends]
    along = np.linalg.norm(np.array(differences) @ field.coefficients[cells], axis=-1)
    return _edges_over(field, cells, along / (along.max(axis=1, keepdims=True) + 1e-300), _RIVAL)


def halve_longest(field: MeshField, cells: Indices) -> MeshField:
    """Bisect the edges of some cells that are over half as long as their longest."""
    lengths = edge_lengths(field.mesh.corners[cells])
    edges = _edges_over(field, cells, lengths, 0.5 * lengths.max(axis=1, keepdims=True))
    return halve([field], edges)[0]


def _edges_over(field: MeshField, cells: Indices, scores: Array, least: Array | float) -> Indices:
    """The edges of some cells whose scores are over a limit, the highest first."""
    rows, edges = np.nonzero(scores > least)
    order = np.argsort(-scores[rows, edges], kind="stable")
    pairs = edge_vertices(field.mesh.dimension)
    return np.take_along_axis(field.mesh.cells[cells[rows]], pairs[edges], axis=1)[order]


def halve(fields: Sequence[MeshField], edges: Indices) -> list[MeshField]:
    """Bisect edges of fields on one topology, but none that leaves a cell too bent to move."""
    while True:
        halved, (parents, *_) = zip(*(bisect(field, edges) for field in fields), strict=True)
        unfit = np.zeros(len(parents), dtype=bool)
        for mesh in (field.mesh for field in halved):
            unfit |= (volumes(mesh.corners) <= 0) | (mesh.validity() < _MOVABLE)
        bent = fields[0].mesh.cells[parents[unfit]]
        harmful = (edges[:, None, :, None] == bent[:, None]).any(-1).all(-1).any(-1)
        if not harmful.any():
            return list(halved)
        edges = edges[~harmful]


def _vertex_jumps(field: MeshField) -> Array:
    """The spread of the cell means around each vertex."""
    cells, means = field.mesh.cells, field.means
    low = np.full((cells.max() + 1, means.shape[1]), np.inf)
    high = -low
    np.minimum.at(low, cells, means[:, None])
    np.maximum.at(high, cells, means[:, None])
    return np.linalg.norm(high - low, axis=1)
