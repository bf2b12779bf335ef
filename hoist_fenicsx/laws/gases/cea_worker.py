"""Tabulates a mixture with NASA's CEA: ``python cea_worker.py REQUEST TABLE.npz``.

The request is JSON: the model, and the mole fractions by species. The file has what a `GasTable`
needs. This script imports nothing of the package, and ends with a message if it cannot go on.
"""

import json
import re
import sys
import warnings
from collections.abc import Iterator
from itertools import combinations, product
from typing import Any

import cea
import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

Array = NDArray[np.float64]
KELVINS = np.geomspace(160.01, 19_999, 480)
"""All that the library accepts."""
LOG_DENSITY = np.arange(-20.0, 8.5, 1 / 3)
ENERGY_STEP = 0.0125
IONS_FROM = 2000.0
"""Under this temperature there are no ions to speak of, and the library fails if it seeks them."""
TRACE = 1e-6
SHOWN = 1e-3
"""A species is kept for the fields if its mole fraction reaches this anywhere."""
ELEMENT = re.compile(r"[A-Z][A-Za-z]?")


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
    """e, p/ρ, μ and k. In equilibrium, k includes the heat of reaction that diffusion carries."""
    transport = 1e-4 * found.viscosity, 0.1 * found.conductivity_eq
    return [1e3 * found.energy, 1e5 * found.P / density, *transport]


def equilibrium(moles: dict[str, float]) -> tuple[list[str], Array]:
    """The species; and `in_si` with their fractions, by density and temperature."""
    species = gases(list(moles), True)
    charged, neutral = Equilibrium(moles, species, True), Equilibrium(moles, gases([*moles], False))
    room = neutral(300.0, 1.0)
    if room is None or any(abs(room.mole_fractions[k] - x) > 0.01 for k, x in moles.items()):
        sys.exit('it reacts at room temperature. Give what it turns into, or use model = "frozen".')
    places = {one: [species.index(name) for name in one.products] for one in (charged, neutral)}
    rows = np.full((len(LOG_DENSITY), len(KELVINS), 4 + len(species)), np.nan)
    for row, density in zip(rows, np.exp(LOG_DENSITY).tolist(), strict=True):
        for values, kelvins in zip(row[::-1], KELVINS[::-1].tolist(), strict=True):
            solver = charged if kelvins > IONS_FROM else neutral
            found = solver(kelvins, density)
            if found is None and kelvins < 2 * IONS_FROM:
                found = (solver := neutral)(kelvins, density)
            if found is not None:
                values[:4], values[4:] = in_si(found, density), 0
                values[4:][places[solver]] = found.nj / found.nj.sum()
    return species, rows


def unreacting(moles: dict[str, float]) -> Iterator[Equilibrium]:
    """Solvers that may hold a composition fixed, since the library has transport for no other.

    That takes as many species as elements. So atoms are added in traces, and if some species can
    turn into others, the scarcest are left out.
    """
    atoms = [name for name in gases(list(moles), False) if ELEMENT.fullmatch(name)]
    ranked = sorted(moles, key=lambda name: -moles[name])
    for count in range(len(ranked), 0, -1):
        kept = {name: moles[name] for name in ranked[:count]}
        absent = [atom for atom in atoms if atom not in kept]
        for size in range(len(absent) + 1):
            for added in combinations(absent, size):
                solver = Equilibrium(kept | dict.fromkeys(added, TRACE), [*kept, *added])
                shares = np.array([*kept.values()]) / sum(kept.values())
                states = (solver(kelvins, 1e-3) for kelvins in (300.0, 19_000.0))
                if all(
                    s and np.allclose(s.nj[:count] / s.nj.sum(), shares, 0, 1e-4) for s in states
                ):
                    yield solver


def frozen(moles: dict[str, float]) -> tuple[list[str], Array]:
    """The same for a fixed composition, which is alike at every density."""
    mixture, shares = cea.Mixture(list(moles)), np.array([*moles.values()])
    weights = mixture.moles_to_weights(shares)
    if (solver := next(unreacting(moles), None)) is None:
        sys.exit("CEA has no viscosity for it. Use other species.")
    row = np.full((len(KELVINS), 4 + len(moles)), np.nan)
    for values, kelvins in zip(row, KELVINS.tolist(), strict=True):
        if found := solver(kelvins, 1.0):
            energy = mixture.calc_property(cea.ENERGY, weights, kelvins)
            heat = cea.R * kelvins / weights.sum()
            values[:] = energy, heat, *in_si(found, 1.0)[2:], *shares
    return list(moles), np.tile(row, (len(LOG_DENSITY), 1, 1))


def by_energy(rows: Array) -> tuple[float, Array]:
    """The first ln e of an even grid, and the table's layers on it.

    The energy is counted so that it is c_v T at the lowest temperature. Beyond the library's range
    the gas is a perfect one, which only a solver's iterates may visit.
    """
    good = np.isfinite(rows).all(axis=-1)
    if good.mean(axis=1).min() < 0.9:
        sys.exit("CEA finds no equilibrium at many of its states. Use other species.")
    middle = np.abs(LOG_DENSITY).argmin()
    kelvins, cold = KELVINS[good[middle]], rows[middle, good[middle], 0]
    rows[..., 0] += kelvins[0] * (cold[2] - cold[0]) / (kelvins[2] - kelvins[0]) - cold[0]
    low, high = np.log([np.nanmin(rows[..., 0]) / 2, np.nanmax(rows[..., 0]) * 1.2])
    grid = np.arange(low, high, ENERGY_STEP)
    slopes = np.r_[0, 1, 0.75, 0.75, np.zeros(rows.shape[-1] - 4)]
    layers = []
    for row, kept in zip(rows, good, strict=True):
        kept &= row[:, 0] > np.r_[0, np.fmax.accumulate(np.nan_to_num(row[:-1, 0]))]
        energy, heat, *transport = row[kept, :4].T
        logs = np.log([KELVINS[kept], *transport])
        spline = CubicSpline(np.log(energy), np.column_stack([heat / energy, *logs, row[kept, 4:]]))
        inside = np.clip(grid, *spline.x[[0, -1]])
        layers.append(spline(inside) + np.outer(grid - inside, slopes))
    return low, np.moveaxis(np.array(layers), -1, 0)


def main(request: str, out: str) -> None:
    """Write the table."""
    warnings.simplefilter("ignore")
    cea.set_log_level(cea.LOG_NONE)
    model, given = json.loads(request)
    moles = {spelling(name): share for name, share in given.items()}
    species, rows = {"frozen": frozen, "equilibrium": equilibrium}[model](moles)
    in_range = rows[np.abs(LOG_DENSITY + 6) < 9][:, KELVINS < 15_000, 4:]
    shown = (np.nanmax(in_range, axis=(0, 1)) > SHOWN) | np.isin(species, list(moles))
    first, values = by_energy(rows[..., np.r_[[True] * 4, shown]])
    grid = {"origin": [LOG_DENSITY[0], first], "steps": [np.diff(LOG_DENSITY)[0], ENERGY_STEP]}
    np.savez(out, values=values, species=np.array(species)[shown], **grid)  # type: ignore[arg-type]


if __name__ == "__main__":
    main(*sys.argv[1:])
