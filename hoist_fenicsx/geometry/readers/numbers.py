"""Coordinates from a text table, however it was saved."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import compress
from pathlib import Path

import numpy as np

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry.simplex import Array, Indices
from hoist_fenicsx.messages import show
from hoist_fenicsx.text_files import read_text

_MAX_MEGABYTES, _MAX_LINES, _MAX_WIDTH = 16, 200_000, 2000
_LARGEST = 1e30
_SAMPLE = 400
_COMMENT = re.compile(r"(#(?![A-Z/]+\d?[!?]|N/A)|%|//|(?<!\S)!).*")
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:[,'’ \u202f]\d{3})+(\.\d*)?")
_NOTE = re.compile(r"(?i)(?!.*\b(nan|inf)\b|[-+.\d]*(\.\d+ | *[,;|\t#])).*([^\W\d]{2}|[(%])")
_QUOTED = re.compile(r'"([^"]*)"|([^,"]+)')
_DAMAGED = re.compile(r"^[-+.,\d]*[.,]\d|\b(nan|inf|infinity|n/a)\b|#[a-z]", re.IGNORECASE)
_FULL_WIDTH = {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}
_PLAIN = {ord("\N{MINUS SIGN}"): "-", ord("\N{NO-BREAK SPACE}"): " "} | _FULL_WIDTH
_SWAP = str.maketrans(".,", ",.")
_NAMES = {"x": "x", "y": "y", "z": "z", "r": "r", "radius": "r", "radial": "r", "axial": "x"}


@dataclass(frozen=True)
class Numbers:
    """The numeric columns of a table.

    Attributes:
        lines: The line of each row in the file.
        names: Which of ``x``, ``y``, ``z`` and ``r`` each column's heading is, or else nothing.
    """

    rows: Array
    lines: Indices
    names: tuple[str, ...]


def read_numbers(path: Path, kind: str) -> Numbers:
    """The rows of two or more numbers, without the titles, labels and comments around them."""
    lines = read_text(path, kind, "points.csv", _MAX_MEGABYTES).translate(_PLAIN).split("\n")
    if len(lines) > _MAX_LINES:
        raise InputError(f"{path} has over {_MAX_LINES:,} lines, the limit. Use fewer points.")
    numbered = []
    for number, line in enumerate(lines, start=1):
        if len(line) > _MAX_WIDTH:
            raise InputError(f"{path}, line {number}, is too long. Give one point on each line.")
        numbered.append(
            (
                number,
                line.lstrip("#%! ") if _COMMENT.match(line.lstrip()) else "",
                _COMMENT.sub("", line).strip(),
            )
        )
    filled = [line for _, _, line in numbered if re.search(r"\d", line)]
    dialect = max(_DIALECTS, key=lambda d: d.merit(filled[:: 1 + len(filled) // _SAMPLE]))
    parsed = [(number, line, dialect.values(line)) for number, _, line in numbered if line]
    patterns = [tuple(value is not None for value in values) for _, _, values in parsed]
    usual = Counter(pattern for pattern in patterns if sum(pattern) > 1).most_common(1)
    if not usual:
        raise InputError(
            f"{path} has no line with two numbers. Give x and y, a point on each line."
        )
    pattern, first = usual[0][0], patterns.index(usual[0][0])
    last = len(patterns) - 1 - patterns[::-1].index(pattern)
    for index, ((number, line, _), own) in enumerate(zip(parsed, patterns, strict=True)):
        if own == pattern or not own:
            continue
        damaged = _is_damaged_row(line, own, parsed[first][1], len(pattern))
        apart = number > parsed[last][0] + 1
        if index > last and (apart or not damaged) and _NOTE.match(lines[number - 1].strip()):
            break  # Notes follow the points.
        wordy = line[0] not in "+-.,0123456789" and not re.search(r"\d[.,]\d", line)
        if (index > first or damaged) and not (wordy and sum(own) < min(2, len(own))):
            raise InputError(
                f"{path}, line {number}: {show(line)} does not hold {sum(pattern)} numbers, as the "
                "other lines do. Correct it, and check that the file is complete."
            )
    kept = [row for row, own in zip(parsed, patterns, strict=True) if own == pattern]
    rows = np.array([[value for value in values if value is not None] for _, _, values in kept])
    places = np.array([number for number, _, _ in kept])
    for row in np.flatnonzero(~(np.abs(rows) < _LARGEST).all(axis=1))[:1]:
        raise InputError(f"{path}, line {places[row]}, has a number over {_LARGEST:g}. Correct it.")
    above = (comment or line for _, comment, line in reversed(numbered[: places[0] - 1]))
    headings = (_headings(line, pattern) for line in above if line)
    return Numbers(rows, places, next((h for h in headings if any(h)), ("",) * sum(pattern)))


@dataclass(frozen=True)
class _Dialect:
    """What parts the cells, and whether the decimal mark is a comma. None stands for quotes."""

    separator: str | None
    comma: bool

    def values(self, line: str) -> list[float | None]:
        """The number in each cell that is filled, or None if it holds something else."""
        if self.separator is None:
            cells = ["".join(groups) for groups in _QUOTED.findall(line)]
        else:
            cells = re.split(self.separator, line)
        cells = [cell.strip(" \t\"'()[]{},;|") for cell in cells]
        return [self._value(cell) for cell in cells if cell]

    def merit(self, lines: list[str]) -> tuple[int, int, int]:
        """How many lines it reads as like rows; then how few words, and how few numbers."""
        rows = [self.values(line) for line in lines]
        shapes = Counter((len(row) - row.count(None), row.count(None)) for row in rows)
        options = [(count, -others, -size) for (size, others), count in shapes.items() if size > 1]
        return max(options, default=(0, 0, 0))

    def _value(self, cell: str) -> float | None:
        cell = cell.translate(_SWAP) if self.comma else cell
        if _NUMBER.fullmatch(cell):
            return float(cell.lower().replace("d", "e"))
        grouped = _GROUPED.fullmatch(cell)
        return float(re.sub(r"[^-.\d]", "", cell)) if grouped and grouped[1] else None


_DIALECTS = [
    _Dialect(r"[\s,;|]+", False),
    *(
        _Dialect(separator, comma)
        for separator in (r"[\s;|]+", r"[\t;|]", None)
        for comma in (False, True)
    ),
]


def _is_damaged_row(line: str, own: tuple[bool, ...], row: str, width: int) -> bool:
    """Whether a line above the first ``row`` is a point with a bad cell, and so no title."""
    if not any(own) or len(own) > width + 1:
        return False
    marks = [[text.count(mark) for mark in ",;|\t"] for text in (line, row)]
    parted_alike = any(marks[0]) and marks[0] == marks[1]
    return parted_alike or bool(len(own) > 1 and _DAMAGED.search(line))


def _headings(line: str, pattern: tuple[bool, ...]) -> tuple[str, ...]:
    bare = re.sub(r"\([^)]*\)|\[[^]]*\]", "", line.lower())
    for separator in (r"[,;|\t]", r"[\s,;|]"):
        cells = [cell for cell in re.split(separator, bare) if cell.strip()]
        if len(cells) in (len(pattern), sum(pattern)):
            words = [[_NAMES[w] for w in re.findall("[a-z]+", c) if w in _NAMES] for c in cells]
            names = [found[0] if found else "" for found in words]
            return tuple(compress(names, pattern) if len(cells) == len(pattern) else names)
    return ()
