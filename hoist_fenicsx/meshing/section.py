"""A field in space, cut along its plane of symmetry z = 0."""

from dataclasses import replace

import numpy as np

from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.geometry.revolution import MIRROR_Z
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import INTERIOR, CurvedMesh, look_up, volumes
from hoist_fenicsx.meshing.refine import restrict


def section(field: MeshField, outline: Body) -> MeshField:
    """The field on its facets in z = 0, with the wall numbered as the pieces of ``outline``."""
    mesh = field.mesh
    plane = next(number for number, patch in mesh.patches.items() if patch == MIRROR_Z)
    cells, sides = np.nonzero(mesh.facet_patch == plane)
    local = simplex.facet_vertices(3)[sides]
    flipped = volumes(mesh.corners[cells[:, None], local, :2]) < 0
    local[flipped] = local[flipped, ::-1]
    nodes, coefficients = restrict(field, cells, np.eye(4)[local])
    vertices, edges = mesh.cells[cells[:, None], local], simplex.facet_vertices(2)

    # An edge on the rim takes its patch from the other boundary facet that holds it.
    others = (mesh.facet_patch != INTERIOR) & (mesh.facet_patch != plane)
    rim = mesh.cells[:, simplex.facet_vertices(3)][others][:, edges].reshape(-1, 2)
    facet_patch = look_up(vertices[:, edges], rim, mesh.facet_patch[others].repeat(3), INTERIOR)

    patches, walls = outline.patches(), sum(p.role == "wall" for p in mesh.patches.values())
    on_wall, beyond = (facet_patch != INTERIOR) & (facet_patch < walls), facet_patch >= walls
    shift, numbers = len(patches), set(facet_patch[beyond].tolist())
    patches |= {shift + n: replace(mesh.patches[n], surface=None) for n in numbers}
    facet_patch[beyond] += shift
    if outline.two_sided:
        piece, below = facet_patch[on_wall], nodes[:, edges, 1].sum(axis=-1)[on_wall] < 0
        facet_patch[on_wall] = np.where(below, walls - 1 - piece, walls + piece)
    cut = CurvedMesh(vertices, nodes[..., :2], facet_patch, patches, mesh.degree)
    return MeshField(cut, coefficients)
