"""The sizes of a first mesh between walls."""

import numpy as np

from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.geometry.surfaces import turn_left
from hoist_fenicsx.meshing.unstructured import Loop, Sizing

_ACROSS = 4.0
"""The cells across a passage."""
_NARROWEST = 0.03
"""No passage counts as narrower than this share of the widest, so that a wedge's tip does not."""
_TURN, _GROWTH, _AT_FAN = 0.25, 0.4, 0.02
_SAMPLES = np.linspace(0.02, 0.98, 25)


def passage_sizes(loop: Loop, resolution: float) -> Sizing:
    """A few cells across each passage, and more where a wall curves or turns a convex corner."""
    points = np.array([curve.point(_SAMPLES) for curve, _ in loop]).reshape(-1, 2)
    normals = np.array([curve.normal_at(_SAMPLES) for curve, _ in loop]).reshape(-1, 2)
    # The largest circle that touches the boundary at a point, and holds no point that faces it.
    gaps = points - points[:, None]
    rise, facing = np.einsum("ijk,ik->ij", gaps, normals), normals @ normals.T < -0.3
    diameters = (gaps**2).sum(axis=-1) / np.maximum(rise, 1e-30)
    widths = np.where(facing & (rise > 0), diameters, np.inf).min(axis=1)
    widest = np.ptp(points, axis=0).min()
    widths = np.clip(widths, _NARROWEST * widest, widest)
    curvatures = np.abs([curve.curvature(_SAMPLES) for curve, _ in loop]).ravel()
    sizes = np.minimum(widths / _ACROSS, _TURN / (curvatures + 1e-30))

    walls = [curve for curve, patch in loop if patch.role == "wall"]
    for before, after in ((a, b) for a in walls for b in walls):
        corner, ends = after.point(np.zeros(())), (np.ones(()), np.zeros(()))
        first, second = before.normal_at(ends[0]), after.normal_at(ends[1])
        turn = np.arctan2(first @ turn_left(second), first @ second)
        if np.allclose(before.point(ends[0]), corner) and turn > _AT_FAN:
            width = _ACROSS * sizes[np.linalg.norm(points - corner, axis=1).argmin()]
            points = np.vstack([points, corner])
            sizes = np.r_[sizes, _AT_FAN * width / min(turn, 1)]

    def size(at: Array) -> Array:
        distances = np.linalg.norm(at[:, None] - points, axis=-1)
        return (sizes + _GROWTH * distances).min(axis=1).clip(max=widest / _ACROSS) / resolution

    return size
