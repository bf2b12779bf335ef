"""The closing lines of a run."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from hoist_fenicsx.messages import assignments

if TYPE_CHECKING:
    from hoist_fenicsx.results.model import Optimum, Result, Sweep, Uncertainty

_FAILURES_LISTED = 5


def of_result(result: Result) -> list[str]:
    """Whether the solve converged, why not, and the quantities."""
    from hoist_fenicsx.studies.verdict import remark_in

    if result.converged:
        lines = [
            f"Converged in {result.iterations} iterations and {result.seconds:.1f} s: "
            f"residual {result.residual:.1e} on {result.cells} cells."
        ]
    else:
        lines = [f"Not converged: {result.stop_reason}"]
        lines += [
            f"  {check.name} is {check.value:.3g}, and its limit is {check.limit:.3g}"
            for check in result.checks
            # One that was never measured is NaN, and a residual is nothing to act on.
            if check.value > check.limit and check.name != "residual"
        ]
        if result.quantities:
            lines.append(f"The last good state is at {assignments(result.parameters)}:")
    width = max(map(len, result.quantities), default=0)
    for name, value in result.quantities.items():
        exact = f"exact {result.exact[name]:.7g}" if name in result.exact else ""
        lines.append(f"  {name:<{width}}  {value:< 14.7g} {exact}".rstrip())
    if remark := remark_in(result.stop_reason):
        lines.append(remark)
    if result.sensitivities:
        lines.append("The sensitivities are in summary.json and in the report.")
    return lines


def of_optimum(optimum: Optimum) -> list[str]:
    """The verdict, the gain and the best design."""
    lines, name = [_of_study(optimum)], optimum.objective
    if optimum.points[0].converged and name in optimum.result.quantities:
        first, best = optimum.points[0].quantities[name], optimum.result.quantities[name]
        lines.append(f"  {name} went from {first:.7g} to {best:.7g}, at")
        lines += [f"    {key} = {value:.6g}" for key, value in optimum.values.items()]
    return lines


def of_uncertainty(study: Uncertainty) -> list[str]:
    """The verdict, and each quantity's mean, standard deviation and interval."""
    width = max(map(len, study.statistics), default=0)
    return [_of_study(study)] + [
        f"  {name:<{width}}  mean {found.mean:< 13.7g} std {found.std:<10.4g} "
        f"interval {found.low:.6g} to {found.high:.6g}"
        for name, found in study.statistics.items()
    ]


def _of_study(study: Optimum | Uncertainty) -> str:
    verdict = "Converged" if study.converged else "Not converged"
    return f"{verdict} in {study.result.seconds:.1f} s: {study.stop_reason}"


def of_sweep(sweep: Sweep) -> list[str]:
    """How many points converged, and why the first few others did not."""
    from hoist_fenicsx.results.points import interpolation, remarks
    from hoist_fenicsx.results.trim import SPACING

    failed = [point for point in sweep.points if not point.converged]
    lines = [
        f"{'Converged' if sweep.converged else 'Not converged'}: "
        f"{len(sweep.points) - len(failed)} of {len(sweep.points)} points converged "
        f"in {sweep.last.seconds:.1f} s."
    ]
    lines += [f"  {assignments(p.values)}: {p.stop_reason}" for p in failed[:_FAILURES_LISTED]]
    if len(failed) > _FAILURES_LISTED:
        lines.append(f"  and {len(failed) - _FAILURES_LISTED} more; see sweep.csv")
    loads = sweep.trajectory.summary.items()
    lines += [f"  {name}  {load:.7g}" for name, load in loads if math.isfinite(load)]
    for found in map(dict, sweep.trims[:_FAILURES_LISTED]):
        spacing = found.pop(SPACING)
        lines.append(f"  Trims at {assignments(found)}, between points {spacing:g}° apart")
    notes = sweep.trajectory.remark, interpolation(sweep.points), remarks(sweep.points)
    lines += filter(None, notes)
    if not sweep.points:
        lines.append(f"  {sweep.last.stop_reason}")
    return lines
