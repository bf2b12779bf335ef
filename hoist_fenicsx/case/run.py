"""The two entry points: solve a case, or sweep it."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from os import PathLike
from typing import Any

from mpi4py import MPI

import numpy as np

from hoist_fenicsx.case.blunt.driver import BluntDriver
from hoist_fenicsx.case.bodies import Sharp
from hoist_fenicsx.case.compatibility import in_space
from hoist_fenicsx.case.driver import Driver
from hoist_fenicsx.case.folder import OutputFolder
from hoist_fenicsx.case.reading import load_case
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.discretization.compiler import announcing
from hoist_fenicsx.errors import InputError, SolveError
from hoist_fenicsx.progress import Progress, silent
from hoist_fenicsx.results import write
from hoist_fenicsx.results.model import Result, Sweep, SweepPoint
from hoist_fenicsx.studies.problem import State, Values, describe

CaseSource = Case | Mapping[str, Any] | str | PathLike[str]


def solve(
    case: CaseSource,
    *,
    out: str | PathLike[str] | None = None,
    resume: bool = False,
    progress: Progress = silent,
    comm: MPI.Comm | None = None,
) -> Result:
    """Solve the flow at the case's own values. Every rank calls it, and gets the result.

    Args:
        case: A `Case`, the path of a case file, or its tables as nested dictionaries.
        out: A folder for the result files; without it, none is written.
        resume: Go on from the checkpoint in that folder.
        progress: Called on every rank with each `Iteration` and `Notice`.
        comm: The ranks that share the work; by default, all.

    Returns:
        The result. If the solve fails, ``converged`` is false and it holds the last good state.

    Raises:
        InputError: The case or the folder cannot be used.
    """
    driver = _driver(_loaded(case), [{}], comm or MPI.COMM_WORLD, progress)
    folder = OutputFolder(driver, out, resume)
    driver.on_state = folder.save
    try:
        with _solving(driver):
            if folder.state is None:
                state = driver.first({})
            else:
                state = driver.next(driver.resolved(folder.state), {})
        result = driver.result(state, None)
    except SolveError as error:
        result = driver.result(driver.journal.state, _sentence(error))
    folder.write(lambda path: write.write_result(result, path))
    return result


def sweep(
    case: CaseSource,
    *,
    out: str | PathLike[str] | None = None,
    resume: bool = False,
    progress: Progress = silent,
    comm: MPI.Comm | None = None,
) -> Sweep:
    """Solve at every point of the case's ``[sweep]`` table, each from the one before.

    The arguments are those of `solve`. A point that fails is recorded, and the rest go on.
    """
    case = _loaded(case)
    if not (todo := case.sweep_points()):
        raise InputError('The case has no [sweep] table. Add one, such as "flow.mach" = [2, 3].')
    driver = _driver(case, todo, comm or MPI.COMM_WORLD, progress)
    folder = OutputFolder(driver, out, resume)
    points, good = list(folder.points), None
    with _solving(driver):
        if folder.state is not None:
            here = {key: folder.state.values[key] for key in todo[0]}
            with suppress(SolveError):
                good = driver.next(driver.resolved(folder.state), here)
        for number in range(len(points), len(todo)):
            driver.journal.stage += number > 0
            driver.journal.say(f"Point {number + 1} of {len(todo)}: {describe(todo[number])}")
            point, state = _sweep_point(driver, good, todo[number], first=number == 0)
            points.append(point)
            good = state if point.converged else good
            folder.save(good, points)
    failure = None if good else points[-1].stop_reason
    outcome = Sweep(tuple(points), driver.result(good or driver.journal.state, failure))
    folder.write(lambda path: write.write_sweep(outcome, path))
    return outcome


def _driver(
    case: Case, points: list[dict[str, float]], comm: MPI.Comm, progress: Progress
) -> Driver:
    """The driver of the case's kind of flow. The others are not imported."""
    if case.shock_tube is not None:
        from hoist_fenicsx.case.riemann.driver import TubeDriver

        return TubeDriver(case, points, comm, progress)
    if isinstance(case.body, Sharp):
        from hoist_fenicsx.case.sharp.driver import SharpDriver

        return SharpDriver(case, points, comm, progress)
    bounds = case.sweep_extremes() if points[0] else points
    if any(in_space(case.with_values(at)) for at in [points[0] | case.start_values(), *bounds]):
        from hoist_fenicsx.case.solid.driver import SolidDriver

        return SolidDriver(case, points, comm, progress)
    return BluntDriver(case, points, comm, progress)


def _sweep_point(
    driver: Driver, good: State | None, values: Values, first: bool
) -> tuple[SweepPoint, State | None]:
    """Solve from the last good point; failing that, from a start of its own."""
    began, spent = time.perf_counter(), driver.journal.iterations
    ways: list[Callable[[], State]] = [lambda: driver.afresh(values)]
    if good is not None:
        ways.insert(0, lambda: driver.next(good, values))
    elif first:
        ways = [lambda: driver.first(values)]
    state, converged = None, False
    for way in ways:
        try:
            state = way()
            checks = driver.checks(state)
            converged, reason = all(check.passed for check in checks), driver.explain(checks)
        except SolveError as error:
            state, reason = None, _sentence(error)
        if converged:
            break
        driver.journal.say(reason)
    quantities, shock = {}, np.empty((0, 2))
    if state is not None:
        quantities = driver.quantities(state)
        shock = driver.shock(state)
    cost = driver.journal.iterations - spent, time.perf_counter() - began
    return SweepPoint(dict(values), converged, reason, *cost, quantities, shock), state


@contextmanager
def _solving(driver: Driver) -> Iterator[None]:
    """Announce compilations. Poor iterates give NaNs, which the checks catch, so do not warn."""
    with announcing(driver.journal), np.errstate(all="ignore"):
        yield


def _loaded(case: CaseSource) -> Case:
    return case if isinstance(case, Case) else load_case(case)


def _sentence(error: SolveError) -> str:
    text = str(error).rstrip(".")
    return f"{text[0].upper()}{text[1:]}."
