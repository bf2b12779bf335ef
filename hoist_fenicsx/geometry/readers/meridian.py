"""The meridian of a surface in space: a body of revolution, perhaps stretched along z."""

import numpy as np
from scipy.interpolate import BSpline

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry.readers.wall import Wall, at
from hoist_fenicsx.geometry.simplex import Array, Indices, Mask

_SAME = 1e-5
_ROUND = 2e-3
"""An axis or an aspect this near a round value, in half-heights, has that value."""


def meridian(points: Array, triangles: Indices) -> Wall:
    """The profile of a mesh's wall."""
    seen = _front(points, triangles)
    axis, aspect = _axis(points[seen])
    flat = np.column_stack([points[:, 0], np.hypot(*((points[:, 1:] - axis) / (1, aspect)).T)])
    nodes = np.unique(triangles)
    envelope = flat[nodes][_unshaded(flat[nodes])]
    envelope = envelope[np.argsort(envelope.sum(axis=1))]
    height, rear = envelope[:, 1].max(), envelope[envelope[:, 1].argmax(), 0]
    cloud = flat[nodes][flat[nodes, 0] < max(rear - 0.01 * height, envelope[0, 0] + _SAME * height)]
    origin = tuple(axis.tolist())
    return Wall(envelope, lambda i: at(envelope[i]), True, [], cloud, origin, aspect)


def _front(points: Array, triangles: Indices) -> Indices:
    """The nodes, on faces that are not square to the stream, which no others hide from ahead."""
    corners = points[triangles]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    nodes = np.unique(triangles[np.abs(normals[:, 0]) < 0.97 * np.linalg.norm(normals, axis=1)])
    if len(nodes) < 12:
        raise InputError("the wall has too few nodes to show its shape. Use a finer mesh there.")
    return nodes


def _axis(points: Array) -> tuple[Array, float]:
    """The y and z of the axis and the aspect, such that the radius depends on x alone."""
    low, extent = points.min(axis=0), np.ptp(points, axis=0)
    x, y, z = ((points - low) / extent[1]).T
    count = int(np.clip(len(x) / 15, 1, 40))
    knots = np.unique(np.r_[np.quantile(x, np.linspace(0, 1, count + 1)).round(9), x.max() + 1e-6])
    knots = knots[np.r_[np.diff(knots) > 2e-6, True]]
    basis = BSpline.design_matrix(x, np.pad(np.r_[-1e-6, knots[1:]], 2, "edge"), 2).toarray()
    design, weights = np.column_stack([2 * y, -(z**2), 2 * z, basis]), np.ones(len(x))
    for _ in range(12):
        found = np.linalg.lstsq(design * weights[:, None], y**2 * weights, rcond=1e-10)[0]
        errors = np.abs(design @ found - y**2)
        weights = 1 / np.sqrt(errors + 1e-9)
    if not 1 / 26 < found[1] < 26:
        raise InputError(not_round(points[errors.argmax()]))
    axis, aspect = low[1:] + extent[1] * np.array([found[0], found[2] / found[1]]), found[1] ** -0.5
    near = _ROUND * extent[1] / 2
    for rounder in (low[1:], low[1:] + extent[1:], np.zeros(2)):
        axis = np.where(np.abs(axis - rounder) < near, rounder, axis)
    return axis, 1.0 if abs(aspect - 1) < _ROUND else float(aspect)


def not_round(point: Array) -> str:
    """Why a surface cannot be used."""
    return (
        f"the wall is not a body of revolution about x, nor one stretched along z: see near "
        f"{at(point)}. Other bodies in space are outside the method. If the nose points another "
        "way, set body.axis."
    )


def _unshaded(flat: Array) -> Mask:
    """The points at the front, and those that no point ahead of them or abreast rises above."""
    slack = _SAME * flat[:, 1].max()
    order = np.argsort(flat[:, 0])
    highest = np.maximum.accumulate(flat[order, 1])
    abreast = np.searchsorted(flat[order, 0], flat[:, 0] + 1e-3 * slack, "right") - 1
    return (flat[:, 1] > highest[abreast] - 20 * slack) | (flat[:, 0] < flat[:, 0].min() + slack)
