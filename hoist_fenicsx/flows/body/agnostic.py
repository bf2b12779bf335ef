"""A shock-agnostic mesh: it covers a body's whole flow, and knows nothing of its lead shock."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import cast

import numpy as np

from hoist_fenicsx.flows.body import space
from hoist_fenicsx.flows.body.columns import DEFAULT_SIZE, Columns, Spacing
from hoist_fenicsx.flows.body.estimate import ShockEstimate
from hoist_fenicsx.flows.body.problem import BodyProblem
from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.geometry.revolution import BodyOfRevolution
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.geometry.surfaces import Patch, Plane, Segment, turn_left
from hoist_fenicsx.meshing.inside_shock import toward_hollow
from hoist_fenicsx.meshing.layer import layer_mesh
from hoist_fenicsx.meshing.mesh import CurvedMesh
from hoist_fenicsx.meshing.tetrahedra import estimate_tetrahedra, tetrahedralize
from hoist_fenicsx.meshing.unstructured import Loop, Sizing, estimate_cells, triangulate
from hoist_fenicsx.studies.problem import Values

_MARGIN = 1.4
"""The far field lies this many times farther from the body than the estimated shock…"""
_SPARE_CELLS = 1.3
"""…and this many cells beyond that, since the first-order shock is smeared over a few."""
_MARGINS_AT_TIP = 2.0, 2.4
"""Over a wedge or a cone it lies from this to that many times as far, as the seed has it."""
_FINER_AT_TIP = 2.0
_COARSER = 2.0
"""Tetrahedra are this much larger than triangles of the same ``mesh.size``."""


@dataclass(frozen=True)
class AgnosticMesh:
    """gmsh's triangles or tetrahedra around a bow shock, or columns over a thin shock layer."""

    problem: BodyProblem
    values: Values

    def cells(self) -> float:
        """About the number of its cells."""
        if not self.problem.domain.has_slow_gas:
            return len(self.mesh(0))
        shape = self.problem.symmetry.shape(self.problem, self.values)
        if isinstance(shape, BodyOfRevolution):
            return estimate_tetrahedra(shape, *self._region())
        return estimate_cells(*self._region())

    def mesh(self, seed: int) -> CurvedMesh:
        """The mesh of a seed."""
        shape = self.problem.symmetry.shape(self.problem, self.values)
        if isinstance(shape, BodyOfRevolution):
            return tetrahedralize(shape, *self._region(), seed)
        if self.problem.domain.has_slow_gas:
            return triangulate(*self._region(), seed)
        domain = replace(cast(Columns, self.problem.domain), spacing=Spacing.GRADED)
        estimated = domain.thickness(self.problem, self.values)
        margin = np.random.default_rng(seed).uniform(*_MARGINS_AT_TIP)

        def thickness(feet: Array, rays: Array) -> Array:
            return margin * estimated(feet, rays)

        grid = domain.grid(self.problem, self.values, _FINER_AT_TIP, thickness)
        mesh = layer_mesh(shape, grid, thickness, 1)
        far = {n: replace(p, role="inflow") for n, p in mesh.patches.items() if p.role == "shock"}
        return replace(mesh, patches={**mesh.patches, **far}, columns=None)

    def _region(self) -> tuple[Loop, Sizing]:
        """The plane region and the sizes of its cells; in space, those of a meridian."""
        problem, values, domain = self.problem, self.values, cast(Columns, self.problem.domain)
        in_space = problem.symmetry.dimension > 2
        if in_space:
            problem, values = space.meridian(problem), space.of_meridian(values)
        body, shock = problem.body(values), domain.bow_shock(problem, values)
        size = cell_sizes(
            body, shock, min(DEFAULT_SIZE / domain.resolution, 1.5 if in_space else 3)
        )
        if not domain.is_smooth:
            size = toward_hollow(body, domain.resolution)
        loop = outer_domain(body, shock, size)
        return loop, (lambda points: _COARSER * size(points)) if in_space else size


def outer_domain(body: Body, shock: ShockEstimate, size: Sizing) -> Loop:
    """The wall, and a convex polygon that holds the shock with room to spare."""
    s = body.samples[::8]
    wall, normal = body.point(s), body.ray(s)
    normal[0] = normal[0] if body.two_sided else (-1, 0)  # At a sharp tip that is no normal.
    widened = wall + (_MARGIN * shock.distance(wall, normal))[:, None] * normal
    widened += _SPARE_CELLS * size(widened)[:, None] * normal
    # The sides touch the widened shock: one at its nose, one on each flank, one at each end.
    ends = np.arctan2(normal[[-1, 0], 1], -normal[[-1, 0], 0])
    nose = widened[widened[:, 0].argmin()]
    chords = np.abs(widened[[-1, 0]] - nose)
    flanks = np.arctan2(chords[:, 0], chords[:, 1]) * (1, -1)
    angles = np.array([ends[0], flanks[0], 0.0, *([flanks[1], ends[1]] if body.two_sided else [])])
    angles = angles[np.r_[True, np.abs(np.diff(angles)) > 1e-9]]
    outward = np.column_stack([-np.cos(angles), np.sin(angles)])
    sides = list(zip(outward, (widened @ outward.T).max(axis=0), strict=True))
    rays = [(across, across @ wall[i]) for i in (-1, 0) for across in [turn_left(normal[i])]]
    lines = [rays[0], *sides, rays[1]]
    crossings = [np.linalg.solve([a[0], b[0]], [a[1], b[1]]) for a, b in pairwise(lines)]
    corners = [wall[-1], *crossings, wall[0]]
    edges = [Segment(tuple(a), tuple(b)) for a, b in pairwise(corners)]
    loop = list(zip([*body.pieces, edges[0], edges[-1]], body.patches().values(), strict=True))
    for edge, (direction, offset) in zip(edges[1:-1], sides, strict=True):
        loop.append((edge, Patch("inflow", Plane(tuple(direction), offset))))
    return loop


def cell_sizes(body: Body, shock: ShockEstimate, size: float) -> Sizing:
    """Edges about ``size`` long two half-heights from the body, and shorter toward the wall.

    They are shorter still where the wall turns sharply, where the shock layer is thin, and
    around the stagnation point.
    """
    s = body.samples[::8]
    wall = body.point(s)
    curvature = np.abs(np.gradient(body.turning(s))) / np.linalg.norm(
        np.gradient(wall, axis=0), axis=1
    )
    thickness = shock.distance(wall, body.ray(s))
    at_wall = np.minimum(0.3 / np.maximum(0.6 * curvature, 1), 0.55 * thickness)
    at_wall *= 0.55 + 0.45 * np.abs(body.normal(s) @ turn_left(shock.stream))

    def sizes(points: Array) -> Array:
        return size * (at_wall + 0.38 * np.hypot(*(points - wall[:, None]).T)).min(axis=1)

    return sizes
