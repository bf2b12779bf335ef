"""Mending the mesh and the solution between tracking steps."""

import numpy as np

from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array, Indices, Mask
from hoist_fenicsx.laws.base import Law
from hoist_fenicsx.meshing.collapse import collapse_cells, flip_cells
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import determinant, edge_lengths, roundness

LEAST_VOLUME = 0.2
"""A cell is crushed below this fraction of its starting volume…"""
LEAST_EDGE = 0.2
"""…or this ratio of its shortest edge to its longest…"""
LEAST_ROUNDNESS = 0.25
"""…or this mean ratio, which finds flat cells that have no short edge."""
LEAST_VALIDITY = 0.1
"""A cell is straightened below this ratio of its least det G to its greatest."""
_UNBENDINGS = 20


def volumes(field: MeshField) -> Array:
    """The volumes of the straight cells, up to a constant factor."""
    corners = field.mesh.corners
    return determinant(corners[:, 1:] - corners[:, :1])


def collapse_crushed(field: MeshField, start: Array, metrics: Array) -> tuple[MeshField, Indices]:
    """Collapse the cells that a shock has crushed, given their starting `volumes` and metrics.

    Returns the field and the former index of each cell. The vertex with the greater jump in
    the solution stays, since it is the one on the shock.
    """
    mesh, corners = field.mesh, field.mesh.corners @ metrics
    edges = edge_lengths(corners)
    health = np.min(
        [
            volumes(field) / start / LEAST_VOLUME,
            edges.min(axis=1) / edges.max(axis=1) / LEAST_EDGE,
            roundness(corners) / LEAST_ROUNDNESS,
        ],
        axis=0,
    )
    crushed = np.argsort(health)[: np.count_nonzero(health < 1)]
    mesh, origin = collapse_cells(mesh, crushed, _vertex_jumps(field), metrics)
    return MeshField(mesh, field.coefficients[origin]), origin


def flip_flat(field: MeshField, metrics: Array) -> tuple[MeshField, Indices]:
    """Flip the cells that are flat though their edges are alike; returns as `collapse_crushed`."""
    corners = field.mesh.corners @ metrics
    edges, shape = edge_lengths(corners), roundness(corners)
    flat = np.flatnonzero((shape < LEAST_ROUNDNESS) & (edges.min(1) > 0.3 * edges.max(1)))
    return flip_cells(field, flat[np.argsort(shape[flat])], metrics)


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
    average = (means + (near[..., None] * means[neighbours]).sum(axis=1)) / (1 + near.sum(1))[
        :, None
    ]
    constant = MeshField.from_means(field.mesh, average).with_degrees(
        field.degree, field.mesh.degree
    )
    return MeshField(
        field.mesh, np.where(cells[:, None, None], constant.coefficients, field.coefficients)
    )


def _vertex_jumps(field: MeshField) -> Array:
    """The spread of the cell means around each vertex."""
    cells, means = field.mesh.cells, field.means
    low = np.full((cells.max() + 1, means.shape[1]), np.inf)
    high = -low
    np.minimum.at(low, cells, means[:, None])
    np.maximum.at(high, cells, means[:, None])
    return np.linalg.norm(high - low, axis=1)
