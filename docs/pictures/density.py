"""Density with the mesh on it, for the manual's pictures."""

import numpy as np

from hoist_fenicsx.results.lattice import flat_triangles, outlines


def shade(plot, field, linewidth=0.4, **scale):
    """Draw a plane field on a plot without axes."""
    corners, density = flat_triangles(field.degree, field.points, field.values["density"], 8)
    x, y = corners.reshape(-1, 2).T
    triangles = np.arange(len(x)).reshape(-1, 3)
    plot.tripcolor(x, y, triangles, density.ravel(), shading="gouraud", cmap="Spectral_r", **scale)
    plot.plot(*outlines(field.degree, field.points, 8).T, color="0.15", linewidth=linewidth)
    plot.set(aspect="equal")
    plot.axis("off")
