"""Continuation from one set of parameter values to another (the paper's Algorithm 2)."""

from collections.abc import Iterator

from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.meshing.adapt import adapted_grid
from hoist_fenicsx.progress import Notice
from hoist_fenicsx.studies.problem import State, Values, describe
from hoist_fenicsx.studies.solvers import ShockSolver, StepTooLongError

_MOST_FAILURES = 12
_AMPLE_CELLS = 400
_SHORTEST = 1e-3


def continuation(
    solver: ShockSolver, state: State, target: Values, stages: int | None = None, final: bool = True
) -> Iterator[State]:
    """The states on the way to ``target``. The last is fully converged, if it is ``final``.

    With ``stages`` the steps are equal in every parameter; without, they adapt. Either way a
    step that fails is taken again in shorter ones.
    """
    start = state.values
    moving = [key for key in target if target[key] != start[key]]
    count = (stages or 1) if moving else 0
    for stage in range(1, count + 1):
        goal = {key: start[key] + stage / count * (target[key] - start[key]) for key in target}
        last = stage == count
        for reached in _adaptive(solver, state, target if last else goal, last and final, moving):
            yield reached
        state = reached


def _adaptive(
    solver: ShockSolver, state: State, goal: Values, final: bool, moving: list[str]
) -> Iterator[State]:
    start, done, step, failures = state.values, 0.0, 1.0, 0
    while done < 1:
        if solver.wants_new_mesh(state):
            state = remesh(solver, state, 1.0)
        fraction = 1.0 if done + 1.2 * step >= 1 else done + step
        values = goal if fraction == 1 else solver.problem.between(start, goal, fraction)
        try:
            guess = solver.predict(state, values)
            solver.progress(Notice(f"Solving at {describe(values, moving)}"))
            state = solver.solve(guess, final and fraction == 1)
        except SolveError as error:
            step = 0.5 * (fraction - done)
            if not isinstance(error, StepTooLongError):
                failures += 1
                solver.progress(Notice(f"That step failed ({error}); taking a shorter one"))
            if failures > _MOST_FAILURES or step < _SHORTEST:
                where = describe(state.values, moving)
                raise SolveError(f"the continuation could not get past {where}: {error}") from error
            growth = 2.0 if len(state.field.mesh) < _AMPLE_CELLS else 1.0
            if failures % 3 == 2 and not isinstance(error, StepTooLongError):
                state = remesh(solver, state, None if failures == 2 else growth)
            continue
        done, step = fraction, 2 * (fraction - done)
        yield state


def remesh(solver: ShockSolver, state: State, growth: float | None, final: bool = False) -> State:
    """The state solved on a new mesh, or as it was if that fails.

    The mesh is the problem's own for these values or, given a growth, one fitted to the solution.
    """
    field, grid = state.field, None
    if growth is not None and state.grid is not None:
        grid = adapted_grid(state.grid, field, growth)
    fresh = solver.problem.remeshed(state, grid, (field.degree, field.mesh.degree))
    solver.progress(Notice(f"Re-meshing the shock layer with {len(fresh.field.mesh)} cells"))
    try:
        return solver.recover(fresh, final)
    except SolveError:
        return state
