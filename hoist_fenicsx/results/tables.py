"""The CSV files: one header row, and numbers that read back to the same bits."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, fields
from pathlib import Path

from hoist_fenicsx.progress import Iteration
from hoist_fenicsx.results.folder import HISTORY, PROFILE, SHOCK, SWEEP, WALL, write_text
from hoist_fenicsx.results.model import Array, SweepPoint
from hoist_fenicsx.results.plain import plain

# A spreadsheet takes a cell that starts with one of these for a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_shock(shock: Array, folder: Path) -> None:
    """Write ``shock.csv``."""
    _write_table(folder / SHOCK, "xyz"[: shock.shape[1]], shock)


def write_wall(wall: Mapping[str, Array], folder: Path) -> None:
    """Write ``wall.csv``."""
    _write_table(folder / WALL, wall, zip(*wall.values(), strict=True))


def write_profile(profile: Mapping[str, Array], folder: Path) -> None:
    """Write ``profile.csv``."""
    _write_table(folder / PROFILE, profile, zip(*profile.values(), strict=True))


def write_history(history: Sequence[Iteration], folder: Path) -> None:
    """Write ``history.csv``."""
    header = [column.name for column in fields(Iteration)]
    _write_table(folder / HISTORY, header, map(astuple, history))


def write_sweep_table(points: Sequence[SweepPoint], folder: Path) -> None:
    """Write ``sweep.csv``; a quantity that a point does not have is an empty cell."""
    keys, quantities = sweep_columns(points)
    header = [*keys, "converged", *quantities, "iterations", "seconds", "stop_reason"]
    rows = (
        [
            *map(point.values.get, keys),
            point.converged,
            *map(point.quantities.get, quantities),
            point.iterations,
            point.seconds,
            point.stop_reason,
        ]
        for point in points
    )
    _write_table(folder / SWEEP, header, rows)


def sweep_columns(points: Sequence[SweepPoint]) -> tuple[list[str], list[str]]:
    """The swept keys and the quantities' names, each in order of first appearance."""
    keys = dict.fromkeys(key for point in points for key in point.values)
    quantities = dict.fromkeys(name for point in points for name in point.quantities)
    return list(keys), list(quantities)


def _write_table(path: Path, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    write_text(path, text.getvalue())


def _cell(value: object) -> object:
    value = plain(value, strict=False)
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value
