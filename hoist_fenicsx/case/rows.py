"""Saying which row of a table, or which point of a path, a refusal is about."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import groupby

from hoist_fenicsx.errors import InputError

Point = Mapping[str, float]

_LOOK_AHEAD = 1000
"""So many rows after a refused one are tried too, so that one edit may mend them all."""
_MOST_RANGES = 5


@dataclass(frozen=True)
class Rows:
    """The file of a sweep's points, if it has one, and the line of each.

    Cases that differ only in these are equal.
    """

    path: str = field(default="", compare=False)
    lines: Sequence[int] = field(default=(), compare=False, repr=False)

    def place(self, row: int) -> str:
        """The start of a message about a row, counted from 0."""
        within = f"{self.path}, line" if self.path else "[sweep], at point"
        return f"In {within} {self._number(row)}"

    def blame(self, points: Sequence[Point], check: Callable[[Point], object]) -> None:
        """After the points were refused together, raise the refusal of the first that is alone.

        It returns if the fault is the case's own: every point meets it, and it names no swept key.
        """

        @cache
        def refusal(row: int) -> str:
            try:
                check(points[row])
            except InputError as error:
                return str(error)
            return ""

        count = len(points)
        common = refusal(0) and refusal(0) == refusal(count // 2) == refusal(count - 1)
        if common and not any(key in refusal(0) for key in points[0]):
            return
        if (first := next(filter(refusal, range(count)), None)) is None:
            return
        others = list(filter(refusal, range(first + 1, min(first + _LOOK_AHEAD, count))))
        noun = "line" if self.path else "point"
        remedy = f"Correct or remove that {noun}."
        if len(others) == count - 1 > 0:
            remedy = f"Every other {noun} is refused too."
        elif others:
            remedy = f"Correct or remove that {noun}, and {noun}{'s' * (len(others) > 1)} "
            remedy += f"{self._ranges(others)} too."
        raise InputError(f"{self.place(first)}, {refusal(first)} {remedy}") from None

    def _number(self, row: int) -> int:
        return self.lines[row] if self.path else row + 1

    def _ranges(self, rows: Sequence[int]) -> str:
        """Some rows, as in "3 to 40, 57"."""
        ranges = []
        for _, run in groupby(enumerate(rows), lambda pair: pair[1] - pair[0]):
            first, *rest = (self._number(row) for _, row in run)
            ranges.append(f"{first} to {rest[-1]}" if rest else str(first))
        more = " and more" if len(ranges) > _MOST_RANGES else ""
        return ", ".join(ranges[:_MOST_RANGES]) + more
