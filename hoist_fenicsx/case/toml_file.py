"""The tables of a case file, or the line that is not TOML."""

import re
import tomllib
from pathlib import Path
from typing import Any

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.messages import shorten
from hoist_fenicsx.text_files import read_text

MAX_MEGABYTES = 4

_SMALLEST_CASE = 'A case needs at least [flow] with mach = 3 and [body] with shape = "cylinder".'
_SYNTAX_HINTS = {
    r"[“”‘’]": 'Use straight quotes (").',
    r"=\s*-?\d+,\d+\s*(#|$)": "Write decimals with a point.",
    r"=\s*-?(\.\d|\d+\.(?!\d))": "A decimal point needs a digit on each side, like 0.5 or 3.0.",
    r"(?i)=\s*(true|false)\b": "Write true or false in lower case.",
    r"=\s*[A-Za-z]": 'Text needs quotes, like "cylinder".',
    r"": "Each line should be [table] or key = value.",
}


def read_tables(path: Path) -> dict[str, Any]:
    """Parse a TOML file that holds at least one key or table."""
    text = read_text(path, "case file", "case.toml", MAX_MEGABYTES).replace(
        "\N{NO-BREAK SPACE}", " "
    )
    try:
        tables = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise _syntax_error(path, text, error) from None
    if not tables:
        raise InputError(f"{path} is empty. {_SMALLEST_CASE}")
    return tables


def _syntax_error(path: Path, text: str, error: Exception) -> InputError:
    found = re.fullmatch(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", str(error))
    if not found:
        return InputError(f"{path} has a value too long or too deeply nested to read. Shorten it.")
    lines = text.rstrip().split("\n")
    number = min(int(found[2] or len(lines)), len(lines))
    line = shorten(lines[number - 1].strip())
    if found[1].startswith("Cannot"):
        hint = "Give each table and each key once."
    else:
        hint = next(hint for pattern, hint in _SYNTAX_HINTS.items() if re.search(pattern, line))
    return InputError(
        f"{path}, line {number}, is not valid TOML: {shorten(found[1])}.\n    {line}\n{hint}"
    )
