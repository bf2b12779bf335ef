"""The waves that a field on rays holds."""

from dataclasses import dataclass

import numpy as np

from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array, Indices, Mask
from hoist_fenicsx.laws.tube import GasTube
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.rays import across_sectors, ray_speeds

_FAINT = 1e-5
"""A wave weaker than this is neither a shock nor a fan, and gets a single ray."""
_WEAK = 0.02
"""R hardly depends on where a jump weaker than this lies, so its ray is not optimised."""
_ASTRAY = 0.05
"""A ray this share of the speeds' range from its jump has left it inside a sector, for good."""


@dataclass(frozen=True)
class Waves:
    """A wave for each family of characteristics. It is a jump, a fan, or too faint to be either.

    Attributes:
        states: The uniform states that the waves part, from left to right.
        edges: The least and the greatest speed of each wave; they are equal unless it is a fan.
        strengths: The size of each wave, relative to the states beside it.
        samples: The speed in the middle of each sector, and the solution there.
    """

    states: Array
    edges: Array
    strengths: Array
    samples: tuple[Array, Array]

    @property
    def fans(self) -> Mask:
        """The waves whose characteristics spread."""
        return self.edges[:, 1] > self.edges[:, 0]

    @property
    def tracked(self) -> Mask:
        """The jumps that the optimiser places."""
        return ~self.fans & (self.strengths > _WEAK)

    def __str__(self) -> str:
        """The waves in words, from left to right."""
        kinds = np.where(self.fans, "a fan", "a jump")[self.strengths > _FAINT]
        return ", ".join(kinds) or "no waves"

    def values(self, speeds: Array) -> Array:
        """The solution at any speeds, near enough to start from."""
        values = self.states[np.searchsorted(self.edges[:, 1], speeds)]
        for family in np.flatnonzero(self.fans):
            (low, high), (known, states) = self.edges[family], self.samples
            within = (known > low) & (known < high)
            knots = np.r_[low, known[within], high]
            table = np.vstack([self.states[family], states[within], self.states[family + 1]])
            inside = (speeds > low) & (speeds <= high)
            values[inside] = np.transpose([np.interp(speeds[inside], knots, c) for c in table.T])
        return values


def find_waves(field: MeshField, law: GasTube) -> Waves:
    """The waves of a first-order field whose rays are in no particular places.

    The state between two families is that of the sector with the least of either on the wrong
    side of it. A jump lies at the mean of the rays that carry it.
    """
    means, rays = field.means, ray_speeds(field.mesh)[1:-1]
    parts = np.abs(law.strengths(means[:-1].T, means[1:].T))
    passed = np.cumsum(np.pad(parts, [(0, 0), (1, 0)]), axis=1)
    ahead = passed[:, -1:] - passed
    sectors = [0]
    for family in range(1, len(parts)):
        misplaced = ahead[:family].sum(axis=0) + passed[family:].sum(axis=0)
        sectors.append(sectors[-1] + int(misplaced[sectors[-1] :].argmin()))
    bounds, numbers = np.r_[sectors, len(rays)][:, None], np.arange(len(rays))
    weights = parts**2 * ((numbers >= bounds[:-1]) & (numbers < bounds[1:])) + 1e-300
    left, right = law.end_states()
    states = np.vstack([left, means[sectors[1:]], right])
    return _waves(field, law, states, weights @ rays / weights.sum(axis=1))


def read_waves(field: MeshField, law: GasTube, spans: Indices) -> Waves:
    """The waves of a field, given the first and the last ray of each."""
    jumps = ray_speeds(field.mesh)[spans].mean(axis=1)
    return _waves(field, law, uniform_states(field, law, spans), jumps)


def uniform_states(field: MeshField, law: GasTube, spans: Indices) -> Array:
    """The end states and, between them, the mean final state of each sector between two waves."""
    points, weights = simplex.quadrature(1, field.degree)
    left, right = law.end_states()
    return np.vstack([left, weights @ across_sectors(field, points[:, 0])[1][spans[:-1, 1]], right])


def _waves(field: MeshField, law: GasTube, states: Array, jumps: Array) -> Waves:
    """Tell fans from jumps, given the uniform states and where the optimiser has put each jump.

    A fan's edges are the characteristics of the states beside it. The optimiser cannot do as
    well: there the solution has only a kink, and R grows with the square of the distance from it.
    """
    if not np.min(law.positive(states.T)) > 0:
        raise SolveError("the state lost its positivity")
    speeds, sides = np.array(law.speeds(states.T)), (states[:-1].T, states[1:].T)
    before, after = np.diagonal(speeds), np.diagonal(speeds, 1)
    strengths = np.abs(np.diagonal(np.array(law.strengths(*sides))))
    fans = np.array(law.steepening) & (after > before) & (strengths > _FAINT)
    of_states = np.diagonal(np.array(law.jump_speeds(*sides)))
    held = (strengths > _WEAK) & (np.abs(jumps - of_states) < _ASTRAY * np.ptp(speeds))
    jumps = np.where(held, jumps, of_states)
    edges = np.where(fans[:, None], np.column_stack([before, after]), jumps[:, None])
    if not (edges[1:, 0] > edges[:-1, 1]).all():
        raise SolveError("the waves could not be told apart")
    x, values = across_sectors(field, np.array([0.5]))
    return Waves(states, edges, strengths, (x[:, 0], values[:, 0]))
