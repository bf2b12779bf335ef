"""The sequences of solves that track the discontinuities of a user's law."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from mpi4py import MPI

from hoist_fenicsx.flows.user.line import aligned, anchored, anchors
from hoist_fenicsx.flows.user.problem import Problem
from hoist_fenicsx.flows.user.reduction import reduce
from hoist_fenicsx.flows.user.verdict import Verdict, judge
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.outline import pin
from hoist_fenicsx.meshing.refine import refine
from hoist_fenicsx.progress import Notice, Progress
from hoist_fenicsx.tracking.first_solve import raise_degrees
from hoist_fenicsx.tracking.repair import split
from hoist_fenicsx.tracking.tracker import FirstOrderError, Run, Tracked, Tracker

_STARTS = (
    {"dissipation": 0.5, "insistence": 4.0},
    {"dissipation": 0.1, "insistence": 0.0},
)
"""The first-order solves, each from the one before."""
_FINE_LINE = 500
"""On a line the first-order start is refined to at least this many cells, to find the shocks."""
_STRAIGHT_DEGREES = ((0, 1), (0,), (1,))
"""The degrees p at which straight faces are tracked, in each try from the first-order start.

The optimiser finds local minima, and no one way suits every flow. Straight faces at p = 1 gather
cells where a fan starts, but crush those along a curved contact.
"""
_SPLITS = 3
_GOOD = 1e-3
"""With an error under this, no other way is tried."""
_DECAY = 3.0
"""A warm start is abandoned if it multiplies the error by more than this."""


@dataclass(frozen=True)
class State:
    """A field in its problem's units, the verdict on it, and what was done to its mesh."""

    problem: Problem
    tracked: Tracked
    verdict: Verdict
    refinements: int = 0
    is_reduced: bool = False

    @property
    def rank(self) -> tuple[bool, float]:
        """The lower the better."""
        error = self.verdict.error + self.tracked.residual
        return self.verdict.fault is not None, error if error >= 0 else float("inf")


@dataclass(frozen=True)
class Solver:
    """Solves at one degree p. Every method is collective.

    Attributes:
        owner: The user's mesh. DOLFINx frees its communicator with it, so it is kept.
    """

    order: int
    owner: Any
    progress: Progress

    @property
    def comm(self) -> MPI.Comm:
        """The ranks that share the work."""
        return self.owner.comm

    @property
    def _tracker(self) -> Tracker:
        return Tracker(self.comm, self.progress, {})

    def first(self, problem: Problem) -> State:
        """Solve from the initial guess, on a mesh that knows nothing of the discontinuities."""
        states: list[State] = []
        if problem.mesh.dimension == 1 and (state := self._on_line(problem)):
            if state.verdict.fault is None:
                return state
            states.append(state)
        problem, field = _guessed(problem)
        try:
            problem, field = self._first_order(problem, field)
        except FirstOrderError as error:
            return self._unstarted(problem, error)
        for number, straight in enumerate(_STRAIGHT_DEGREES):
            if number:
                self.progress(Notice("Tracking again from the first-order start, another way"))
            states.append(self._raised(problem, field, straight))
            best = min(states, key=lambda state: state.rank)
            if best.rank < (False, _GOOD) or (
                number and not (best.verdict.fault and best.verdict.posed)
            ):
                break
        return self._improved(best)

    def refined(self, state: State) -> State:
        """Solve again with every edge halved."""
        field = refine(state.tracked.field)
        fine = self._improved(self._warm(state.problem, field))
        return replace(fine, refinements=state.refinements + 1, is_reduced=state.is_reduced)

    def reduced(self, state: State) -> State:
        """Solve again without the undisturbed cells."""
        field = reduce(state.problem, state.tracked.field)
        self.progress(Notice(f"Dropped the undisturbed cells: {len(field.mesh)} remain"))
        if len(field.mesh) == len(state.tracked.field.mesh):
            return state
        small = self._warm(state.problem, field)
        return replace(small, refinements=state.refinements, is_reduced=True)

    def moved(self, state: State, values: Mapping[str, float]) -> State:
        """Solve at other parameters: from this mesh, then by shorter steps, then from the start."""
        tried = []
        for steps in () if state.verdict.fault else (1, 4):
            *_, last = self._steps(state, values, steps)
            if last.problem.law.values == state.problem.with_values(values).law.values:
                tried.append(
                    replace(last, refinements=state.refinements, is_reduced=state.is_reduced)
                )
                if _holds(last, state):
                    return tried[-1]
        self.progress(Notice("The mesh could not follow; starting again from the first one"))
        fresh = self.first(state.problem.with_values(values))
        for _ in range(state.refinements):
            fresh = fresh if fresh.verdict.fault else self.refined(fresh)
        if state.is_reduced and not fresh.verdict.fault:
            small = self.reduced(fresh)
            fresh = fresh if small.verdict.fault else small
        return min([fresh, *tried], key=lambda state: state.rank)

    def _steps(self, start: State, values: Mapping[str, float], count: int) -> Iterator[State]:
        """The states at equal steps toward the values, as far as the first that does not hold."""
        state, old = start, dict(start.problem.law.values)
        for left in reversed(range(count)):
            goal = {k: v + left / count * (old[k] - v) for k, v in values.items()}
            problem, field = state.problem.with_values(goal).fitted(state.tracked.field)
            state = self._warm(problem, _pinned(problem, field))
            yield state
            if not _holds(state, start):
                return

    def _first_order(self, problem: Problem, field: MeshField) -> tuple[Problem, MeshField]:
        """The finite-volume solution with the least damping that converges, in units that fit."""
        try:
            problem, field = self._damped(problem, field, _STARTS[0])
        except FirstOrderError:
            return self._damped(problem, field, _STARTS[1])
        with suppress(FirstOrderError):
            return self._damped(problem, field, _STARTS[1])
        return problem, field

    def _on_line(self, problem: Problem) -> State | None:
        """Solve from a fine first-order start, which keeps a shock that is close to a boundary."""
        problem, field = _guessed(problem)
        coarse = field
        while True:
            try:
                problem, field = self._damped(problem, field, _STARTS[0])
            except FirstOrderError as error:
                field = error.field
            if len(field.mesh) >= _FINE_LINE:
                break
            field = refine(field)
        try:
            problem, field = self._damped(problem, field, _STARTS[1])
        except FirstOrderError:
            return None
        return self._improved(self._raised(problem, aligned(coarse, field), ()))

    def _damped(
        self, problem: Problem, field: MeshField, damping: Mapping[str, float]
    ) -> tuple[Problem, MeshField]:
        law = problem.steady.with_parameters(damping)
        return problem.fitted(self._tracker.first_order(field, law))

    def _unstarted(self, problem: Problem, error: FirstOrderError) -> State:
        state = _judged(problem, self._tracker.assess(error.field, problem.steady))
        fault = (
            f"{str(error).capitalize()}. Check the boundary states, and try an initial_guess "
            "nearer to the solution."
        )
        verdict = replace(state.verdict, fault=fault) if state.verdict.posed else state.verdict
        return replace(state, verdict=verdict)

    def _raised(self, problem: Problem, field: MeshField, straight: tuple[int, ...]) -> State:
        law, run = problem.steady, _run(field)
        field = raise_degrees(self._tracker, field, law, straight, self.order, run)
        return self._finished(problem, field)

    def _improved(self, state: State) -> State:
        """The state or, if it fails its checks, one with cells divided where R is large."""
        states = [state]
        while state.verdict.fault and state.verdict.posed and len(states) <= _SPLITS:
            self.progress(Notice("The checks fail; dividing the cells with the largest errors"))
            state = self._warm(state.problem, split(state.tracked.field, state.tracked.errors, 0.2))
            states.append(state)
        return min(states, key=lambda state: state.rank)

    def _warm(self, problem: Problem, field: MeshField) -> State:
        tracked = self._tracker.align(field, problem.steady, _run(field))
        return self._finished(problem, tracked.field)

    def _finished(self, problem: Problem, field: MeshField) -> State:
        return _judged(problem, self._tracker.converge(field, problem.steady, Run("sqp")))


def _judged(problem: Problem, tracked: Tracked) -> State:
    return State(problem, tracked, judge(problem, tracked))


def _holds(state: State, before: State) -> bool:
    return state.rank < (False, max(_DECAY * before.verdict.error, _GOOD))


def _guessed(problem: Problem) -> tuple[Problem, MeshField]:
    """The initial guess, in units that fit it."""
    problem, field = problem.fitted(problem.guessed(problem.mesh))
    return problem, _pinned(problem, field)


def _run(field: MeshField) -> Run:
    """A collapse could take away an anchored vertex on a line."""
    return Run("tracking", repair=not len(anchors(field.mesh)))


def _pinned(problem: Problem, field: MeshField) -> MeshField:
    """The field with a vertex fixed wherever a boundary's state, or a line's source, jumps."""
    if field.mesh.dimension == 1:
        return anchored(field, problem.source_jumps())
    for point in problem.boundary_jumps(field.mesh):
        field = pin(field, point)
    return field
