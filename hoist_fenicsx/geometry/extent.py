"""How much of an outline is solved."""

from dataclasses import dataclass
from math import radians

import numpy as np

from hoist_fenicsx.geometry.simplex import Array

_BASE = radians(40)
"""A wall that falls away from the stream more steeply is a base: the flow leaves it, as a wake."""
_STING = 0.03
"""A body of revolution ends at this share of its radius. At a pointed tail the gas would stop."""


@dataclass(frozen=True)
class Extent:
    """The part of a body from its nose to its widest place.

    Attributes:
        length: At most so much along x.
        whole: On to the trailing edge or the base.
    """

    length: float | None = None
    whole: bool = False
    revolved: bool = False

    def end(self, side: Array, widest: int) -> int:
        """The last of an upper side's points that counts, given the last of greatest height."""
        if not self.whole:
            return widest
        run, rise = np.diff(side[widest:], axis=0).T
        behind = np.arctan2(rise, run) < -_BASE
        if self.revolved:
            heights = side[widest:, 1] - side[0, 1]
            behind |= heights[:-1] < _STING * heights[0]
        return widest + int(np.argmax(np.r_[behind, True]))
