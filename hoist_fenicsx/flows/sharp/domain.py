"""Where the cells of a sharp body's meshes go. None of them knows an inner shock."""

from math import radians

import numpy as np

from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.geometry.surfaces import Patch, heading
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.laws.oblique import estimated_shock_angle
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import CurvedMesh
from hoist_fenicsx.meshing.ramps import TIP, Ramps
from hoist_fenicsx.meshing.unstructured import Sizing, estimate_cells

SHOCK = Patch("shock", anchors=TIP)
FAR_FIELD = Patch("inflow")
_MOST_STRETCH = 4.0
_THICKNESS = 0.45
"""A shock layer is stretched until it is about this thick."""


def around(ramps: Ramps, gas: Euler, cone: bool, size: float, seed: int) -> CurvedMesh:
    """A shock-agnostic mesh with room for the lead shock."""
    outer, stretch = _far_field(ramps, gas, cone, size)
    return ramps.mesh(outer, FAR_FIELD, stretch, _sizing(ramps, size), seed)


def cells_around(ramps: Ramps, gas: Euler, cone: bool, size: float) -> float:
    """At most about how many cells `around` makes."""
    loop = ramps.loop(*_far_field(ramps, gas, cone, min(size, 1)))[0]
    mean = 2 * size if ramps.extended else size
    return estimate_cells(loop, lambda points: np.full(len(points), mean))


def inside_shock(ramps: Ramps, field: MeshField, size: float, seed: int) -> CurvedMesh:
    """A mesh of the region that a field covers."""
    points = field.along(field.mesh.facets_with_role("shock"), 2).points
    outer = np.vstack([points[:, 0], points[-1, -1]])
    stretch = _stretch(ramps, ramps.flatten(outer)[:, 1].max())
    return ramps.mesh(outer, SHOCK, stretch, _sizing(ramps, size), seed)


def _far_field(ramps: Ramps, gas: Euler, cone: bool, size: float) -> tuple[Array, float]:
    """The inflow boundary, and the stretch that suits the layer to be expected."""
    ahead = np.array([-min(1.5 * size, 0.3), 0.0])
    if ramps.extended:
        # Room for a bow shock, in proportion to the height of the body.
        ahead[0] -= 0.3 * ramps.corners[-1, 1]
        bend = ahead + 1.6 * ramps.corners[-1, 1] * heading(radians(80))
        angle = max(radians(55), estimated_shock_angle(radians(20), gas.gas, cone))
        return np.array([ramps.on_outlet(bend, angle), bend, ahead]), 1.0
    angles = [estimated_shock_angle(angle, gas.gas, cone) for angle in ramps.angles]
    layer = max(np.tan(np.array(angles) - ramps.angles) * np.cumsum(ramps.lengths[::-1])[::-1])
    stretch = _stretch(ramps, layer)
    bend = ahead + 1.5 * min(size, 0.2) / stretch * heading(ramps.outlet)
    angle = max(angles) + 0.35 * (max(angles) - max(ramps.angles))
    angle = min(angle, ramps.outlet - radians(15))
    return np.array([ramps.on_outlet(bend, angle), bend, ahead]), stretch


def _stretch(ramps: Ramps, thickness: float) -> float:
    return 1.0 if ramps.extended else float(np.clip(_THICKNESS / thickness, 1, _MOST_STRETCH))


def _sizing(ramps: Ramps, size: float) -> Sizing:
    """Even cells; but under a bow shock they are finest at the second ramp, where shocks meet."""
    size = min(size, 0.25)

    def sizes(points: Array) -> Array:
        if not ramps.extended:
            return np.full(len(points), size)
        first, second = (
            np.linalg.norm(points - ramp.project(points), axis=1) for ramp in ramps.body.pieces[:2]
        )
        return size * np.minimum(0.6 + 4 * first, 0.5 + 2.5 * second)

    return sizes
