"""A family of problems, and the solution of one of them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from hoist_fenicsx.geometry.simplex import Array, Indices
from hoist_fenicsx.laws.base import Law
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.layer import LayerGrid

_SHORT = re.compile(r"^(flow|body|shock_tube|)\.")

Values = Mapping[str, float]
"""Parameter values by name."""
Gradient = tuple[Array, Array]
"""The derivatives of an output by a field's coefficients, and by its numbered nodes."""


@dataclass(frozen=True)
class State:
    """A flow at some parameter values.

    Attributes:
        grid: The grid of the mesh, if it is an extruded one.
        residual: ‖r‖.
        error_estimate: The estimated relative error of the outputs, if one was made.
        refinements: How many times the mesh has been halved since it was made.
        adaptations: How many rounds of local splits it has had since then.
        roundness: That of each cell when the mesh was first solved on.
        problem: The problem that it solves, where a flow has several.
        error: The size of R by the flow's own measure, if it has one.
        held: The cells and the degree of the last solve, and the least artificial viscosity
            that each had.
    """

    values: Values
    field: MeshField
    grid: LayerGrid | None = None
    residual: float = float("inf")
    error_estimate: float | None = None
    refinements: int = 0
    adaptations: int = 0
    roundness: Array | None = None
    problem: Any = None
    error: float = float("inf")
    held: tuple[Indices, int, Array] | None = None


class Problem(Protocol):
    """What a solver asks of a family of problems. Every rank gets the same answers."""

    def law(self, values: Values) -> Law:
        """The law at these values."""

    def between(self, start: Values, end: Values, fraction: float) -> Values:
        """The values part of the way along a path on which the flow changes about evenly."""


class LayerProblem(Problem, Protocol):
    """A problem whose mesh covers the shock layer of a body, or a duct."""

    def carried(self, state: State, values: Values) -> MeshField:
        """The state's field, with its mesh moved to the boundary that the values give."""

    def remeshed(self, state: State, grid: LayerGrid | None, degrees: tuple[int, int]) -> State:
        """The state on an extruded mesh inside its shock; None asks for a grid that suits it."""

    def fault(self, state: State) -> str | None:
        """Why a state is too unphysical to go on from, if it is."""

    def outputs(self, state: State) -> Mapping[str, float | Array]:
        """The outputs whose accuracy is controlled, scaled so that errors are relative.

        The error of an array of values along the wall is its root mean square.
        """

    def gradients(self, state: State) -> list[Gradient]:
        """About the derivatives of the `outputs`; none, if those of some are not known."""

    def consistent(self, state: State) -> bool:
        """Whether a state keeps the balances that any resolved flow does."""

    def has_subsonic_pocket(self, state: State) -> bool:
        """Whether gas is subsonic behind an inner shock, where artificial viscosity steadies it."""

    def distance(self, start: Values, end: Values) -> float:
        """The distance between two sets of values, in the longest steps that SQP can follow."""


def linear(start: Values, end: Values, fraction: float) -> dict[str, float]:
    """The values part of the way along a straight path."""
    return {key: start[key] + fraction * (end[key] - start[key]) for key in end}


def describe(values: Values, keys: list[str] | None = None) -> str:
    """Parameter values in a few words."""
    return ", ".join(f"{_SHORT.sub('', key)} = {values[key]:.6g}" for key in keys or values)
