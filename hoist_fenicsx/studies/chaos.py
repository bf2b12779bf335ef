"""Polynomial chaos: the statistics of outputs, from a least-squares fit to Sobol' samples.

The polynomials are orthonormal under the parameters' own laws, so the mean, the variance and the
Sobol' indices are sums over the coefficients.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import ceil, comb, log2
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy.stats import norm, qmc

from hoist_fenicsx.geometry.simplex import Array, Indices

Law = Any
"""A frozen distribution of `scipy.stats`."""

_HIGHEST_DEGREE = 8
_QUANTILE_SAMPLES = 2**16


def enough_samples(parameters: int) -> int:
    """A power of two that is twice the terms of degree 4, from 32 to 512."""
    return min(max(2 ** ceil(log2(2 * comb(parameters + 4, 4))), 32), 512)


def sample(laws: Sequence[Law], count: int, seed: int) -> Array:
    """The first points of a scrambled Sobol' sequence, with a column for each law."""
    even = qmc.Sobol(len(laws), rng=seed).random_base2(ceil(log2(count)))[:count]
    even = np.clip(even, 1e-10, 1 - 1e-10)
    return np.column_stack([law.ppf(column) for law, column in zip(laws, even.T, strict=True)])


@dataclass(frozen=True)
class Expansion:
    """Polynomials of one degree for some outputs. Results have an output in their last axis.

    Attributes:
        powers: The degree of each term in each parameter; the first term is the constant.
        error: The RMS error, from leaving out each sample in turn.
    """

    laws: Sequence[Law]
    powers: Indices
    coefficients: Array
    error: Array

    @classmethod
    def fit(cls, laws: Sequence[Law], points: Array, outputs: Array) -> "Expansion":
        """Fit each output at the degree that predicts it best, with two samples a term or more."""
        count, d = points.shape
        degrees = [p for p in range(1, _HIGHEST_DEGREE + 1) if 2 * comb(d + p, p) <= count]
        picks = (
            c for p in range(degrees[-1] + 1) for c in combinations_with_replacement(range(d), p)
        )
        powers = np.array([np.bincount(np.array(pick, dtype=int), minlength=d) for pick in picks])
        basis = _basis(laws, powers, points)
        best, error = np.zeros((len(powers), outputs.shape[1])), np.full(outputs.shape[1], np.inf)
        for terms in (comb(d + p, p) for p in degrees):
            inverse = np.linalg.pinv(basis[:, :terms])
            found = inverse @ outputs
            leverage = np.einsum("ij,ji->i", basis[:, :terms], inverse)
            misses = (outputs - basis[:, :terms] @ found) / (1 - leverage[:, None])
            # The factor of Chapelle, Vapnik and Bengio charges for swings beyond the samples.
            caution = count / (count - terms) * (1 + (inverse**2).sum())
            estimate = np.sqrt(caution * (misses**2).mean(axis=0))
            better = estimate < error
            best[:terms, better], error[better] = found[:, better], estimate[better]
        return cls(laws, powers, best, error)

    @property
    def mean(self) -> Array:
        """The expected values."""
        return self.coefficients[0]

    @property
    def variance(self) -> Array:
        """The variances."""
        return (self.coefficients[1:] ** 2).sum(axis=0)

    def sobol_indices(self) -> tuple[Array, Array]:
        """The share of the variance that each parameter causes alone, and that it has a part in."""
        involved = self.powers > 0
        alone = involved & (involved.sum(axis=1, keepdims=True) == 1)
        shares = self.coefficients**2 / np.where(self.variance > 0, self.variance, np.nan)
        return alone.T @ shares, involved.T @ shares

    def interval(self, coverage: float, seed: int) -> Array:
        """The two quantiles that hold this share of the outcomes, with equal tails."""
        parts = np.array_split(sample(self.laws, _QUANTILE_SAMPLES, seed), 8)
        outputs = np.vstack([_basis(self.laws, self.powers, p) @ self.coefficients for p in parts])
        return np.quantile(outputs, [(1 - coverage) / 2, (1 + coverage) / 2], axis=0)


def _basis(laws: Sequence[Law], powers: Indices, points: Array) -> Array:
    basis = np.ones((len(points), len(powers)))
    for law, power, column in zip(laws, powers.T, points.T, strict=True):
        basis *= _orthonormal(law, power.max(), column)[:, power]
    return basis


def _orthonormal(law: Law, degree: int, values: Array) -> Array:
    """A law's orthonormal polynomials, by QR on a quadrature that suits any law."""
    z = np.linspace(-12, 12, 4001)
    nodes, weights = np.where(z < 0, law.ppf(norm.cdf(z)), law.isf(norm.sf(z))), norm.pdf(z)
    at_nodes, at_values = (
        legendre.legvander((x - law.median()) / (3 * law.std()), degree) for x in (nodes, values)
    )
    triangle = np.linalg.qr(np.sqrt(weights / weights.sum())[:, None] * at_nodes, "r")
    return np.linalg.solve(triangle.T, at_values.T).T * np.sign(np.diag(triangle))
