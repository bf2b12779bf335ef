"""A gas of the user's own, and its tables."""

import hashlib
from collections.abc import Callable
from functools import cached_property
from math import ceil, floor, log
from typing import Any

import numpy as np

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.laws.gases.perfect import AIR_CONSTANT
from hoist_fenicsx.laws.gases.table import Array, GasTable
from hoist_fenicsx.laws.method_names import check_method_names

_STEPS = (0.04, 0.025)
_BIN = 2.0
"""The edges of a table lie on multiples of this in ln ρ and ln e, so that few tables are made."""
_THINNEST, _DENSEST, _COLDEST, _HOTTEST = 1e-3, 3e3, 0.1, 2.0
"""A table's reach: in the stream's ρ, in its e, and in its e + V²/2."""
_ROOM_DENSITY, _ROOM_TEMPERATURE = 0.1, 300.0
_COOLINGS = 7
"""The gas is cooled so many times to a third of its temperature, in search of absolute zero."""
_ENERGIES = np.sort(np.outer([-1, 1], np.geomspace(1e3, 1e12, 8000)), axis=None)
"""A state is sought among these, in J/kg, if the gas has none where air has."""
_TRANSPORT = ("viscosity", "conductivity")


class Gas:
    """A gas of your own. A subclass defines `pressure` and `temperature`, in SI units.

    For viscous flow it defines `viscosity` and `conductivity` too. Each takes the density and the
    internal energy of a unit mass, as arrays or else as numbers. The solver tabulates them, so they
    should be smooth, but may be any Python. The energy may be counted from any zero.
    """

    def pressure(self, density: Any, energy: Any) -> Any:
        """In Pa."""
        raise NotImplementedError

    def temperature(self, density: Any, energy: Any) -> Any:
        """In K."""
        raise NotImplementedError

    def viscosity(self, density: Any, energy: Any) -> Any:
        """In Pa s."""
        raise NotImplementedError

    def conductivity(self, density: Any, energy: Any) -> Any:
        """In W/(m K)."""
        raise NotImplementedError


class OwnGas:
    """The tables of a `Gas`. They share one lattice, so they agree where they overlap."""

    frozen = None

    def __init__(self, gas: Any, viscous: bool) -> None:
        """Refuse anything but a gas with the methods that the flow needs."""
        if isinstance(gas, type) and issubclass(gas, Gas):
            raise InputError(f"{gas.__name__} is a class. Pass an instance: {gas.__name__}().")
        self.name = type(gas).__name__
        if not isinstance(gas, Gas):
            raise InputError(f"The gas is a {self.name}. Derive it from hoist_fenicsx.Gas.")
        self._gas, self._tables = gas, dict[tuple[int, ...], GasTable]()
        self._methods = ("pressure", "temperature", *(_TRANSPORT if viscous else ()))
        check_method_names(gas, self._methods)
        for name in self._methods:
            if getattr(getattr(gas, name), "__func__", None) is getattr(Gas, name):
                why = ", which [wall] needs" if name in _TRANSPORT else ""
                raise InputError(
                    f"{self.name} has no {name}{why}. Add: def {name}(self, density, energy)."
                )

    @cached_property
    def digest(self) -> str:
        """Equal between gases that compute the same, as far as some samples tell."""
        samples = np.meshgrid(np.geomspace(1e-4, 10, 4), self._zero + np.geomspace(1e5, 3e7, 5))
        values = [f"{x:.9g}" for name in self._methods for x in self._call(name, *samples).flat]
        return hashlib.sha256(" ".join(values).encode()).hexdigest()

    def rough_state(
        self, temperature: float, pressure: float, density: float
    ) -> tuple[float, float]:
        """See `GasSource`."""
        density, energy = self._state(temperature, pressure, density, self._zero)
        if not (density > 0 and energy > self._zero):
            raise InputError(
                f"{self.name} gives no state at the stream's {temperature:g} K. Check that its "
                "temperature rises with the energy, in J/kg, and its pressure with the density."
            )
        return density, energy - self._zero

    def table(self, temperature: float, density: float, speed: float) -> GasTable:
        """See `GasSource`."""
        energy = self.rough_state(temperature, 0.0, density)[1]
        lows = _THINNEST * density, _COLDEST * energy
        highs = _DENSEST * density, _HOTTEST * (energy + speed**2 / 2)
        key = (*(floor(log(x) / _BIN) for x in lows), *(ceil(log(x) / _BIN) for x in highs))
        if key not in self._tables:
            self._tables = dict(list(self._tables.items())[-3:]) | {key: self._tabulated(key)}
        return self._tables[key]

    def _tabulated(self, bins: tuple[int, ...]) -> GasTable:
        axes = [
            step * np.arange(round(low * _BIN / step), round(high * _BIN / step) + 1)
            for low, high, step in zip(bins[:2], bins[2:], _STEPS, strict=True)
        ]
        density, energy = np.exp(np.meshgrid(*axes, indexing="ij"))
        layers = np.ones((4, *density.shape))
        for layer, name in zip(layers, self._methods, strict=False):
            layer[:] = self._call(name, density, energy + self._zero)
        layers[:, ~((layers > 0) & np.isfinite(layers)).all(axis=0)] = np.nan
        values = np.array([layers[0] / density / energy, *np.log(layers[1:])])
        return GasTable(self.name, (axes[0][0], axes[1][0]), _STEPS, values)

    @cached_property
    def _zero(self) -> float:
        """The energy at absolute zero, as the coldest of the gas's states points to it.

        The user's own zero is kept if it is as near as that state can tell.
        """
        temperature, energy = _ROOM_TEMPERATURE, self._state(_ROOM_TEMPERATURE, 0, _ROOM_DENSITY)[1]
        if np.isnan(energy):
            temperature, energy = self._some_state
        zero, doubt, usual = 0.0, 0.0, None
        for _ in range(1 + _COOLINGS):
            warmer = self._newton(1.01 * temperature, 0.0, _ROOM_DENSITY, energy)[1]
            capacity = 100 * (warmer - energy) / temperature
            # A fit that is used far under its range has a heat capacity that no gas would.
            if not (capacity > 0 and capacity < 2 * (usual := usual or capacity)):
                break
            zero, doubt = energy - capacity * temperature, capacity * temperature / 2
            temperature /= 3
            energy = self._newton(temperature, 0.0, _ROOM_DENSITY, energy)[1]
        return zero if abs(zero) > doubt else 0.0

    @cached_property
    def _some_state(self) -> tuple[float, float]:
        """A temperature and its energy, wherever the gas's zero lies; NaN if it has none."""
        kelvins = self._call("temperature", np.full_like(_ENERGIES, _ROOM_DENSITY), _ENERGIES)
        if not len(found := np.flatnonzero((kelvins[:-1] > 0) & (kelvins[1:] > kelvins[:-1]))):
            return np.nan, np.nan
        nearest = found[np.abs(np.log(kelvins[found] / _ROOM_TEMPERATURE)).argmin()]
        return float(kelvins[nearest]), float(_ENERGIES[nearest])

    def _state(
        self, temperature: float, pressure: float, density: float, zero: float = 0.0
    ) -> tuple[float, float]:
        """ρ and e, sought from air's energy over a zero or else from any state; NaN if neither."""
        found = self._newton(temperature, pressure, density, zero + 718 * temperature)
        if np.isnan(found[1]):
            found = self._newton(temperature, pressure, density, self._some_state[1])
        return found

    @np.errstate(all="ignore")
    def _newton(
        self, temperature: float, pressure: float, density: float, energy: float
    ) -> tuple[float, float]:
        """Newton's method on e and on ρ in turn, from some energy; NaN if that fails."""
        if np.isnan(energy):
            return np.nan, np.nan
        state = np.array([density or pressure / AIR_CONSTANT / temperature, energy])
        goals = [("temperature", temperature, 1), ("pressure", pressure, 0)][: 1 if density else 2]
        for _ in range(100):
            misses = []
            for name, goal, axis in goals:
                nudge = 1e-6 * (abs(state[axis]) + 1e3 * axis)
                here, near = self._call(name, *(state + np.outer([0, nudge], np.eye(2)[axis])).T)
                misses.append(abs(here / goal - 1))
                # A longer step down might pass absolute zero.
                step = (max(goal, here / 2) - here) / (near - here) * nudge
                state[axis] += step if axis else np.clip(step, -0.5 * state[0], 2 * state[0])
            if not np.max(misses) > 1e-9:
                break
        return tuple(state.tolist()) if np.max(misses) < 1e-6 else (np.nan, np.nan)

    def _call(self, name: str, density: Array, energy: Array) -> Array:
        """A method on arrays. One that takes only numbers may refuse some, which gives NaN."""
        method: Callable[[Any, Any], Any] = getattr(self._gas, name)

        def one(density: float, energy: float) -> float:
            try:
                value = method(float(density), float(energy))
            except (ArithmeticError, ValueError):
                return np.nan
            return np.nan if isinstance(value, complex) else float(value)

        with np.errstate(all="ignore"):
            try:
                values = method(density.copy(), energy.copy()) + np.zeros(density.shape)
                return np.asarray(values, dtype=float).reshape(density.shape)
            except Exception:
                pass
            try:
                return np.vectorize(one, otypes=[float])(density, energy)
            except Exception as error:
                raise InputError(
                    f"{self.name}.{name} failed: {type(error).__name__}: {error}. It is called as "
                    f"{name}(density, energy), and must return a number."
                ) from None
