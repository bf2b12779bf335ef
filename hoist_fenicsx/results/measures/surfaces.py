"""The shock and the wall of a flow in space, as points on the whole of each surface."""

import numpy as np

from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.meshing.field import Trace
from hoist_fenicsx.results.measures.space import Measures3D

_SAMPLES = 3000
"""About this many points on the solved part of each surface."""


def shock_surface(measures: Measures3D) -> Array:
    """Points on the shock."""
    return _completed(measures, _sampled(measures, "shock").points)


def wall_table(measures: Measures3D) -> dict[str, Array]:
    """Columns of values at points on the body."""
    wall = _sampled(measures, "wall")
    pressure, temperature = measures.on_wall(wall)
    cp = 2 * measures.gas.upstream_pressure * (pressure - 1)
    columns = {"pressure": pressure, "temperature": temperature, "cp": cp, **measures.scalars(wall)}
    rows = _completed(measures, wall.points, *columns.values())
    return dict(zip(("x", "y", "z", *columns), rows.T, strict=True))


def _sampled(measures: Measures3D, role: str) -> Trace:
    facets = measures.field.mesh.facets_with_role(role).sum()
    return measures.trace(role, simplex.lattice(2, max(2, round(np.sqrt(2 * _SAMPLES / facets)))))


def _completed(measures: Measures3D, points: Array, *columns: Array) -> Array:
    """A row for each distinct point and each of its mirror images, in order of x, y and z."""
    rows = np.dstack([points, *columns]).reshape(-1, 3 + len(columns))
    for axis in (2,) if measures.shape.two_sided else (2, 1):
        rows = np.vstack([rows, rows * np.where(np.arange(rows.shape[1]) == axis, -1, 1)])
    rows = rows[np.unique(rows[:, :3].round(9) + 0.0, axis=0, return_index=True)[1]]
    rows[:, :3] = np.where(np.abs(rows[:, :3]) < 1e-13, 0, rows[:, :3]) * measures.body.unit
    return rows
