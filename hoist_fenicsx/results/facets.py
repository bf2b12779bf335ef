"""The faces of a field on tetrahedra, as fields on triangles."""

from dataclasses import replace

import numpy as np

from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Mask
from hoist_fenicsx.results.model import Field


def faces(field: Field, chosen: Mask) -> Field:
    """The faces marked in an array (cells, 4), where face i lies opposite vertex i."""
    places = simplex.on_facets(simplex.lagrange(2, field.degree).points)
    shapes = [simplex.shape_functions(field.degree, on_face)[0] for on_face in places]
    cells, sides = np.nonzero(chosen)
    nodes = cells[:, None], np.argmax(shapes, axis=-1)[sides]
    values = {name: column[nodes] for name, column in field.values.items()}
    return replace(field, points=field.points[nodes], values=values, boundaries={})


def symmetry_plane(field: Field) -> Field:
    """The field in the plane z = 0, which bounds its mesh."""
    heights = np.abs(field.points[:, :4, 2])
    in_plane = heights <= 1e-9 * np.nanmax(heights)
    cut = faces(field, in_plane[:, simplex.facet_vertices(3)].all(axis=-1))
    return replace(cut, points=cut.points[..., :2])
