"""From a file on disk to text, however an editor saved it."""

import re
from pathlib import Path

import chardet

from hoist_fenicsx.errors import InputError

_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
"""A short file is misjudged among more. Names and numbers are ASCII, so any Windows code page gives
the same case as the Western one."""
_STRAY_MARK = "ï»¿"
"""UTF-8's byte-order mark, on a file that was then edited in a code page."""


def read_text(path: Path, kind: str, example: str, megabytes: int) -> str:
    """The text of a file, with plain line ends. Messages call the file a `kind`."""
    text = _decode(read_bytes(path, kind, example, megabytes))
    if text is None or re.search(r"[\x00-\x08\x0e-\x1f]", text):
        raise InputError(f"{path} is not a text file. Give a {kind}, saved as plain text.")
    return re.sub(r"\r+\n?", "\n", text.removeprefix(_STRAY_MARK))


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


def _decode(data: bytes) -> str | None:
    """The text; None if the data are binary."""
    found = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=_ENCODINGS)
    return found["encoding"] and data.decode(found["encoding"], errors="replace")
