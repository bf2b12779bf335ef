"""The derivatives of a flow's outputs by its own unknowns, for adjoint solves.

They steer refinement alone, so the wall is taken as fixed, and its load as its pressure.
"""

from dataclasses import replace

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
        self._measures, self._field = measures, measures.field
        degree = 2 * self._field.degree + 2
        self._places = simplex.quadrature(1, degree)[0]
        wall, area = measures.integral("wall", degree)
        self._wall, self.points = wall, wall.points
        self.excess = self._excess(wall.values)
        self.push = area[..., None] * wall.normal

    def gradient(self, weights: Array) -> Gradient:
        """The gradient of a weighted sum of the wall's pressure."""
        u, facets = self._wall.values, self._measures.facets("wall")
        nudge = _NUDGE * u[..., self._measures.gas.layout.mass, None]
        changes = [self._excess(u + nudge * unit) - self.excess for unit in np.eye(u.shape[-1])]
        weights = weights[..., None] * np.stack(changes, axis=-1) / nudge
        by_nodes = np.zeros_like(self._field.mesh.positions)
        return self._field.from_trace(facets, self._places, weights), by_nodes

    def _excess(self, values: Array) -> Array:
        """That of the scheme's flux. The adjoint of the gas's own pressure would not be smooth."""
        pressure = self._measures.on_wall(replace(self._wall, values=values))[0]
        return (pressure - 1) * self._measures.gas.upstream_pressure


def gradients(measures: Measures, at_nose: bool) -> list[Gradient]:
    """The gradients of the forces over their size; ``at_nose`` adds those of ln p₀ and ln Δ."""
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
