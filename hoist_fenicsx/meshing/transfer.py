"""Carrying a field to another mesh, or a mesh to another body."""

from dataclasses import replace

import numpy as np
import scipy

from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.layer import Shape
from hoist_fenicsx.meshing.mesh import CurvedMesh, determinant
from hoist_fenicsx.meshing.search import BEYOND, invert, locate, within

_FACETS_TRIED = {2: 1, 3: 8}
"""By dimension. On a surface, a ray may hit a curved facet and miss its straight image."""


def evaluate(field: MeshField, points: Array) -> Array:
    """The field at physical points; outside the mesh, its value nearby."""
    mesh, flat = field.mesh, points.reshape(-1, points.shape[-1])
    cells, reference, depth = locate(mesh, flat)
    if len(outside := np.flatnonzero(depth < -BEYOND)):
        samples = mesh.points(simplex.quadrature(mesh.dimension, 10)[0])
        nearest = scipy.spatial.KDTree(np.concatenate(samples)).query(flat[outside])[1]
        cells[outside] = nearest // samples.shape[1]
        reference[outside] = invert(mesh, flat, outside, cells[outside])[0]
    return field.values_in(cells, reference).reshape(*points.shape[:-1], -1)


def distance_to(field: MeshField, role: str, origins: Array, directions: Array) -> Array:
    """How far rays run to the boundary with some role, which is carried on straight at its rim."""
    mesh, d = field.mesh, field.mesh.dimension
    places = simplex.lagrange(d - 1, mesh.degree).points
    nodes = field.trace(mesh.facets_with_role(role), places).points
    # In each ray's own frame, the first coordinate runs along it.
    frames = np.linalg.svd(directions[:, None])[2].swapaxes(1, 2)
    frames[:, :, 0] = directions
    parts = np.array_split(np.arange(len(origins)), 1 + len(origins) * len(nodes) // 200_000)
    return np.concatenate([_hits(nodes, mesh.degree, origins[i], frames[i]) for i in parts])


def _hits(nodes: Array, degree: int, origins: Array, frames: Array) -> Array:
    """Newton's method on the few curved facets whose straight images each ray comes nearest."""
    d = nodes.shape[2]
    corners = (nodes[:, :d] - origins[:, None, None]) @ frames[:, None]
    minors = [(-1) ** i * determinant(np.delete(corners[..., 1:], i, axis=2)) for i in range(d)]
    with np.errstate(all="ignore"):
        weights = np.nan_to_num(np.stack(minors, -1) / np.sum(minors, 0)[..., None], nan=-1e9)
    size = np.ptp(corners[..., 1:], axis=2).max(axis=-1)
    miss = np.where(corners[..., 0].sum(axis=-1) > 0, -weights.min(axis=-1) * size, np.inf)
    near = np.argsort(miss, axis=1)[:, : _FACETS_TRIED[d]]
    local = ((nodes[near] - origins[:, None, None]) @ frames[:, None]).reshape(-1, *nodes.shape[1:])
    reference = np.take_along_axis(weights, near[..., None], 1).reshape(-1, d)[:, 1:]
    for _ in range(8):
        reference = within(np.clip(reference, -9, 9), 0.0)
        mapped = simplex.shape_functions(degree, reference).swapaxes(0, 1) @ local
        step = -(mapped[:, :1, 1:] @ np.linalg.pinv(mapped[:, 1:, 1:]))
        reference = reference + step[:, 0]
        if np.abs(step).max(initial=0) < 1e-13:
            break
    run = (mapped[:, 0, 0] + (step @ mapped[:, 1:, :1])[:, 0, 0]).reshape(near.shape)
    gap = np.linalg.norm(mapped[:, 0, 1:], axis=1).reshape(near.shape)
    return run[np.arange(len(run)), np.where(run > 0, gap, np.inf).argmin(axis=1)]


def morph(mesh: CurvedMesh, old: Shape, new: Shape) -> CurvedMesh:
    """The mesh around another body of the same kind."""
    if old == new:
        return mesh
    moved = replace(mesh, patches={**mesh.patches, **new.patches()})
    positions = old.carry(mesh.positions, new)  # type: ignore[arg-type]
    return moved.with_nodes(positions[mesh.node_numbers])
