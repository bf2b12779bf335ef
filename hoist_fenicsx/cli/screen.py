"""Text output that cannot end a run, whatever the encoding and even if the reader has left."""

import os
import re
import signal
import threading
import unicodedata
from contextlib import suppress
from pathlib import Path
from typing import TextIO

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_IN_ASCII = {"‖": "|", "→": "->", "≤": "<=", "≥": ">=", "−": "-", "∞": "inf", "°": " deg", "×": "x"}


class Screen:
    """A stream, or with ``None`` nowhere."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream
        self.encoding = getattr(stream, "encoding", None) or "utf-8"

    def say(self, text: str) -> None:
        """Write a line of plain text."""
        self.write(self.plain(text) + "\n")

    def plain(self, text: str) -> str:
        """Text with control codes made visible, and in characters that the stream has."""
        text = _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)
        return text if text.isascii() else "".join(map(self._encodable, text))

    def write(self, text: str) -> None:
        """Write text as it is, and flush it."""
        if self._stream is None:
            return
        if hasattr(signal, "SIGPIPE") and threading.current_thread() is threading.main_thread():
            # Python ignores SIGPIPE, but PETSc and gmsh both make it fatal when they start.
            signal.signal(signal.SIGPIPE, signal.SIG_IGN)
        try:
            self._stream.write(text)
            self._stream.flush()
        except OSError:
            discard_output(self._stream)
            self._stream = None

    def flush(self) -> None:
        """Complete the file interface for rich; `write` has flushed already."""

    def isatty(self) -> bool:
        """Whether the stream is a terminal."""
        return self._stream is not None and self._stream.isatty()

    def _encodable(self, character: str) -> str:
        with suppress(UnicodeEncodeError):
            character.encode(self.encoding)
            return character
        name = unicodedata.name(character, "")
        if name.startswith("GREEK SMALL LETTER "):
            return name.split()[-1].lower()
        return _IN_ASCII.get(character) or ascii(character)[1:-1]


def discard_output(stream: TextIO) -> None:
    """Send later writes nowhere, so that they and Python's own flush at exit cannot fail."""
    with suppress(OSError), Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
