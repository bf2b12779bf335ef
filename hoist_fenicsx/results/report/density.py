"""Density on the curved mesh."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from hoist_fenicsx.results.facets import symmetry_plane
from hoist_fenicsx.results.lattice import flat_triangles, outlines
from hoist_fenicsx.results.model import Array, Field
from hoist_fenicsx.results.report.canvas import Picture, plan, stretched
from hoist_fenicsx.results.report.colours import INK

View = Literal["both sides", "half", "space-time"]

_TRIANGLE_BUDGET = 12_000
_DETAIL = 0.11
_THIN = 3
"""A shock layer this many times longer than thick is worth a stretched picture."""


def draw_layer(field: Field, wall: Mapping[str, Array]) -> Picture | None:
    """Draw a thin shock layer over x and the height above `wall`, which is the upper side."""
    if field.points.shape[2] != 2 or not len(wall.get("x", ())):
        return None
    points = field.points[np.isfinite(field.points).all(axis=2)]
    if not len(points):
        return None
    length, thickness = np.ptp(_above(points, wall), axis=0)
    return draw_density(field, "half", wall) if length > _THIN * thickness > 0 else None


def draw_interaction(field: Field) -> Picture | None:
    """Draw the place of greatest density, if there is subsonic flow: shocks meet there."""
    density = field.values["density"]
    finite = np.isfinite(density).all() and np.isfinite(field.points).all()
    if not (finite and np.any(field.values.get("mach", 1) < 1)):
        return None
    centre = field.points[np.unravel_index(density.argmax(), density.shape)]
    reach = _DETAIL * np.ptp(field.points[..., 0]) * np.array([1, 0.55])
    near = (np.abs(field.points - centre) < 1.2 * reach).all(axis=2).any(axis=1)
    values = {"density": density[near]}
    part = replace(field, label="Where the shocks meet", points=field.points[near], values=values)
    return draw_density(part, "half", window=np.array([centre - reach, centre + reach]))


def _above(points: Array, wall: Mapping[str, Array]) -> Array:
    x, y = points[..., 0], points[..., 1]
    return np.stack([x, y - np.interp(x, wall["x"], wall["y"])], axis=-1)


def draw_density(
    field: Field, view: View, wall: Mapping[str, Array] | None = None, window: Array | None = None
) -> Picture | None:
    """Draw a field or its plane of symmetry; a cell with no finite density shows only its edges.

    Heights are measured from the ``wall``, if given. A ``window`` is two corners of the frame.
    """
    notes = [f"{len(field.points)} cells"]
    if field.points.shape[2] == 3:
        field = symmetry_plane(field)
        notes.append("in the plane z = 0")
    if field.points.shape[2] != 2:
        return None
    finite = np.isfinite(field.points).all(axis=(1, 2))
    nodes, density = field.points[finite], field.values["density"][finite]
    if not len(nodes):
        return None
    if field.mirrored and view == "both sides":
        nodes, density = np.concatenate([nodes, nodes * [1, -1]]), np.concatenate([density] * 2)
        notes.append("mirrored")
    elif field.mirrored:
        notes.append("upper half" if wall is None else "stretched away from the wall")

    def placed(points: Array) -> Array:
        return points if wall is None else _above(points, wall)

    divisions = int(np.clip(np.sqrt(_TRIANGLE_BUDGET / len(nodes)), 2, 8))
    edges = placed(outlines(field.degree, nodes, divisions))
    if wall is not None or view == "space-time":
        plot = stretched(edges.reshape(-1, 2), "t" if wall is None else "y above the wall")
    else:
        plot = plan(edges.reshape(-1, 2) if window is None else window, wide=view == "half")

    valid = np.isfinite(density).all(axis=1)
    if valid.any():
        corners, values = flat_triangles(field.degree, nodes[valid], density[valid], divisions)
        plot.shade(placed(corners), values)
    plot.lines(edges, INK, float(np.clip(7 / np.sqrt(len(nodes)), 0.12, 0.5)))

    caption = f"{field.label} ({', '.join(notes)})"
    if not (finite.all() and valid.all()):
        caption += ". Cells whose values are not finite are blank."
    return plot.picture(caption)
