"""Carrying a field to another mesh, or a mesh to another body."""

from dataclasses import replace

import numpy as np
import scipy

from hoist_fenicsx.meshing import simplex
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.layer import Shape
from hoist_fenicsx.meshing.mesh import CurvedMesh, determinant
from hoist_fenicsx.meshing.simplex import Array, Indices


def evaluate(field: MeshField, points: Array) -> Array:
    """The field at physical points; outside the mesh, its value nearby."""
    cells, reference = locate(field.mesh, points.reshape(-1, points.shape[-1]))
    modes = simplex.modes(field.degree, reference)
    return np.einsum("nk,nkm->nm", modes, field.coefficients[cells]).reshape(*points.shape[:-1], -1)


def locate(mesh: CurvedMesh, points: Array) -> tuple[Indices, Array]:
    """A cell that holds each point, or nearly, and the point's reference coordinates in it."""
    d = mesh.dimension
    samples = simplex.quadrature(d, 10)[0]
    nearest = scipy.spatial.KDTree(mesh.points(samples).reshape(-1, d)).query(points)[1]
    cells, reference = nearest // len(samples), samples[nearest % len(samples)]
    cells = _straight_guess(mesh, points, cells)
    active = np.arange(len(points))
    for hops_left in reversed(range(6)):
        for _ in range(5):
            shapes = simplex.shape_functions(mesh.degree, reference[active]).swapaxes(0, 1)
            mapped = shapes @ mesh.nodes[cells[active]]
            gap = (points[active] - mapped[:, 0])[..., None]
            step = np.linalg.solve(mapped[:, 1:].swapaxes(1, 2), gap)[..., 0]
            reference[active] = _within(reference[active] + step, 0.7)
        weights = simplex.barycentric(reference[active])
        beyond = mesh.neighbours[cells[active], weights.argmin(axis=1)]
        hop = (weights.min(axis=1) < -1e-3) & (beyond >= 0)
        if not (hops_left and hop.any()):
            break
        active = active[hop]
        cells[active], reference[active] = beyond[hop], 1 / (d + 1)
    return cells, _within(reference, 0.05)


def _straight_guess(mesh: CurvedMesh, points: Array, nearest: Indices) -> Indices:
    """Of the cells near each point, the one whose straight image holds it, if one does."""
    corners, d = mesh.corners, mesh.dimension
    count = min(40, len(mesh))
    near = (
        scipy.spatial.KDTree(corners.mean(axis=1))
        .query(points, count)[1]
        .reshape(len(points), count)
    )
    inverse = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    weights = np.einsum("nci,ncij->ncj", points[:, None] - corners[near, 0], inverse[near])
    depth = simplex.barycentric(weights.reshape(-1, d)).min(axis=1).reshape(near.shape)
    best = near[np.arange(len(points)), depth.argmax(axis=1)]
    return np.where(depth.max(axis=1) > -1e-9, best, nearest)


def _within(reference: Array, margin: float) -> Array:
    """Reference points drawn in until they lie at most about a margin outside the simplex."""
    weights = np.maximum(simplex.barycentric(reference), -margin)
    return weights[:, 1:] / weights.sum(axis=1, keepdims=True)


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
    near = np.argsort(miss, axis=1)[:, : 1 + 7 * (d - 2)]
    local = ((nodes[near] - origins[:, None, None]) @ frames[:, None]).reshape(-1, *nodes.shape[1:])
    reference = np.take_along_axis(weights, near[..., None], 1).reshape(-1, d)[:, 1:]
    for _ in range(8):
        reference = _within(np.clip(reference, -9, 9), 0.0)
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
