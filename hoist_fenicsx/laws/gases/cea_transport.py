"""The viscosity and the conductivity of a given composition, from the fits of NASA's CEA.

The library has them only for a composition in equilibrium, and uses each fit far under its range,
where some run away. So its file of fits is read here, and they are mixed by its own rules (Gordon
and McBride, NASA RP-1311).
"""

from functools import cache
from pathlib import Path

import cea
import numpy as np
from numpy.typing import NDArray
from scipy.io import FortranFile

Array = NDArray[np.float64]
_RECORD = np.dtype([("pair", "S16", 2), ("fits", "f8", (2, 3, 6))])
"""One species or two; then for μ and for k, three ranges of T, each with four coefficients."""
_UNITS = 1e-7, 1e-4
"""The fits give micropoise, and μW/(cm K)."""
_WELLS = np.geomspace(5, 600, 200)
"""The depths of the potential's well that gases have, in K."""
_MATCHED = np.geomspace(1, 5, 30)
"""The part of a fit from which it is carried on, over its least temperature."""


def transport(species: list[str], fractions: Array, kelvins: Array) -> tuple[Array, Array]:
    """μ and the frozen k in SI units. The mole fractions end in a row for each temperature."""
    masses, viscosities, conductivities = zip(*(_pure(s, kelvins) for s in species), strict=True)
    mass, mu, k = np.array(masses), np.transpose(viscosities), np.transpose(conductivities)
    own, other = mass[:, None], mass[None, :]
    share = 2 * other / (own + other)
    # Wilke's rule serves the pairs that have no fit.
    phi = (1 + np.sqrt(mu[:, :, None] / mu[:, None, :]) * (other / own) ** 0.25) ** 2
    phi *= np.sqrt(share) / 4
    for i, first in enumerate(species):
        for j, second in enumerate(species):
            if i != j and (fits := _fits().get(frozenset([first, second]))) is not None:
                phi[:, i, j] = share[i, j] * mu[:, i] / _viscosity(fits[0], kelvins)
    psi = phi * (1 + 2.41 * (own - other) * (own - 0.142 * other) / (own + other) ** 2)

    def mixed(pure: Array, hindrance: Array) -> Array:
        return (fractions * pure / np.einsum("tij,...tj->...ti", hindrance, fractions)).sum(axis=-1)

    return mixed(mu, phi), mixed(k, psi)


def _pure(name: str, kelvins: Array) -> tuple[float, Array, Array]:
    """The molar mass, μ and k. Where k has no fit, it follows μ by Eucken's modified rule."""
    gas = cea.Mixture([name])
    (mass,) = weights = gas.moles_to_weights(np.ones(1))

    def eucken(kelvins: Array) -> Array:
        warm = np.maximum(kelvins, 200.0).tolist()  # No fit of c_p begins lower.
        heat = np.array([gas.calc_property(cea.FROZEN_CP, weights, t, 1.0) for t in warm])
        return 1.32 * heat + 0.45 * cea.R / mass

    if (fits := _fits().get(frozenset([name]))) is None:
        # The library's estimate, by a cross-section that follows the molar mass.
        section = np.maximum(np.log(50 * mass**4.6 / kelvins**1.4), 1)
        mu = 2.66958e-6 * np.sqrt(mass * kelvins) / section
        return mass, mu, mu * eucken(kelvins)
    mu = _viscosity(fits[0], kelvins)
    if not fits[1].any():
        return mass, mu, mu * eucken(kelvins)
    held = np.maximum(kelvins, fits[1, 0, 0])
    k = _UNITS[1] * _fitted(fits[1], held) * mu / _viscosity(fits[0], held)
    cold = kelvins < held
    k[cold] *= eucken(kelvins[cold]) / eucken(fits[1, 0, :1])
    return mass, mu, k


def _viscosity(fit: Array, kelvins: Array) -> Array:
    """Under the fit's range, a Lennard-Jones gas's times a power of T, as best matches the fit."""
    least = fit[0, 0]
    known = _lennard_jones(least * _MATCHED[:, None] / _WELLS)
    lacking = np.log(_fitted(fit, least * _MATCHED)[:, None] / known)
    (powers, _), misses, *_ = np.polyfit(np.log(_MATCHED), lacking, 1, full=True)
    well, power = _WELLS[misses.argmin()], powers[misses.argmin()]
    cold = np.minimum(kelvins, least)
    fall = _lennard_jones(cold / well) / _lennard_jones(least / well) * (cold / least) ** power
    return _UNITS[0] * _fitted(fit, np.maximum(kelvins, least)) * fall


def _lennard_jones(reduced: Array) -> Array:
    """The viscosity but for a factor, by the collision integral of Neufeld, Janzen and Aziz."""
    wells = 0.52487 * np.exp(-0.7732 * reduced) + 2.16178 * np.exp(-2.43787 * reduced)
    return np.sqrt(reduced) / (1.16145 * reduced**-0.14874 + wells)


def _fitted(fit: Array, kelvins: Array) -> Array:
    ranges = fit[fit[:, 1] > 0]
    a, b, c, d = ranges[np.searchsorted(ranges[:-1, 1], kelvins), 2:].T
    return np.exp(a * np.log(kelvins) + b / kelvins + c / kelvins**2 + d)


@cache
def _fits() -> dict[frozenset[str], Array]:
    """Those of each species, and of each pair."""
    with FortranFile(Path(cea.__file__).parent / "data" / "trans.lib") as file:
        records = [file.read_record(_RECORD)[0] for _ in range(file.read_ints().item())]
    return {frozenset(b" ".join(r["pair"]).decode().split()): r["fits"] for r in records}
