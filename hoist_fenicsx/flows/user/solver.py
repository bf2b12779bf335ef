"""The sequences of solves that track the discontinuities of a user's law."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from mpi4py import MPI

from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.discretization.newton import FixedMesh, NewtonSettings, newton
from hoist_fenicsx.flows.user.line import aligned, anchored, anchors
from hoist_fenicsx.flows.user.problem import Problem
from hoist_fenicsx.flows.user.reduction import reduce
from hoist_fenicsx.flows.user.verdict import Verdict, judge
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.outline import pin
from hoist_fenicsx.meshing.refine import refine
from hoist_fenicsx.progress import Notice, Progress
from hoist_fenicsx.tracking.interior import Pass, Tracked, align, finish, split

_STARTS = (
    {"dissipation": 0.5, "insistence": 4.0},
    {"dissipation": 0.1, "insistence": 0.0},
)
"""The first-order solves, each from the one before."""
_STARTED = 1e-3
_FINE_LINE = 500
"""On a line the first-order start is refined to at least this many cells, to find the shocks."""

_ROUTES = (
    (
        (0, Pass("tracking-straight", (6, 6), (10, 30), distortion=0.5)),
        (1, Pass("tracking-straight", (12, 25), (10, 100), distortion=0.5)),
        (2, Pass("tracking-curved", (8, 25), distortion=0.4)),
    ),
    (
        (0, Pass("tracking-straight", (4, 4), (10, 30), distortion=1.0)),
        (2, Pass("tracking-curved", (15, 40), (10, 300), distortion=1.0)),
    ),
    (
        (0, Pass("tracking-straight", (12, 25), (10, 100))),
        (1, Pass("tracking-straight", (8, 25))),
        (2, Pass("tracking-curved", (8, 25))),
    ),
)
"""Ways from the first-order start to a tracked mesh, as the degree and the pass of each leg.

The optimiser finds local minima, and no one way suits every flow. The first gathers cells where a
fan starts. The second keeps the cells along a curved contact, which straight faces would crush. The
third pulls hardest on a strong shock, and coarsens everything else.
"""
_ALIGNED = ((2, Pass("tracking", (6, 25), distortion=0.4)),)
"""The way on from a mesh that has its vertices on the shocks already."""
_WARM = Pass("tracking", (4, 25), distortion=0.4)
_LAST = Pass("sqp", (4, 25), distortion=0.4)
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

    def first(self, problem: Problem) -> State:
        """Solve from the initial guess, on a mesh that knows nothing of the discontinuities."""
        states: list[State] = []
        if problem.mesh.dimension == 1 and (state := self._on_line(problem)):
            if state.verdict.fault is None:
                return state
            states.append(state)
        problem, field, residual = self._first_order(problem)
        if not residual < _STARTED:
            state = self._judged(problem, Tracked.of(field, problem.steady, self.comm))
            fault = (
                f"The first-order start stopped at a residual of {residual:.1e}. Check the "
                "boundary states, and try an initial_guess nearer to the solution."
            )
            verdict = replace(state.verdict, fault=fault) if state.verdict.posed else state.verdict
            return replace(state, verdict=verdict)
        for number, route in enumerate(_ROUTES):
            if number:
                self.progress(Notice("Tracking again from the first-order start, another way"))
            states.append(self._along(route, problem, field))
            best = min(states, key=lambda state: state.rank)
            if best.rank < (False, _GOOD) or (
                number and not (best.verdict.fault and best.verdict.posed)
            ):
                break
        return self._improved(best)

    def refined(self, state: State) -> State:
        """Solve again with every edge halved."""
        field = self._at(refine(state.tracked.field), self.order)
        fine = self._improved(self._warm(state.problem, field))
        return replace(fine, refinements=state.refinements + 1, is_reduced=state.is_reduced)

    def reduced(self, state: State) -> State:
        """Solve again without the undisturbed cells."""
        field = reduce(state.problem, state.tracked.field)
        self.progress(Notice(f"Dropped the undisturbed cells: {len(field.mesh)} remain"))
        if len(field.mesh) == len(state.tracked.field.mesh):
            return state
        small = self._warm(state.problem, self._at(field, self.order))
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

    def _first_order(self, problem: Problem) -> tuple[Problem, MeshField, float]:
        """The finite-volume solution by pseudo-time steps, in units that fit it, and its ‖r‖."""
        problem, field = problem.fitted(problem.guessed(problem.mesh))
        field = _pinned(problem, field)
        outcome = None
        for damping in _STARTS:
            reached, residual = self._relaxed(problem, field, damping)
            if residual < _STARTED:
                outcome = (*problem.fitted(reached), residual)
                problem, field, _ = outcome
        return outcome or (problem, reached, residual)

    def _on_line(self, problem: Problem) -> State | None:
        """Solve from a fine first-order start, which keeps a shock that is close to a boundary."""
        problem, field = problem.fitted(problem.guessed(problem.mesh))
        field = coarse = _pinned(problem, field)
        while True:
            field, residual = self._relaxed(problem, field, _STARTS[0])
            if residual < _STARTED:
                problem, field = problem.fitted(field)
            if len(field.mesh) >= _FINE_LINE:
                break
            field = refine(field)
        field, residual = self._relaxed(problem, field, _STARTS[1])
        if not residual < _STARTED:
            return None
        problem, field = problem.fitted(field)
        return self._improved(self._along(_ALIGNED, problem, aligned(coarse, field)))

    def _relaxed(
        self, problem: Problem, field: MeshField, damping: Mapping[str, float]
    ) -> tuple[MeshField, float]:
        """A first-order field after pseudo-time steps, and its ‖r‖."""
        dg = Discretization(field, problem.steady.with_parameters(damping), self.comm)
        settings = NewtonSettings(200, 1e-7, courant=1.0, patience=60)
        residual = newton(FixedMesh(dg), settings, "first-order", self.progress).residual
        dg.release()
        return dg.gather(), residual

    def _along(self, route: tuple, problem: Problem, field: MeshField) -> State:
        for degree, run in route:
            field = self._at(field, min(degree, self.order), curved=degree > 1)
            field = self._aligned(problem, field, run)
        for degree in range(3, self.order + 1):
            field = self._at(field, degree)
            field = self._aligned(problem, field, _WARM)
        return self._finished(problem, field)

    def _improved(self, state: State) -> State:
        """The state or, if it fails its checks, one with cells divided where R is large."""
        states = [state]
        while state.verdict.fault and state.verdict.posed and len(states) <= _SPLITS:
            self.progress(Notice("The checks fail; dividing the cells with the largest errors"))
            state = self._warm(state.problem, split(state.tracked, 0.2))
            states.append(state)
        return min(states, key=lambda state: state.rank)

    def _warm(self, problem: Problem, field: MeshField) -> State:
        return self._finished(problem, self._aligned(problem, field, _WARM))

    def _aligned(self, problem: Problem, field: MeshField, run: Pass) -> MeshField:
        # A collapse could take away an anchored vertex.
        run = replace(run, mend=not len(anchors(field.mesh)))
        return align(field, problem.steady, run, self.comm, self.progress).field

    def _finished(self, problem: Problem, field: MeshField) -> State:
        tracked = finish(field, problem.steady, _LAST, self.comm, self.progress, {})
        return self._judged(problem, tracked)

    def _judged(self, problem: Problem, tracked: Tracked) -> State:
        return State(problem, tracked, judge(problem, tracked))

    def _at(self, field: MeshField, degree: int, curved: bool = True) -> MeshField:
        """The field at a degree p. Curved faces have that degree too, but at least 2.

        Straight faces on a curved shock would leave a first-order error behind it.
        """
        least = max(degree, 2) if curved and field.mesh.dimension > 1 else 1
        return field.with_degrees(degree, max(least, field.mesh.degree))


def _holds(state: State, before: State) -> bool:
    return state.rank < (False, max(_DECAY * before.verdict.error, _GOOD))


def _pinned(problem: Problem, field: MeshField) -> MeshField:
    """The field with a vertex fixed wherever a boundary's state, or a line's source, jumps."""
    if field.mesh.dimension == 1:
        return anchored(field, problem.source_jumps())
    for point in problem.boundary_jumps(field.mesh):
        field = pin(field, point)
    return field
