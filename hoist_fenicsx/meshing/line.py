"""On a line: putting vertices on the shocks of a fine solution, and where the source jumps."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import INTERIOR, CurvedMesh
from hoist_fenicsx.meshing.refine import bisect
from hoist_fenicsx.meshing.search import values_at

_SMEAR = 4
"""A first-order shock has ended this many cells from its middle."""
_LEAST_JUMP = 0.01
_SAME_PLACE = 1e-9


def aligned(coarse: MeshField, fine: MeshField) -> MeshField:
    """A fine first-order field as a linear one on a coarse mesh, with a vertex at each shock."""
    mesh = _with_vertices(coarse, _shocks(fine)).mesh
    return MeshField.project(
        mesh, 1, lambda x: values_at(fine, x.reshape(-1, 1)).reshape(*x.shape[:2], -1)
    )


def anchored(field: MeshField, points: Array) -> MeshField:
    """The field with a vertex held at each of some points, and no longer at any others."""

    def holding(field: MeshField, points: Array) -> MeshField:
        held = tuple((x,) for x in points.tolist())
        patches = {n: replace(patch, anchors=held) for n, patch in field.mesh.patches.items()}
        return replace(field, mesh=replace(field.mesh, patches=patches))

    return holding(_with_vertices(holding(field, points[:0]), points), points)


def anchors(mesh: CurvedMesh) -> Array:
    """The points that `anchored` holds."""
    return np.unique([x for patch in mesh.patches.values() for (x, *_) in patch.anchors])


def _with_vertices(field: MeshField, points: Array) -> MeshField:
    """Move the nearest vertex to each point; if that one may not move, divide the cell."""
    field = field.with_degrees(field.degree, 1)
    mesh = field.mesh
    taken = [*mesh.corners[:, ::-1, 0][mesh.facet_patch != INTERIOR], *anchors(mesh)]
    for point in points:
        if np.abs(np.subtract(taken, point)).min() < _SAME_PLACE:
            continue
        ends = field.mesh.corners[..., 0]
        cell = np.abs(np.clip(point, *ends.T) - point).argmin()
        near = np.abs(ends[cell] - point).argmin()
        vertex = field.mesh.cells[cell, near]
        if np.abs(np.subtract(taken, ends[cell, near])).min() < _SAME_PLACE:
            field = bisect(field, field.mesh.cells[[cell]])[0]
            vertex = field.mesh.cells.max()
        nodes = np.where((field.mesh.cells == vertex)[..., None], point, field.mesh.nodes)
        field = replace(field, mesh=replace(field.mesh, nodes=nodes))
        taken.append(point)
    return field


def _shocks(field: MeshField) -> Array:
    """The faces where the slope peaks, far above that on either side."""
    order = np.argsort(field.mesh.corners[:, 0, 0])
    ends = field.mesh.corners[order, :, 0]
    jumps = np.abs(np.diff(field.means[order], axis=0)).max(axis=1)
    slopes = jumps / np.diff(ends.mean(axis=1))
    padded = np.pad(slopes, _SMEAR)
    beside = np.maximum(padded[: -2 * _SMEAR], padded[2 * _SMEAR :])
    peaks = slopes == maximum_filter1d(slopes, 2 * _SMEAR + 1)
    return ends[:-1, 1][peaks & (slopes > 3 * beside) & (jumps > _LEAST_JUMP)]
