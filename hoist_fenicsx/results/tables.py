"""The CSV files: one header row, and numbers that read back to the same bits."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import astuple, fields
from pathlib import Path
from typing import Any

from hoist_fenicsx.progress import Iteration
from hoist_fenicsx.results.folder import (
    HISTORY,
    POINTS,
    append_text,
    write_text,
)
from hoist_fenicsx.results.model import Array
from hoist_fenicsx.results.plain import plain
from hoist_fenicsx.results.points import SweepPoint

_FORMULA = re.compile(r"[\t\r]|\s*(?![+-](\d*[.,])?\d+([eE][+-]?\d+)?\Z)[=+@-]")
"""The start of what a spreadsheet would take for a formula. A number with a sign is none."""


def write_columns(columns: Mapping[str, Array], path: Path) -> None:
    """Write ``wall.csv`` or its like."""
    write_table(path, columns, zip(*columns.values(), strict=True))


def write_history(history: Sequence[Iteration], folder: Path) -> None:
    """Write ``history.csv``."""
    header = [column.name for column in fields(Iteration)]
    write_table(folder / HISTORY, header, map(astuple, history))


class GrowingTable:
    """``sweep.csv`` or its like. A value that a point does not have is an empty cell."""

    def __init__(self, folder: Path, verb: str, case: Mapping[str, Any]) -> None:
        """Nothing is written until there is a row."""
        self._folder, self._verb = folder, verb
        self._marks = ["solved"] if "tolerance" in (case.get("sweep") or {}) else []
        self._points: list[SweepPoint] = []
        self._header: list[str] = []

    def add(self, points: Sequence[SweepPoint]) -> None:
        """Append rows. The file is written anew only if they bring a new column."""
        path = self._folder / POINTS[self._verb]
        self._points += points
        if set(_header(points, self._marks)) <= set(self._header):
            append_text(path, _text(_row(point, self._header) for point in points))
        else:
            self._header = _header(self._points, self._marks)
            names = _beside(self._header, self._points[0].notes)
            write_table(path, names, (_row(point, self._header) for point in self._points))


def sweep_columns(points: Sequence[SweepPoint]) -> tuple[list[str], list[str]]:
    """The swept keys and the quantities' names, each in order of first appearance."""
    keys = dict.fromkeys(key for point in points for key in point.values)
    quantities = dict.fromkeys(name for point in points for name in point.quantities)
    return list(keys), list(quantities)


def _derivatives(point: SweepPoint) -> dict[str, float]:
    return {
        f"d({name})/d({key})": value
        for name, by_key in point.sensitivities.items()
        for key, value in by_key.items()
    }


def _header(points: Sequence[SweepPoint], marks: Sequence[str]) -> list[str]:
    keys, quantities = sweep_columns(points)
    derivatives = dict.fromkeys(name for point in points for name in _derivatives(point))
    ending = "iterations", "seconds", "stop_reason"
    return [*keys, "converged", *marks, *quantities, *ending, *derivatives]


def _beside(header: Sequence[str], notes: Collection[str]) -> list[str]:
    """The names of the notes, then the header. A note gives way to a result of the same name."""
    names: list[str] = []
    for note in notes:
        name = note
        while name in header or name in names or (name != note and name in notes):
            name += "_note"
        names.append(name)
    return [*names, *header]


def _row(point: SweepPoint, header: Sequence[str]) -> Iterable[object]:
    cells = {**vars(point), **point.values, **point.quantities, **_derivatives(point)}
    return [*point.notes.values(), *map(cells.get, header)]


def write_table(path: Path, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Write any table."""
    write_text(path, table_text(header, rows))


def table_text(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    """A table as it stands in a file. None is an empty cell."""
    return _text([header]) + _text(rows)


def _text(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, float):
        return float(value)
    value = plain(value, strict=False)
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, str) and _FORMULA.match(value):
        return f"'{value}"
    return value
