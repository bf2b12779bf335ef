"""One run of a case: its flow in the pipeline, and its outcomes as rows and results."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from mpi4py import MPI

import numpy as np

from hoist_fenicsx.case.compatibility import in_space
from hoist_fenicsx.case.reading import CaseSource, load_case
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.discretization.form_cache import announcing
from hoist_fenicsx.errors import InputError, SolveError
from hoist_fenicsx.flows.body.flow import BodyFlow
from hoist_fenicsx.flows.body.gas import source_of, with_gas
from hoist_fenicsx.flows.case_flow import CaseFlow, extremes
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.laws.gases.own import Gas
from hoist_fenicsx.progress import Notice, Progress
from hoist_fenicsx.results.model import Result, Stage
from hoist_fenicsx.results.points import SweepPoint
from hoist_fenicsx.studies.journal import Journal
from hoist_fenicsx.studies.pipeline import Outcome, Pipeline, sentence
from hoist_fenicsx.studies.problem import State, Values


def loaded(source: CaseSource, law: Euler | None, gas: Gas | None) -> Case:
    """A case, read and checked unless it is one already, and bound to the user's law and gas."""
    named = None if law is None else {"law.name": type(law).__name__}  # It may add quantities.
    case = source if isinstance(source, Case) else load_case(source, named)
    if gas is not None:
        case = with_gas(case, gas)
    elif case.gas and case.gas.name and case.gas.source is None:
        raise InputError(
            f"The case has gas.name, so it needs that gas. Run it from Python, with "
            f"gas={case.gas.name}(), or remove the key."
        )
    if law is not None:
        from hoist_fenicsx.flows.body.extension import with_law

        return with_law(case, law)
    if case.law is not None and (case.law.values or case.law.redefines):
        raise InputError(
            f"The case has {next(iter(case.law.values), '[law]')}, so it needs that law. Run it "
            f"from Python, with law={case.law.name or 'YourLaw'}(), or remove the key."
        )
    return case


def needs_tetrahedra(case: Case, points: list[dict[str, float]]) -> bool:
    """Whether any point of a run is a flow in space."""
    return any(in_space(case.with_values(at)) for at in extremes(case, points))


def flow_of(
    case: Case, points: list[dict[str, float]], comm: MPI.Comm, progress: Progress
) -> CaseFlow:
    """The case's kind of flow."""
    if case.gas and case.gas.model != "perfect":
        source_of(case).prepare(lambda text: progress(Notice(text)))
    if case.shock_tube is None:
        return BodyFlow(case, points, comm, progress)
    from hoist_fenicsx.flows.shock_tube.flow import TubeFlow

    return TubeFlow(case, points, comm, progress)


class CaseRun:
    """Solves a case at one point after another. Every rank of the flow makes the same calls."""

    def __init__(
        self, case: Case, points: list[dict[str, float]], comm: MPI.Comm, progress: Progress
    ) -> None:
        """Prepare to solve at the points, and refuse bad input before any form is compiled."""
        self._began = time.perf_counter()
        self.journal = Journal(progress)
        self.flow = flow_of(case, points, comm, self.journal)
        self.pipeline = Pipeline(self.flow)

    @property
    def seconds(self) -> float:
        """How long the run has taken."""
        return time.perf_counter() - self._began

    def forget(self) -> None:
        """Begin a new record, so that a result tells of its own solve alone."""
        self._began = time.perf_counter()
        self.journal.forget()

    def adopt(self, stored: State) -> None:
        """Go on from a stored state, if it can be solved again."""
        with self._solving():
            self.pipeline.adopt(stored)

    def solve(self, values: Values, first: bool = False) -> tuple[SweepPoint, Outcome]:
        """The row of a point, and what it was read from; see `Pipeline.solve`."""
        began, spent = time.perf_counter(), self.journal.iterations
        row = SweepPoint(dict(values), False, "", 0, 0.0, {})
        with self._solving():
            outcome = self.pipeline.solve(values, first)
            flow = self.flow
            if not outcome.converged and (refusal := flow.refusal(values)):
                outcome = replace(outcome, reason=refusal, failure=refusal)
            try:
                if state := outcome.state:
                    row = replace(row, quantities=flow.quantities(state), shock=flow.shock(state))
                if state and outcome.converged:
                    row = replace(row, sensitivities=flow.sensitivities(state, values))
            except SolveError as error:
                outcome = self.pipeline.judged(state, flow.values(values), sentence(error))
        spent, seconds = self.journal.iterations - spent, time.perf_counter() - began
        row = replace(row, converged=outcome.converged, stop_reason=outcome.reason)
        return replace(row, iterations=spent, seconds=seconds), outcome

    def single(self, values: Values, first: bool) -> Result:
        """The full result at a point that is no part of a study.

        Raises:
            InputError: The solve has failed, and the flow refuses the point on that account.
        """
        row, outcome = self.solve(values, first)
        if not outcome.converged and (refusal := self.flow.refusal(values)):
            raise InputError(refusal)
        return self.result(row, outcome)

    def result(self, row: SweepPoint, outcome: Outcome) -> Result:
        """The full result of `solve`. If that found no state, it holds the last good one."""
        if outcome.state is None:
            return self.stopped(self.journal.state, outcome.failure or "")
        return replace(self._full(outcome), sensitivities=row.sensitivities)

    @np.errstate(all="ignore")
    def stopped(self, state: State | None, failure: str) -> Result:
        """The full result of a run that got no further than a state."""
        values = state.values if state else self.flow.values(self.flow.origin)
        return self._full(self.pipeline.judged(state, values, failure))

    def brief(self, state: State | None, reason: str) -> Result:
        """An unjudged result that holds no more than a checkpoint needs."""
        flow, journal = self.flow, self.journal
        pictured = journal.pictures[-1][1] if journal.pictures else None
        field = state.field if state else pictured
        values = state.values if state else flow.values(flow.origin)
        return Result(
            case=flow.case.as_dict(),
            converged=False,
            stop_reason=reason,
            parameters={k: float(v) for k, v in values.items() if k not in flow.private},
            start=journal.start,
            shock_boundary=flow.shock_boundary(state),
            cells=len(field.mesh) if field else 0,
            unknowns=field.coefficients.size if field else 0,
            ranks=flow.comm.size,
            residual=state.residual if state else float("nan"),
            iterations=journal.iterations,
            seconds=self.seconds,
            state=flow.pack(state) if state else {},
        )

    @np.errstate(all="ignore")
    def _full(self, outcome: Outcome) -> Result:
        flow, journal, state = self.flow, self.journal, outcome.state
        pictures = journal.pictures + ([("Final", state.field, state.values)] if state else [])
        result = replace(
            self.brief(state, outcome.reason),
            history=tuple(journal.history),
            stages=tuple(Stage(flow.label(values), shock) for values, shock in journal.shocks),
            fields=tuple(
                flow.picture(", ".join(filter(None, [text, flow.label(at)])), field, at)
                for text, field, at in pictures
            ),
        )
        if state is None:
            return result
        return replace(
            result,
            converged=outcome.converged,
            quantities={name: float(value) for name, value in flow.quantities(state).items()},
            checks=tuple(outcome.checks),
            conserved=flow.conserved(state),
            **flow.details(state),
        )

    @contextmanager
    def _solving(self) -> Iterator[None]:
        """Announce compilations. Poor iterates give NaNs, which the checks catch."""
        with announcing(self.journal), np.errstate(all="ignore"):
            yield
