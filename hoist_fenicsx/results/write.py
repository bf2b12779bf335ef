"""Write every result file of a run. Call these on one rank; they use no MPI."""

import shutil
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hoist_fenicsx.results.checkpoint import write_checkpoint
from hoist_fenicsx.results.folder import (
    BAND,
    OF_A_STATE,
    PARTS,
    PROFILE,
    SHOCK,
    STAGNATION_LINE,
    WALL,
)
from hoist_fenicsx.results.model import Optimum, Result, Study, Sweep, Uncertainty
from hoist_fenicsx.results.steps import write_steps
from hoist_fenicsx.results.summary import write_summary
from hoist_fenicsx.results.tables import GrowingTable, write_columns, write_history


def write_result(result: Result, folder: Path) -> None:
    """Write the files of one solve, leaving out those that a failed solve has no data for."""
    _write(result, None, {}, folder)


def write_sweep(sweep: Sweep, folder: Path) -> None:
    """Write ``sweep.csv`` and the files of the last good point, with the whole sweep's verdict."""
    trims = {"trim": sweep.trims} if sweep.trims else {}
    _write(sweep.result, sweep, sweep.trajectory.summary | trims, folder)


def write_optimum(optimum: Optimum, folder: Path) -> None:
    """Write ``optimize.csv`` and the files of the best design."""
    found = {
        "objective": optimum.objective,
        "first_value": optimum.points[0].quantities.get(optimum.objective),
        "variables": optimum.values,
        "designs": len(optimum.points),
    }
    _write(optimum.result, optimum, {"optimum": found}, folder)


def write_uncertainty(study: Uncertainty, folder: Path) -> None:
    """Write ``uq.csv``, the statistics, and the files of the flow at the medians."""
    statistics = {name: asdict(found) for name, found in study.statistics.items()}
    _write(study.result, study, {"statistics": statistics}, folder)


def _write(result: Result, study: Study | None, summary: dict[str, Any], folder: Path) -> None:
    """Write the most valuable files first, so that a later failure loses the least."""
    points, verb = (study.points, study.verb) if study else ((), "solve")
    write_checkpoint(result, folder, points, verb)
    shutil.rmtree(folder / PARTS, ignore_errors=True)
    if points:
        GrowingTable(folder, verb, result.case).add(points)
    # A resumed run must not leave the earlier run's pictures and tables beside its own summary.
    for name in OF_A_STATE:
        (folder / name).unlink(missing_ok=True)
    write_summary(result, folder, summary)
    if isinstance(study, Uncertainty) and study.shock_band:
        write_columns(study.shock_band, folder / BAND)
    write_history(result.history, folder)
    write_steps(result, folder)
    if len(result.shock):
        write_columns(dict(zip("xyz", result.shock.T, strict=False)), folder / SHOCK)
    tables = {WALL: result.wall, PROFILE: result.profile, STAGNATION_LINE: result.stagnation_line}
    for name, columns in tables.items():
        if columns:
            write_columns(columns, folder / name)

    # DOLFINx and Jinja load only now: the command line imports this module before any solve.
    from hoist_fenicsx.results.vtu import write_vtu

    if result.fields:
        write_vtu(result.fields[-1], folder)

    from hoist_fenicsx.results.report.page import write_report

    write_report(result, study, folder)
