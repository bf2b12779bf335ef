"""Moving and adding the lines of a layer's grid so that each carries the same error."""

import numpy as np
from numpy.polynomial import legendre
from scipy.optimize import brentq

from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.layer import LayerGrid, spread
from hoist_fenicsx.meshing.layer_field import sample
from hoist_fenicsx.meshing.simplex import Array

_LEAST = 0.75
"""Each interval gets at least this much of an even share, since smooth parts cause errors too."""
_MOST = 4.0
"""The most intervals that one may become."""


def adapted_grid(grid: LayerGrid, field: MeshField, growth: float) -> LayerGrid:
    """A grid of about ``growth`` times the cells, fitted to the solution on this one."""
    along, across = roughness(grid, field)
    errors = np.linalg.norm(along, axis=1), np.linalg.norm(across, axis=0)
    needs = [(error + 1e-14) ** (1 / (max(field.degree, 1) + 1)) for error in errors]

    middles = 0.5 * (grid.stations[:-1] + grid.stations[1:])
    peak = sample(grid, field, middles, 0 * middles)[:, 0].argmax()
    least = _LEAST * np.sqrt(growth)

    def shares(log_scale: float) -> list[Array]:
        stations, levels = (np.clip(np.exp(log_scale) * need, least, _MOST) for need in needs)
        # Point values are read off the column where the solution peaks on the wall.
        stations[peak] = max(stations[peak], 1.1 * np.sqrt(growth))
        return [stations, levels]

    def excess(log_scale: float) -> float:
        stations, levels = shares(log_scale)
        return 2 * stations.sum() * levels.sum() - growth * len(grid)

    stations, levels = shares(brentq(excess, -50, 50))
    return LayerGrid(spread(grid.stations, stations), spread(grid.levels, levels, 2), grid.whole)


def roughness(grid: LayerGrid, field: MeshField) -> tuple[Array, Array]:
    """The size of the solution's highest modes along the wall and across the layer, by block."""
    p = max(field.degree, 1)
    points, weights = legendre.leggauss(p + 2)
    project = (
        legendre.legvander(points, p + 1).T * weights * np.sqrt(np.arange(p + 2) + 0.5)[:, None]
    )
    s, level = (
        ends[:-1, None] + np.outer(np.diff(ends), 0.5 * (1 + points))
        for ends in (grid.stations, grid.levels)
    )
    values = sample(grid, field, *np.broadcast_arrays(s[:, None, :, None], level[:, None]))
    values /= np.abs(values).max(axis=(0, 1, 2, 3)) + 1e-300
    spectrum = np.einsum("ai,bj,stijm->stabm", project, project, values, optimize=True) ** 2
    along, across = (
        spectrum[:, :, p:].sum(axis=(2, 3, 4)),
        spectrum[:, :, :, p:].sum(axis=(2, 3, 4)),
    )
    return np.sqrt(along), np.sqrt(across)
