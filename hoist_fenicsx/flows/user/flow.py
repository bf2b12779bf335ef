"""What a user's law on a user's mesh supplies: its starts, and the remedy for a failed check."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any, cast

from hoist_fenicsx.flows.user.problem import Problem
from hoist_fenicsx.flows.user.reduction import is_reduced, reduce
from hoist_fenicsx.flows.user.solver import SMALL_ERROR, UserSolver, UserState, tracking
from hoist_fenicsx.meshing.line import aligned
from hoist_fenicsx.meshing.refine import refine
from hoist_fenicsx.progress import Progress
from hoist_fenicsx.studies.flow import Attempt, Flow, Resolution, Setback
from hoist_fenicsx.studies.journal import Journal
from hoist_fenicsx.studies.problem import State, Values
from hoist_fenicsx.studies.solvers import Limits
from hoist_fenicsx.studies.verdict import Check
from hoist_fenicsx.tracking.first_solve import raise_degrees
from hoist_fenicsx.tracking.tracker import FirstOrderError

_DAMPED = {"dissipation": 0.5, "boundary_dissipation": 4.0}
_SHARP = {"dissipation": 0.1, "boundary_dissipation": 0.0}
"""The first-order solves. The second starts from the first."""
_FINE_LINE = 500
"""On a line the first-order start is refined to at least this many cells, to find the shocks."""
_STRAIGHT_DEGREES = ((0, 1), (0,), (1,))
"""The degrees p at which straight faces are tracked, in each try from the first-order start.

The optimiser finds local minima, and no one way suits every flow. Straight faces at p = 1 gather
cells where a fan starts, but crush those along a curved contact.
"""
_SPLITS, _SPLIT_SHARE = 3, 0.2


class UserFlow(Flow):
    """The solutions of a problem at one degree p. A point holds parameters by their own names.

    Attributes:
        owner: The user's mesh. DOLFINx frees its communicator with it, so it is kept.
    """

    def __init__(
        self,
        problem: Problem,
        order: int,
        owner: Any,
        progress: Progress,
        like: State | None = None,
    ) -> None:
        """Solutions are to be refined and reduced ``like`` a state, and have its other values."""
        self.problem, self.order, self.owner, self._like = problem, order, owner, like
        self.journal = Journal(progress)
        self._own = like.values if like else problem.recorded.parameters()
        self.of_domain = tuple(key for key in self._own if not key.startswith("."))
        self._solver = UserSolver(problem, Limits(), {}, owner.comm, self.journal)

    def values(self, point: Values) -> Values:
        """All parameter values at a point."""
        return {**self._own, **{f".{name}": value for name, value in point.items()}}

    def starts(self, values: Values) -> list[Attempt]:
        """From the initial guess, on a mesh that knows nothing of the discontinuities."""
        solver = self._solver
        guess = State(values, self.problem.at(values).guessed(self.problem.mesh))
        guess = solver.pinned(solver.rescaled(guess))
        first_order = cache(lambda: self._first_order(guess))

        def tracked(straight: tuple[int, ...]) -> State:
            start = first_order()
            return start if isinstance(start, UserState) else self._raised(start, straight)

        starts = [
            Attempt(f"Tracking with straight faces at p = {way[0]}", partial(tracked, way))
            for way in _STRAIGHT_DEGREES
        ]
        if self.problem.mesh.dimension == 1:
            words = "Finding the shocks on a fine line"
            starts.insert(0, Attempt(words, partial(self._on_line, guess)))
        if self.problem.recorded.viscous:
            words = "Solving on the mesh as it is"
            starts.insert(0, Attempt(words, lambda: self._unmoved(first_order())))
        return starts

    def suffices(self, started: Sequence[State]) -> bool:
        """Whether a start is good, or the best of several passes, or no other could do better."""
        states = cast(Sequence[UserState], started)
        if states[-1].field.degree == 0:
            return True
        errors = [state.error for state in states if state.passed]
        if self.problem.recorded.viscous and len(states) == 1:
            return states[0].smooth
        if len(states) > 1 or self.problem.mesh.dimension == 1:
            return bool(errors) or (len(states) > 1 and not states[-1].posed)
        return any(error < SMALL_ERROR for error in errors)

    def solver(self, state: State) -> UserSolver:
        """Every state has the same."""
        return self._solver

    def remedy(self, state: State, setbacks: int) -> Attempt | None:
        """Cells divided where R is large, if a check fails."""
        own = cast(UserState, state)
        if own.passed or not own.posed or not own.field.degree or own.adaptations >= _SPLITS:
            return None
        words = "The checks fail; dividing the cells with the largest errors"
        return Attempt(words, partial(self._solver.adapted, state, _SPLIT_SHARE))

    def refined(self, state: State) -> State:
        """A state, not solved again, with every edge halved and its splits still to come."""
        return replace(super().refined(state), adaptations=0)

    def domain_change(self, state: State, setbacks: int) -> Attempt | None:
        """The reduction of a new start, if the solutions are to be reduced."""
        wanted = self._like and is_reduced(self._like.field) and not is_reduced(state.field)
        return self.reduction(state) if wanted and not setbacks else None

    def reduction(self, state: State) -> Attempt | None:
        """A solve without the undisturbed cells, if there are any."""
        field = reduce(self.problem.at(state.values), state.field)
        if len(field.mesh) == len(state.field.mesh):
            return None
        words = f"Dropped the undisturbed cells: {len(field.mesh)} remain"
        return Attempt(words, partial(self._solver.settled, replace(state, field=field)))

    def resolution(self, state: State) -> Resolution:
        """As many refinements as the model has had, unless the state has failed already."""
        wanted = self._like and cast(UserState, state).passed
        return Resolution(refinements=self._like.refinements if self._like and wanted else 0)

    def checks(self, state: State) -> list[Check]:
        """The tests behind the verdict."""
        return list(cast(UserState, state).checks)

    def advice(self, values: Values, setback: Setback) -> str:
        """What the caller of `track` can change."""
        if setback is Setback.MEMORY:
            return "Give the run more memory, or use a coarser mesh or a lower order."
        return (
            "Give the law an initial_guess that is nearer to the solution, or try a finer mesh or "
            "a lower order."
        )

    def _first_order(self, state: State) -> State:
        """The finite-volume solution with the least damping that converges, or a judged failure."""
        with suppress(FirstOrderError):
            state = self._damped(state, _DAMPED)
            with suppress(FirstOrderError):
                return self._damped(state, _SHARP)
            return state
        try:
            return self._damped(state, _SHARP)
        except FirstOrderError as error:
            law = self.problem.law(state.values)
            return self._solver.judged(state, self._solver.tracker.assess(error.field, law))

    def _unmoved(self, start: State) -> State:
        """The solution of a viscous law on the mesh of its first-order start."""
        field = start.field.with_degrees(self.order, start.field.mesh.degree)
        return self._solver.unmoved(State(start.values, field))

    def _on_line(self, guess: State) -> State:
        """Solve from a fine first-order start, which keeps a shock that is close to a boundary."""
        state = guess
        while True:
            try:
                state = self._damped(state, _DAMPED)
            except FirstOrderError as error:
                state = replace(state, field=error.field)
            if len(state.field.mesh) >= _FINE_LINE:
                break
            state = replace(state, field=refine(state.field))
        state = self._damped(state, _SHARP)
        return self._raised(replace(state, field=aligned(guess.field, state.field)), ())

    def _damped(self, state: State, damping: Values) -> State:
        law = self.problem.law({**state.values, **damping})
        field = self._solver.tracker.first_order(state.field, law)
        return self._solver.rescaled(replace(state, field=field))

    def _raised(self, state: State, straight: tuple[int, ...]) -> State:
        law, tracker, field = self.problem.law(state.values), self._solver.tracker, state.field
        field = raise_degrees(tracker, field, law, straight, self.order, tracking(field))
        return self._solver.converged(replace(state, field=field))
