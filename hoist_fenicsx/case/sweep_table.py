"""The points of a sweep from a CSV file, however a spreadsheet saved it."""

import csv
import difflib
import io
import re
from collections.abc import Collection, Iterator
from itertools import islice, pairwise
from pathlib import Path

from hoist_fenicsx.case.axes import MAX_POINTS, Column
from hoist_fenicsx.case.law_table import PREFIX
from hoist_fenicsx.case.rows import Rows
from hoist_fenicsx.case.spelling import TABLES
from hoist_fenicsx.cell_numbers import NUMBER, cell_number, decimal_mark, needs_mark, plain
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.messages import not_a_parameter, shorten, show
from hoist_fenicsx.text_files import read_text

Row = tuple[int, list[str]]
"""The number of a line, and its cells up to the last one that is filled."""

_MAX_MEGABYTES = 32
_HEADER_WITHIN = 50
# Tab comes first, so that a lone column is not split at its decimal commas.
_DELIMITERS = "\t;,"
_COMMENT = re.compile(r"\s*#(?![A-Z/]+\d?[!?]|N/A|#+$)")  # but not #REF!
_FILLERS = re.compile(r"number|no|nose|freestream|inf(inity)?|k?pa|bar|k|[kcm]?m|ft|in|deg(rees)?")
"""Words that may stand beside a parameter's name in a heading, and leave its meaning as it is."""
_SHORT_NAMES = {
    **dict.fromkeys(["m", "ma", "minf"], "mach"),
    **dict.fromkeys(["aoa", "alpha", "α", "incidence"], "angleofattack"),
    "alt": "altitude",
    "temp": "temperature",
    "γ": "gamma",
}
_LIKENESS = 0.75
"""That of two words of four letters which differ in one."""


def read_points(
    path: Path, parameters: Collection[str]
) -> tuple[dict[str, list[float]], list[Column], Rows]:
    """The values of each swept key, the other columns, and where the row of each point stands."""
    text = read_text(path, "table of points", "points.csv", _MAX_MEGABYTES)
    try:
        delimiter, (line, names) = _find_header(text, parameters)
        keys, others = _columns(names, parameters)
        rows = list(islice(_body(text, delimiter, line, keys, others), MAX_POINTS + 1))
        if not rows:
            raise InputError("there are no points. Add a row of numbers under the header.")
        if len(rows) > MAX_POINTS:
            raise InputError(f"there are over {MAX_POINTS} points, the limit. Use fewer rows.")
        values = (_plain(cells, number) for _, cells in rows for number in keys)
        mark = decimal_mark(values, "," if delimiter == ";" else ".")
        notes = [_note(name, number, rows, mark) for number, name in others.items()]
        return _values(rows, keys, mark), notes, Rows(str(path), [line for line, _ in rows])
    except InputError as error:
        raise InputError(f"In {path}, {error}") from None
    except csv.Error as error:
        raise InputError(f"{path} is not a CSV file: {error}. Save it as CSV.") from None


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not blank, each with its first line."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    for cells in reader:
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            yield line, cells
        line = reader.line_num + 1


def _body(
    text: str, delimiter: str, header: int, keys: Collection[int], others: Collection[int]
) -> Iterator[Row]:
    """The rows under the header, without comments. A whole row may start with a note like #1."""
    # A quote that is never closed swallows the rest of the file, and so this last line too.
    for line, cells in _rows(f"{text}\n\a", delimiter):
        if cells == ["\a"]:
            return
        if cells[-1].endswith("\a"):
            raise InputError(f'line {line} opens a quote (") and never closes it. Close it.')
        whole = 0 in others and all(NUMBER.match(_plain(cells, number)) for number in keys)
        if line <= header or (_COMMENT.match(cells[0]) and not whole):
            continue
        for number, cell in enumerate(cells):
            if cell.strip() and number not in keys and number not in others:
                raise InputError(
                    f"line {line} has {show(cell)} in column {number + 1}, which has no name. "
                    "Name or remove that column; if commas part the cells, use decimal points, "
                    "and put quotes around text that has a comma."
                )
        yield line, cells


def _cell(cells: list[str], number: int) -> str:
    return cells[number] if number < len(cells) else ""


def _plain(cells: list[str], number: int) -> str:
    """A cell that should hold a number."""
    return plain(_cell(cells, number))


def _key(name: str) -> str:
    return name.strip().strip("\"'").lower()


def _find_header(text: str, parameters: Collection[str]) -> tuple[str, Row]:
    """The delimiter and row that name the most parameters; or else, the row above the numbers."""
    best, found = (0, 0), None
    for delimiter in _DELIMITERS:
        rows = (r for r in _rows(text, delimiter) if r[1][0] == "#" or not _COMMENT.match(r[1][0]))
        for row, (_, cells) in pairwise([*islice(rows, _HEADER_WITHIN), (0, [])]):
            names, below = row[1], [cell.strip() for cell in cells]
            known = sum(_key(name) in parameters for name in names)
            heads = len(below) <= len(names) and not any(map(NUMBER.fullmatch, names))
            score = known, heads * sum(bool(NUMBER.fullmatch(cell)) for cell in below)
            if score > best:
                best, found = score, (delimiter, row)
    if found is None:
        raise InputError(
            f"there is no header. Start with a row of keys, such as {next(iter(parameters))}, "
            "parted by commas, semicolons or tabs."
        )
    return found


def _columns(
    names: list[str], parameters: Collection[str]
) -> tuple[dict[int, str], dict[int, str]]:
    """The key of each column that is a parameter, and the name of each other one that has any."""
    keys: dict[int, str] = {}
    others: dict[int, str] = {}
    spelt = [_key(name) for name in names]
    absent = [key for key in parameters if key not in spelt]
    for number, key in enumerate(spelt):
        if key and key in spelt[:number]:
            raise InputError(f"two columns are named {shorten(key)}. Rename or remove one of them.")
        if key in parameters or key.startswith(PREFIX):
            keys[number] = key
        elif "." in key and key.partition(".")[0] in TABLES:
            raise InputError(f"the column {not_a_parameter(key, parameters)}")
        elif meant := _meant(key, absent):
            raise InputError(
                f"the column {shorten(key)} is not a parameter of this case. Did you mean "
                f"{' or '.join(meant[:2])}? If it is only a note, name it {shorten(key)}_note."
            )
        elif key:
            others[number] = names[number].strip()
    if not keys:
        raise InputError(f"no column is a parameter. Choose from: {', '.join(parameters)}.")
    return keys, others


def _meant(heading: str, parameters: Collection[str]) -> list[str]:
    """The parameters that a heading names in other words, or with a slip of the pen."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"\([^()]*\)|\[[^][]*\]", "", heading))
    name = "".join([word for word in words if not _FILLERS.fullmatch(word)] or words[:1])
    if {"note", "name", "id"} & set(words) or name in TABLES:
        return []
    name = _SHORT_NAMES.get(name, name)
    spellings: dict[str, list[str]] = {}
    for key in parameters:
        parts = [part.replace("_", "") for part in key.split(".") if not part.isdecimal()]
        for first in range(len(parts)):
            spellings.setdefault("".join(parts[first:]), []).append(key)
    # A slip spares the first letter and most of the length: "range" is not "angle".
    alike = [other for other in spellings if other[0] == name[:1] and len(other) < len(name) + 3]
    near = difflib.get_close_matches(name, alike, n=1, cutoff=_LIKENESS)
    return spellings[near[0]] if near else []


def _note(name: str, number: int, rows: list[Row], mark: str) -> Column:
    """A column of text. It may be read as times, so it keeps the mark if a cell has need of it."""
    cells = tuple(_cell(cells, number) for _, cells in rows)
    needed = any(needs_mark(plain(cell)) for cell in cells)
    return Column(name=name, cells=cells, decimal_mark=mark if needed else ".")


def _values(rows: list[Row], columns: dict[int, str], mark: str) -> dict[str, list[float]]:
    values: dict[str, list[float]] = {key: [] for key in columns.values()}
    for line, cells in rows:
        for number, key in columns.items():
            cell = _plain(cells, number)
            try:
                values[key].append(cell_number(cell, mark))
            except InputError as error:
                raise InputError(f"line {line}, {key} = {show(cell)}: {error}") from None
    return values
