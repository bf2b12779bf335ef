"""Meshes of rays from the origin, for flows that look the same at every distance from it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hoist_fenicsx.geometry.simplex import Array, Indices
from hoist_fenicsx.geometry.surfaces import Patch
from hoist_fenicsx.meshing.mesh import CurvedMesh


def fan_mesh(ends: Array, rings: Array, rim: Indices, patches: Mapping[int, Patch]) -> CurvedMesh:
    """Straight triangles between rays, sector after sector. The rays are the mesh's columns.

    Args:
        ends: The far end of each ray, in order.
        rings: The rising fractions of each ray at which it has a vertex; the last is 1.
        rim: The patch of the first ray, of the far side of each sector, and of the last ray.
    """
    points = np.vstack([np.zeros(2), (ends[:, None] * rings[:, None]).reshape(-1, 2)])
    number = 1 + np.arange(len(points) - 1).reshape(len(ends), len(rings))
    a, b, c, d = number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]
    tips = np.column_stack([0 * number[1:, 0], number[:-1, 0], number[1:, 0]])
    blocks = np.stack([a, b, c, a, c, d], axis=-1).reshape(len(tips), -1)
    first, far, last = (
        np.column_stack([line[:-1], line[1:]])
        for line in (np.r_[0, number[0]], number[:, -1], np.r_[0, number[-1]])
    )
    edges = np.vstack([first, far, last])
    tags = np.r_[np.full(len(rings), rim[0]), rim[1:-1], np.full(len(rings), rim[-1])]
    facets = {int(tag): edges[tags == tag] for tag in np.unique(tags)}
    cells = np.hstack([tips, blocks]).reshape(-1, 3)
    mesh = CurvedMesh.from_vertices(points, cells, facets, patches)
    return replace(mesh, columns=np.r_[0, np.repeat(np.arange(len(ends)), len(rings))])


def ray_ends(mesh: CurvedMesh) -> Array:
    """The far end of each ray of a `fan_mesh`."""
    corners, rays = mesh.corners.reshape(-1, 2), mesh.columns[mesh.cells].ravel()  # type: ignore[index]
    order = np.argsort(np.linalg.norm(corners, axis=1))
    ends = np.empty((rays.max() + 1, 2))
    ends[rays[order]] = corners[order]
    return ends
