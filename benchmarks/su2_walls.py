"""The forebodies that both codes solve. Their greatest radius is 1, and lies on x = 0."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

SAMPLES = 4001
BEND = 0.3
"""Rays are evenly spaced at this height over the wall, so they crowd on a shoulder."""
BLUR = 0.05
"""They follow the normal but for a mean over this share of them, which smooths the joints."""


@dataclass(frozen=True)
class Wall:
    """Arcs and straight lines from the nose: each has a length, and an angle that it turns by."""

    lengths: tuple[float, ...]
    turns: tuple[float, ...]

    @property
    def joints(self):
        return np.cumsum([0, *self.lengths])

    def normal(self, distance):
        """Its angle from the upstream direction, at some distances along the wall."""
        return np.interp(distance, self.joints, np.cumsum([0, *self.turns]))

    def point(self, distance):
        """x and the radius, stacked first."""
        distance, place = np.append(distance, self.joints[-1]), 0
        for start, length, turn in zip(self.joints[:-1], self.lengths, self.turns, strict=True):
            covered = np.clip(distance - start, 0, length)
            half = turn * covered / length / 2
            chord, heading = covered * np.sinc(half / np.pi), self.normal(start) + half
            place += chord * [np.sin(heading), np.cos(heading)]
        return place[:, :-1] - [[place[0, -1]], [0]]

    def outline(self, count=60):
        """Rows of x and the radius, with so many on each piece."""
        pieces = np.linspace(self.joints[:-1], self.joints[1:], count)
        return self.point(np.unique(pieces)).T

    def rays(self, stations):
        """Their distances along the wall and their angles, for ``stations`` from 0 to 1."""
        even = np.linspace(0, 1, SAMPLES)
        distance = even * self.joints[-1]
        count = distance + BEND * self.normal(distance)
        distance = _smooth(np.interp(even * count[-1], count, distance))
        angle = _smooth(self.normal(distance))
        return np.interp(stations, even, distance), np.interp(stations, even, angle)


def _smooth(values):
    """A Gaussian mean that keeps both end values."""
    margin = len(values) - 1
    padded = np.pad(values, margin, "reflect", reflect_type="odd")
    return gaussian_filter1d(padded, BLUR * margin)[margin:-margin]


def circle():
    return Wall((np.pi / 2,), (np.pi / 2,))


def capsule(nose, shoulder):
    """A spherical shield and a round shoulder, by their radii."""
    shield = np.arcsin((1 - shoulder) / (nose - shoulder))
    rest = np.pi / 2 - shield
    return Wall((nose * shield, shoulder * rest), (shield, rest))


def aeroshell(nose, degrees, shoulder):
    """A round nose, a cone of some half-angle and a round shoulder."""
    rest = np.radians(degrees)
    cap = np.pi / 2 - rest
    flank = (1 - shoulder - (nose - shoulder) * np.sin(cap)) / np.cos(cap)
    return Wall((nose * cap, flank, shoulder * rest), (cap, 0.0, rest))
