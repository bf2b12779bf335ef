"""A sweep whose table has a column of times, and its heat load."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hoist_fenicsx.messages import show
from hoist_fenicsx.results.points import Array, SweepPoint
from hoist_fenicsx.results.times import read_times

HEAT_LOAD = "heat_load_j_m2"
_HEAT_FLUX = "stagnation_heat_flux_w_m2"


class Trajectory:
    """The points of a sweep in time.

    Attributes:
        seconds: Those of each point; None if the table has none that can be read.
        loads: The stagnation heat flux, integrated up to each point's time by the trapezoidal
            rule, and NaN from the first point that did not converge. None if there is no heat load.
        remark: Why a viscous flow with something like times has no heat load, or a doubt about it.
    """

    def __init__(self, points: Sequence[SweepPoint], case: Mapping[str, Any]) -> None:
        """The points are those of the case's table or, if the run was stopped, some of them."""
        self.seconds: Array | None = None
        self.loads: Array | None = None
        self.remark = ""
        notes = (case.get("sweep") or {}).get("notes", ())
        marks = {column["name"]: column.get("decimal_mark", ".") for column in notes}
        columns = {name: [p.notes.get(name, "") for p in points] for name in marks if points}
        if (times := read_times(columns, marks, [point.values for point in points])) is None:
            return
        if times.seconds is not None:
            self.seconds = np.array(times.seconds)
        if not case.get("wall"):
            return
        if len(points) < len(notes[0]["cells"]):
            self.remark = "There is no heat load until every row has been solved."
        elif times.fault or self.seconds is None:
            row = "" if times.row is None else f"in row {times.row + 1}, "
            self.remark = f"There is no heat load: {row}{times.fault}"
        else:
            heat = [p.quantities.get(_HEAT_FLUX, np.nan) if p.converged else np.nan for p in points]
            self.loads = _integral(np.array(heat), self.seconds)
            if np.isnan(self.loads).any():
                self.remark = "There is no heat load, since it needs every point to converge."
            elif (early := times.first_out_of_order) is not None:
                self.remark = (
                    f"The rows are out of order: row {early + 1}, at "
                    f"{show(columns[times.heading][early])}, is earlier than the one above it. The "
                    "heat load takes them in order of time, so check that those are right."
                )

    @property
    def summary(self) -> dict[str, float]:
        """What it adds to ``summary.json``."""
        if self.loads is None or self.seconds is None:
            return {}
        return {HEAT_LOAD: float(self.loads[np.argsort(self.seconds, kind="stable")[-1]])}


def _integral(values: Array, seconds: Array) -> Array:
    order, integral = np.argsort(seconds, kind="stable"), np.empty(len(values))
    values = values[order]
    parts = np.diff(seconds[order]) * (values[1:] + values[:-1]) / 2
    integral[order] = np.r_[0 * values[0], np.cumsum(parts)]
    return integral
