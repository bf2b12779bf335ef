"""The number in a table's cell, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable

from hoist_fenicsx.errors import InputError

NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'’\s])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")


def plain(cell: str) -> str:
    """A cell that should hold a number, with the minus sign and the digits of ASCII."""
    cell = cell.strip().replace("\N{MINUS SIGN}", "-")
    return cell if cell.isascii() else re.sub(r"\d", lambda digit: str(int(digit[0])), cell)


def needs_mark(cell: str) -> bool:
    """Whether a cell's value depends on which mark is decimal, as that of 1,200 does."""
    return bool(_THOUSANDS_OR_DECIMALS.fullmatch(cell))


def decimal_mark(cells: Iterable[str], usual: str) -> str:
    """The mark that some cells show to be decimal, or else the usual one; empty if both are."""
    clear = (cell for cell in cells if NUMBER.fullmatch(cell) and not needs_mark(cell))
    marks = {mark for cell in clear for mark in ".," if mark in cell} or {usual}
    return marks.pop() if len(marks) == 1 else ""


def cell_number(cell: str, mark: str) -> float:
    """The value of a cell.

    Raises:
        InputError: It has none, or two. The message is to follow the cell's place and text.
    """
    if doubtful := _THOUSANDS_OR_DECIMALS.fullmatch(cell):
        if doubtful[1] != mark:
            decimal, whole = cell.replace(",", "."), cell.replace(doubtful[1], "")
            raise InputError(f"could be {decimal} or {whole}. Write {decimal}0 or {whole}.")
    elif grouped := _GROUPED.fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    if not cell:
        raise InputError("is empty. Give it a value in every row.")
    if not NUMBER.fullmatch(cell) or not math.isfinite(value := float(cell.replace(",", "."))):
        raise InputError("must be a finite number; write it without units, like 2 or 0.5.")
    return value
