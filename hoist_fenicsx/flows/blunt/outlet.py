"""Moving the outlet until the flow through it is supersonic."""

from dataclasses import replace

from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.flows.blunt.problem import EXTENSION, LEAN, BluntBody
from hoist_fenicsx.progress import Notice
from hoist_fenicsx.studies.problem import State
from hoist_fenicsx.studies.solvers import CharacteristicSolver, ShockSolver

_WANTED_MACH = 1.02
_NEARLY_MACH = 0.99
_AMPLE_MACH = 1.1
_LEAN = 0.25
_EXTENSION_STEP = 0.25
"""The wall grows by this fraction of the outlet's length at a time, or by less if that fails."""
_MOST_MOVES = 10


def fit_outlet(
    problem: BluntBody, newton: CharacteristicSolver, solver: ShockSolver, state: State
) -> State:
    """The state with the best outlet that could be found; the verdict judges it.

    A straight extension of the wall works at any Mach number, but only where the body cannot
    feel it. Leaning the outlet is always safe, but gains only a few hundredths in Mach number.
    """
    step = _EXTENSION_STEP
    for _ in range(_MOST_MOVES):
        if (move := _next_move(problem, state, step)) is None:
            break
        text, change = move
        solver.progress(Notice(text))
        moved = replace(state, values={**state.values, **change}, grid=None)
        try:
            degrees = state.field.degree, state.field.mesh.degree
            moved = newton.solve_robustly(problem.remeshed(moved, None, degrees))
            state = moved if solver is newton else solver.solve(moved)
        except SolveError as error:
            solver.progress(Notice(f"The outlet stays where it was ({error})"))
            step /= 3
            if not change.get(EXTENSION):
                break
    return state


def _next_move(
    problem: BluntBody, state: State, step: float
) -> tuple[str, dict[str, float]] | None:
    measures, values = problem.measures(state), state.values
    if measures.outlet_mach() >= _WANTED_MACH:
        if values[EXTENSION] and measures.base_mach() > _AMPLE_MACH:
            return "The outlet can go back to the body's end", {EXTENSION: 0.0}
        return None
    nearly = measures.outlet_mach() > _NEARLY_MACH and not (values[LEAN] or values[EXTENSION])
    if step > _EXTENSION_STEP / 10 and measures.end_margin() > 0 and not nearly:
        body, extension = measures.body, values[EXTENSION] + step * measures.outlet_length()
        text = f"The outlet is near sonic; moving it {extension * body.unit:.3g} behind the body"
        return text, {EXTENSION: extension}
    if not values[LEAN]:
        return "The outlet is near sonic; leaning it downstream", {LEAN: _LEAN}
    return None
