"""The times of a trajectory, from the notes of its table."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple

from hoist_fenicsx.cell_numbers import cell_number, decimal_mark, plain
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.messages import shorten, show

_MINUTE, _HOUR, _DAY = 60.0, 3600.0, 86400.0
_UNITS = {
    **dict.fromkeys(["us", "µs", "μs", "usec", "microsecond", "microseconds"], 1e-6),
    **dict.fromkeys(["ms", "msec", "msecs", "millis", "millisecond", "milliseconds"], 1e-3),
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], _MINUTE),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], _HOUR),
    **dict.fromkeys(["day", "days"], _DAY),
}
_NAMES = {"time", "times", "elapsed", "timestamp", "datetime", "zeit", "tiempo", "tempo"}
_SHORT_NAMES = {"t", "met", "tof", "utc", "gmt", "clock", "epoch", "temps"}
"""Without a unit or a longer name beside them, these may be something else."""
_OF_OTHER_THINGS = re.compile(r"T([\W_].*)?|(?i:[hs]|min|days?)")
"""These are as often a temperature, a height, a length, a least value or a label."""
_LIKE_TIME = re.compile(r"\btime|time\b|\b(tim|tme|tiem|tmie)\b")
_QUALIFIERS = {"flight", "mission", "trajectory", "entry", "sim", "simulation", "relative", "rel"}
_QUALIFIERS |= {"total", "stamp", "in", "of", "plus"}
_ORIGIN = re.compile(r"\b(since|from|after)\b.*?(?= in |[(\[,]|$)")
"""As in "time since launch". A unit may follow it, in brackets or as its last word."""
_CLOCK_FORM = re.compile(r"\b(hh?|hr|mm?|min):(mm?|min|ss?|sec)(:(ss?|sec))?(\.[sf0]+)?\b")
_CLOCK = re.compile(r"([+-]?)(?:(\d{1,9}):(?=\d\d?:))?(\d{1,9}):([0-5]\d)([.,]\d+)?", re.ASCII)


class _Certainty(IntEnum):
    """How surely a heading is that of a trajectory's times."""

    NONE = 0
    SUSPECTED = 1
    """It is not read, but is worth a remark."""
    LIKELY = 2
    """It is read if its cells rise."""
    SURE = 3


class _Heading(NamedTuple):
    """``unit`` is in seconds, and for a clock it is that of the first field."""

    certainty: _Certainty
    unit: float = 1.0
    is_clock: bool = False


@dataclass(frozen=True)
class Times:
    """What was made of the column that is most like a time.

    Attributes:
        seconds: For each row; None unless all could be read.
        fault: Why nothing can be integrated over them, with the remedy.
        row: The one that has the fault, counted from 0.
    """

    heading: str
    seconds: Sequence[float] | None = None
    fault: str = ""
    row: int | None = None

    @property
    def first_out_of_order(self) -> int | None:
        """The first row that is earlier than the one above it."""
        steps = enumerate(pairwise(self.seconds or ()), start=1)
        return next((row for row, (before, after) in steps if after < before), None)


def read_times(
    columns: Mapping[str, Sequence[str]],
    marks: Mapping[str, str],
    points: Sequence[Mapping[str, float]],
) -> Times | None:
    """The times of some points; None if no column of their notes looks like any.

    Args:
        marks: By heading, the table's decimal mark where that is not a point.
    """
    headings = {name: _heading(name, cells) for name, cells in columns.items()}
    # Of several, the plainest is taken: "time" before "time (min)" or "mission time".
    ranked = sorted(headings, key=lambda n: (-headings[n].certainty, headings[n].unit != 1, len(n)))
    if not ranked or not (heading := headings[name := ranked[0]]).certainty:
        return None
    if heading.certainty > _Certainty.SUSPECTED:
        cells = [plain(cell) for cell in columns[name]]
        times = _read(name, heading, cells, decimal_mark(cells, marks.get(name, ".")))
        times = _without_repeats(times, cells, points)
        if heading.certainty == _Certainty.SURE or not (times.fault or times.first_out_of_order):
            return times
    fault = (
        f"the column {show(name)} may be a time, but is not surely one. If it is, head it "
        '"time (s)", or with another unit; if not, put the word note in its heading.'
    )
    return Times(name, fault=fault)


def _heading(name: str, cells: Sequence[str]) -> _Heading:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", name).lower()
    clock, text = _CLOCK_FORM.search(text), _CLOCK_FORM.sub("", text)
    if "note" in (all_words := re.findall(r"\w+", text)):
        return _Heading(_Certainty.NONE)
    words = re.findall(r"\w+", _ORIGIN.sub("", text))
    units = {_UNITS[word] for word in (*words, *all_words[-1:]) if word in _UNITS}
    if clock:
        units = {_HOUR if clock[1].startswith("h") else _MINUTE}
    names = set(words) - _UNITS.keys() - _QUALIFIERS
    bracketed = bool(clock or _UNITS.keys() & set(re.findall(r"[(\[]\s*(\w+)\s*[)\]]", text)))
    if len(units) > 1 or names - _NAMES - _SHORT_NAMES or not (names or units):
        like = names & _NAMES or _LIKE_TIME.search(text) or all(map(_CLOCK.search, cells))
        return _Heading(_Certainty.SUSPECTED if like or bracketed else _Certainty.NONE)
    if _OF_OTHER_THINGS.fullmatch(name.strip()) and not bracketed:
        return _Heading(_Certainty.SUSPECTED)
    certainty = _Certainty.SURE if names & _NAMES or (names and units) else _Certainty.LIKELY
    return _Heading(certainty, min(units, default=1.0), bool(clock))


def _read(name: str, heading: _Heading, cells: Sequence[str], mark: str) -> Times:
    dated, seconds = _date(cells[0]) is not None, list[float]()
    for row, cell in enumerate(cells):
        try:
            seconds.append(_since(cells[0], cell) if dated else _seconds(cell, heading, mark))
            if row and ":" in cell and not dated and seconds[-2] - seconds[-1] > _DAY / 2:
                raise InputError("may be on the next day. Count the hours on, as in 24:00:10.")
        except InputError as error:
            return Times(name, None, f"{_shown(name, cell)}: {error}", row)
    return Times(name, seconds)


def _without_repeats(
    times: Times, cells: Sequence[str], points: Sequence[Mapping[str, float]]
) -> Times:
    """The times, with a fault if two different points share one."""
    first: dict[float, int] = {}
    for row, second in enumerate(times.seconds or ()):
        if points[first.setdefault(second, row)] != points[row]:
            fault = "an earlier row has that time too. Give each row a time of its own."
            return replace(times, fault=f"{_shown(times.heading, cells[row])}: {fault}", row=row)
    return times


def _shown(name: str, cell: str) -> str:
    return f"{shorten(name)} = {show(cell)}"


def _seconds(cell: str, heading: _Heading, mark: str) -> float:
    if ":" not in cell and not (heading.is_clock and cell.strip("0")):
        return heading.unit * cell_number(cell, mark)
    if not (clock := _CLOCK.fullmatch(cell)):
        raise InputError("must be a time like 00:06:40, or a date like 2030-01-31 12:06:40.")
    sign, hours, first, second, fraction = clock.groups("")
    seconds = _MINUTE * int(first) + float(second + fraction.replace(",", "."))
    if hours:
        seconds += _HOUR * int(hours)
    elif heading.unit == _HOUR:
        seconds *= _HOUR / _MINUTE
    elif heading.unit != _MINUTE and not fraction:
        raise InputError(
            'could be minutes and seconds, or hours and minutes. Head the column "time (mm:ss)" '
            'or "time (hh:mm)", or write all three, like 00:06:40.'
        )
    return -seconds if sign == "-" else seconds


def _date(cell: str) -> datetime | None:
    """A date with a time of day, as ISO 8601 writes it."""
    with suppress(ValueError):
        if ":" in cell:
            date = datetime.fromisoformat(cell)
            return date.replace(tzinfo=date.tzinfo or UTC)
    return None


def _since(first: str, cell: str) -> float:
    if (start := _date(first)) is None or (date := _date(cell)) is None:
        raise InputError(f"must be a date and a time like that of the first row, {show(first)}.")
    return (date - start).total_seconds()
