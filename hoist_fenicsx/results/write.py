"""Write every result file of a run. Call these on one rank; they use no MPI."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hoist_fenicsx.results.checkpoint import write_checkpoint
from hoist_fenicsx.results.folder import FIELDS, PROFILE, REPORT, SHOCK, WALL
from hoist_fenicsx.results.model import Result, Sweep, SweepPoint
from hoist_fenicsx.results.plain import describe
from hoist_fenicsx.results.summary import write_summary
from hoist_fenicsx.results.tables import (
    write_history,
    write_profile,
    write_shock,
    write_sweep_table,
    write_wall,
)

__all__ = ["write_result", "write_sweep", "write_sweep_table"]


def write_result(result: Result, folder: Path) -> None:
    """Write the files of one solve, leaving out those that a failed solve has no data for."""
    _write(result, (), folder)


def write_sweep(sweep: Sweep, folder: Path) -> None:
    """Write ``sweep.csv`` and the files of the last good point, with the whole sweep's verdict."""
    write_sweep_table(sweep.points, folder)
    overall = replace(sweep.last, converged=sweep.converged, stop_reason=_stop_reason(sweep))
    _write(overall, sweep.points, folder)


def _write(result: Result, points: Sequence[SweepPoint], folder: Path) -> None:
    """Write the most valuable files first, so that a later failure loses the least."""
    write_checkpoint(result, folder, points)
    # A resumed run must not leave the earlier run's pictures and tables beside its own summary.
    for name in (SHOCK, WALL, PROFILE, FIELDS, REPORT):
        (folder / name).unlink(missing_ok=True)
    write_summary(result, folder)
    write_history(result.history, folder)
    if len(result.shock):
        write_shock(result.shock, folder)
    if result.wall:
        write_wall(result.wall, folder)
    if result.profile:
        write_profile(result.profile, folder)

    # Basix and Matplotlib load only now: the command line imports this module before any solve.
    from hoist_fenicsx.results.vtu import write_vtu

    if result.fields:
        write_vtu(result.fields[-1], folder)

    from hoist_fenicsx.results.report.page import write_report

    write_report(result, points, folder)


def _stop_reason(sweep: Sweep) -> str:
    total = len(sweep.points)
    if sweep.converged:
        return f"Every point of the sweep converged ({total} of {total})."
    failed = [point for point in sweep.points if not point.converged]
    if not failed:
        return sweep.last.stop_reason
    return (
        f"{len(failed)} of {total} points did not converge, "
        f"the first at {describe(failed[0].values)}: {failed[0].stop_reason}"
    )
