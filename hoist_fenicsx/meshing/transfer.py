"""Carrying a field to another mesh, or a mesh to another body."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from hoist_fenicsx.meshing import simplex
from hoist_fenicsx.meshing.bodies import Body
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import CurvedMesh
from hoist_fenicsx.meshing.simplex import Array, Indices
from hoist_fenicsx.meshing.surfaces import turn_left


def evaluate(field: MeshField, points: Array) -> Array:
    """The field at physical points; outside the mesh, its value nearby."""
    cells, reference = locate(field.mesh, points.reshape(-1, points.shape[-1]))
    modes = simplex.modes(field.degree, reference)
    return np.einsum("nk,nkm->nm", modes, field.coefficients[cells]).reshape(*points.shape[:-1], -1)


def locate(mesh: CurvedMesh, points: Array) -> tuple[Indices, Array]:
    """A cell that holds each point, or nearly, and the point's reference coordinates in it."""
    d = mesh.dimension
    samples = simplex.quadrature(d, 10)[0]
    nearest = KDTree(mesh.points(samples).reshape(-1, d)).query(points)[1]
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
    near = KDTree(corners.mean(axis=1)).query(points, count)[1].reshape(len(points), count)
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
    """How far rays run to a plane mesh's boundary with some role, prolonged at its ends."""
    t = np.linspace(0, 1, 9)[:, None]
    facets = field.mesh.facets_with_role(role)
    curves = field.trace(facets, t).points
    across = turn_left(directions)
    side = np.einsum("rfpi,ri->rfp", curves - origins[:, None, None], across)
    ahead = np.einsum("rfi,ri->rf", curves[:, 4] - origins[:, None], directions) > 0
    miss = np.where(side[..., 0] * side[..., -1] <= 0, 0, np.abs(side).min(axis=-1))
    facet = np.where(ahead, miss, np.inf).argmin(axis=1)
    rays = np.arange(len(origins))
    along = np.einsum("rpi,ri->pr", curves[facet] - origins[:, None], directions)
    # On each facet both coordinates are polynomials; find where the one across the ray vanishes.
    poly = np.polynomial.polynomial
    across_fit, along_fit = (
        poly.polyfit(t[:, 0], values, field.mesh.degree) for values in (side[rays, facet].T, along)
    )
    root = t[np.abs(side[rays, facet]).argmin(axis=1), 0]
    for _ in range(10):
        slope = poly.polyval(root, poly.polyder(across_fit), tensor=False)
        root = np.clip(root - poly.polyval(root, across_fit, tensor=False) / slope, 0, 1)
    offset, rise, run = (
        poly.polyval(root, fit, tensor=False)
        for fit in (across_fit, poly.polyder(along_fit), poly.polyder(across_fit))
    )
    return poly.polyval(root, along_fit, tensor=False) - offset * rise / run


def morph(mesh: CurvedMesh, old: Body, new: Body) -> CurvedMesh:
    """The mesh around another body: each node keeps its offset in the frame of the nearest ray."""
    if old.pieces == new.pieces and old.lean == new.lean:
        return mesh
    s = old.parameter(mesh.positions)
    offset, before, after = mesh.positions - old.point(s), old.ray(s), new.ray(s)
    along, across = (offset * before).sum(axis=1), (offset * turn_left(before)).sum(axis=1)
    positions = new.point(s) + along[:, None] * after + across[:, None] * turn_left(after)
    moved = replace(mesh, patches={**mesh.patches, **new.patches()})
    return moved.with_nodes(positions[mesh.node_numbers])
