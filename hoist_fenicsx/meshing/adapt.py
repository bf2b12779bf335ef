"""Moving and adding the lines of a layer's grid so that each carries the same error."""

import numpy as np
from numpy.polynomial import legendre

from hoist_fenicsx.geometry.simplex import Array, Mask
from hoist_fenicsx.laws.layout import Layout
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.layer import LayerGrid
from hoist_fenicsx.meshing.layer_field import sample
from hoist_fenicsx.meshing.spacing import spread
from hoist_fenicsx.roots import root

_LEAST = 0.75
"""Each interval gets at least this much of an even share, since smooth parts cause errors too."""
_MOST = 4.0
"""The most intervals that one may become."""
_NEAR_PEAK = 0.01
"""The stagnation region is where the density on the wall is within this share of its peak."""


def adapted_grid(
    grid: LayerGrid, field: MeshField, growth: float, by_cell: Array | None = None
) -> LayerGrid:
    """A grid of about ``growth`` times the cells, fitted to the solution on this one.

    The errors are the solution's `roughness`. If they are given ``by_cell``, that only divides each
    between the two directions.
    """
    along, across = roughness(grid, field)
    if by_cell is not None:
        by_block = by_cell.reshape(*along.shape, -1).sum(axis=2)
        along, across = (by_block * r / (along + across + 1e-300) for r in (along, across))
    errors = np.linalg.norm(along, axis=1), np.linalg.norm(across, axis=0)
    needs = [(error + 1e-14) ** (1 / (max(field.degree, 1) + 1)) for error in errors]

    stretch = growth ** (1 / grid.dimension)
    least, blocks = _LEAST * stretch, (len(grid.stations) - 1) * (len(grid.levels) - 1)
    # Point values are read where the solution peaks on the wall. In space the stretch is too slight
    # to narrow a ring there, and a wide ring nearby spoils a narrow one, so all near it are halved.
    near, at_peak = (0.0, 1.1 * stretch) if grid.dimension == 2 else (_NEAR_PEAK, 2.0)
    peak = _at_peak(grid, field, near)

    def shares(log_scale: float) -> list[Array]:
        stations, levels = (np.clip(np.exp(log_scale) * need, least, _MOST) for need in needs)
        stations[peak] = np.maximum(stations[peak], at_peak)
        return [stations, levels]

    def surplus(log_scale: float) -> float:
        stations, levels = shares(log_scale)
        return float(np.log(stations.sum() * levels.sum() / (stretch**2 * blocks)))

    stations, levels = shares(float(root(surplus, -64, 64)))
    return grid.resized(spread(grid.stations, stations), spread(grid.levels, levels, 2), growth)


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
    values = _on_meridians(grid, field, *np.broadcast_arrays(s[:, None, :, None], level[:, None]))
    values = values.reshape(*values.shape[:4], -1)
    scales = np.abs(values).max(axis=(0, 1, 2, 3))
    # A component that symmetry makes zero holds nothing but error.
    values /= np.where(scales > 0.003 * scales.max(), scales, np.inf)
    spectrum = np.einsum("ai,bj,stijm->stabm", project, project, values, optimize=True) ** 2
    along = spectrum[:, :, p:].sum(axis=(2, 3, 4))
    across = spectrum[:, :, :, p:].sum(axis=(2, 3, 4))
    return np.sqrt(along), np.sqrt(across)


def _at_peak(grid: LayerGrid, field: MeshField, near: float) -> Mask:
    """The columns with an end where the solution is within a share of its peak on the wall."""
    on_wall = _on_meridians(grid, field, grid.stations, np.zeros(len(grid.stations)))
    highest = on_wall[..., Layout.mass].max(axis=1)
    return np.maximum(highest[:-1], highest[1:]) >= (1 - near) * highest.max()


def _on_meridians(grid: LayerGrid, field: MeshField, s: Array, level: Array) -> Array:
    """The field at stations and levels, by meridian and then by component."""
    return np.stack([sample(grid, field, place, level) for place in grid.meridians(s)], -2)
