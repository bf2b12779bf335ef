"""A rough lead shock from correlations: it sizes domains and starts solves, no more.

A bow shock is Billig's (J. Spacecraft and Rockets 4, 1967), and an attached one that of the wedge
or the cone that reaches from the tip to each place on the wall.
"""

from dataclasses import dataclass

import numpy as np

from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.geometry.surfaces import heading, turn_left
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.laws.gases.perfect import PerfectGas
from hoist_fenicsx.laws.oblique import estimated_shock_angle, steepest_attached
from hoist_fenicsx.roots import root

_PAST_TIP, _INSIDE = 0.05, 1e-9
_CONE_GAIN = np.radians(13)
"""A cone can be at least this much steeper than a wedge before its shock detaches."""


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

    Billig's fits (J. Spacecraft and Rockets 4, 1967) are for cold air; the stand-off is carried to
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


def detachment_angle(law: Euler, revolved: bool) -> float:
    """About the steepest wall that an attached shock turns the stream along."""
    return steepest_attached(law.gas, cone=False) + (_CONE_GAIN if revolved else 0.0)


def sonic_turning(law: Euler, body: Body, revolved: bool) -> float:
    """About how far the normal has turned where the gas behind a bow shock becomes sonic."""
    at_tip = float(body.turning(body.facing(0) + _INSIDE))
    return max(np.pi / 4, np.pi / 2 - detachment_angle(law, revolved), at_tip + _PAST_TIP)


def nose_width(body: Body, turning: float) -> float:
    """The height above the nose at which the wall's normal has turned by an angle."""
    s = body.samples[body.samples >= body.facing(0)]
    heights = body.point(s)[:, 1]
    return float(np.interp(turning, np.maximum.accumulate(body.turning(s)), heights) - heights[0])


def attached_heights(law: Euler, tip: Array, revolved: bool, feet: Array, rays: Array) -> Array:
    """How far some columns reach to the shock from a sharp tip."""
    (run, rise), sides = (feet - tip).T, np.sign(rays[:, 1])
    slopes = np.maximum(sides * (np.arctan2(rise, run) - law.incidence), 0)
    angles = np.array([estimated_shock_angle(slope, law.gas, revolved) for slope in slopes])
    angles = np.maximum(angles, np.maximum(1.05 * slopes, np.arcsin(1 / law.mach)))
    across = turn_left(heading(law.incidence + sides * angles))
    reach = ((tip - feet) * across).sum(axis=1) / (rays * across).sum(axis=1)
    return np.where(np.hypot(run, rise) > _INSIDE, reach, 0.0)


def outside_mach_lines(law: Euler, feet: Array, rays: Array, heights: Array) -> Array:
    """The heights of some columns, raised until the shock is nowhere flatter than a Mach line."""
    heights = heights.copy()
    for side in (1, -1):
        own = np.flatnonzero((side * rays[:, 1] > _INSIDE) & (heights > 0))[::side]
        across = side * turn_left(heading(law.incidence + side * np.arcsin(1 / law.mach)))
        offsets, slopes = feet[own] @ across, rays[own] @ across
        heights[own] = (np.maximum.accumulate(offsets + heights[own] * slopes) - offsets) / slopes
    return heights
