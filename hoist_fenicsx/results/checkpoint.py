"""``checkpoint.npz``: what a run needs to go on, as plain arrays and a JSON header."""

import json
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.results.folder import CHECKPOINT, atomic_write
from hoist_fenicsx.results.model import Result, SweepPoint
from hoist_fenicsx.results.plain import plain

FORMAT = 1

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
    """The last good state of a run, as in `Result`, and the sweep points finished before it."""

    case: Mapping[str, Any]
    parameters: Mapping[str, float]
    start: str
    state: Mapping[str, NDArray[Any]]
    points: tuple[SweepPoint, ...]


def write_checkpoint(result: Result, folder: Path, points: Sequence[SweepPoint] = ()) -> None:
    """Save the state of `result`. If it has none, an earlier checkpoint stays as it is."""
    if not result.state:
        return
    header = {
        "format": FORMAT,
        "case": result.case,
        "parameters": result.parameters,
        "start": result.start,
        "state": list(result.state),
        "points": [
            {name: value for name, value in vars(point).items() if name != "shock"}
            for point in points
        ],
    }
    arrays: dict[str, Any] = {"header": np.array(json.dumps(plain(header, strict=False)))}
    arrays |= {f"state/{name}": array for name, array in result.state.items()}
    arrays |= {f"shock/{number}": point.shock for number, point in enumerate(points)}
    for name, array in arrays.items():
        if np.asarray(array).dtype.hasobject:
            raise TypeError(f"{name} holds Python objects, which a checkpoint cannot store")
    with atomic_write(folder / CHECKPOINT) as file:
        np.savez(file, **arrays)


def read_checkpoint(folder: Path) -> Checkpoint:
    """Load the checkpoint in `folder`.

    Raises:
        InputError: It is missing, unreadable, damaged or in a newer format.
    """
    path = folder / CHECKPOINT
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            return _unpack(arrays, path)
    except InputError:
        raise
    except FileNotFoundError as error:
        raise InputError(
            f"There is no checkpoint {path}. "
            "Give the earlier run's folder with --out, or run without --resume."
        ) from error
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror or error}. {_START_AGAIN}"
        ) from error
    except _DAMAGE as error:
        raise InputError(f"{path} is damaged or is not a checkpoint. {_START_AGAIN}") from error


def _unpack(arrays: Mapping[str, NDArray[Any]], path: Path) -> Checkpoint:
    header = json.loads(arrays["header"].item())
    if header["format"] > FORMAT:
        raise InputError(
            f"{path} has format {header['format']}, and this version reads up to {FORMAT}. "
            "Update hoist_fenicsx, or run without --resume."
        )
    return Checkpoint(
        case=header["case"],
        parameters=header["parameters"],
        start=header["start"],
        state={name: arrays[f"state/{name}"] for name in header["state"]},
        points=tuple(
            SweepPoint(**point, shock=arrays[f"shock/{number}"])
            for number, point in enumerate(header["points"])
        ),
    )
