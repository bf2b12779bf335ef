"""gmsh's triangles inside a lead shock that has a triple point, which no column follows."""

from dataclasses import replace

import numpy as np

from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.geometry.surfaces import Segment
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.layer import lead_shock
from hoist_fenicsx.meshing.mesh import INTERIOR, CurvedMesh
from hoist_fenicsx.meshing.unstructured import Loop, Sizing, triangulate

_BEHIND_HOLLOW = 0.033
"""The cells on the wall behind a hollow, over the length of the whole wall."""
_KINK = np.radians(10)
"""A new mesh keeps a vertex where the lead shock turns by more than this."""


def toward_hollow(body: Body, resolution: float) -> Sizing:
    """Cells that are finest behind a hollow, where the shocks meet, and grow faster ahead of it."""
    s, size = body.samples[::8], _BEHIND_HOLLOW / resolution
    wall, behind = body.point(s), (body.hollows[::8] > 0) & (s <= body.wetted.stop)
    at_wall, growth = size * np.where(behind[:, None], (1.0, 5.0), (1.2, 8.0)).T
    return lambda points: (at_wall + growth * np.hypot(*(points - wall[:, None]).T)).min(axis=1)


def inside_shock(body: Body, field: MeshField, size: Sizing, seed: int) -> CurvedMesh:
    """Straight triangles between the upper half of a body and a field's lead shock."""
    points = field.along(field.mesh.facets_with_role("shock"), 2).points
    shock = np.vstack([points[:, 0], points[-1, -1]])
    chords = np.diff(shock, axis=0)
    turns = np.abs(np.diff(np.unwrap(np.arctan2(chords[:, 1], chords[:, 0]))))
    # Between its kinks, the shock keeps about one vertex for each new cell.
    cells = np.cumsum(np.linalg.norm(chords, axis=1) / size(shock[1:])).astype(int)
    shock = shock[np.r_[True, (turns > _KINK) | (np.diff(cells, prepend=0) > 0)[:-1], True]]
    tip, end = body.point(body.samples[[0, -1]])
    count, patches = len(body.pieces), body.patches()
    patches[count + 2] = lead_shock(body, attached=True)
    edges = [
        (end, shock[0], count),
        *zip(shock[:-1], shock[1:], [count + 2] * len(shock), strict=False),
    ]
    edges += [] if np.allclose(shock[-1], tip) else [(shock[-1], tip, count + 1)]
    numbers = [*range(count), *(number for *_, number in edges)]
    curves = [*body.pieces, *(Segment(tuple(a), tuple(b)) for a, b, _ in edges)]
    loop: Loop = [(curve, patches[number]) for curve, number in zip(curves, numbers, strict=True)]
    mesh = triangulate(loop, size, seed)
    facet_patch = np.array([*numbers, INTERIOR])[mesh.facet_patch]
    return replace(mesh, facet_patch=facet_patch, patches={n: patches[n] for n in numbers})
