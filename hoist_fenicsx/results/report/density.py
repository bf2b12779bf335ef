"""Density on the curved mesh."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.tri import Triangulation

from hoist_fenicsx.results.lattice import interpolation_matrix
from hoist_fenicsx.results.model import Array, Field
from hoist_fenicsx.results.report.canvas import Picture, embed, plan

_TRIANGLE_BUDGET = 12_000


def draw_density(field: Field) -> Picture | None:
    """Draw a planar field; a cell whose density is not finite shows only its edges."""
    if field.points.shape[2] != 2:
        return None
    placed = np.isfinite(field.points).all(axis=(1, 2))
    nodes, density = field.points[placed], field.values["density"][placed]
    if not len(nodes):
        return None
    if field.mirrored:
        nodes, density = np.concatenate([nodes, nodes * [1, -1]]), np.concatenate([density] * 2)

    divisions = int(np.clip(np.sqrt(_TRIANGLE_BUDGET / len(nodes)), 2, 8))
    outlines = interpolation_matrix(field.degree, _perimeter(divisions)) @ nodes
    figure, axes = plan(outlines.reshape(-1, 2), key_width=0.8)

    valid = np.isfinite(density).all(axis=1)
    if valid.any():
        pattern = _subdivision(divisions)
        sample = interpolation_matrix(field.degree, np.column_stack([pattern.x, pattern.y]))
        x, y = (sample @ nodes[valid]).reshape(-1, 2).T
        triangles = len(sample) * np.arange(valid.sum())[:, None, None] + pattern.triangles
        colours = axes.tripcolor(
            Triangulation(x, y, triangles.reshape(-1, 3)),
            (density[valid] @ sample.T).ravel(),
            shading="gouraud",
            cmap="Spectral_r",
        )
        width = axes.get_position().width * figure.get_figwidth()
        figure.colorbar(colours, cax=axes.inset_axes((1 + 0.1 / width, 0.2, 0.1 / width, 0.6)))
    axes.add_collection(LineCollection(list(outlines), colors="#1c232b", linewidths=0.25))

    caption = f"{field.label} ({len(field.points)} cells{', mirrored' if field.mirrored else ''})"
    if not (placed.all() and valid.all()):
        caption += ". Cells whose values are not finite are blank."
    return embed(figure, caption, "png")


def _perimeter(divisions: int) -> Array:
    """A closed path around the reference triangle."""
    along = np.linspace(0, 3, 3 * divisions + 1)
    return np.column_stack([np.interp(along, range(4), c) for c in ([0, 1, 0, 0], [0, 0, 1, 0])])


def _subdivision(n: int) -> Triangulation:
    """The reference triangle in n² equal parts."""
    grid = [(i, j) for i in range(n + 1) for j in range(n + 1 - i)]
    at = {point: number for number, point in enumerate(grid)}
    upright = [(at[i, j], at[i + 1, j], at[i, j + 1]) for i, j in grid if i + j < n]
    inverted = [(at[i + 1, j], at[i + 1, j + 1], at[i, j + 1]) for i, j in grid if i + j < n - 1]
    x, y = np.transpose(grid) / n
    return Triangulation(x, y, upright + inverted)
