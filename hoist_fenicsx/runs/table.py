"""A sweep with a tolerance: which of its rows are solved, and what the others hold."""

import re
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence

import numpy as np

from hoist_fenicsx.flows.body.problem import GEOMETRIC
from hoist_fenicsx.geometry.simplex import Array, Indices
from hoist_fenicsx.results.points import ERRORS, SweepPoint
from hoist_fenicsx.studies.interpolation import Interpolation, Patch, Samples
from hoist_fenicsx.studies.problem import Values
from hoist_fenicsx.studies.verdict import INTERPOLATED, remark_in

_Column = tuple[str, str]
"""A quantity, and the key by which it is differentiated, if any."""

_CROSSWISE = ("lift_", "moment_")
_LOADS = ("lift_n", "moment_nm")
"""These are fitted over the force of a coefficient of 1, which may span decades."""
_LEAST_OF_DRAG = 1e-2
"""Lift and moment may be rounding alone, so their scale is at least this share of the drag."""
_LEAST_SCALE = 1e-6
_SLOPES = 1e-2
"""Sensitivities are less exact than the quantities, so their errors count by this share."""
_ALTITUDE = "flow.altitude"
_SIZES = ("flow.speed", "flow.temperature", "body.radius", "body.a", "body.b", "body.c")


def interpolated(
    listed: Sequence[Values],
    tolerance: float,
    solve: Callable[[list[int]], Mapping[int, SweepPoint]],
) -> Iterator[tuple[int, SweepPoint]]:
    """The rows that need no solve, by number. ``solve`` gives at least the rows asked of it."""
    known: dict[int, SweepPoint] = {}

    def patterns(rows: Indices) -> list[Hashable]:
        known.update(solve(rows.tolist()))
        return [_pattern(known[row]) for row in rows]

    def outputs(rows: Indices) -> _Outputs:
        return _Outputs([known[row] for row in rows])

    choice = Interpolation(_places(listed), tolerance, patterns, lambda rows: outputs(rows).samples)
    for patch in choice.patches():
        yield from outputs(patch.solved).filled(patch, listed)


class _Outputs:
    """The quantities and sensitivities of solves of one pattern, in the form that is fitted.

    A positive quantity is fitted by its logarithm, so its error is relative to its own value. Any
    other's error is relative to its greatest size.
    """

    def __init__(self, points: Sequence[SweepPoint]) -> None:
        self._points, self._columns = points, list(_cells(points[0]))
        table = np.array([[cells[c] for c in self._columns] for cells in map(_cells, points)])
        self._loads = [name in _LOADS and not key for name, key in self._columns]
        table[:, self._loads] /= self._unit_force(table)
        crosswise = np.array([name.startswith(_CROSSWISE) for name, _ in self._columns])
        signed = np.array([bool(key) or name.endswith("_speed") for name, key in self._columns])
        self._positive = positive = (table > 0).all(axis=0) & ~signed & ~crosswise
        drag = max(abs(point.quantities.get("drag_coefficient", 0)) for point in points)
        least = np.maximum(_LEAST_OF_DRAG * drag * crosswise, _LEAST_SCALE)
        scales = np.where(positive, 1, np.maximum(np.abs(table).max(axis=0), least))
        for place, (name, key) in enumerate(self._columns):
            if key:
                size = max(abs(point.quantities.get(name, 0)) for point in points)
                scales[place] = max(scales[place] / _SLOPES, size, drag * crosswise[place])
        table[:, positive] = np.log(table[:, positive])
        self.samples = Samples(table, scales)

    def filled(self, patch: Patch, listed: Sequence[Values]) -> Iterator[tuple[int, SweepPoint]]:
        """The patch's other rows. Each has the remark of the solve that weighs most in it."""
        table = patch.weights @ self.samples.values
        table[:, self._positive] = np.exp(table[:, self._positive])
        table[:, self._loads] *= self._unit_force(table)
        error = patch.error + max(p.quantities.get("error_estimate", 0) for p in self._points)
        for row, cells, weights in zip(patch.rows, table.tolist(), patch.weights, strict=True):
            quantities: dict[str, float] = {}
            slopes: dict[str, dict[str, float]] = {}
            for (name, key), cell in zip(self._columns, cells, strict=True):
                (slopes.setdefault(name, {}) if key else quantities)[key or name] = cell
            quantities["error_estimate"] = error
            reason = f"{INTERPOLATED} {remark_in(self._points[weights.argmax()].stop_reason)}"
            found = dict(listed[row]), True, reason.strip(), 0, 0.0, quantities
            yield int(row), SweepPoint(*found, sensitivities=slopes, solved=False)

    def _unit_force(self, table: Array) -> Array | float:
        if not any(self._loads):
            return 1.0
        force, drag = (self._columns.index((name, "")) for name in ("drag_n", "drag_coefficient"))
        ratio = np.ones((len(table), 1))
        return np.divide(table[:, [force]], table[:, [drag]], ratio, where=table[:, [drag]] != 0)


def _cells(point: SweepPoint) -> dict[_Column, float]:
    cells = {(name, ""): value for name, value in point.quantities.items() if name not in ERRORS}
    slopes = point.sensitivities.items()
    return cells | {(name, key): slope for name, by_key in slopes for key, slope in by_key.items()}


def _pattern(point: SweepPoint) -> Hashable:
    """What flows must share to be interpolated between: outputs, kinds of wave, and remarks."""
    cells, found = _cells(point), point.quantities
    if not (point.converged and np.isfinite(list(cells.values())).all()):
        return None
    shocks = tuple(
        bool(np.isclose(found[name], found[name.replace("head", "tail")]))
        for name in found
        if "head" in name and name.replace("head", "tail") in found
    )
    words = re.sub(r"[-+\d.,]+(e[-+]?\d+)?", "", remark_in(point.stop_reason))
    return frozenset(cells), found.get("standoff") == 0, shocks, words


def _places(listed: Sequence[Values]) -> Array:
    """The coordinates of the rows, in which the flow is smooth.

    The atmosphere's temperature has a kink between any two of its layers. In a table that spans
    some, the stream's temperature and pressure therefore stand for the altitude.
    """
    places = np.array([[_coordinate(*item) for item in at.items()] for at in listed])
    if _ALTITUDE not in listed[0]:
        return places
    from fluids.atmosphere import ATMOSPHERE_1976, H_std

    airs = [ATMOSPHERE_1976(at[_ALTITUDE]) for at in listed]
    if not np.ptp(np.searchsorted(H_std[1:], [air.H for air in airs])):
        return places
    others = np.delete(places, list(listed[0]).index(_ALTITUDE), axis=1)
    return np.c_[others, np.log([[air.T, air.P] for air in airs])]


def _coordinate(key: str, value: float) -> float:
    """A measure of a parameter that puts the flow's singularities far away."""
    if key in ("flow.mach", "flow.gamma"):
        return float(np.log(value - 1))
    return float(np.log(value)) if key in (*GEOMETRIC, *_SIZES) else value
