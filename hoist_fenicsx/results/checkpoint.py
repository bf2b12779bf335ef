"""Checkpoints: what a run needs to go on, as plain arrays and a JSON header.

A run of many points does not rewrite ``checkpoint.npz`` after each. Every group of ranks keeps its
latest points and its state in a small file of the same format, in ``checkpoint.parts``.
"""

import hashlib
import json
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.results.folder import CHECKPOINT, PARTS, atomic_write
from hoist_fenicsx.results.model import Result
from hoist_fenicsx.results.plain import plain
from hoist_fenicsx.results.points import SweepPoint

FORMAT = 3

Arrays = Mapping[str, NDArray[Any]]

_POINTS_PER_PART = 32
_START_AGAIN = "Run without --resume to start again."
_DAMAGE = (
    EOFError,
    KeyError,
    RuntimeError,
    TypeError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
)


@dataclass(frozen=True)
class Checkpoint:
    """The last good state of a run, as in `Result`, and the points finished before it.

    Attributes:
        verb: The command that made it.
        later: The states in its parts, the oldest run's first.
        runs: How many runs have left parts.
    """

    path: Path
    verb: str
    case: Mapping[str, Any]
    parameters: Mapping[str, float]
    start: str
    state: Arrays
    points: tuple[SweepPoint, ...] = ()
    later: tuple[Arrays, ...] = ()
    runs: int = 0

    @classmethod
    def of(cls, result: Result, folder: Path, verb: str) -> "Checkpoint":
        """That of a result alone."""
        held = result.case, result.parameters, result.start, result.state
        return cls(folder / CHECKPOINT, verb, *held)

    @property
    def states(self) -> list[Arrays]:
        """Every state that it holds, the latest last."""
        return [arrays for arrays in (self.state, *self.later) if arrays]

    def write(self) -> None:
        """Save it, without its parts."""
        header = {
            "format": FORMAT,
            **{name: getattr(self, name) for name in ("verb", "case", "parameters", "start")},
            "state": list(self.state),
            "points": [vars(point) | {"shock": len(point.shock)} for point in self.points],
        }
        arrays: dict[str, Any] = {"header": np.array(json.dumps(plain(header, strict=False)))}
        arrays |= {f"state/{name}": array for name, array in self.state.items()}
        arrays["shocks"] = np.concatenate([np.empty((0, 2)), *(p.shock for p in self.points)])
        for name, array in arrays.items():
            if np.asarray(array).dtype.hasobject:
                raise TypeError(f"{name} holds Python objects, which a checkpoint cannot store")
        with atomic_write(self.path) as file:
            np.savez(file, **arrays)


class Parts:
    """Saves one group's points as they finish, at a cost that does not grow with their number."""

    def __init__(self, whole: Checkpoint, group: int) -> None:
        """Write parts of a checkpoint that is on disk."""
        self._blank = replace(whole, case=_digest(whole.case), points=())
        self._stem = f"{whole.runs + 1:04d}-{group:04d}"
        self._points: list[SweepPoint] = []
        self._number = 0

    def add(self, point: SweepPoint, start: str, state: Arrays) -> None:
        """Save a point and the state to go on from, both or neither."""
        if len(self._points) == _POINTS_PER_PART:
            self._points, self._number = [], self._number + 1
        self._points.append(point)
        path = self._blank.path.with_name(PARTS) / f"{self._stem}-{self._number:04d}.npz"
        part = replace(self._blank, path=path, start=start, parameters=point.values)
        replace(part, state=state, points=tuple(self._points)).write()


def write_checkpoint(
    result: Result, folder: Path, points: Sequence[SweepPoint] = (), verb: str = "solve"
) -> None:
    """Save `result` and the points. With nothing to save, an earlier checkpoint stays as it is."""
    if result.state or points:
        replace(Checkpoint.of(result, folder, verb), points=tuple(points)).write()


def read_checkpoint(path: Path, advice: str = _START_AGAIN) -> Checkpoint:
    """Load a checkpoint, given itself or its folder, with the points and states of its parts.

    Raises:
        InputError: It is missing, or a file is unreadable, damaged, foreign or in a newer format.
    """
    whole = _read(path / CHECKPOINT if path.is_dir() else path, advice)
    points, states, runs, digest = list(whole.points), {}, 0, _digest(whole.case)
    for file in sorted(whole.path.with_name(PARTS).glob("[0-9]" * 4 + "-*-*.npz")):
        part = _read(file, "Delete it, and its points will be solved again.")
        if part.case != digest:
            raise InputError(f"{file} belongs to another case than {whole.path}. Delete it.")
        points += part.points
        states[file.stem.rpartition("-")[0]], runs = part.state, int(file.name[:4])
        whole = replace(whole, start=part.start)
    later = tuple(filter(None, states.values()))
    return replace(whole, points=tuple(points), later=later, runs=runs)


def defining(case: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of a case that its results depend on, by dotted name. The rest may change."""
    tables = (name for name in case if name not in ("start", "continuation"))
    return {
        f"{name}.{key}": [value["digest"], value.get("origin")] if key in ("fit", "duct") else value
        for name in tables
        for key, value in case[name].items()
        if key not in ("file", "iterations", "notes", "petsc_options", "ranks_per_point")
        and (name, key) != ("sweep", "tolerance")
    }


def _digest(case: Mapping[str, Any]) -> dict[str, str]:
    """What stands for the case in a part, since a table of points may be long."""
    text = json.dumps(plain(defining(case)), sort_keys=True)
    return {"sha256": hashlib.sha256(text.encode()).hexdigest()}


def _read(path: Path, advice: str) -> Checkpoint:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            return _unpack(arrays, path)
    except InputError:
        raise
    except FileNotFoundError as error:
        raise InputError(f"There is no checkpoint {path}. {advice}") from error
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}. {advice}") from error
    except _DAMAGE as error:
        raise InputError(f"{path} is damaged or is not a checkpoint. {advice}") from error


def _unpack(arrays: Arrays, path: Path) -> Checkpoint:
    header = json.loads(arrays["header"].item())
    if header["format"] > FORMAT:
        raise InputError(
            f"{path} has format {header['format']}, and this version reads up to {FORMAT}. "
            "Update hoist_fenicsx, or run without it."
        )
    rows = header["points"]
    if header["format"] == 1:
        header["verb"] = "sweep" if rows else "solve"
        shocks = [arrays[f"shock/{number}"] for number in range(len(rows))]
    else:
        shocks = np.split(arrays["shocks"], np.cumsum([row["shock"] for row in rows], dtype=int))
    return Checkpoint(
        path,
        **{name: header[name] for name in ("verb", "case", "parameters", "start")},
        state={name: arrays[f"state/{name}"] for name in header["state"]},
        points=tuple(SweepPoint(**row | {"shock": shocks[i]}) for i, row in enumerate(rows)),
    )
