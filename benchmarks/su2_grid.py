"""Structured grids between a wall and its shock, and the way from one to a finer one.

Arrays are indexed by the meridian, the ray along it and the node on that ray. A plane or
axisymmetric grid has one meridian; in space they go half way round, from +y through +z.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import make_interp_spline
from su2_walls import Wall


@dataclass
class Grid:
    """Rays from the wall, with nodes at ``shares`` of the ``depth`` that the shock should have."""

    wall: Wall
    around: int
    along: int
    shares: np.ndarray
    depth: Callable
    """A function of the azimuths and the stations."""

    @property
    def dimension(self):
        return 3 if self.around else 2

    @property
    def cells(self):
        return max(self.around, 1) * self.along * (len(self.shares) - 1)

    @property
    def azimuths(self):
        return np.linspace(0, np.pi, self.around + 1)

    @property
    def stations(self):
        return np.linspace(0, 1, self.along + 1)

    @cached_property
    def heights(self):
        return self.depth(self.azimuths, self.stations)[..., None] * self.shares

    @cached_property
    def numbers(self):
        """Of the nodes. All meridians share the ray on the axis."""
        numbers = np.arange(self.heights[:, 1:].size).reshape(self.heights[:, 1:].shape)
        axis = np.broadcast_to(np.arange(len(self.shares)), numbers[:, :1].shape)
        return np.concatenate([axis, numbers + len(self.shares)], axis=1)

    def by_node(self, values):
        """One row for each node."""
        return np.concatenate([values[0, 0], *values[:, 1:].reshape(-1, *values.shape[2:])])

    @cached_property
    def points(self):
        distance, angle = self.wall.rays(self.stations)
        x, radius = self.wall.point(distance)[..., None]
        x = x - self.heights * np.cos(angle)[:, None]
        radius = radius + self.heights * np.sin(angle)[:, None]
        radius[:, 0] = 0  # SU2 knows the axis by a radius of exactly zero
        turn = self.azimuths[:, None, None]
        across = np.where(turn < np.pi, np.sin(turn), 0)
        return np.stack([x, radius * np.cos(turn), radius * across][: self.dimension], axis=-1)


def spacing(inside, outside, at_wall, at_shock):
    """Shares of the depth, for so many cells inside the shock and outside it.

    They grow from a layer of about ``at_wall``, and crowd at the shock with a weight ``at_shock``.
    """
    share = 3 * np.linspace(0, 1, 8001) ** 3
    wanted = 0.7 + 1 / (at_wall + share) + at_shock / (0.025 + np.abs(1 - share))
    count = cumulative_trapezoid(wanted, share, initial=0)
    step = np.interp(1, share, count) / inside
    return np.interp(step * np.arange(inside + outside + 1), count, share)


def guessed_depth(nose, rim, tilt=0.0):
    """A rough shock, by its heights at the nose and the rim, and how much higher it is on +y."""

    def depth(azimuths, stations):
        lean = np.exp(tilt * np.outer(np.cos(azimuths), stations**2))
        return (nose + (rim - nose) * stations**4) * lean

    return depth


def shock_heights(grid, density):
    """On each ray, where the density is half way up to its peak in the outer layer."""
    found = np.empty(density.shape[:2])
    for ray in np.ndindex(found.shape):
        heights, values = grid.heights[ray][::-1], density[ray][::-1]
        half = (1 + values[grid.shares[::-1] > 0.5].max()) / 2
        above = np.argmax(values > half)
        if above == 0:
            raise RuntimeError("The shock has left SU2's grid.")
        found[ray] = np.interp(half, values[above - 1 : above + 1], heights[above - 1 : above + 1])
    return found


def fitted_depth(grid, density, terms):
    """A smooth shock through those heights, with so many ``terms`` along each meridian."""
    waves = np.arange(min(grid.around + 1, 4))

    def basis(azimuths, stations):
        even = np.polynomial.chebyshev.chebvander(stations, 2 * terms - 2)[:, ::2]
        lead = np.cos(np.outer(azimuths, waves))[:, None] * stations[:, None] ** waves
        return (lead[..., None] * even[:, None]).reshape(len(azimuths), len(stations), -1)

    known = basis(grid.azimuths, grid.stations)
    found = np.log(shock_heights(grid, density))
    weights = np.linalg.lstsq(known.reshape(found.size, -1), found.ravel(), rcond=None)[0]
    return lambda azimuths, stations: np.exp(basis(azimuths, stations) @ weights)


def transfer(old, values, new):
    """A field on a new grid, with its shock where that grid expects it."""
    shares = old.heights / new.depth(old.azimuths, old.stations)[..., None]
    moved = np.empty((*values.shape[:2], len(new.shares)))
    for ray in np.ndindex(values.shape[:2]):
        moved[ray] = np.interp(new.shares, shares[ray], values[ray])
    moved = make_interp_spline(old.stations, moved, k=1, axis=1)(new.stations)
    return make_interp_spline(old.azimuths, moved, k=1)(new.azimuths) if old.around else moved
