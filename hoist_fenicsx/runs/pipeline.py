"""From one point to the next: a driver, and its last good solution."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from mpi4py import MPI

import numpy as np

from hoist_fenicsx.case.compatibility import in_space
from hoist_fenicsx.case.reading import CaseSource, load_case
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.discretization.form_cache import announcing
from hoist_fenicsx.errors import InputError, SolveError
from hoist_fenicsx.flows.blunt.driver import BluntDriver
from hoist_fenicsx.flows.driver import Driver, extremes
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.progress import Progress
from hoist_fenicsx.results.model import Result, SweepPoint
from hoist_fenicsx.studies.problem import State, Values


def loaded(source: CaseSource, law: Euler | None) -> Case:
    """A case, read and checked unless it is one already, and bound to the user's law if any."""
    case = source if isinstance(source, Case) else load_case(source)
    if law is not None:
        from hoist_fenicsx.flows.body.extension import with_law

        return with_law(case, law)
    if case.law is not None and (case.law.values or case.law.redefines):
        raise InputError(
            f"The case has {next(iter(case.law.values), '[law]')}, so it needs that law. Run it "
            f"from Python, with law={case.law.name or 'YourLaw'}(), or remove the key."
        )
    return case


def needs_tetrahedra(case: Case, points: list[dict[str, float]]) -> bool:
    """Whether any point of a run is a flow in space."""
    return any(in_space(case.with_values(at)) for at in extremes(case, points))


def driver_for(
    case: Case, points: list[dict[str, float]], comm: MPI.Comm, progress: Progress
) -> Driver:
    """The driver of the case's kind of flow. The others are not imported."""
    if case.shock_tube is not None:
        from hoist_fenicsx.flows.shock_tube.driver import TubeDriver

        return TubeDriver(case, points, comm, progress)
    if case.sharp:
        from hoist_fenicsx.flows.sharp.driver import SharpDriver

        return SharpDriver(case, points, comm, progress)
    if needs_tetrahedra(case, points):
        from hoist_fenicsx.flows.blunt3d.driver import SolidDriver

        return SolidDriver(case, points, comm, progress)
    return BluntDriver(case, points, comm, progress)


@contextmanager
def solving(driver: Driver) -> Iterator[None]:
    """Announce compilations. Poor iterates give NaNs, which the checks catch, so do not warn."""
    with announcing(driver.journal), np.errstate(all="ignore"):
        yield


def sentence(error: Exception) -> str:
    """An error as a reason for stopping."""
    text = str(error).rstrip(".")
    return f"{text[0].upper()}{text[1:]}."


class Follower:
    """Solves at one point after another.

    Attributes:
        good: The solution at the last point that converged.
    """

    def __init__(self, driver: Driver) -> None:
        """Begin with no solution."""
        self.driver = driver
        self.good: State | None = None

    def adopt(self, stored: State) -> None:
        """Go on from a stored state, if it can be solved again."""
        with solving(self.driver), suppress(SolveError):
            self.good = self.driver.resolved(stored)

    def solve(self, values: Values, first: bool = False) -> tuple[SweepPoint, State | None]:
        """Solve from the last good point; failing that, from a start of its own.

        The ``first`` point of a run is reached by way of the case's start and its stages.
        """
        driver, good = self.driver, self.good
        began, spent = time.perf_counter(), driver.journal.iterations
        ways: list[Callable[[Values], State]] = [driver.first if first else driver.afresh]
        if good is not None:
            ways.insert(0, lambda values: driver.next(good, values))
        elif driver.case.start_values() and not first:
            ways.append(driver.first)
        with solving(driver):
            for way in ways:
                point, state = self._attempt(way, values)
                if point.converged:
                    self.good = state
                    break
                driver.journal.say(point.stop_reason)
        spent, seconds = driver.journal.iterations - spent, time.perf_counter() - began
        return replace(point, iterations=spent, seconds=seconds), state

    def result(self, point: SweepPoint, state: State | None) -> Result:
        """The full result of `solve`. If that found no state, it holds the last good one."""
        driver, failure = self.driver, None if point.converged else point.stop_reason
        if state is None:
            return driver.result(driver.journal.state, failure)
        # A failed check speaks for itself.
        judged = not all(check.passed for check in driver.checks(state))
        result = driver.result(state, None if judged else failure)
        return replace(result, sensitivities=point.sensitivities)

    def _attempt(
        self, way: Callable[[Values], State], values: Values
    ) -> tuple[SweepPoint, State | None]:
        driver, state = self.driver, None
        point = SweepPoint(dict(values), False, "", 0, 0.0, {})
        try:
            state = way(values)
            point = replace(point, quantities=driver.quantities(state), shock=driver.shock(state))
            checks = driver.checks(state)
            if converged := all(check.passed for check in checks):
                point = replace(point, sensitivities=driver.sensitivities(state, values))
            return replace(point, converged=converged, stop_reason=driver.explain(checks)), state
        except SolveError as error:
            return replace(point, stop_reason=sentence(error)), state
