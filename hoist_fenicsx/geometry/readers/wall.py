"""What every reader makes of its file: points along a wall that faces −x."""

from dataclasses import dataclass, field

import numpy as np

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry.contour import Contour
from hoist_fenicsx.geometry.polyline import Place
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.geometry.units import Unit


@dataclass
class Wall:
    """An outline, and what else its file tells.

    Attributes:
        revolved: Whether it is the meridian of a body of revolution, if the file shows that.
        notes: What was decided, for the user.
        cloud: For a surface in space, all its points in the meridian plane. Then ``points`` are
            those of them that are seen from ahead, and the axis is y = 0.
        axis: The y and z of that surface's axis.
        aspect: Its half-width along z over its half-height.
        far_walls: Points of other walls, such as a tunnel's, by name.
        unit: The file's length unit.
        on_axis: Whether a half of revolution must have its nose on y = 0.
        curves: For CAD, its exact curves, in any order. Then ``points`` lie on them, and a solid's
            ``cloud`` has only the points of faces that are not round.
    """

    points: Array
    place: Place
    revolved: bool | None
    notes: list[str]
    cloud: Array | None = None
    axis: tuple[float, float] = (0.0, 0.0)
    aspect: float = 1.0
    far_walls: dict[str, Array] = field(default_factory=dict)
    unit: Unit | None = None
    on_axis: bool = False
    curves: list[Contour] | None = None


def at(point: Array, size: float = 0.0) -> str:
    """A position, for a message, without the digits that mean nothing on a body of some size."""
    digits = 4 - int(np.floor(np.log10(size))) if size else 30
    return f"({', '.join(f'{round(float(value), digits) + 0.0:.6g}' for value in point)})"


def turned(points: Array, axis: str) -> Array:
    """The points in the frame whose x runs along an axis, such as ``"-z"``."""
    first, dimension = "xyz".index(axis[-1]), points.shape[1]
    if first >= dimension:
        raise InputError(
            f'body.axis = "{axis}", but the outline lies in x and y. Use one of those.'
        )
    signs = np.r_[-1.0 if axis[0] == "-" else 1.0, np.ones(dimension - 1)]
    return np.roll(points, -first, axis=1) * signs
