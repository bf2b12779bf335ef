"""Any gas, through its table."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hoist_fenicsx.laws.base import Expr
from hoist_fenicsx.laws.gases.model import GasModel, Thermal
from hoist_fenicsx.laws.gases.perfect import PerfectGas
from hoist_fenicsx.laws.gases.symbols import exp, ln, look_up
from hoist_fenicsx.laws.gases.table import GasTable, Property, entry
from hoist_fenicsx.roots import root

_RATIO = Property.PRESSURE_OVER_ENERGY
_WEAK = 1e-6
"""The compression of a shock weaker than this is lost in rounding, and a perfect gas's serves."""
_MOST_COMPRESSION = 0.985
_ROUNDING = 1e-8
"""A stream whose `excess_pressure` is under this share is a state of the table."""
_COMPRESSIONS = np.geomspace(1e-4, 0.5, 1000)
"""The weakest shock is sought among these. A detonation's is under 1/(γ + 1)."""
_SAMPLES = 0.5 - 0.5 * np.cos(np.linspace(0, np.pi, 9))
_SLACK = 0.05
"""A flow may leave the range of the data by this share, for the overshoot of its polynomials."""


@dataclass(frozen=True)
class TabulatedGas(GasModel):
    """The attributes after the table are the stream's, in SI units."""

    table: GasTable
    density: Expr
    speed: Expr
    energy: Expr
    kelvins: Expr
    viscosity: Expr

    @property
    def upstream_energy(self) -> Expr:
        return self.energy / self.speed**2

    @property
    def excess_pressure(self) -> Expr:
        return self.upstream_pressure - self.pressure((1.0, self.upstream_energy))

    @property
    def weakest(self) -> tuple[float, float]:
        return _weakest(self)

    def pressure(self, state: Thermal) -> Expr:
        return self._at(state, _RATIO) * state[1]

    def pressure_slopes(self, state: Thermal) -> tuple[Expr, Expr]:
        by_density, by_energy = self._at(state, _RATIO, 1, 0), self._at(state, _RATIO, 0, 1)
        return state[1] / state[0] * (by_density - by_energy), self._at(state, _RATIO) + by_energy

    def sound_speed(self, state: Thermal, pressure: Expr) -> Expr:
        chi, kappa = self.pressure_slopes(state)
        return (chi + kappa * (state[1] + pressure) / state[0]) ** 0.5

    def effective_gamma(self, state: Thermal) -> Expr:
        return 1 + self._at(state, _RATIO)

    def temperature(self, state: Thermal, pressure_ratio: Expr) -> Expr:
        return self.heat(state)

    def heat(self, state: Thermal) -> Expr:
        return exp(self._at(state, Property.LOG_TEMPERATURE)) / self.kelvins

    def temperature_slopes(self, state: Thermal) -> tuple[Expr, Expr]:
        by_density, by_energy = (
            self.heat(state) * self._at(state, Property.LOG_TEMPERATURE, *orders)
            for orders in ((1, 0), (0, 1))
        )
        return (by_density - by_energy) / state[0], by_energy / state[1]

    def transport(self, state: Thermal, temperature: Expr) -> tuple[Expr, Expr]:
        viscosity, conductivity = (
            exp(self._at(state, layer)) / self.viscosity
            for layer in (Property.LOG_VISCOSITY, Property.LOG_CONDUCTIVITY)
        )
        return viscosity, conductivity * (self.kelvins / self.speed**2)

    def at_enthalpy(self, pressure: Expr, enthalpy: Expr) -> Thermal:
        ratio = self.upstream_pressure / self.upstream_energy
        for _ in range(8):
            state = pressure * (1 + 1 / ratio) / enthalpy, pressure / ratio
            ratio = self._at(state, _RATIO)
        return state

    def energy_at(self, density: Expr, pressure: Expr) -> Expr:
        def excess(log_ratio: Expr) -> Expr:
            found = self.pressure((density, pressure * np.exp(log_ratio)))
            return np.nan_to_num(found / pressure - 1, nan=1.0)

        return pressure * np.exp(root(excess, 0 * pressure - 3, 0 * pressure + 5, 1e-9))

    def compression(self, strength: Expr) -> Expr:
        if np.ndim(strength) == 0:
            return _remembered(self, float(strength))
        return self._compression(strength)

    def isentrope(self, state: Thermal, most: float) -> Callable[[Expr], tuple[Expr, Expr, Expr]]:
        def slopes(now: Expr) -> Expr:
            here = now[0], now[0] * now[1]
            pressure = self.pressure(here)
            return np.array([now[0], pressure / now[0]]) / self.sound_speed(here, pressure) ** 2

        start = np.outer([state[0], state[1] / state[0]], np.ones_like(_SAMPLES))
        density, energy = _integrated(slopes, start, most * _SAMPLES, 3)
        pressure = self.pressure(states := (density, density * energy))
        columns = np.log([density, pressure, self.sound_speed(states, pressure)])
        series = np.linalg.solve(np.vander(_SAMPLES, increasing=True), columns.T)
        return lambda rise: tuple(np.exp(np.polynomial.polynomial.polyval(rise / most, series)))

    def entropy_rise(self, state: Thermal, pressure: Expr) -> Expr:
        def slopes(now: Expr) -> Expr:
            ratio = self._at((np.exp(now[0]), np.exp(now[0] + now[1])), _RATIO)
            return np.array([np.ones_like(ratio), ratio])

        def entropy(state: Thermal) -> Expr:
            start = np.log([state[0], state[1] / state[0]])
            return _integrated(slopes, start, -start[0], 2)[1]

        # The table has no entropy for a stream out of equilibrium, but no shock gives it less.
        return entropy(state) - entropy(self.behind(*self.weakest)[0])

    def composition(self, state: Thermal) -> dict[str, Expr]:
        layers = range(len(Property), len(self.table.values))
        parts = np.array([np.maximum(self._at(state, layer), 0) for layer in layers])
        return dict(zip(self.table.species, parts / parts.sum(axis=0), strict=True))

    def outside(self, state: Thermal, slack: float = _SLACK) -> tuple[float, str]:
        """How far states lie beyond the table, as a logarithm, and the worst of them in words."""
        table, (density, energy) = self.table, np.exp(self._place(state))
        ranges = [
            ("temperature", self.heat(state) * self.kelvins, table.temperatures, "K"),
            ("density", density, np.exp(table.bounds[0]), "kg/m³"),
            ("specific energy", energy, np.exp(table.bounds[1]), "J/kg"),
        ]
        if not np.isfinite(ranges[0][1]).all():
            return np.inf, f"states at which {table.name} has no positive pressure and temperature"
        worst = []
        for name, values, (low, high), unit in ranges:
            for value, share in (
                (values.min(), low / values.min()),
                (values.max(), values.max() / high),
            ):
                words = (
                    f"a {name} of {value:,.5g} {unit}, outside the table of {table.name}, which "
                    f"runs from {low:,.5g} to {high:,.5g} {unit}"
                )
                worst.append((float(np.log(max(share, 1e-3)) - slack), words))
        failing = (found for found in worst if found[0] > 0)
        return next(failing, max(worst))

    def _compression(self, strength: Expr) -> Expr:
        def excess(compression: Expr) -> Expr:
            return np.nan_to_num(self._jump_defect(strength, compression) / compression, nan=1.0)

        least_strength, least = self.weakest
        strength = np.maximum(strength, least_strength)
        weak = PerfectGas(self.mach, self.gamma).compression(strength)
        low = 0 * weak + least if least else np.maximum(0.1 * weak, 0.1 * _WEAK)
        found = root(excess, low, 0 * weak + _MOST_COMPRESSION)
        return found if least else np.where(weak < _WEAK, weak, found)

    def _jump_defect(self, strength: Expr, compression: Expr) -> Expr:
        """By what share the gas's pressure exceeds that of the jump conditions."""
        state, pressure = self.behind(strength, compression)
        return self.pressure(state) / pressure - 1

    def _place(self, state: Thermal) -> tuple[Expr, Expr]:
        density, energy = state[0] * self.density, state[1] / state[0] * self.speed**2
        return ln(density), ln(energy)

    def _at(self, state: Thermal, layer: int, *orders: int) -> Expr:
        return look_up(self.table, entry(layer, *orders), *self._place(state))


@lru_cache(64)
def _remembered(gas: TabulatedGas, strength: float) -> float:
    return float(gas._compression(strength))


@lru_cache(64)
@np.errstate(all="ignore")
def _weakest(gas: TabulatedGas) -> tuple[float, float]:
    """The least strength along the Hugoniot curve, with the greatest compression that has it."""
    if not abs(gas.excess_pressure) > _ROUNDING * gas.upstream_pressure:
        return 0.0, 0.0
    compressions = _COMPRESSIONS[::-1]

    def shortfall(log_square: Expr) -> Expr:
        return -gas._jump_defect(np.expm1(log_square), compressions)

    strengths = np.expm1(root(shortfall, 0 * compressions, 0 * compressions + 10))
    return float(strengths.min()), float(compressions[strengths.argmin()])


def _integrated(slopes: Callable[[Expr], Expr], start: Expr, span: Expr, steps: int) -> Expr:
    """The classical Runge–Kutta method on many problems at once, smooth in its inputs."""
    now, step = start, span / steps
    for _ in range(steps):
        first = slopes(now)
        second = slopes(now + step / 2 * first)
        third = slopes(now + step / 2 * second)
        now = now + step / 6 * (first + 2 * second + 2 * third + slopes(now + step * third))
    return now
