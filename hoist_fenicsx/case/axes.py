"""The axes of the ``[sweep]`` table, and the grid or the path that they make."""

import itertools
import math
from collections.abc import Mapping
from typing import Annotated

from pydantic import Discriminator, Field, Tag

from hoist_fenicsx.case.table import Integer, Number, Table
from hoist_fenicsx.errors import InputError

MAX_POINTS = 100_000


class Span(Table):
    """``count`` evenly spaced values, both ends included."""

    first: Number = Field(alias="from")
    last: Number = Field(alias="to")
    count: Annotated[Integer, Field(ge=2, le=MAX_POINTS)]

    def __len__(self) -> int:
        return self.count


class Column(Table):
    """A column of a table of points that is no parameter: a text for each point.

    ``decimal_mark`` is the table's, by which a cell such as 1,200 is read if it is a time.
    """

    name: str
    cells: tuple[str, ...]
    decimal_mark: str = "."


Axis = Annotated[
    Annotated[Span, Tag("span")] | Annotated[tuple[Number, ...], Field(min_length=1), Tag("list")],
    Discriminator(lambda axis: "span" if isinstance(axis, Mapping | Span) else "list"),
]


def axis_values(axis: Axis) -> tuple[float, ...]:
    """The values along an axis, in order."""
    if not isinstance(axis, Span):
        return axis
    step = (axis.last - axis.first) / (axis.count - 1)
    # Rounding keeps 2.3 from appearing in the results as 2.3000000000000003.
    inner = (float(f"{axis.first + i * step:.15g}") for i in range(1, axis.count - 1))
    return (axis.first, *inner, axis.last)


def serpentine(axes: Mapping[str, Axis]) -> list[dict[str, float]]:
    """Every grid point, one step of one key from the point before. The last key runs fastest."""
    points: list[dict[str, float]] = [{}]
    for key, axis in axes.items():
        forth = axis_values(axis)
        there_and_back = itertools.cycle([forth, forth[::-1]])
        points = [{**point, key: value} for point in points for value in next(there_and_back)]
    return points


def zipped(axes: Mapping[str, Axis]) -> list[dict[str, float]]:
    """The points of a path, along which every key moves at each step."""
    rows = zip(*map(axis_values, axes.values()), strict=True)
    return [dict(zip(axes, row, strict=True)) for row in rows]


def require_countable(axes: Mapping[str, Axis], together: bool) -> None:
    """Refuse too many points, or a path whose axes differ in length."""
    counts = [len(axis) for axis in axes.values()]
    if together and len(set(counts)) > 1:
        found = ", ".join(f"{key} has {len(axis)}" for key, axis in axes.items())
        raise InputError(f"sweep.together needs as many values for each key, but {found}.")
    points = max(counts) if together else math.prod(counts)
    if points > MAX_POINTS:
        raise InputError(
            f"[sweep] has {points} points, and the limit is {MAX_POINTS}. "
            "Sweep fewer keys or fewer values."
        )


def corners(axes: Mapping[str, Axis]) -> list[dict[str, float]]:
    """Every combination of the smallest and largest values of the axes."""
    ends = [(axis.first, axis.last) if isinstance(axis, Span) else axis for axis in axes.values()]
    extremes = itertools.product(*(sorted({min(values), max(values)}) for values in ends))
    return [dict(zip(axes, corner, strict=True)) for corner in extremes]
