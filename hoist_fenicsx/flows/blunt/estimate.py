"""A rough bow shock from Billig's correlation: it sizes domains and starts solves, no more."""

from dataclasses import dataclass

import numpy as np

from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.laws.gases.perfect import PerfectGas
from hoist_fenicsx.roots import root


@dataclass(frozen=True)
class ShockEstimate:
    """A hyperbola about the stream's direction.

    Attributes:
        apex: Its foremost point.
        stream: The unit vector along the stream.
        standoff: The apex's distance from the body.
        radius: Its radius of curvature at the apex.
        slope: The tangent of its asymptotes' angle to the stream.
        spreading: The least growth of the layer's thickness per unit length along the stream.
    """

    apex: Array
    stream: Array
    standoff: float
    radius: float
    slope: float
    spreading: float

    def depth(self, points: Array) -> Array:
        """How far points lie behind the shock, along the stream."""
        offset = points - self.apex
        across = offset @ (-self.stream[1], self.stream[0])
        lag = np.sqrt(1 + (across * self.slope / self.radius) ** 2) - 1
        return offset @ self.stream - self.radius / self.slope**2 * lag

    def distance(self, origins: Array, directions: Array) -> Array:
        """How far rays from behind the shock run before they meet it, kept clear of the body."""
        near, far = np.zeros(len(origins)), np.full(len(origins), 1e3)
        run = root(lambda t: -self.depth(origins + t[:, None] * directions), near, far)
        behind_nose = (origins - self.apex) @ self.stream - self.standoff
        return np.maximum(run, 0.8 * self.standoff + self.spreading * behind_nose)


def estimate_shock(
    body: Body, law: Euler, axisymmetric: bool, sonic: float = np.pi / 4
) -> ShockEstimate:
    """Apply the correlation for a cylinder or a sphere to one as wide near its sonic point.

    That is taken to be where the normal has turned by ``sonic``.

    Billig's fits are for cold air; the stand-off is carried to
    other gases in proportion to the density ratio across the shock.
    """
    s, mach, density = body.samples, law.mach, law.gas.shock_density_ratio()
    points, turning = body.point(s), np.minimum(np.maximum.accumulate(body.turning(s)), np.pi / 2)
    sonic = min(sonic, turning[-1])
    size = np.interp(sonic, turning, points[:, 1]) / np.sin(sonic)
    thinning = PerfectGas(mach).shock_density_ratio() / density
    excess = max(mach - 1, 0.25)
    if axisymmetric:
        standoff = 0.143 * np.exp(3.24 / mach**2) * thinning
        radius = 1.143 * np.exp(0.54 / excess**1.2)
    else:
        standoff = 0.386 * np.exp(4.67 / mach**2) * thinning
        radius = 1.386 * np.exp(1.8 / excess**0.75)
    # Ahead of a flat face the stand-off is larger, and goes as the root of the density ratio.
    depth = np.interp(sonic, turning, points[:, 0]) - points[:, 0].min()
    flatness = np.clip(1 - depth / (size * (1 - np.cos(sonic))), 0, 1)
    gain = np.sqrt(0.55 * density) * (1.4 if axisymmetric else 1)
    standoff *= gain**flatness
    radius = 1 + (radius - 1) * thinning
    # Far away the shock is a Mach wave, or lies just outside the flank of a wedge or cone.
    flank = np.pi / 2 - turning[-1]
    half = (
        0.5
        / (1 - 1 / law.gas.hypersonic_density_ratio())
        * np.sin(flank)
        * (0.9 if axisymmetric else 1)
    )
    sine = min(half + np.sqrt(half**2 + 1 / mach**2), 0.97)
    # The shock must be flat enough to clear the shoulder.
    shoulder = np.abs(points[:, 1]) < 1.2 * size * np.sin(sonic)
    scaled = (points - (points[:, 0].min(), 0)) / size
    x, y = (scaled + 0.85 * standoff * body.normal(s))[shoulder & (turning < 1)].T
    radius = np.max(y**2 / (2 * (x + standoff)), initial=radius)
    stream = np.array([np.cos(law.incidence), np.sin(law.incidence)])
    nose = body.point(body.facing(-law.incidence))
    apex = nose - standoff * size * stream
    spreading = (0.4 if axisymmetric else 0.7) / density
    slope = sine / np.sqrt(1 - sine**2)
    return ShockEstimate(apex, stream, standoff * size, radius * size, slope, spreading)
