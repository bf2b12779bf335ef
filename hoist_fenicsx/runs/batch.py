"""Solving a list of points: in a good order, shared between groups of ranks, and saved."""

from collections import defaultdict, deque
from collections.abc import Hashable, Sequence
from dataclasses import replace
from os import PathLike

from mpi4py import MPI

import numpy as np

from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.flows.body.problem import GEOMETRIC
from hoist_fenicsx.messages import show
from hoist_fenicsx.progress import Progress, silent
from hoist_fenicsx.results.model import Result
from hoist_fenicsx.results.points import SweepPoint
from hoist_fenicsx.runs.case_run import CaseRun, needs_tetrahedra
from hoist_fenicsx.runs.folder import OutputFolder
from hoist_fenicsx.runs.table import interpolated
from hoist_fenicsx.studies.ensemble import Ensemble
from hoist_fenicsx.studies.pipeline import Outcome
from hoist_fenicsx.studies.problem import State, Values, describe
from hoist_fenicsx.studies.route import over_ranges, route

_REACH, _REACH_IN_SPACE = 0.35, 0.03
"""Continuation is quicker than a new start up to this share of the table's range. In space a
start goes most of its way on a coarse grid at degree 1, so only a close neighbour can beat it."""


class Batch:
    """A run of many points. Every rank makes the same calls, and gets the same answers."""

    def __init__(
        self,
        case: Case,
        verb: str,
        listed: list[dict[str, float]],
        out: str | PathLike[str] | None,
        resume: bool,
        progress: Progress,
        comm: MPI.Comm,
    ) -> None:
        """Refuse bad input, divide the ranks and open the folder."""
        in_space = needs_tetrahedra(case, listed)
        together = case.solver.ranks_per_point or (comm.size if in_space else 1)
        self._reach = _REACH_IN_SPACE if in_space and not case.wall else _REACH
        self._ensemble = ensemble = Ensemble(comm, min(max(comm.size // together, 1), len(listed)))
        try:
            self._run = run = CaseRun(case, listed, ensemble.group, progress)
        except InputError:
            if case.together:
                case.rows.blame(
                    listed, lambda at: CaseRun(case, [dict(at)], ensemble.group, silent)
                )
            raise
        self.folder = OutputFolder(run, verb, out, resume, comm, ensemble.number)
        self._listed = listed
        keys = list(listed[0])
        places = np.array([[_even(key, at[key]) for key in keys] for at in listed])
        self._places = over_ranges(places)
        self._order: list[int] = route(places).tolist()
        self._tolerance = case.sweep_tolerance
        self._states: dict[int, State] = {}
        """With a tolerance, the points jump about, so each solution is kept to start from."""
        self._notes = case.notes
        if names := ", ".join(show(column.name) for column in case.notes):
            run.journal.say(f"Columns that are no parameter, carried as text: {names}")
        finished = _matched(listed, [point for point in self.folder.points if point.solved])
        self._rows = {number: self._noted(number, point) for number, point in finished.items()}
        self._begun = False
        self._latest: tuple[int, SweepPoint, Outcome] | None = None
        """Of this group's converged points, the last in the list."""

    def solve(self) -> tuple[SweepPoint, ...]:
        """Every point, in the order of the list."""
        rows, listed = self._rows, self._listed
        self.folder.write(lambda _: self.folder.tabulate(*(rows[n] for n in sorted(rows))))
        if self._tolerance is None:
            self._solved(self._order)
            return tuple(self._rows[number] for number in range(len(listed)))
        filled = interpolated(listed, self._tolerance, self._solved)
        rows = {number: self._noted(number, point) for number, point in filled} | self._rows
        return tuple(rows[number] for number in range(len(listed)))

    def last(self) -> Result:
        """The full result at the last good point of the list, or else after the last failure."""
        good = [number for number, row in self._rows.items() if row.converged]
        held = self._ensemble.comm.allgather(self._latest[0] if self._latest else -1)
        if good and max(good) not in held:
            return self.at(self._listed[max(good)])
        owner, result = held.index(max(held)), None
        if self._ensemble.comm.rank == owner:
            run, reason = self._run, self._rows[max(self._rows)].stop_reason
            if self._latest:
                result = run.result(*self._latest[1:])
            else:
                result = replace(run.stopped(run.journal.state, reason), stop_reason=reason)
        return self._whole(result, owner)

    def at(self, values: Values) -> Result:
        """The full result at one more point."""
        result = None
        if self._ensemble.number == 0:
            self._begin(len(self._listed) - 1)
            result = self._run.result(*self._run.solve(values))
        return self._whole(result, 0)

    def _solved(self, numbers: list[int]) -> dict[int, SweepPoint]:
        """Solve those of some points that are not finished, and return all that then are."""
        rows, ensemble = self._rows, self._ensemble
        todo = [number for number in numbers if number not in rows]
        if self._tolerance:
            todo.sort(key=self._order.index)

        def collect(position: int, outcome: tuple[int, SweepPoint]) -> None:
            (group, point), number = outcome, todo[position]
            rows[number] = point
            self.folder.tabulate(point)
            if group:
                verdict = "converged" if point.converged else "did not converge"
                self._run.journal.say(f"Point {number + 1} {verdict} in group {group + 1}")

        ensemble.share(len(todo), lambda at: (ensemble.number, self._solve(todo[at])), collect)
        self._rows = ensemble.comm.bcast(rows)
        return self._rows

    def _solve(self, number: int) -> SweepPoint:
        journal, values = self._run.journal, self._listed[number]
        self._begin(number)
        if self._states:
            self._run.pipeline.good = self._nearest(number, self._states)
        if number > 0:
            journal.stage += 1
        journal.say(f"Point {number + 1} of {len(self._listed)}: {describe(values)}")
        point, outcome = self._run.solve(values, first=number == 0)
        point = self._noted(number, point)
        if point.converged and (self._latest is None or number > self._latest[0]):
            self._latest = number, point, outcome
        if self._tolerance and point.converged and outcome.state:
            self._states[number] = outcome.state
        self.folder.record(point, self._run.pipeline.good)
        return point

    def _nearest(self, number: int, states: dict[int, State]) -> State | None:
        """The nearest of this group's solutions, unless a start of its own is a shorter way."""
        numbers = list(states)
        distances = np.linalg.norm(self._places[numbers] - self._places[number], axis=1)
        return states[numbers[distances.argmin()]] if distances.min() <= self._reach else None

    def _noted(self, number: int, point: SweepPoint) -> SweepPoint:
        return replace(point, notes={column.name: column.cells[number] for column in self._notes})

    def _begin(self, number: int) -> None:
        """Before a group's first point, take the stored state that is nearest along the route."""
        if self._begun:
            return
        self._begun, keys = True, list(self._listed[0])
        places = {_key(self._listed[n], keys): place for place, n in enumerate(self._order)}
        here = self._order.index(number) - 0.25

        def distance(state: State) -> float:
            return abs(places.get(_key(state.values, keys), np.inf) - here)

        if self.folder.states:
            self._run.adopt(min(reversed(self.folder.states), key=distance))
        if number and self._run.flow.needs_first(self._listed[0]):
            self._run.solve(self._listed[0], first=True)

    def _whole(self, result: Result | None, owner: int) -> Result:
        """One rank's result on every rank, with the cost of all the groups."""
        comm, journal = self._ensemble.comm, self._run.journal
        own = (journal.history, journal.iterations) if self._ensemble.group.rank == 0 else ([], 0)
        histories, iterations = zip(*comm.allgather(own), strict=True)
        return replace(
            comm.bcast(result, owner),
            ranks=comm.size,
            iterations=sum(iterations),
            seconds=comm.bcast(self._run.seconds),
            history=tuple(row for history in histories for row in history),
        )


def _even(key: str, value: float) -> float:
    """A measure of a parameter with which the flow changes about evenly."""
    if key in ("flow.mach", "flow.speed"):
        return 1 / value
    return float(np.log(value)) if key in GEOMETRIC else value


def _key(values: Values, keys: Sequence[str]) -> tuple[float | None, ...]:
    return tuple(map(values.get, keys))


def _matched(listed: Sequence[Values], finished: Sequence[SweepPoint]) -> dict[int, SweepPoint]:
    """The finished points by their place in a list, which may hold the same values twice."""
    keys = list(listed[0])
    waiting: dict[Hashable, deque[SweepPoint]] = defaultdict(deque)
    for point in finished:
        waiting[_key(point.values, keys)].append(point)
    queues = (waiting[_key(values, keys)] for values in listed)
    return {number: queue.popleft() for number, queue in enumerate(queues) if queue}
