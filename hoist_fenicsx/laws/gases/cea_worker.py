"""Tabulates a mixture with NASA's CEA, as a program whose arguments are ``REQUEST TABLE.npz``.

The request is JSON: the model, and the mole fractions by species. The file has what a `GasTable`
needs. The program ends with a message if it cannot go on.

Its *rows* hold the gas by density and temperature, in SI units, with a `Column` for each property
and then one for each mole fraction.
"""

import json
import sys
import warnings
from enum import IntEnum
from itertools import product
from typing import Any

import cea
import numpy as np
from scipy.interpolate import CubicSpline

from hoist_fenicsx.laws.gases.cea_transport import Array, transport

KELVINS = np.geomspace(160.01, 19_999, 480)
"""All that the library accepts."""
COLD_SHARES = np.geomspace(0.004, 1, 200)[:-1]
"""The temperatures under those, over the least of them."""
LOG_DENSITY = np.arange(-20.0, 8.5, 1 / 3)
ENERGY_STEP = 0.0125
IONS_FROM = 2000.0
"""Under this temperature there are no ions to speak of, and the library fails if it seeks them."""
FITS_FROM = 1000.0
"""From this temperature up, every species is within the range of its fits of μ and k."""
TRACE = 1e-7
"""A mole fraction that makes no difference to those."""
SHOWN = 1e-3
"""A species is kept for the fields if its mole fraction reaches this anywhere."""


class Column(IntEnum):
    """The conductivity is the frozen one, and the next is what diffusion adds in equilibrium."""

    ENERGY = 0
    PRESSURE_OVER_DENSITY = 1
    VISCOSITY = 2
    CONDUCTIVITY = 3
    REACTIVE_CONDUCTIVITY = 4


FRACTIONS = slice(len(Column), None)


def spelling(name: str) -> str:
    """The library's name for a gas, whatever its capitals."""
    for letters in product(*(dict.fromkeys([c.upper(), c]) for c in name[:10])):
        for candidate in dict.fromkeys(["".join(letters) + name[10:], name.upper()]):
            try:
                solver = cea.EqSolver(cea.Mixture([candidate]))
            except RuntimeError:
                continue
            if solver.num_gas and candidate != "Air":
                return candidate
    sys.exit(f"CEA knows no gas {name.upper()}. Use its formulas, such as N2, CO2, CH4 or Ar.")


def gases(names: list[str], ions: bool) -> list[str]:
    """Every gas that the elements of some species can form."""
    products = cea.Mixture(names, products_from_reactants=True, ions=ions)
    return products.species_names[: cea.EqSolver(products, ions=ions).num_gas]


class Equilibrium:
    """The library's solver for some reactants and products."""

    def __init__(self, moles: dict[str, float], products: list[str], ions: bool = False) -> None:
        reactants = cea.Mixture(list(moles), ions=ions)
        self.products, self._weights = (
            products,
            reactants.moles_to_weights(np.array([*moles.values()])),
        )
        self._solver = cea.EqSolver(
            cea.Mixture([*products], ions=ions), reactants=reactants, transport=True, ions=ions
        )
        self._solution = cea.EqSolution(self._solver)

    def __call__(self, temperature: float, density: float) -> Any:
        """The solution, from the last one or else afresh; None if there is none."""
        for _ in range(2):
            try:
                self._solver.solve(self._solution, cea.TV, temperature, 1 / density, self._weights)
                if self._solution.converged and self._solution.viscosity > 0:
                    return self._solution
            except RuntimeError:
                pass
            self._solution = cea.EqSolution(self._solver)  # One that has failed stays stale.
        return None


def in_si(found: Any, density: float) -> list[float]:
    """Each `Column` of a solution."""
    frozen, whole = 0.1 * found.conductivity_fr, 0.1 * found.conductivity_eq
    thermal = 1e3 * found.energy, 1e5 * found.P / density
    return [*thermal, 1e-4 * found.viscosity, frozen, whole - frozen]


def equilibrium(moles: dict[str, float]) -> tuple[list[str], Array]:
    """The species, and the rows at the library's temperatures."""
    if any(name.endswith(("+", "-")) for name in moles):
        sys.exit("a stream may not have ions or electrons. Give the neutral species.")
    species = gases(list(moles), True)
    charged, neutral = Equilibrium(moles, species, True), Equilibrium(moles, gases([*moles], False))
    places = {one: [species.index(name) for name in one.products] for one in (charged, neutral)}
    rows = np.full((len(LOG_DENSITY), len(KELVINS), len(Column) + len(species)), np.nan)
    for row, density in zip(rows, np.exp(LOG_DENSITY).tolist(), strict=True):
        for values, kelvins in zip(row[::-1], KELVINS[::-1].tolist(), strict=True):
            solver = charged if kelvins > IONS_FROM else neutral
            found = solver(kelvins, density)
            if found is None and kelvins < 2 * IONS_FROM:
                found = (solver := neutral)(kelvins, density)
            if found is not None:
                values[:] = *in_si(found, density), *np.zeros(len(species))
                values[FRACTIONS][places[solver]] = found.nj / found.nj.sum()
    if np.isfinite(rows).all(axis=-1).mean(axis=1).min() < 0.9:
        sys.exit("CEA finds no equilibrium at many of its states. Use other species.")
    return species, rows


def frozen(moles: dict[str, float]) -> tuple[list[str], Array]:
    """The same for a fixed composition, in one row for every density and without μ and k."""
    mixture, shares = cea.Mixture(list(moles)), np.array([*moles.values()])
    weights = mixture.moles_to_weights(shares)
    row = np.zeros((len(KELVINS), len(Column) + len(moles)))
    row[:, Column.ENERGY] = [
        mixture.calc_property(cea.ENERGY, weights, t) for t in KELVINS.tolist()
    ]
    row[:, Column.PRESSURE_OVER_DENSITY] = cea.R * KELVINS / weights.sum()
    row[:, FRACTIONS] = shares
    return list(moles), row[None]


def carried_down(rows: Array) -> tuple[Array, Array, float]:
    """All the temperatures and their rows; and the library's energy at absolute zero.

    Under the library's range c_v is constant, so the energy is counted to be c_v T there. A thin
    gas that has not yet reacted as far as one of 1 kg/m³ does so on the way down.
    """
    usual = np.abs(LOG_DENSITY[: len(rows)]).argmin()
    first, _, third = np.flatnonzero(np.isfinite(rows[usual, :, Column.ENERGY]))[:3]
    (cold, warmer), energies = KELVINS[[first, third]], rows[usual, [first, third], Column.ENERGY]
    zero = energies[0] - cold * (energies[1] - energies[0]) / (warmer - cold)
    rows = rows[:, first:]
    rows[..., Column.ENERGY] -= zero
    coldest, known = rows[:, 0], np.flatnonzero(np.isfinite(rows[:, 0, Column.ENERGY]))
    coldest = coldest[known[np.abs(known - np.arange(len(rows))[:, None]).argmin(axis=1)]]
    unreacted = COLD_SHARES[:, None] ** 4
    added = unreacted * coldest[:, None] + (1 - unreacted) * coldest[usual]
    added[..., [Column.ENERGY, Column.PRESSURE_OVER_DENSITY]] *= COLD_SHARES[:, None]
    added[..., Column.REACTIVE_CONDUCTIVITY] *= unreacted[:, 0]
    return np.r_[cold * COLD_SHARES, KELVINS[first:]], np.concatenate([added, rows], axis=1), zero


def mix_transport(species: list[str], kelvins: Array, rows: Array) -> None:
    """Put μ and the frozen k of their composition into some rows."""
    present = np.nanmax(rows[..., FRACTIONS], axis=(0, 1)) > TRACE
    names, fractions = np.array(species)[present].tolist(), rows[..., FRACTIONS][..., present]
    rows[..., Column.VISCOSITY], rows[..., Column.CONDUCTIVITY] = transport(
        names, fractions, kelvins
    )


def by_energy(kelvins: Array, rows: Array) -> tuple[float, Array]:
    """The first ln e of an even grid, and the table's layers on it.

    Beyond the rows' temperatures the gas is a perfect one, which only a solver's iterates may
    visit.
    """
    energies = rows[..., Column.ENERGY]
    low = np.log(energies[:, 0].max())
    grid = np.arange(low, np.log(1.2 * np.nanmax(energies)), ENERGY_STEP)
    slopes = np.r_[0, 1, 0.75, 0.75, np.zeros(rows.shape[-1] - len(Column))]
    layers = []
    for row, energy in zip(rows, energies, strict=True):
        rising = energy > np.r_[0, np.fmax.accumulate(np.nan_to_num(energy[:-1]))]
        kept = np.isfinite(row).all(axis=-1) & rising
        energy, heat, viscosity, *conductivities = row[kept, : len(Column)].T
        logs = np.log([kelvins[kept], viscosity, sum(conductivities)])
        columns = np.column_stack([heat / energy, *logs, row[kept, FRACTIONS]])
        spline = CubicSpline(np.log(energy), columns)
        inside = np.clip(grid, *spline.x[[0, -1]])
        layers.append(spline(inside) + np.outer(grid - inside, slopes))
    every_density = np.broadcast_to(layers, (len(LOG_DENSITY), *layers[0].shape))
    return low, np.moveaxis(every_density, -1, 0)


def main(request: str, out: str) -> None:
    """Write the table."""
    warnings.simplefilter("ignore")
    cea.set_log_level(cea.LOG_NONE)
    model, given = json.loads(request)
    moles = {spelling(name): share for name, share in given.items()}
    species, rows = {"frozen": frozen, "equilibrium": equilibrium}[model](moles)
    shown = np.isin(species, list(moles))
    if model == "equilibrium":
        in_range = rows[np.abs(LOG_DENSITY + 6) < 9][:, KELVINS < 15_000, FRACTIONS]
        shown |= np.nanmax(in_range, axis=(0, 1)) > SHOWN
    kelvins, rows, zero = carried_down(rows)
    mixed = slice(np.searchsorted(kelvins, FITS_FROM) if model == "equilibrium" else None)
    mix_transport(species, kelvins[mixed], rows[:, mixed])
    first, values = by_energy(kelvins, rows[..., np.r_[[True] * len(Column), shown]])
    grid = {"origin": [LOG_DENSITY[0], first], "steps": [np.diff(LOG_DENSITY)[0], ENERGY_STEP]}
    np.savez(out, values=values, species=np.array(species)[shown], zero=zero, **grid)  # type: ignore[arg-type]


if __name__ == "__main__":
    main(*sys.argv[1:])
