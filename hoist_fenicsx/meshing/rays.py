"""Fields on rays from the origin to t = 1, for a law in (x, t) with a jump at the origin.

The solution depends on x / t alone, so each sector between two rays is a single triangle. More
cells along a ray would cost more and do worse: a straight ray cannot follow the small changes of a
shock's speed from one to the next.
"""

from dataclasses import replace

import numpy as np

from hoist_fenicsx.geometry.simplex import Array, Indices, Mask
from hoist_fenicsx.geometry.surfaces import Patch, Plane
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import CurvedMesh

_TOP = 1
PATCHES = {0: Patch("left"), _TOP: Patch("final", Plane((0.0, 1.0), 1.0)), 2: Patch("right")}


def ray_mesh(speeds: Array, degree: int = 1, held: Mask | None = None) -> CurvedMesh:
    """The mesh on the rays x = speed × t. The first, the last and the ``held`` ones cannot turn."""
    ends = np.column_stack([speeds, np.ones(len(speeds))])
    fixed = ends[[0, -1]] if held is None else np.vstack([ends[[0, -1]], ends[held]])
    patches = PATCHES | {_TOP: replace(PATCHES[_TOP], anchors=tuple(map(tuple, fixed)))}
    tops = np.column_stack([np.arange(1, len(ends)), np.arange(2, len(ends) + 1)])
    facets = {0: np.array([[0, 1]]), _TOP: tops, 2: np.array([[0, len(ends)]])}
    points, cells = np.pad(ends, [(1, 0), (0, 0)]), np.pad(tops, [(0, 0), (1, 0)])
    mesh = CurvedMesh.from_vertices(points, cells, facets, patches)
    mesh = replace(mesh, columns=np.r_[0, np.arange(len(ends))])
    return mesh if degree == 1 else mesh.with_degree(degree)


def ray_speeds(mesh: CurvedMesh) -> Array:
    """The speed of each ray."""
    speeds = np.empty(len(mesh) + 2)
    speeds[mesh.cells] = mesh.corners[..., 0]
    return speeds[1:]


def final_values(field: MeshField, sectors: Indices, x: Array) -> Array:
    """The solution at t = 1, at each x as the polynomial of the matching sector gives it."""
    corners = field.mesh.corners[sectors]
    offsets = np.column_stack([x, np.ones(len(x))]) - corners[:, 0]
    edges = np.swapaxes(corners[:, 1:] - corners[:, :1], 1, 2)
    return field.values_in(sectors, np.linalg.solve(edges, offsets[..., None])[..., 0])


def across_sectors(field: MeshField, fractions: Array) -> tuple[Array, Array]:
    """x and the solution at t = 1, at fractions of each sector's width: (sectors, fractions, …)."""
    rays = ray_speeds(field.mesh)
    x = rays[:-1, None] + np.diff(rays)[:, None] * fractions
    values = final_values(field, np.repeat(np.arange(len(x)), len(fractions)), x.ravel())
    return x, values.reshape(*x.shape, -1)
