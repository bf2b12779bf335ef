"""The points of a sweep from a CSV file, however a spreadsheet saved it."""

import csv
import io
import math
import re
from collections.abc import Collection, Iterator
from itertools import islice, pairwise
from pathlib import Path

from hoist_fenicsx.case.axes import MAX_POINTS
from hoist_fenicsx.case.decoding import read_text
from hoist_fenicsx.case.messages import not_a_parameter, show
from hoist_fenicsx.errors import InputError

Row = tuple[int, list[str]]
"""The number of a line, and its cells up to the last one that is filled."""

_MAX_MEGABYTES = 32
_HEADER_WITHIN = 50
# Tab comes first, so that a lone column is not split at its decimal commas.
_DELIMITERS = "\t;,"
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'’\s])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")


def read_points(path: Path, parameters: Collection[str]) -> dict[str, list[float]]:
    """The columns of a table that has a column for each swept key and a row for each point."""
    text = read_text(path, "table of points", "points.csv", _MAX_MEGABYTES)
    try:
        delimiter, (line, names) = _find_header(text, parameters)
        columns = _columns(names, parameters)
        body = (row for row in _rows(text, delimiter) if row[0] > line)
        rows = list(islice(body, MAX_POINTS + 1))
        if not rows:
            raise InputError("there are no points. Add a row of numbers under the header.")
        if len(rows) > MAX_POINTS:
            raise InputError(f"there are over {MAX_POINTS} points, the limit. Use fewer rows.")
        return _values(rows, columns, _decimal_mark(rows, delimiter))
    except InputError as error:
        raise InputError(f"In {path}, {error}") from None
    except csv.Error as error:
        raise InputError(f"{path} is not a CSV file: {error}. Save it as CSV.") from None


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are neither blank nor comments."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip().replace("\N{MINUS SIGN}", "-") for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not re.match(r"#(?![A-Z/]+\d?[!?]|N/A|#+$)", cells[0]):  # but not #REF!
            yield reader.line_num, cells


def _key(name: str) -> str:
    return name.strip("\"'").lower()


def _find_header(text: str, parameters: Collection[str]) -> tuple[str, Row]:
    """The delimiter and row that name the most parameters; or else, the row above the numbers."""
    best, found = (0, 0), None
    for delimiter in _DELIMITERS:
        rows = [*islice(_rows(text, delimiter), _HEADER_WITHIN), (0, [])]
        for row, (_, below) in pairwise(rows):
            names = row[1]
            known = sum(_key(name) in parameters for name in names)
            heads = len(below) <= len(names) and not any(map(_NUMBER.fullmatch, names))
            score = known, heads * sum(bool(_NUMBER.fullmatch(cell)) for cell in below)
            if score > best:
                best, found = score, (delimiter, row)
    if found is None:
        raise InputError(
            f"there is no header. Start with a row of keys, such as {next(iter(parameters))}, "
            "parted by commas, semicolons or tabs."
        )
    return found


def _columns(names: list[str], parameters: Collection[str]) -> dict[int, str]:
    """The key of each column that has a name."""
    columns: dict[int, str] = {}
    for number, key in enumerate(map(_key, names)):
        if key in columns.values():
            raise InputError(f"two columns are named {key}. Keep one of them.")
        if key and key not in parameters:
            raise InputError(f"the column {not_a_parameter(key, parameters)}")
        if key:
            columns[number] = key
    return columns


def _decimal_mark(rows: list[Row], delimiter: str) -> str | None:
    """The mark that the cells, or else the delimiter, show to be decimal; None if both are."""
    plain = (c for _, cells in rows for c in cells if not _THOUSANDS_OR_DECIMALS.fullmatch(c))
    marks = {mark for cell in filter(_NUMBER.fullmatch, plain) for mark in ".," if mark in cell}
    if not marks:
        return "," if delimiter == ";" else "."
    return marks.pop() if len(marks) == 1 else None


def _values(rows: list[Row], columns: dict[int, str], mark: str | None) -> dict[str, list[float]]:
    values: dict[str, list[float]] = {key: [] for key in columns.values()}
    for line, cells in rows:
        for number, cell in enumerate(cells):
            if cell and number not in columns:
                raise InputError(
                    f"line {line} has {show(cell)} in column {number + 1}, which has no key. "
                    "Name or remove that column; if commas part the cells, use decimal points."
                )
        for number, key in columns.items():
            cell = cells[number] if number < len(cells) else ""
            try:
                values[key].append(_number(cell, mark))
            except InputError as error:
                raise InputError(f"line {line}, {key} = {show(cell)}: {error}") from None
    return values


def _number(cell: str, mark: str | None) -> float:
    if doubtful := _THOUSANDS_OR_DECIMALS.fullmatch(cell):
        if doubtful[1] != mark:
            decimal, whole = cell.replace(",", "."), cell.replace(doubtful[1], "")
            raise InputError(f"could be {decimal} or {whole}. Write {decimal}0 or {whole}.")
    elif grouped := _GROUPED.fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    if not cell:
        raise InputError("is empty. Give every key a value in every row.")
    if not _NUMBER.fullmatch(cell) or not math.isfinite(value := float(cell.replace(",", "."))):
        raise InputError("must be a finite number; write it without units, like 2 or 0.5.")
    return value
