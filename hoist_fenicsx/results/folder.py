"""The output folder: no result is overwritten silently, and no file is ever half written."""

import errno
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from hoist_fenicsx.errors import InputError

SUMMARY = "summary.json"
SHOCK = "shock.csv"
WALL = "wall.csv"
PROFILE = "profile.csv"
STAGNATION_LINE = "stagnation_line.csv"
HISTORY = "history.csv"
SWEEP = "sweep.csv"
FIELDS = "fields.vtu"
CHECKPOINT = "checkpoint.npz"
REPORT = "report.html"
BAND = "shock_band.csv"
STEPS = "steps.npz"
PARTS = "checkpoint.parts"
POINTS = {"sweep": SWEEP, "optimize": "optimize.csv", "uq": "uq.csv"}
"""The table of points of each command."""
OF_A_STATE = (SHOCK, WALL, PROFILE, STAGNATION_LINE, FIELDS, REPORT, BAND, STEPS)
RESULT_FILES = (CHECKPOINT, SUMMARY, HISTORY, *OF_A_STATE, *POINTS.values())


def prepare_folder(folder: Path, *, resume: bool = False) -> Path | None:
    """Make `folder` ready for a run's results. Files with other names than ours are left alone.

    Returns:
        The new folder ``previous/N`` that earlier results were moved to, or None if there were
        none or the run resumes from them.

    Raises:
        InputError: The folder cannot be made or written.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"probe")
        for name in RESULT_FILES:
            if (folder / name).is_dir():
                raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), folder / name)
            for abandoned in folder.glob(f".{name}.*.partial"):
                abandoned.unlink(missing_ok=True)
        for abandoned in (folder / PARTS).glob(".*.partial"):
            abandoned.unlink(missing_ok=True)
        return None if resume else _set_aside(folder)
    except OSError as error:
        in_the_way = isinstance(error, FileExistsError)
        cause = f"{error.filename} is in the way" if in_the_way else error.strerror
        raise InputError(
            f"Cannot write results in {folder}: {cause}. Choose another folder with --out."
        ) from error


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only once it is complete and on disk.

    Raises:
        InputError: The file cannot be written; whatever was at `path` is still there.
    """
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise _unwritable(path, error) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def write_text(path: Path, text: str) -> None:
    """Write `text` atomically as UTF-8; undecodable bytes of a file name in it become ``?``."""
    with atomic_write(path) as file:
        file.write(text.encode(errors="replace"))


def append_text(path: Path, text: str) -> None:
    """Add `text` to a file in one piece."""
    try:
        with path.open("ab") as file:
            file.write(text.encode(errors="replace"))
    except OSError as error:
        raise _unwritable(path, error) from error


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(
        f"Cannot write {path}: {error.strerror or error}. "
        "Check the free space and the permissions there, or choose another place."
    )


def _set_aside(folder: Path) -> Path | None:
    earlier = [folder / name for name in (*RESULT_FILES, PARTS) if (folder / name).exists()]
    if not earlier:
        return None
    previous = folder / "previous"
    previous.mkdir(exist_ok=True)
    taken = [int(entry.name) for entry in previous.iterdir() if entry.name.isdecimal()]
    place = previous / str(max(taken, default=0) + 1)
    place.mkdir()
    for path in earlier:
        path.rename(place / path.name)
    return place
