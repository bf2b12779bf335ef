"""A gas's properties as bicubic B-splines in ln ρ and ln e, in SI units."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hoist_fenicsx.laws.base import Expr

Array = NDArray[np.float64]
MARGIN = 3
"""The nodes on each side of a table that only shape the splines between the others."""
_FILTER = np.array([1, -10, 54, -10, 1]) / 36
"""From values to coefficients, to sixth order. Being local, it keeps a hole in the data small."""
_BASIS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
"""The four splines of an interval, in rising powers."""


class Property(IntEnum):
    """The layers of a table. The mole fractions of its species follow them."""

    PRESSURE_OVER_ENERGY = 0
    LOG_TEMPERATURE = 1
    LOG_VISCOSITY = 2
    LOG_CONDUCTIVITY = 3


def entry(layer: int, by_density: int = 0, by_energy: int = 0) -> int:
    """The number by which a layer, or a derivative of it up to the third, is looked up."""
    return 16 * layer + 4 * by_density + by_energy


@dataclass(frozen=True, eq=False)
class GasTable:
    """Beyond its edges a table goes on straight, for iterates; the verdict allows no such result.

    Attributes:
        name: What to call the gas in a message.
        origin: ln ρ and ln e at the first value.
        values: By layer, ρ and e. They are NaN where the gas has no state.
        temperatures: The least and the greatest at which the data hold, in K.
        tabulated_from: Under this temperature they are carried on from their source's range.
        zero: What its source takes the energy to be where e is zero. Two tables from one source
            are compared by it.
    """

    name: str
    origin: tuple[float, float]
    steps: tuple[float, float]
    values: Array
    species: tuple[str, ...] = ()
    temperatures: tuple[float, float] = (0.0, np.inf)
    tabulated_from: float = 0.0
    zero: float = 0.0

    def __call__(self, number: int, log_density: Expr, log_energy: Expr) -> Expr:
        """An `entry` at numbers or arrays. `lookup.c` does the same for the forms."""
        layer, orders = number // 16, divmod(number % 16, 4)
        coefficients = self._coefficients(layer)
        places = np.broadcast_arrays(log_density, log_energy)
        (rows, down), (columns, across) = (
            _weights((place.ravel() - start) / step - 2, size, order)
            for place, start, step, size, order in zip(
                places, self.origin, self.steps, coefficients.shape, orders, strict=True
            )
        )
        windows = np.lib.stride_tricks.as_strided(
            coefficients, (*np.subtract(coefficients.shape, 3), 4, 4), coefficients.strides * 2
        )
        values = np.einsum("ni,nij,nj->n", down, windows[rows, columns], across)
        scale = self.steps[0] ** orders[0] * self.steps[1] ** orders[1]
        return (values / scale).reshape(places[0].shape)[()]

    @cached_property
    def bounds(self) -> Array:
        """The least and the greatest ln ρ, and the same of ln e."""
        nodes = np.column_stack([[MARGIN] * 2, np.subtract(self.values.shape[1:], MARGIN + 1)])
        return np.array(self.origin)[:, None] + np.array(self.steps)[:, None] * nodes

    @cached_property
    def packed(self) -> Array:
        """The `Property` layers as `lookup.c` reads them."""
        layers = np.array([self._coefficients(layer) for layer in Property])
        first = np.add(self.origin, np.multiply(2, self.steps))
        return np.concatenate([first, self.steps, layers.shape[1:], layers.ravel()])

    def _coefficients(self, layer: int) -> Array:
        if layer not in (known := vars(self).setdefault("_known", {})):
            values = self.values[layer]
            for axis in (0, 1):
                values = np.lib.stride_tricks.sliding_window_view(values, 5, axis) @ _FILTER
            known[layer] = np.ascontiguousarray(values)
        return known[layer]


def _weights(place: Array, size: int, order: int) -> tuple[NDArray[np.intp], Array]:
    """The first of the four splines that reach each place, and their derivatives of some order."""
    inside = np.fmin(np.fmax(place, 1), size - 2)
    first = np.minimum(inside.astype(int), size - 3) - 1
    t, beyond = inside - first - 1, place - inside
    powers = np.zeros((4, len(t)))
    if order == 0:
        powers[0], powers[1] = 1, t + beyond
        powers[2], powers[3] = t * (t + 2 * beyond), t * t * (t + 3 * beyond)
    elif order == 1:
        powers[1], powers[2], powers[3] = 1, 2 * t, 3 * t * t
    else:
        powers[2], powers[3] = np.where(beyond == 0, [2 + 0 * t, 6 * t], 0)
    return first, powers.T @ _BASIS
