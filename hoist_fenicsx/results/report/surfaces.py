"""The shock and the wall of a flow in space, seen from ahead and from one side."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from hoist_fenicsx.results.facets import faces
from hoist_fenicsx.results.lattice import flat_triangles, outlines
from hoist_fenicsx.results.model import Array, Field
from hoist_fenicsx.results.report.canvas import Picture, plan
from hoist_fenicsx.results.report.colours import INK

_TRIANGLE_BUDGET = 16_000
_YAW = np.radians(35)
_VIEW = np.array([[np.sin(_YAW), 0, np.cos(_YAW)], [0, 1, 0], [np.cos(_YAW), 0, -np.sin(_YAW)]])
"""The directions to the right, upward, and away from the viewer."""


def draw_surface(field: Field, role: str, caption: str) -> Picture | None:
    """Draw the pressure on a boundary and its mirror images, with the mesh on the solved part."""
    if role not in field.boundaries:
        return None
    surface = faces(field, field.boundaries[role])
    return _draw(field, surface.points, surface.values["pressure"], caption)


def draw_surface_heating(field: Field, wall: Mapping[str, Array]) -> Picture | None:
    """Draw the heat flux of the wall's table, fitted around each node of the wall."""
    from scipy.interpolate import RBFInterpolator

    flux = wall.get("heat_flux_w_m2", np.zeros(0))
    nodes = faces(field, field.boundaries["wall"]).points if flux.any() else np.zeros(0)
    if not (len(nodes) and np.isfinite(flux).all() and np.isfinite(nodes).all()):
        return None
    points = np.column_stack([wall[axis] for axis in "xyz"])
    fit = RBFInterpolator(points, flux / 1e3, neighbors=8, kernel="linear")
    values = fit(nodes.reshape(-1, 3)).reshape(nodes.shape[:2])
    return _draw(field, nodes, values, "The heat flux into the wall (kW/m²)")


def _draw(field: Field, nodes: Array, values: Array, caption: str) -> Picture | None:
    if not (len(nodes) and np.isfinite(nodes).all() and np.isfinite(values).all()):
        return None
    edges = outlines(field.degree, nodes[_faces_the_viewer(nodes)] @ _VIEW.T, 6)
    for image in [(1, 1, -1), (1, -1, 1)] if field.mirrored else [(1, 1, -1)]:
        nodes, values = np.concatenate([nodes, nodes * image]), np.concatenate([values] * 2)

    divisions = int(np.clip(np.sqrt(_TRIANGLE_BUDGET / len(nodes)), 1, 8))
    corners, values = flat_triangles(field.degree, nodes @ _VIEW.T, values, divisions)
    far_to_near = np.argsort(-corners[..., 2].sum(axis=1))
    plot = plan(corners[..., :2].reshape(-1, 2))
    plot.shade(corners[far_to_near, :, :2], values[far_to_near])
    plot.lines(edges[..., :2], INK, 0.4)
    plot.x_ticks, plot.x_label = {}, f"seen from {np.degrees(_YAW):.0f}° off the axis, toward +z"
    return plot.picture(caption)


def _faces_the_viewer(nodes: Array) -> NDArray[np.bool_]:
    """Which triangles of a convex surface in z ≥ 0 can be seen."""
    normal = np.cross(nodes[:, 1] - nodes[:, 0], nodes[:, 2] - nodes[:, 0])
    outward = nodes[:, :3].mean(axis=1) - (nodes[..., 0].max() + np.ptp(nodes[..., 1]), 0, 0)
    return (normal * outward).sum(axis=1) * (normal @ _VIEW[2]) < 0
