"""From a file on disk to text or TOML tables, however an editor saved it."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from hoist_fenicsx.case.messages import shorten
from hoist_fenicsx.errors import InputError

MAX_MEGABYTES = 4

_SMALLEST_CASE = 'A case needs at least [flow] with mach = 3 and [body] with shape = "cylinder".'
# The UTF-32 marks come first because one of them begins with a UTF-16 mark.
_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8-sig",
}
_SYNTAX_HINTS = {
    r"[“”‘’]": 'Use straight quotes (").',
    r"=\s*-?\d+,\d+\s*(#|$)": "Write decimals with a point.",
    r"=\s*-?(\.\d|\d+\.(?!\d))": "A decimal point needs a digit on each side, like 0.5 or 3.0.",
    r"(?i)=\s*(true|false)\b": "Write true or false in lower case.",
    r"=\s*[A-Za-z]": 'Text needs quotes, like "cylinder".',
    r"": "Each line should be [table] or key = value.",
}


def read_text(path: Path, kind: str, example: str, megabytes: int) -> str:
    """The text of a file, with plain line ends. Messages call the file a `kind`."""
    text = _decode(read_bytes(path, kind, example, megabytes))
    if re.search(r"[\x00-\x08\x0e-\x1f]", text):
        raise InputError(f"{path} is not a text file. Give a {kind}, saved as plain text.")
    return re.sub(r"\r+\n?", "\n", text)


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


def read_bytes(path: Path, kind: str, example: str, megabytes: int) -> bytes:
    """The content of a file. Messages call it a `kind`."""
    limit = megabytes * 2**20
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give a {kind}, such as {path / example}.")
        if not path.exists():
            raise InputError(f"{path} does not exist. Check the path of the {kind}.")
        if not path.is_file():
            raise InputError(f"{path} is a pipe or a device. Save the {kind} on disk.")
        if path.stat().st_size > limit:
            raise InputError(f"{path} is over {megabytes} MB. Check that it is the {kind}.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def _decode(data: bytes) -> str:
    for marks, encoding in _MARKS.items():
        if data.startswith(marks):
            return data.decode(encoding, errors="replace")
    # In UTF-16, every ASCII character has a zero byte on the same side.
    for zeros, encoding in ((data[1::2], "utf-16-le"), (data[0::2], "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros):
            return data.decode(encoding, errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Names and numbers are ASCII, so any Windows code page gives the same case as this one.
        return data.decode("cp1252", errors="replace")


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
