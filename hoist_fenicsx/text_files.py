"""From a file on disk to text, however an editor saved it."""

import codecs
import re
from pathlib import Path

from hoist_fenicsx.errors import InputError

# The UTF-32 marks come first because one of them begins with a UTF-16 mark.
_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8-sig",
}


def read_text(path: Path, kind: str, example: str, megabytes: int) -> str:
    """The text of a file, with plain line ends. Messages call the file a `kind`."""
    text = _decode(read_bytes(path, kind, example, megabytes))
    if re.search(r"[\x00-\x08\x0e-\x1f]", text):
        raise InputError(f"{path} is not a text file. Give a {kind}, saved as plain text.")
    return re.sub(r"\r+\n?", "\n", text)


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
