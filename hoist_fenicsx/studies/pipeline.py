"""The one way from parameter values to a judged solution, for every kind of flow.

A start or the last good solution, continuation, the domain, the resolution, the verdict.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import groupby
from math import inf

from hoist_fenicsx.errors import DiagnosedError, OutOfMemoryError, SolveError
from hoist_fenicsx.studies.continuation import ContinuationError, continuation
from hoist_fenicsx.studies.flow import Attempt, Flow, Preliminary, Setback, Stages
from hoist_fenicsx.studies.problem import State, Values, describe, linear
from hoist_fenicsx.studies.solvers import Solver
from hoist_fenicsx.studies.verdict import Check, explain, shortfall

_MOST_IMPROVEMENTS = 10
_GROWTH_OF_A_ROUND = 1.25
"""A round of splits multiplies the cells by less than this."""
_Known = dict[Preliminary, State | SolveError]
"""What has come of the preliminaries of some starts."""


@dataclass(frozen=True)
class Outcome:
    """The end of a solve at one point.

    Attributes:
        state: The solution, if the solvers reached one. It may still fail a check.
        reason: The verdict in words.
        failure: Why the solvers stopped, if they did not finish, and what to try next.
    """

    state: State | None
    checks: Sequence[Check]
    reason: str
    failure: str | None = None
    out_of_memory: bool = False

    @property
    def converged(self) -> bool:
        """Whether nothing failed, and the state passes every check."""
        return self.failure is None and all(check.passed for check in self.checks)


class Pipeline:
    """Solves a flow at one point after another. Every method is collective.

    Attributes:
        good: The solution at the last point that converged.
        on_state: Called with every good state on the way.
    """

    def __init__(self, flow: Flow, good: State | None = None) -> None:
        """Begin with no solution, unless one is given."""
        self.flow, self.journal, self.good = flow, flow.journal, good
        self.on_state: Callable[[State], None] = lambda state: None
        self._failed_starts: dict[Hashable, SolveError] = {}
        """By their method and their values, so that none is made twice."""

    def solve(self, point: Values, first: bool = False) -> Outcome:
        """Solve from the last good point; failing that, by each of the flow's methods in turn.

        The ``first`` point of a run is reached by way of the flow's stages.
        """
        outcomes: list[Outcome] = []
        for way in self._ways(self.flow.values(point), first, outcomes):
            outcomes.append(outcome := self._attempt(way, point))
            if outcome.converged:
                self.good = outcome.state
                return outcome
            if outcome.state:
                self.journal.say(outcome.reason)
                sound = all(check.passed or check.cause for check in outcome.checks)
                if sound and self.flow.is_out_of_reach(outcome.state):
                    return outcome
        return min(reversed(outcomes), key=lambda o: shortfall(o.checks) if o.state else inf)

    def adopt(self, stored: State) -> None:
        """Go on from a stored state, if it can be solved again. It may be a rough one."""
        with suppress(SolveError):
            state = self.flow.solver(stored).solve(stored)
            if self.flow.resolution(state).accuracy:
                state = replace(state, error_estimate=stored.error_estimate)
            self.good = self._keep(state)

    def judged(self, state: State | None, values: Values, failure: str | None = None) -> Outcome:
        """The verdict on a state, at the end of a solve that aimed for some values."""
        checks = self.flow.checks(state) if state else []
        reason = explain(checks, failure, self.flow.hint(values))
        if state and (remark := self.flow.remark(state)):
            reason = f"{reason} {remark}"
        return Outcome(state, checks, reason, failure)

    def resolved(self, state: State) -> State:
        """The state at the degrees, the refinement and the accuracy that the flow asks for."""
        flow, journal = self.flow, self.journal
        goal, solver = flow.resolution(state), flow.solver(state)
        if goal.degrees and goal.degrees != (state.field.degree, state.field.mesh.degree):
            state = solver.aligned(state)
            journal.say(f"Changing to degrees p = {goal.degrees[0]}, q = {goal.degrees[1]}")
            state = solver.settled(flow.with_degrees(state, goal.degrees))
            state = self._keep(solver.aligned(state))
        children = 2**state.field.mesh.dimension
        room = goal.most_cells / children**goal.refinements / _GROWTH_OF_A_ROUND
        while state.adaptations < goal.adaptations and len(state.field.mesh) < room:
            journal.say("Splitting the cells where R is largest")
            state = self._keep(solver.adapted(state))
        while state.refinements < goal.refinements:
            if (cells := children * len(state.field.mesh)) > goal.most_cells:
                limit = f"the limit of {goal.most_cells:,}; use a smaller mesh.refine"
                raise DiagnosedError(f"refining would make {cells:,} cells, past {limit}")
            if goal.compared:
                journal.pictures.append(("Before refining", state.field, state.values))
                self._keep(state, staged=True)
            state = self._keep(self.refined(state))
        for better in goal.accuracy.reached(state) if goal.accuracy else ():
            state = self._keep(better)
        return solver.closed(state)

    def refined(self, state: State) -> State:
        """The state solved again with every edge halved."""
        finer = self.flow.refined(state)
        self.journal.say(f"Refining to {len(finer.field.mesh)} cells")
        return self._improved(self.flow.solver(state).settled(finer), self.flow.remedy)

    def _ways(
        self, values: Values, first: bool, outcomes: Sequence[Outcome]
    ) -> Iterator[Callable[[], State]]:
        """The ways to a rough solution, given the ``outcomes`` of those before."""
        stages, methods = self.flow.stages, cache(partial(self._methods, values))
        if self.good is not None:
            yield partial(self._from_neighbour, self.good, values)
        if not (stages and first):
            yield lambda: self._started(methods()[0], values)
        if stages:
            yield partial(self._by_stages, stages, values)
        with suppress(SolveError):
            for starts in methods()[1:]:
                if not outcomes[-1].out_of_memory:
                    yield partial(self._started, starts, values)

    def _methods(self, values: Values) -> list[list[Attempt]]:
        """The flow's starts, with those of each method together."""
        starts = self.flow.starts(self.flow.eased(values))
        return [list(group) for _, group in groupby(starts, lambda start: start.method)]

    def _attempt(self, way: Callable[[], State], point: Values) -> Outcome:
        values, setback = self.flow.values(point), Setback.START
        try:
            state = self._keep(self._improved(way(), self.flow.domain_change))
            setback = Setback.RESOLUTION
            state = self.resolved(state)
            return self.judged(self._keep(self.flow.finished(state, point)), values)
        except SolveError as error:
            self.journal.say(sentence(error))
            outcome = self.judged(None, values, self._failure(error, values, setback))
            return replace(outcome, out_of_memory=isinstance(error, OutOfMemoryError))

    def _failure(self, error: SolveError, values: Values, setback: Setback) -> str:
        """What went wrong and what to try next. Residuals and the like are left to the log."""
        if isinstance(error, DiagnosedError):
            return sentence(error)
        words = setback.value
        if isinstance(error, OutOfMemoryError):
            words, setback = sentence(error), Setback.MEMORY
        elif isinstance(error, ContinuationError) and self._tells_user(error):
            words = f"The flow could not be followed past {describe(error.reached)}."
        return f"{words} {self.flow.advice(values, setback)}".strip()

    def _tells_user(self, error: SolveError) -> bool:
        """Whether an error says more, in the user's terms, than that a solver has failed."""
        if isinstance(error, ContinuationError):
            return error.reached.keys().isdisjoint(self.flow.private)
        return isinstance(error, DiagnosedError | OutOfMemoryError)

    def _started(self, starts: Sequence[Attempt], values: Values, staged: bool = False) -> State:
        """The solution by some starts. The first of a run is a stage of it."""
        staged |= self.journal.state is None
        if (key := (starts[0].method, frozenset(values.items()))) in self._failed_starts:
            raise copy(self._failed_starts[key])
        try:
            state = self._best(starts, self.flow.eased(values), {})
        except SolveError as error:
            if not isinstance(error, OutOfMemoryError):
                self._failed_starts[key] = copy(error)  # A traceback would keep matrices alive.
            raise
        return self._keep(self._continued(state, values), staged)

    def _best(
        self, starts: Sequence[Attempt], values: Values, known: _Known, final: bool = True
    ) -> State:
        """Try some starts in turn, and keep the best state that they give."""
        flow, journal = self.flow, self.journal
        started: list[tuple[str, State]] = []
        failure = SolveError("no start succeeded")
        for start in starts:
            if any(isinstance(known.get(needed), SolveError) for needed in start.preliminaries):
                continue
            if start.words:
                journal.say(" at ".join(filter(None, [start.words, flow.label(values)])))
            try:
                state = self._improved(self._reached(start, values, known, final), flow.remedy)
            except SolveError as error:
                journal.say(f"That start failed: {error}")
                # A known cause outweighs how far another start got.
                if self._tells_user(error) and not isinstance(failure, DiagnosedError):
                    failure = copy(error)
                if isinstance(error, OutOfMemoryError):
                    break
                continue
            finally:
                journal.start = start.name
            started.append((start.name, state))
            if flow.suffices([state for _, state in started]):
                break
        if not started:
            raise failure
        if len(started) > 1:
            started.sort(key=lambda pair: (shortfall(flow.checks(pair[1])), pair[1].error))
        journal.start, best = started[0]
        return best

    def _reached(
        self, attempt: Attempt, values: Values, known: _Known, final: bool = True
    ) -> State:
        """Make an attempt, and continue to the values from those at which it ends."""
        given = [self._preliminary(needed, known) for needed in attempt.preliminaries]
        self.journal.start = attempt.name or self.journal.start
        return self._continued(attempt.solve(*given), values, final)

    def _preliminary(self, needed: Preliminary, known: _Known) -> State:
        """The solution of a simpler flow. It is no state of the run, so the journal forgets it."""
        if needed not in known:
            before = self.journal.state
            try:
                state = self._best(needed.starts, needed.values, known, not needed.rough)
                fitted = state if needed.rough else self._improved(state, self.flow.domain_change)
                known[needed] = fitted
            except SolveError as error:
                known[needed] = copy(error)
            finally:
                self.journal.state = before
        if isinstance(found := known[needed], SolveError):
            raise copy(found)
        return found

    def _from_neighbour(self, state: State, values: Values) -> State:
        flow = self.flow
        if not flow.can_carry(state, values):
            raise SolveError("the last solution has another domain")
        if accuracy := flow.resolution(state).accuracy:
            state = accuracy.thinned(state)
        for reached in continuation(flow.solver(state), state, self._toward(values, state)):
            state = self._keep(reached)
        return self._improved(state, flow.remedy)

    def _by_stages(self, stages: Stages, values: Values) -> State:
        """Start at the origin, and continue in stages that are equal in every parameter."""
        flow, count, origin = self.flow, stages.count or 1, self.flow.values(stages.origin)
        state = self._started(flow.starts(flow.eased(origin)), origin, staged=True)
        if origin == values:
            return state
        if not flow.can_carry(state, values):
            return self._started(self._methods(values)[0], values)
        start, target, solver = state.values, self._toward(values, state), flow.solver(state)
        for stage in range(1, count + 1):
            self.journal.stage += 1
            last = stage == count
            goal = target if last else linear(start, target, stage / count)
            shown = last or stage in stages.remeshed
            for reached in continuation(solver, state, goal, final=shown):
                arrived = reached.values is goal
                state = self._keep(reached, staged=arrived or not stages.count)
                if not (arrived or stages.count):
                    self.journal.stage += 1
            if stage in stages.remeshed:
                state = self._remeshed(solver, state, final=last)
        return self._improved(state, flow.remedy)

    def _remeshed(self, solver: Solver, state: State, final: bool) -> State:
        """The state on a new mesh, with a picture and a shock of each to compare."""
        if (fresh := solver.remeshed(state, 1.0, final)) is state:
            self.journal.say("The solve on the new mesh failed, so the old one stays")
            return state
        for caption, shown in (("Before re-meshing", state), ("After re-meshing", fresh)):
            self.journal.pictures.append((caption, shown.field, state.values))
        return self._keep(fresh, staged=True)

    def _improved(self, state: State, propose: Callable[[State, int], Attempt | None]) -> State:
        """Make the attempts that the flow proposes, and return the state that comes out best."""
        checks, best, setbacks = self.flow.checks, state, 0
        failed: list[Hashable] = []
        for _ in range(_MOST_IMPROVEMENTS):
            if (attempt := propose(state, setbacks)) is None or attempt.method in failed:
                break
            self.journal.say(attempt.words)
            try:
                state = self._reached(attempt, state.values, {})
            except SolveError as error:
                self.journal.say(f"That failed: {error}")
                setbacks += 1
                failed.append(attempt.method)
                continue
            if shortfall(checks(best)) < shortfall(checks(state)):
                setbacks += 1
            else:
                best = state
        return best

    def _continued(self, state: State, values: Values, final: bool = True) -> State:
        """The state at other values. Those on the way are too rough for a checkpoint."""
        goal = self._toward(values, state)
        for reached in continuation(self.flow.solver(state), state, goal, final):
            state = self.journal.state = reached
        return state

    def _toward(self, values: Values, state: State) -> Values:
        """The values, on the domain that the solvers have fitted to a state."""
        kept = (key for key in self.flow.of_domain if key in state.values)
        return {**values, **{key: state.values[key] for key in kept}}

    def _keep(self, state: State, staged: bool = False) -> State:
        """Record a good state; if it is ``staged``, its shock as well."""
        if staged and len(shock := self.flow.shock(state)):
            self.journal.shocks.append((state.values, shock))
        self.journal.state = state
        self.on_state(state)
        return state


def sentence(error: Exception) -> str:
    """An error as a reason for stopping."""
    text = str(error).rstrip(".")
    return f"{text[0].upper()}{text[1:]}."
