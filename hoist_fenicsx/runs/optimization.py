"""The ``[optimize]`` table, run."""

from dataclasses import replace
from os import PathLike
from typing import Any

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from hoist_fenicsx.case.bodies import Spline
from hoist_fenicsx.case.reading import CaseSource
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.case.study_tables import Optimize, Sensitivities
from hoist_fenicsx.errors import InputError, SolveError
from hoist_fenicsx.geometry import knots
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.laws.gases.own import Gas
from hoist_fenicsx.messages import inside
from hoist_fenicsx.progress import Progress, silent
from hoist_fenicsx.results import write
from hoist_fenicsx.results.model import Optimum
from hoist_fenicsx.results.points import SweepPoint
from hoist_fenicsx.runs.case_run import CaseRun, flow_of, loaded
from hoist_fenicsx.runs.folder import OutputFolder
from hoist_fenicsx.runs.lock import alone_in_folder
from hoist_fenicsx.runs.resuming import with_stored_fit
from hoist_fenicsx.studies.optimization import FEASIBLE, STATIONARY, Design, minimize
from hoist_fenicsx.studies.verdict import Check


@alone_in_folder
def optimize(
    case: CaseSource,
    *,
    law: Euler | None = None,
    gas: Gas | None = None,
    out: str | PathLike[str] | None = None,
    resume: bool = False,
    progress: Progress = silent,
    comm: MPI.Comm | None = None,
) -> Optimum:
    """Find the best design of the case's ``[optimize]`` table, starting from its own values.

    The arguments are those of `solve`.
    """
    comm = comm or MPI.COMM_WORLD
    case = with_stored_fit(loaded(case, law, gas), out, resume, comm).only("optimize")
    if (table := case.optimize) is None:
        raise InputError(
            'The case has no [optimize] table. Add one, with minimize = "drag_coefficient".'
        )
    keys = tuple(dict.fromkeys([*table.variables, *case.differentiated()]))
    case = case.model_copy(update={"sensitivities": Sensitivities(parameters=keys)})
    start = _start(case, table, comm)
    run = CaseRun(case, [start], comm, progress)
    own = run.flow.output_names
    with inside("optimize"):
        table.require_quantities((*case.quantity_names(), *own))
    table = table.spelled_as(own)
    folder = OutputFolder(run, "optimize", out, resume, comm)
    designs = _Designs(table, run, folder)
    low, high = np.transpose(list(table.bounds.values()))
    # A viscous flow's default tolerance is ten times as wide, and so is the noise in its outputs.
    limit = 10 * STATIONARY if case.wall else STATIONARY
    try:
        first = np.array(list(start.values()))
        best = minimize(designs, first, low, high, table.iterations, limit)
    except SolveError:
        reason = f"The first design has no solution. {designs.points[0].stop_reason}"
        values, result = start, replace(run.stopped(run.journal.state, reason), stop_reason=reason)
    else:
        values = dict(zip(start, best.variables.tolist(), strict=True))
        result = run.result(*run.solve(values))
        result = replace(
            result,
            converged=result.converged and best.optimal,
            stop_reason=_verdict(best, designs.points) if result.converged else result.stop_reason,
            checks=(*result.checks, *_checks(best)),
        )
    optimum = Optimum(table.objective, values, tuple(designs.points), result)
    folder.write(lambda path: write.write_optimum(optimum, path))
    return optimum


def _start(case: Case, table: Optimize, comm: MPI.Comm) -> dict[str, float]:
    """The case's own values of the variables, moved into their bounds."""
    own = case.parameters()
    if any(key not in own for key in table.variables):
        own = dict(flow_of(case, [{}], comm, silent).values({}))
    return {
        key: min(max(own.get(key, low), low), high) for key, (low, high) in table.bounds.items()
    }


class _Designs:
    """The objective and the constraints, as the optimiser takes them.

    The optimiser is deterministic, so a resumed run asks for the saved designs first.
    """

    def __init__(self, table: Optimize, run: CaseRun, folder: OutputFolder) -> None:
        self.table, self.run, self.folder = table, run, folder
        self.points: list[SweepPoint] = []
        self._keys = list(table.variables)
        self._saved = {tuple(map(p.values.get, self._keys)): p for p in folder.points}
        if folder.states:
            run.adopt(folder.states[-1])

    def __call__(self, variables: Array) -> tuple[Array, Array] | None:
        values = dict(zip(self._keys, variables.tolist(), strict=True))
        point = self._saved.get(tuple(values.values())) or self._solve(values)
        self.points.append(point)
        self.folder.write(lambda _: self.folder.tabulate(point))
        name = self.table.objective
        outcome = f"{name} = {point.quantities[name]:.8g}" if point.converged else point.stop_reason
        self.run.journal.say(f"Design {len(self.points)}: {outcome}")
        if not point.converged:
            return None
        rows = [self._row(point, name, 0.0, 1.0 if self.table.minimize else -1.0)]
        for name, bounds in self.table.constraints.items():
            for sign, limit in ((1, bounds.min), (-1, bounds.max)):
                if limit is not None:
                    size = abs(limit) or abs(self.points[0].quantities[name]) or 1.0
                    rows.append(self._row(point, name, limit, sign / size))
        table = np.vstack([*rows, self._fairness(values)])
        return table[:, 0], table[:, 1:]

    def _solve(self, values: dict[str, float]) -> SweepPoint:
        try:
            self.run.flow.require_valid(values)
        except InputError as error:
            return SweepPoint(values, False, str(error), 0, 0.0, {})
        self.run.journal.stage = len(self.points)
        point = self.run.solve(values, first=not self.points)[0]
        self.folder.record(point, self.run.pipeline.good)
        return point

    def _row(self, point: SweepPoint, name: str, limit: float, scale: float) -> Array:
        slopes = [point.sensitivities[name][key] for key in self._keys]
        return scale * np.array([point.quantities[name] - limit, *slopes])

    def _fairness(self, values: dict[str, float]) -> Array:
        """Rows that keep a spline convex, so that no second shock forms, and free of corners."""
        body = self.run.flow.case.body
        if not isinstance(body, Spline):
            return np.empty((0, 1 + len(values)))
        least = self.table.least_radius
        if least is None:
            least = body.radius * min(0.1, body.radius / body.length / 4)

        def margins(nudged: str | None) -> NDArray[Any]:
            own = {key: complex(value) for key, value in values.items() if key.startswith("body.")}
            if nudged in own:
                own[nudged] += 1e-30j
            nose = body.with_reals({k.removeprefix("body."): v for k, v in own.items()})
            return knots.margins(nose.length / nose.radius, nose.heights, least / nose.radius)

        # A complex step gives the derivatives to rounding.
        slopes = np.column_stack([1e30 * margins(key).imag for key in values])
        return np.column_stack([margins(None).real, slopes])[slopes.any(axis=1)]


def _checks(design: Design) -> list[Check]:
    return [
        Check("violation", "the relative violation of the constraints", design.violation, FEASIBLE),
        Check(
            "stationarity", "the gradient that no limit holds", design.stationarity, design.limit
        ),
    ]


def _verdict(design: Design, points: list[SweepPoint]) -> str:
    if design.optimal:
        return f"The design is a local optimum, found in {len(points)} solves."
    if design.violation > FEASIBLE:
        return "No design was found that meets the constraints. Relax them, or widen the bounds."
    if failed := [point for point in points if not point.converged]:
        return (
            f"The best design is not stationary, and {len(failed)} others had no solution. Narrow "
            f"the bounds to keep clear of them. The last: {failed[-1].stop_reason}"
        )
    return (
        "The best design is not stationary yet. Resume with more optimize.iterations, or ask for "
        "a smaller discretization.tolerance."
    )
