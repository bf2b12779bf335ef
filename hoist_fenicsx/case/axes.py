"""The axes of the ``[sweep]`` table, and the grid that they span."""

import itertools
from collections.abc import Mapping
from typing import Annotated

from pydantic import Discriminator, Field, Tag

from hoist_fenicsx.case.table import Integer, Number, Table

MAX_POINTS = 100_000


class Span(Table):
    """``count`` evenly spaced values, both ends included."""

    first: Number = Field(alias="from")
    last: Number = Field(alias="to")
    count: Annotated[Integer, Field(ge=2, le=MAX_POINTS)]

    def __len__(self) -> int:
        return self.count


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


def corners(axes: Mapping[str, Axis]) -> list[dict[str, float]]:
    """Every combination of the smallest and largest values of the axes."""
    ends = [(axis.first, axis.last) if isinstance(axis, Span) else axis for axis in axes.values()]
    extremes = itertools.product(*(sorted({min(values), max(values)}) for values in ends))
    return [dict(zip(axes, corner, strict=True)) for corner in extremes]
