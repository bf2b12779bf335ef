"""The derivatives of a flow's outputs by its own unknowns, for adjoint solves.

They steer refinement alone, so the wall is taken as fixed, and its load as its pressure.
"""

import numpy as np

from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.geometry.surfaces import heading, turn_left
from hoist_fenicsx.results.measures.layer import Measures
from hoist_fenicsx.studies.problem import Gradient

_NUDGE = 1e-7


class WallPressure:
    """The pressure at the quadrature points of a plane flow's walls.

    Attributes:
        excess: Its excess over the stream's.
        push: The normal into the wall at each point, times the point's area.
    """

    def __init__(self, measures: Measures) -> None:
        """Read it."""
        self._field, self._gas, self._facets = measures.field, measures.gas, measures.facets("wall")
        degree = 2 * self._field.degree + 2
        self._places = simplex.quadrature(1, degree)[0]
        wall, area = measures.integral("wall", degree)
        self._u, self.points = np.moveaxis(wall.values, -1, 0), wall.points
        self.excess = (measures.on_wall(wall)[0] - 1) * self._gas.upstream_pressure
        self.push = area[..., None] * wall.normal

    def gradient(self, weights: Array) -> Gradient:
        """That of a weighted sum of it."""
        u, pressure = self._u, self._gas.pressure
        nudges = _NUDGE * np.eye(len(u))[..., None, None] * u[0]
        slopes = np.stack([pressure(u + n) - pressure(u) for n in nudges], -1)
        weights = (weights / (_NUDGE * u[0]))[..., None] * slopes
        by_nodes = np.zeros_like(self._field.mesh.positions)
        return self._field.from_trace(self._facets, self._places, weights), by_nodes


def gradients(measures: Measures, at_nose: bool) -> list[Gradient]:
    """Those of a body's forces over their size; ``at_nose`` adds those of ln p₀ and ln Δ."""
    wall, stream = WallPressure(measures), heading(measures.gas.incidence)
    force = (wall.excess[..., None] * wall.push).sum(axis=(0, 1))
    loads = [wall.push @ stream / abs(force @ stream)]
    if measures.body.two_sided:
        arm, size = measures.moment_arm * measures.body.height, np.linalg.norm(force)
        moment = (turn_left(wall.points) * wall.push).sum(axis=-1) / arm
        loads += [wall.push[..., 1] / size, moment / size]
    if not at_nose:
        return list(map(wall.gradient, loads))
    loads.append((wall.excess == wall.excess.max()) / wall.excess.max())
    field, nose = measures.field, measures.body.point(measures.body.facing(-measures.gas.incidence))
    gaps = np.linalg.norm(field.mesh.positions - nose + measures.standoff() * stream, axis=1)
    by_nodes = np.zeros_like(field.mesh.positions)
    by_nodes[gaps.argmin()] = stream / measures.standoff()
    return [*map(wall.gradient, loads), (np.zeros_like(field.coefficients), by_nodes)]
