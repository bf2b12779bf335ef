"""Smooth functions on a body's wall: B-splines along its profile, and harmonics about its axis."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.geometry.simplex import Array

_RIDGE = 1e-6
"""Keeps the harmonics that vanish toward the nose from fitting noise there."""


@dataclass(frozen=True)
class WallBasis:
    """Splines in the length along a profile, with a knot at every second of some stations.

    They are too smooth to follow the pattern of the cells between the stations. Where two pieces
    of the profile meet, they are only continuous; but they run straight on over a smooth
    extension, since a projection is least accurate at its ends.

    Attributes:
        harmonics: The highest multiple of the azimuth; None in the plane.
        mirrored: The flow is symmetric about y = 0.
    """

    profile: Body
    stations: Array
    degree: int
    harmonics: int | None
    mirrored: bool

    def fit(
        self, s: Array, points: Array, weights: Array, values: Array, odd: int | None = None
    ) -> Callable[[Array, Array], Array]:
        """The L² projection of values at quadrature points, as a function of s and the position.

        The values change their sign with the coordinate number ``odd``, if there is one.
        """
        basis = self._tabulate(s, points, odd)
        gram = basis.T * weights @ basis
        if self.harmonics:
            sizes = weights @ self._splines(s) ** 2
            gram += _RIDGE * np.diag(np.tile(sizes, len(gram) // len(sizes)))
        coefficients = np.linalg.solve(gram, basis.T * weights @ values)
        return lambda s, points: self._tabulate(s, points, odd) @ coefficients

    def length(self, s: Array) -> Array:
        """The length along the profile from its beginning."""
        return np.interp(s, self.profile.samples, self._lengths)

    def _tabulate(self, s: Array, points: Array, odd: int | None) -> Array:
        """The splines times rᵐ cos mφ, or times rᵐ sin mφ, which are smooth across the axis."""
        splines = self._splines(s)
        if self.harmonics is None:
            return splines * points[:, 1:2] if self.mirrored and odd == 1 else splines
        orders = np.arange(1 if odd == 2 else 0, self.harmonics + 1)
        if self.mirrored:
            orders = orders[orders % 2 == (0 if odd in (None, 0) else 1)]
        powers = (points[:, 1:2] + 1j * points[:, 2:3]) ** orders
        around = powers.imag if odd == 2 else powers.real
        return (around[:, :, None] * splines[:, None]).reshape(len(s), -1)

    def _splines(self, s: Array) -> Array:
        """By the recurrence of Cox and de Boor. Those of half a profile are even about its nose."""
        knots, k = self._knots, self.degree
        at = np.clip(self.length(s), 0, (1 - 1e-14) * knots[-1])[:, None]
        basis = np.where((knots[:-1] <= at) & (at < knots[1:]), 1.0, 0.0)
        for order in range(1, k + 1):
            spans = knots[order:] - knots[:-order]
            rising = (at - knots[:-order]) / np.where(spans > 0, spans, np.inf)
            basis = rising[:, :-1] * basis[:, :-1] + (1 - rising[:, 1:]) * basis[:, 1:]
        if self.profile.two_sided:
            return basis
        return (basis + basis[:, ::-1])[:, basis.shape[1] // 2 :]

    @cached_property
    def _knots(self) -> Array:
        joints = np.arange(1.0, len(self.profile.pieces))
        if self.profile.two_sided:
            joints = joints[np.abs(self.profile.turning(joints)) > 1e-9]
        chosen = [np.zeros(1), joints.repeat(self.degree - 1)]
        for piece in range(len(self.profile.pieces)):
            own = self.stations[np.abs(self.stations - piece - 0.5) < 0.5]
            # They are counted from the nose, so that both sides of a body have the same.
            own = own[::-1] if piece < self.profile.facing(0) else own
            chosen += [own[1::2], np.array([piece + 1.0])]
        knots, body = np.sort(np.concatenate(chosen)), self.profile
        if body.extended:
            last = body.pieces[-2].curvature(np.ones(()))
            if abs(body.pieces[-1].curvature(np.zeros(())) - last) <= 0.1 * abs(last) + 1e-3:
                ends = [body.wetted.stop, *([body.wetted.start] if body.two_sided else [])]
                knots = knots[~np.isin(knots, ends)]
        inner = self.length(knots)
        inner = inner if self.profile.two_sided else np.r_[-inner[:0:-1], inner]
        return np.pad(inner, self.degree, "edge")

    @cached_property
    def _lengths(self) -> Array:
        return np.r_[0, np.cumsum(self.profile.steps)]
