"""``summary.json``: the verdict and the numbers of a run, for programs to read."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hoist_fenicsx.results.folder import SUMMARY, write_text
from hoist_fenicsx.results.model import Result
from hoist_fenicsx.results.plain import plain

FORMAT = 1
_OF_A_CHECK = ("name", "meaning", "value", "limit", "passed")


def write_summary(result: Result, folder: Path, study: Mapping[str, Any]) -> None:
    """Write strict JSON, in which a number that is not finite is null. `study` adds keys."""
    summary = {
        "format": FORMAT,
        "converged": result.converged,
        "stop_reason": result.stop_reason,
        "parameters": result.parameters,
        **result.quantities,
        **({"sensitivities": result.sensitivities} if result.sensitivities else {}),
        **({"freestream": result.freestream} if result.freestream else {}),
        **study,
        "exact": result.exact,
        "cells": result.cells,
        "unknowns": result.unknowns,
        "ranks": result.ranks,
        "residual": result.residual,
        "iterations": result.iterations,
        "seconds": result.seconds,
        "start": result.start,
        "shock_boundary": result.shock_boundary,
        "checks": [{key: getattr(check, key) for key in _OF_A_CHECK} for check in result.checks],
        "case": result.case,
    }
    text = json.dumps(plain(summary), indent=2, ensure_ascii=False, allow_nan=False)
    write_text(folder / SUMMARY, text + "\n")
