"""The undisturbed gas, from flight conditions in whichever way they are given."""

from dataclasses import dataclass, replace
from functools import lru_cache
from math import exp, log, sqrt
from typing import Protocol

import numpy as np

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.laws.gases import perfect
from hoist_fenicsx.laws.gases.table import GasTable, Property, entry

_ROUNDS = 40
EASY_STREAM = {"mach": 4.0, "gamma": perfect.AIR_GAMMA}
"""A flow that solves from any guess, for continuation to start from."""
NEGLIGIBLE = 1e-3
"""A `Freestream.departure` that moves no result by as much as the default tolerance."""


class GasSource(Protocol):
    """Where the tables of a gas come from."""

    @property
    def frozen(self) -> "GasSource | None":
        """The gas of its stream, if that keeps a composition which may not be this gas's."""

    def table(self, temperature: float, density: float, speed: float) -> GasTable:
        """One that holds the flows of a stream roughly like this."""

    def rough_state(
        self, temperature: float, pressure: float, density: float
    ) -> tuple[float, float]:
        """About the ρ and e of a temperature and a density or, if that is zero, a pressure."""


@dataclass(frozen=True)
class Freestream:
    """After the table, the attributes are in SI units, and zero if the case has no dimensions.

    Attributes:
        gamma: The isentropic exponent, ρc²/p.
        table: None for a perfect gas.
        departure: The energy that the given composition has beyond that of equilibrium at the
            same temperature, over p/ρ. It is negative in a gas that has yet to dissociate.
        composition: The mole fractions, if the stream keeps them while the table's gas reacts.
            Then its state is not one of the table's, though its energy has the table's zero.
    """

    mach: float
    gamma: float
    table: GasTable | None = None
    temperature: float = 0.0
    pressure: float = 0.0
    density: float = 0.0
    speed: float = 0.0
    energy: float = 0.0
    viscosity: float = 0.0
    departure: float = 0.0
    composition: tuple[tuple[str, float], ...] = ()

    @property
    def acoustic_units(self) -> dict[str, float]:
        """The stream's density and speed, where its pressure and its speed of sound are 1."""
        return {"density": self.gamma, "velocity": self.mach}


@lru_cache(256)
def freestream(
    source: GasSource | None,
    metres: float,
    negligible: float = NEGLIGIBLE,
    *,
    mach: float = 0.0,
    speed: float = 0.0,
    altitude: float | None = None,
    temperature: float = 0.0,
    pressure: float = 0.0,
    density: float = 0.0,
    reynolds: float = 0.0,
    gamma: float = perfect.AIR_GAMMA,
    gas_constant: float = perfect.AIR_CONSTANT,
) -> Freestream:
    """The stream of some keys of ``[flow]``. The Reynolds number is on so many metres.

    A stream whose departure from equilibrium is ``negligible`` is taken to be in it.
    """
    if altitude is not None:
        from fluids.atmosphere import ATMOSPHERE_1976

        air = ATMOSPHERE_1976(altitude)
        pressure, temperature = air.P, air.T
    if not temperature:
        return Freestream(mach, gamma)

    def stream(density: float) -> Freestream:
        if source is not None:
            state = temperature, pressure, density, mach, speed
            settled = _tabulated(source, *state)
            if source.frozen is None:
                return settled
            return _as_given(_tabulated(source.frozen, *state), settled, negligible)
        heat = gas_constant * temperature
        sound, density = sqrt(gamma * heat), density or pressure / heat
        given = temperature, pressure or density * heat, density, speed or mach * sound
        transport = heat / (gamma - 1), perfect.air_viscosity(temperature)
        return Freestream(mach or speed / sound, gamma, None, *given, *transport)

    if not reynolds:
        return stream(density)
    # The viscosity and the speed of sound hardly depend on the density.
    found = stream(1e-2)
    for _ in range(_ROUNDS):
        before, found = found, stream(reynolds * found.viscosity / found.speed / metres)
        if abs(found.density / before.density - 1) < 1e-14:
            break
    return found


def _as_given(frozen: Freestream, settled: Freestream, negligible: float) -> Freestream:
    """A frozen stream ahead of a gas in equilibrium, or else the ``settled`` one of that gas."""
    assert frozen.table
    assert settled.table
    energy = frozen.energy + frozen.table.zero - settled.table.zero
    departure = (energy - settled.energy) * frozen.density / frozen.pressure
    if abs(departure) <= negligible:
        return replace(settled, departure=departure)
    shares = frozen.table.values[len(Property) :, 0, 0].tolist()
    kept = tuple(zip(frozen.table.species, shares, strict=True))
    return replace(
        frozen, table=settled.table, energy=energy, departure=departure, composition=kept
    )


@np.errstate(all="ignore")
def _tabulated(
    source: GasSource,
    temperature: float,
    pressure: float,
    density: float,
    mach: float,
    speed: float,
) -> Freestream:
    """Newton's method in ln ρ and ln e."""
    place = np.log(source.rough_state(temperature, pressure, density))
    table = source.table(temperature, exp(place[0]), speed or mach * exp(place[1] / 2))
    low, high = table.temperatures
    if not low <= temperature <= high:
        raise InputError(
            f"The stream's {temperature:g} K is outside the table of {table.name}, which runs from "
            f"{low:,g} to {high:,g} K. Change flow.temperature, which is in kelvins."
        )
    for _ in range(_ROUNDS):
        ratio, heat = (
            np.array([table(entry(layer, *order), *place) for order in ((0, 0), (1, 0), (0, 1))])
            for layer in (Property.PRESSURE_OVER_ENERGY, Property.LOG_TEMPERATURE)
        )
        slopes = 1 + ratio[1:] / ratio[0]
        if density:
            row = [place[0] - log(density), 1, 0]
        else:
            row = [np.log(ratio[0] / pressure) + place.sum(), *slopes]
        rows = np.array([row, heat - [log(temperature), 0, 0]])
        step = np.linalg.lstsq(np.nan_to_num(rows[:, 1:]), np.nan_to_num(rows[:, 0]))[0]
        if np.abs(step).max() < 1e-14:
            break
        place -= step / max(np.abs(step).max(), 1)
    gamma = float(slopes[0] + ratio[0] * slopes[1])
    if not (np.abs(rows[:, 0]).max() < 1e-9 and gamma > 0):
        raise InputError(
            f"{table.name} has no stable state at the stream's {temperature:g} K and "
            f"{f'{density:g} kg/m³' if density else f'{pressure:g} Pa'}. Check those, and the gas."
        )
    density, energy = np.exp(place).tolist()
    sound = sqrt(gamma * ratio[0] * energy)
    state = temperature, float(ratio[0]) * density * energy, density, speed or mach * sound, energy
    viscosity = float(np.exp(table(entry(Property.LOG_VISCOSITY), *place)))
    return Freestream(mach or speed / sound, gamma, table, *state, viscosity)
