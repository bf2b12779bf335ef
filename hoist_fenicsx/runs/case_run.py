"""One run of a case: its flow in the pipeline, and its outcomes as rows and results."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import cast

from mpi4py import MPI

import numpy as np

from hoist_fenicsx.case.bodies import DoubleWedge
from hoist_fenicsx.case.compatibility import feels_incidence, in_space
from hoist_fenicsx.case.reading import CaseSource, load_case
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.case.solvable import require_attached
from hoist_fenicsx.discretization.form_cache import announcing
from hoist_fenicsx.discretization.memory import reusing_freed_memory
from hoist_fenicsx.errors import InputError, SolveError
from hoist_fenicsx.flows.body.gas import source_of, with_gas
from hoist_fenicsx.flows.case_flow import CaseFlow, extremes
from hoist_fenicsx.flows.vehicle.domain import is_steep
from hoist_fenicsx.flows.vehicle.flow import VehicleFlow
from hoist_fenicsx.flows.vehicle.problem import Vehicle, is_graded
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.laws.gases.own import Gas
from hoist_fenicsx.progress import Notice, Progress
from hoist_fenicsx.results.model import Result, Stage
from hoist_fenicsx.results.points import SweepPoint
from hoist_fenicsx.results.states import Arrays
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


def _on_graded_layer(case: Case, points: list[dict[str, float]]) -> bool:
    """Whether a sharp body starts on one. A wedge or a cone at no incidence has a fan of rays."""
    cases = [case.with_values(at) for at in extremes(case, points)]
    if any(map(feels_incidence, cases)) or (case.fit and case.fit.kind == "pointed"):
        return True
    return isinstance(case.sharp, DoubleWedge) and not case.tracks


def _optimiser_serves(case: Case, point: Values) -> bool:
    """Whether SQP may take a point of a double wedge in the place of a graded layer."""
    if not isinstance(case.sharp, DoubleWedge) or case.tracks:
        return False
    estimated = case.discretization.tolerance or case.differentiated() or case.optimize
    chosen = case.start.method == "guess" or case.solver.shock_boundary == "characteristic"
    return not (estimated or chosen or any(map(feels_incidence, _on_the_way(case, point))))


def _needs_optimiser(case: Case, point: Values) -> bool:
    """Whether SQP comes first. It holds the jets and stems that a steep second ramp makes."""
    if not _optimiser_serves(case, point):
        return False
    problem = Vehicle(case, two_sided=False)
    return any(
        is_steep(problem, problem.values(at.parameters())) for at in _on_the_way(case, point)
    )


def _on_the_way(case: Case, point: Values) -> list[Case]:
    """The case where a single solve of a point starts, and where it ends."""
    return [case.with_values(at) for at in extremes(case, [point])]


def _prepare_gas(case: Case, progress: Progress) -> None:
    if case.gas and case.gas.model != "perfect":
        source_of(case).prepare(lambda text: progress(Notice(text)))


def flow_of(
    case: Case, points: list[dict[str, float]], comm: MPI.Comm, progress: Progress
) -> CaseFlow:
    """The case's usual kind of flow. The others are not imported."""
    _prepare_gas(case, progress)
    if case.shock_tube is not None:
        from hoist_fenicsx.flows.shock_tube.flow import TubeFlow

        return TubeFlow(case, points, comm, progress)
    if case.duct:
        from hoist_fenicsx.flows.duct.flow import DuctFlow

        return DuctFlow(case, points, comm, progress)
    if case.sharp and not _on_graded_layer(case, points):
        from hoist_fenicsx.flows.sharp.flow import SharpFlow

        return SharpFlow(case, points, comm, progress)
    if case.wall:
        from hoist_fenicsx.flows.viscous.flow import ViscousFlow, ViscousFlow3D

        kind = ViscousFlow3D if needs_tetrahedra(case, points) else ViscousFlow
        return kind(case, points, comm, progress)
    if needs_tetrahedra(case, points):
        from hoist_fenicsx.flows.blunt3d.flow import BluntFlow3D

        return BluntFlow3D(case, points, comm, progress)
    return VehicleFlow(case, points, comm, progress)


class CaseRun:
    """Solves a case at one point after another. Every rank of the flow makes the same calls.

    A double wedge has two flows, a graded layer's and the optimiser's. Each point chooses its own,
    and goes on from the last solution of that one.

    Attributes:
        pipeline: That of the point or the state in hand.
    """

    pipeline: Pipeline

    def __init__(
        self, case: Case, points: list[dict[str, float]], comm: MPI.Comm, progress: Progress
    ) -> None:
        """Prepare to solve at the points, and refuse bad input before any form is compiled."""
        self._began = time.perf_counter()
        self._case, self._points, self._comm = case, points, comm
        self.journal = Journal(progress)
        self._pipelines: dict[bool, Pipeline] = {}
        """Those made so far, by whether the optimiser stands in for the usual flow."""
        _prepare_gas(case, progress)
        for point in [points[0], *extremes(case, points)[1:]]:
            self._use(_needs_optimiser(case, point), point)
        self.choose(points[0])

    @property
    def flow(self) -> CaseFlow:
        """That of the pipeline in hand."""
        return cast(CaseFlow, self.pipeline.flow)

    @property
    def seconds(self) -> float:
        """How long the run has taken."""
        return time.perf_counter() - self._began

    def forget(self) -> None:
        """Begin a new record, so that a result tells of its own solve alone."""
        self._began = time.perf_counter()
        self.journal.forget()

    def choose(self, point: Values) -> None:
        """Take up the flow with which a single solve of a point would begin."""
        if not (_needs_optimiser(self._case, point) and self._hand_over(point)):
            self._use(False)

    def unpack(self, arrays: Arrays) -> State:
        """A stored state, with the flow that it belongs to in hand."""
        if True in self._pipelines:
            self._use("shoulder" in arrays)
        return self.flow.unpack(arrays)

    def adopt(self, stored: State) -> None:
        """Go on from a stored state, if it can be solved again."""
        self._turn_to(stored)
        with self._solving():
            self.pipeline.adopt(stored)

    def solve(self, values: Values, first: bool = False) -> tuple[SweepPoint, Outcome]:
        """The row of a point, and what it was read from; see `Pipeline.solve`."""
        began, spent = time.perf_counter(), self.journal.iterations
        row = SweepPoint(dict(values), False, "", 0, 0.0, {})
        with self._solving():
            self.choose(values)
            outcome = self.pipeline.solve(values, first)
            if not outcome.converged and self.pipeline is self._pipelines.get(False):
                if refusal := self._refusal(values):
                    outcome = replace(outcome, reason=refusal, failure=refusal)
                elif (
                    not outcome.out_of_reach
                    and _optimiser_serves(self._case, values)
                    and self._hand_over(values)
                ):
                    outcome = self.pipeline.solve(values, first)
            flow = self.flow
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
            InputError: A double wedge has failed, and its first ramp is too steep.
        """
        row, outcome = self.solve(values, first)
        if not outcome.converged and (refusal := self._refusal(values)):
            raise InputError(refusal)
        return self.result(row, outcome)

    def result(self, row: SweepPoint, outcome: Outcome) -> Result:
        """The full result of `solve`. If that found no state, it holds the last good one."""
        if outcome.state is None:
            return self.stopped(self.journal.state, outcome.failure or "")
        self._turn_to(outcome.state)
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
            shock_boundary=flow.solver(state).name if state else flow.shock_boundary,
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

    def _use(self, optimiser: bool, point: Values | None = None) -> None:
        """Take up one of the flows. The optimiser's may refuse the point that it is wanted for."""
        case, comm, journal, pipelines = self._case, self._comm, self.journal, self._pipelines
        before = self.pipeline if pipelines else None
        if optimiser and point is not None:
            from hoist_fenicsx.flows.sharp.flow import SharpFlow

            if True not in pipelines:
                pipelines[True] = Pipeline(SharpFlow(case, [point], comm, journal))
            cast(CaseFlow, pipelines[True].flow).require_valid(point)
        elif optimiser not in pipelines:
            pipelines[False] = Pipeline(flow_of(case, self._points, comm, journal))
        self.pipeline = pipelines[optimiser]
        if before and before is not self.pipeline:
            # One flow cannot read the states and the pictures of the other.
            self.pipeline.on_state, journal.state = before.on_state, self.pipeline.good
            journal.pictures.clear()

    def _turn_to(self, state: State) -> None:
        """Take up the flow that a state belongs to."""
        if len(self._pipelines) > 1:
            self._use(not is_graded(state.values))

    def _hand_over(self, point: Values) -> bool:
        """Take up the optimiser's flow, unless it refuses a point."""
        try:
            self._use(True, point)
        except InputError:
            return False
        return True

    def _refusal(self, point: Values) -> str | None:
        """What the optimiser has against a first ramp. A graded layer holds a few such ramps."""
        if not _optimiser_serves(self._case, point):
            return None
        problem = Vehicle(self._case, two_sided=False)
        try:
            require_attached(
                self._case.with_values(point), problem.stream(problem.values(point)).gas
            )
        except InputError as error:
            return str(error)
        return None

    @contextmanager
    def _solving(self) -> Iterator[None]:
        """Announce compilations. Poor iterates give NaNs, which the checks catch."""
        with announcing(self.journal), reusing_freed_memory(), np.errstate(all="ignore"):
            yield
