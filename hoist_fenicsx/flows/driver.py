"""One run of a case, whatever its kind of flow: what `solve` and `sweep` ask of the solvers."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

from mpi4py import MPI

import numpy as np

from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.discretization.newton import check_options
from hoist_fenicsx.flows.journal import Journal
from hoist_fenicsx.flows.stored import Arrays
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.progress import Progress
from hoist_fenicsx.results.model import Check, Field, Result, Stage
from hoist_fenicsx.studies.problem import State, Values, describe
from hoist_fenicsx.studies.sensitivities import Derivatives

_SHOCK_SAMPLES = 100


def extremes(case: Case, points: Sequence[Values]) -> list[Values]:
    """The point of the first solve, and those that bound a run."""
    swept = case.sweep and points[0]
    return [{**points[0], **case.start_values()}, *(case.sweep_extremes() if swept else points)]


class Driver(ABC):
    """The solvers of one case. Methods that solve raise `SolveError` when they cannot.

    A point holds the parameter values that differ from the case's own.

    Attributes:
        on_state: Called with every good state on the way.
        origin: The point of the first solve.
        extremes: That point, and those that bound the run.
        private: The driver's own parameters, which a state holds and a result does not.
    """

    shock_boundary: str
    private: tuple[str, ...] = ()

    def __init__(
        self, case: Case, points: Sequence[Values], comm: MPI.Comm, progress: Progress
    ) -> None:
        """Prepare to solve at the points, and refuse bad input before any form is compiled."""
        self.began = time.perf_counter()
        self.case, self.comm = case, comm
        self.journal = Journal(progress)
        self.on_state: Callable[[State], None] = lambda state: None
        self.origin = {**points[0], **case.start_values()}
        self.extremes = extremes(case, points)
        always = {"flow.mach"} if case.body else set()
        named = [key for key in self.origin if not key.startswith("body.heights.")]
        self._labelled = sorted({*always, *named}, reverse=True)
        check_options(case.solver.petsc_options, comm)

    @property
    @abstractmethod
    def layout(self) -> Hashable:
        """Equal between drivers of one case that can go on from each other's states."""

    @abstractmethod
    def require_valid(self, point: Values) -> None:
        """Raise `InputError` if the solvers cannot take these values."""

    @abstractmethod
    def values(self, point: Values) -> Values:
        """All parameter values at a point."""

    @abstractmethod
    def first(self, point: Values) -> State:
        """The solution at a point, by way of the case's start and its stages."""

    @abstractmethod
    def afresh(self, point: Values) -> State:
        """The solution at a point, from a start made there."""

    @abstractmethod
    def next(self, state: State, point: Values) -> State:
        """The solution at a point, from one nearby."""

    @abstractmethod
    def resolved(self, state: State) -> State:
        """A stored state, solved again, since a checkpoint may hold a rough one."""

    @abstractmethod
    def checks(self, state: State) -> list[Check]:
        """The tests behind the verdict."""

    @abstractmethod
    def explain(self, checks: Sequence[Check], failure: str | None = None) -> str:
        """The verdict in a sentence or two, with what to do about a failure."""

    @abstractmethod
    def quantities(self, state: State) -> dict[str, float]:
        """The scalar results."""

    @abstractmethod
    def details(self, state: State) -> dict[str, Any]:
        """The attributes of a `Result` that are particular to this kind of flow."""

    @abstractmethod
    def picture(self, label: str, field: MeshField, values: Values) -> Field:
        """A field in the user's units."""

    @abstractmethod
    def pack(self, state: State) -> Arrays:
        """A state as the arrays of a checkpoint."""

    @abstractmethod
    def unpack(self, arrays: Arrays) -> State:
        """The state that `pack` stored."""

    def sensitivities(self, state: State, point: Values) -> Derivatives:
        """The derivatives that the case asks for, of the solution at a point."""
        return {}

    def lead_in(self, first: Values) -> None:
        """Learn what the first point of a sweep fixes for the others, without recording it."""
        return

    def shock(self, state: State, samples: int = _SHOCK_SAMPLES) -> Array:
        """Points along the lead shock, if the flow has one."""
        return np.empty((0, 2))

    @property
    def seconds(self) -> float:
        """How long the run has taken."""
        return time.perf_counter() - self.began

    def forget(self) -> None:
        """Begin a new record, so that a result tells of its own solve alone."""
        self.began, journal = time.perf_counter(), self.journal
        journal.history, journal.stages, journal.pictures = [], [], []
        journal.stage = journal.iterations = 0

    def brief(self, state: State | None, reason: str) -> Result:
        """An unjudged result that holds no more than a checkpoint needs."""
        pictured = self.journal.pictures[-1][1] if self.journal.pictures else None
        field = state.field if state else pictured
        values = state.values if state else self.values(self.origin)
        return Result(
            case=self.case.as_dict(),
            converged=False,
            stop_reason=reason,
            parameters={k: float(v) for k, v in values.items() if k not in self.private},
            start=self.journal.start,
            shock_boundary=self.shock_boundary,
            cells=len(field.mesh) if field else 0,
            unknowns=field.coefficients.size if field else 0,
            ranks=self.comm.size,
            residual=state.residual if state else float("nan"),
            iterations=self.journal.iterations,
            seconds=self.seconds,
            state=self.pack(state) if state else {},
        )

    @np.errstate(all="ignore")
    def result(self, state: State | None, failure: str | None) -> Result:
        """The full result. It has converged if nothing failed and the state passes every check."""
        journal = self.journal
        pictures = journal.pictures + ([("Final", state.field, state.values)] if state else [])
        result = replace(
            self.brief(state, failure or ""),
            history=tuple(journal.history),
            stages=tuple(journal.stages),
            fields=tuple(
                self.picture(", ".join(filter(None, [text, self.label(at)])), field, at)
                for text, field, at in pictures
            ),
        )
        if state is None:
            return result
        checks = self.checks(state)
        return replace(
            result,
            converged=failure is None and all(check.passed for check in checks),
            stop_reason=self.explain(checks, failure),
            quantities={name: float(value) for name, value in self.quantities(state).items()},
            checks=tuple(checks),
            **self.details(state),
        )

    def keep(self, state: State, staged: bool = False) -> State:
        """Record a good state; if it is ``staged``, its shock as well."""
        if staged and len(shock := self.shock(state)):
            self.journal.stages.append(Stage(self.label(state.values), shock))
        self.journal.state = state
        self.on_state(state)
        return state

    def label(self, values: Values) -> str:
        """The values that tell this run's states apart, in a few words."""
        return describe(values, self._labelled) if self._labelled else ""
