"""What a kind of flow supplies to the pipeline: its starts, solver, resolution and checks."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from math import inf

import numpy as np

from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.meshing.refine import refine
from hoist_fenicsx.studies.accuracy import Accuracy
from hoist_fenicsx.studies.journal import Journal
from hoist_fenicsx.studies.problem import State, Values
from hoist_fenicsx.studies.solvers import Solver
from hoist_fenicsx.studies.verdict import Check


class Setback(Enum):
    """Where the solvers have failed, and that in the user's words."""

    START = "No solution was found."
    RESOLUTION = "A rough solution was found, but it was lost on the way to full accuracy."
    MEMORY = "There is too little memory."


@dataclass(frozen=True)
class Attempt:
    """One way to a state. It may end at easier values, from which the pipeline continues.

    Attributes:
        words: What the log says.
        solve: Makes the attempt from the solution of each of the ``preliminaries``, and raises
            `SolveError` if it fails.
        name: For a start, its name in the summary.
        method: Equal between attempts that lead to the same discrete flow. Once the flow of one
            has failed, the others are not made.
    """

    words: str
    solve: Callable[..., State]
    name: str = ""
    method: Hashable = None
    preliminaries: tuple["Preliminary", ...] = ()


@dataclass(frozen=True, eq=False)
class Preliminary:
    """A simpler flow that a start needs, such as the inviscid one. It is solved once for all.

    Attributes:
        rough: It is wanted neither fully converged nor on a fitted domain.
    """

    starts: Sequence[Attempt]
    values: Values
    rough: bool = False


@dataclass(frozen=True)
class Resolution:
    """What a solved state is brought to, in the order of the attributes.

    Attributes:
        degrees: p and q; None leaves them as they are.
        adaptations: The rounds of splits where R is large.
        refinements: How often every edge is halved.
        accuracy: The error to refine for.
        compared: Keep a picture and the shock from before each refinement.
    """

    degrees: tuple[int, int] | None = None
    adaptations: int = 0
    refinements: int = 0
    accuracy: Accuracy | None = None
    most_cells: float = inf
    compared: bool = False


@dataclass(frozen=True)
class Stages:
    """The way to the first point of a run.

    Attributes:
        origin: The point of the first solve.
        count: The number of equal stages from there; None lets the steps adapt.
        remeshed: The stages after which the mesh is made anew.
    """

    origin: Values
    count: int | None = None
    remeshed: tuple[int, ...] = ()


class Flow(ABC):
    """A kind of flow. It holds no loop: a `Pipeline` runs what it supplies.

    A point holds the parameter values that differ from the flow's own.

    Attributes:
        journal: Takes the progress of the flow's solvers.
        stages: The way to the first point, if a run does not start there.
        private: The parameters of the flow's homotopies, which a state holds and a result does not.
        of_domain: The parameters by which the solvers fit the domain to the flow. A state keeps
            them from one point to the next.
    """

    journal: Journal
    stages: Stages | None = None
    private: tuple[str, ...] = ()
    of_domain: tuple[str, ...] = ()

    @abstractmethod
    def values(self, point: Values) -> Values:
        """All parameter values at a point."""

    @abstractmethod
    def starts(self, values: Values) -> Sequence[Attempt]:
        """The ways to a first solution, in the order to try them."""

    @abstractmethod
    def solver(self, state: State) -> Solver:
        """The solver that goes on from a state."""

    @abstractmethod
    def resolution(self, state: State) -> Resolution:
        """What a solved state is to be brought to."""

    @abstractmethod
    def checks(self, state: State) -> list[Check]:
        """The tests behind the verdict."""

    def eased(self, values: Values) -> Values:
        """The values at which every start is made, if those wanted are reached by continuation."""
        return values

    def can_carry(self, state: State, values: Values) -> bool:
        """Whether continuation may take a state to some values."""
        return True

    def suffices(self, started: Sequence[State]) -> bool:
        """Whether no more starts are worth trying, after those that have given these states."""
        return True

    def domain_change(self, state: State, setbacks: int) -> Attempt | None:
        """A solve on a domain that fits a state better, after so many that did not help."""
        return None

    def remedy(self, state: State, setbacks: int) -> Attempt | None:
        """A solve that may mend a failed check, after so many that did not help."""
        return None

    def with_degrees(self, state: State, degrees: tuple[int, int]) -> State:
        """A state, not solved again, at other degrees."""
        return replace(state, field=state.field.with_degrees(*degrees))

    def refined(self, state: State) -> State:
        """A state, not solved again, with every edge halved."""
        return replace(state, field=refine(state.field), refinements=state.refinements + 1)

    def finished(self, state: State, point: Values) -> State:
        """The state to report for a point, given its solution."""
        return state

    def is_out_of_reach(self, state: State) -> bool:
        """Whether a sound state shows that the flow from any other start would fail a check too."""
        return False

    def advice(self, values: Values, setback: Setback) -> str:
        """What to try next, if the solvers have failed at some values for no known cause."""
        return ""

    def hint(self, values: Values) -> str:
        """What to tell the user after any failure at some values."""
        return ""

    def remark(self, state: State) -> str:
        """What to tell the user beside the verdict on a state, whatever that is."""
        return ""

    def label(self, values: Values) -> str:
        """The values that tell a run's states apart, in a few words."""
        return ""

    def shock(self, state: State) -> Array:
        """Points along the lead shock, if the flow has one."""
        return np.empty((0, 2))
