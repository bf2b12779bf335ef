"""A sweep whose table has a column of times."""

from collections.abc import Sequence

import numpy as np

from hoist_fenicsx.results.points import Array, SweepPoint

HEAT_LOAD = "heat_load_j_m2"
_TIME = ("time", "time (s)", "time [s]", "time_s")


def times(points: Sequence[SweepPoint]) -> Array | None:
    """The seconds of each point; None unless a column named ``time`` has a number for each."""
    for name in points[0].notes if points else ():
        if name.strip().lower() in _TIME:
            try:
                found = np.array([float(point.notes[name].replace(",", ".")) for point in points])
            except ValueError:
                return None
            return found if np.isfinite(found).all() else None
    return None


def heat_loads(points: Sequence[SweepPoint]) -> Array | None:
    """The stagnation heat flux, integrated up to each point's time by the trapezoidal rule.

    It is None for no viscous trajectory, and NaN from the first point that did not converge.
    """
    name = "stagnation_heat_flux_w_m2"
    if (seconds := times(points)) is None or not any(name in p.quantities for p in points):
        return None
    order = np.argsort(seconds, kind="stable")
    heat = np.array([p.quantities[name] if p.converged else np.nan for p in points])[order]
    loads = np.empty(len(points))
    loads[order] = np.r_[
        0 * heat[0], np.cumsum(np.diff(seconds[order]) * (heat[1:] + heat[:-1]) / 2)
    ]
    return loads


def summary(points: Sequence[SweepPoint]) -> dict[str, float]:
    """What a trajectory adds to ``summary.json``."""
    loads, seconds = heat_loads(points), times(points)
    if loads is None or seconds is None:
        return {}
    return {HEAT_LOAD: float(loads[np.argsort(seconds, kind="stable")[-1]])}
