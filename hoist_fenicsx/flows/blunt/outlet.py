"""Moving the outlet until the flow through it is supersonic."""

from dataclasses import replace
from functools import partial

from hoist_fenicsx.flows.blunt.problem import EXTENSION, LEAN, BluntBody
from hoist_fenicsx.studies.characteristic import CharacteristicSolver
from hoist_fenicsx.studies.flow import Attempt
from hoist_fenicsx.studies.problem import State, Values

_WANTED_MACH = 1.02
_NEARLY_MACH = 0.99
_AMPLE_MACH = 1.1
_LEAN = 0.25
_EXTENSION_STEPS = (1 / 4, 1 / 12, 1 / 36)
"""The wall grows by the first fraction of the outlet's length at a time; after failures, less."""


def on_new_grid(
    problem: BluntBody, newton: CharacteristicSolver, state: State, values: Values
) -> State:
    """A state, solved again on a new grid and on the domain of some values."""
    moved = replace(state, values=values, grid=None)
    degrees = state.field.degree, state.field.mesh.degree
    return newton.settled(problem.remeshed(moved, None, degrees))


def next_move(
    problem: BluntBody, newton: CharacteristicSolver, state: State, setbacks: int
) -> Attempt | None:
    """A solve with a better outlet, if one is wanted and can be had; the verdict judges the last.

    A straight extension of the wall works at any Mach number, but only where the body cannot
    feel it. Leaning the outlet is always safe, but gains only a few hundredths in Mach number.
    """
    measures, values = problem.measures(state), state.values

    def move(words: str, key: str, value: float) -> Attempt:
        solve = partial(on_new_grid, problem, newton, state, {**values, key: value})
        return Attempt(words, solve, solver=newton)

    if measures.outlet_mach() >= _WANTED_MACH:
        if values[EXTENSION] and measures.base_mach() > _AMPLE_MACH:
            return move("The outlet can go back to the body's end", EXTENSION, 0.0)
        return None
    nearly = measures.outlet_mach() > _NEARLY_MACH and not (values[LEAN] or values[EXTENSION])
    if setbacks < len(_EXTENSION_STEPS) and measures.end_margin() > 0 and not nearly:
        extension = values[EXTENSION] + _EXTENSION_STEPS[setbacks] * measures.outlet_length()
        length = extension * measures.body.unit
        words = f"The outlet is near sonic; moving it {length:.3g} behind the body"
        return move(words, EXTENSION, extension)
    if not values[LEAN]:
        return move("The outlet is near sonic; leaning it downstream", LEAN, _LEAN)
    return None
