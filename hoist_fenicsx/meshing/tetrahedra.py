"""Unstructured meshes around a body in space, by gmsh. They know nothing of the shock."""

import numpy as np

from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.revolution import BodyOfRevolution, to_meridian
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.geometry.surfaces import Patch, Segment
from hoist_fenicsx.meshing.mesh import INTERIOR, CurvedMesh
from hoist_fenicsx.meshing.unstructured import (
    Loop,
    Sizing,
    generate,
    gmsh_model,
    in_rings,
    samples_inside,
)

_SPLINE_POINTS = 40
_CELLS_PER_CUBE = 10.0
"""About how many tetrahedra gmsh puts in a cube whose side is their size."""


def tetrahedralize(body: BodyOfRevolution, loop: Loop, size: Sizing, seed: int) -> CurvedMesh:
    """Straight cells in the space that a loop around the body's profile sweeps out.

    The seed jitters the sizes, which are given in the profile's plane.
    """
    phase = np.random.default_rng(seed).uniform(0, 2 * np.pi, 3)

    def jittered(points: Array) -> Array:
        ripple = np.sin(2.1 * points + phase).sum(axis=1) / 3
        return size(to_meridian(points, 1.0)[0]) * (1 + 0.15 * ripple)

    with gmsh_model() as gmsh:
        geometry, curves = gmsh.model.occ, [loop[i][0] for i in in_rings(loop)[0]]
        ends = [geometry.addPoint(*curve.point(np.array(0.0)), 0) for curve in curves]
        lines = []
        for curve, first, last in zip(curves, ends, [*ends[1:], ends[0]], strict=True):
            if isinstance(curve, Segment):
                lines.append(geometry.addLine(first, last))
            else:
                between = curve.point(np.linspace(0, 1, _SPLINE_POINTS)[1:-1])
                inner = [geometry.addPoint(x, y, 0) for x, y in between]
                lines.append(geometry.addSpline([first, *inner, last]))
        face = geometry.addPlaneSurface([geometry.addCurveLoop(lines)])
        geometry.revolve([(2, face)], 0, 0, 0, 1, 0, 0, body.sector)
        geometry.synchronize()
        points, cells = generate(gmsh, 3, jittered)

    points *= (1, 1, body.aspect)
    far = [body.turned(patch) for _, patch in loop if patch.role == "inflow"]
    patches = dict(enumerate([*body.patches().values(), *far]))
    bare = CurvedMesh.from_vertices(points, cells, {0: cells[:0, 1:]}, patches)
    facets = bare.corners[:, simplex.facet_vertices(3)][bare.neighbours < 0]
    facet_patch = np.full(cells.shape, INTERIOR)
    facet_patch[bare.neighbours < 0] = np.argmin([_gap(facets, p) for p in patches.values()], 0)
    mesh = CurvedMesh(bare.cells, bare.nodes, facet_patch, patches, 1)
    return mesh.with_nodes(mesh.nodes)


def estimate_tetrahedra(body: BodyOfRevolution, loop: Loop, size: Sizing) -> float:
    """About how many cells `tetrahedralize` would make, at no cost whatever the size."""
    points, area = samples_inside(loop)
    with np.errstate(over="ignore", divide="ignore"):
        volume = area * points[:, 1] * body.sector
        return float(_CELLS_PER_CUBE * (volume / size(points) ** 3).sum())


def _gap(facets: Array, patch: Patch) -> Array:
    """How far each facet's vertices, and far less importantly its centre, are from a patch."""
    assert patch.surface is not None
    points = np.concatenate([facets, facets.mean(axis=1, keepdims=True)], axis=1).reshape(-1, 3)
    gaps = np.linalg.norm(points - patch.surface.project(points), axis=1).reshape(-1, 4)
    return gaps @ (1, 1, 1, 1e-3)
