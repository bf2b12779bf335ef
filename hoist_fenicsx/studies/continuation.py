"""Continuation from one set of parameter values to another (the paper's Algorithm 2)."""

from collections.abc import Iterator

from hoist_fenicsx.errors import OutOfMemoryError, SolveError
from hoist_fenicsx.progress import Notice
from hoist_fenicsx.studies.problem import State, Values, describe
from hoist_fenicsx.studies.solvers import Solver, StepTooLongError

_AMPLE_CELLS = 400
"""A mesh of fewer cells is doubled when it is made anew after failures."""
_SHORTEST = 1e-3


class ContinuationError(SolveError):
    """The steps have become too short or failed too often."""

    def __init__(self, reached: Values, cause: str) -> None:
        """``reached`` has the last values of the parameters that moved."""
        super().__init__(reached, cause)
        self.reached, self.cause = reached, cause

    def __str__(self) -> str:
        return f"the continuation could not get past {describe(self.reached)}: {self.cause}"


def continuation(solver: Solver, state: State, goal: Values, final: bool = True) -> Iterator[State]:
    """The states on the way to ``goal``. The last is fully converged, if it is ``final``.

    A step that fails is halved, and one that succeeds at the first try is doubled.
    """
    start, done, step, failures, shortened = state.values, 0.0, 1.0, 0, False
    moving = [key for key in goal if goal[key] != start[key]]
    while moving and done < 1:
        if solver.wants_new_mesh(state):
            state = solver.remeshed(state, 1.0)
        fraction = 1.0 if done + 1.2 * step >= 1 else done + step
        values = goal if fraction == 1 else solver.problem.between(start, goal, fraction)
        try:
            guess = solver.predict(state, values)
            solver.progress(Notice(f"Solving at {describe(values, moving)}"))
            state = solver.solve(guess, final and fraction == 1)
        except OutOfMemoryError:
            raise
        except SolveError as error:
            step, shortened = 0.5 * (fraction - done), True
            if not isinstance(error, StepTooLongError):
                failures += 1
                solver.progress(Notice(f"That step failed ({error}); taking a shorter one"))
            if failures > solver.most_failures or step < _SHORTEST:
                reached = {key: state.values[key] for key in moving}
                raise ContinuationError(reached, str(error)) from error
            growth = 2.0 if len(state.field.mesh) < _AMPLE_CELLS else 1.0
            if failures % 3 == 2 and not isinstance(error, StepTooLongError):
                state = solver.remeshed(state, None if failures == 2 else growth)
            continue
        step = fraction - done if shortened else 2 * (fraction - done)
        done, shortened = fraction, False
        yield state
