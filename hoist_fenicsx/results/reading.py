"""Reading back the summary and the tables of a finished run."""

import csv
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.progress import Iteration
from hoist_fenicsx.results import summary as summaries
from hoist_fenicsx.results.folder import BAND, HISTORY, SUMMARY
from hoist_fenicsx.results.model import Optimum, Result, Statistics, Study, Sweep, Uncertainty
from hoist_fenicsx.results.points import SweepPoint
from hoist_fenicsx.results.steps import with_steps
from hoist_fenicsx.results.trajectory import HEAT_LOAD
from hoist_fenicsx.studies.verdict import Check

_AS_THEY_ARE = ("case", "converged", "stop_reason", "parameters", "start", "shock_boundary")
_COUNTS = ("cells", "unknowns", "ranks", "iterations")
_HISTORY_TYPES = {"phase": str, "iteration": int, "cells": int, "stage": int}


def read_summary(folder: Path) -> tuple[Result, Mapping[str, Any]]:
    """What ``summary.json`` tells of the result, and all its keys. A null is a NaN again."""
    with _reading(path := folder / SUMMARY):
        table = json.loads(path.read_bytes(), object_hook=_with_nans)
        if table["format"] > summaries.FORMAT:
            raise InputError(f"{path} is from a later version. Update hoist_fenicsx.")
        numbers = {k: v for k, v in table.items() if isinstance(v, float) and k != HEAT_LOAD}
        result = Result(
            **{name: table[name] for name in (*_AS_THEY_ARE, *_COUNTS)},
            residual=numbers.pop("residual"),
            seconds=numbers.pop("seconds"),
            quantities=numbers,
            exact=dict(table["exact"]),
            checks=tuple(
                Check(c["name"], c["meaning"], float(c["value"]), float(c["limit"]))
                for c in table["checks"]
            ),
            sensitivities=table.get("sensitivities", {}),
            freestream=table.get("freestream", {}),
        )
    return result, table


def with_history(result: Result, folder: Path) -> Result:
    """A result with the iterations and the earlier pictures that its folder holds."""
    with _reading(folder / HISTORY):
        history = [
            Iteration(**{k: _HISTORY_TYPES.get(k, float)(v) for k, v in row.items() if v})
            for row in _rows(folder / HISTORY)
        ]
    return with_steps(replace(result, history=tuple(history)), folder)


def study_of(
    result: Result, points: Sequence[SweepPoint], summary: Mapping[str, Any], folder: Path
) -> Study | None:
    """The study that led to a result. One that did not finish is a plain list of points."""
    if not (points := tuple(points)):
        return None
    with _reading(folder / SUMMARY):
        if best := summary.get("optimum"):
            return Optimum(best["objective"], best["variables"], points, result)
        if "statistics" not in summary:
            return Sweep(points, result)
        statistics = {name: Statistics(**found) for name, found in summary["statistics"].items()}
    with _reading(folder / BAND):
        rows = _rows(folder / BAND)
        band = {name: np.array([float(row[name]) for row in rows]) for name in (rows or [{}])[0]}
    return Uncertainty(statistics, band, points, result)


def _rows(path: Path) -> list[dict[str, str]]:
    if not path.exists():
        return []
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def _with_nans(table: dict[str, Any]) -> dict[str, Any]:
    return {key: math.nan if value is None else value for key, value in table.items()}


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    advice = "Run the case again with --resume, which writes it anew."
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. {advice}") from None
    except (AttributeError, KeyError, RecursionError, TypeError, ValueError, csv.Error):
        raise InputError(f"{path} is damaged or was edited. {advice}") from None
