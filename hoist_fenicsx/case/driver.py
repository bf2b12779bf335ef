"""One run of a case: start, continue, bring to the accuracy asked for, and judge."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from mpi4py import MPI

import numpy as np

from hoist_fenicsx.case import outputs, stored
from hoist_fenicsx.case.axes import corners
from hoist_fenicsx.case.geometry import require_proportions
from hoist_fenicsx.case.journal import Journal
from hoist_fenicsx.case.outlet import fit_outlet
from hoist_fenicsx.case.plan import Plan
from hoist_fenicsx.case.problem import EXTENSION, LEAN, BluntBody
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.case.start import Starter
from hoist_fenicsx.case.verdict import explain, outlet_check, verdict
from hoist_fenicsx.discretization.newton import check_options
from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.meshing.refine import refine
from hoist_fenicsx.progress import Progress
from hoist_fenicsx.results.model import Check, Result, Stage
from hoist_fenicsx.studies.accuracy import refine_to_tolerance
from hoist_fenicsx.studies.continuation import continuation
from hoist_fenicsx.studies.problem import State, Values, describe
from hoist_fenicsx.studies.solvers import CharacteristicSolver, FluxSolver, Limits

_STAGE_SAMPLES = 100
_DEFAULT_SLACK = 10
"""An error estimate that nobody asked for may miss the default tolerance by this factor."""


class Driver:
    """The solvers of one case. Methods that solve raise `SolveError` when they cannot.

    Attributes:
        on_state: Called with every good state on the way.
    """

    def __init__(
        self, case: Case, points: Sequence[Values], comm: MPI.Comm, progress: Progress
    ) -> None:
        """Prepare to solve at the points, and refuse bad input before any form is compiled."""
        self.began = time.perf_counter()
        self.case, self.comm, self.plan = case, comm, Plan.of(case)
        self.journal = Journal(progress)
        self.on_state: Callable[[State], None] = lambda state: None
        key = "flow.angle_of_attack"
        visited = [*points, {**points[0], **case.start_values()}]
        whole = any(point.get(key, case.flow.angle_of_attack) for point in visited)
        for values in [visited[-1], *(corners(case.sweep) if points[0] and case.sweep else points)]:
            require_proportions(case.with_values(values).body)
        self.problem = BluntBody(case, whole)
        self._first = self.problem.values(visited[-1])
        self._labelled = sorted({"flow.mach", *case.start_values(), *points[0]}, reverse=True)

        limits = Limits(**case.continuation.model_dump(exclude={"stages"}))
        settings = self.problem, limits, case.solver.petsc_options, comm, self.journal
        self._newton = CharacteristicSolver(*settings)
        self._solver = FluxSolver(*settings) if self.plan.shock_boundary == "flux" else self._newton
        self._starter = Starter(self.problem, self.plan, self._solver, self._newton, self.journal)
        self._starter.check_size(self._first)
        check_options(case.solver.petsc_options, comm)

    def first(self, point: Values) -> State:
        """The solution at a point, by way of the case's start and its stages."""
        state = self._keep(self._starter(self._first), staged=True)
        return self._finish(self._continue(state, point, self.case.continuation.stages, True))

    def afresh(self, point: Values) -> State:
        """The solution at a point, from a start made there."""
        return self._finish(self._keep(self._starter(self.problem.values(point))))

    def next(self, state: State, point: Values) -> State:
        """The solution at a point, from one nearby."""
        return self._finish(self._continue(state, point, None, False))

    def resolved(self, state: State) -> State:
        """A stored state, solved again, since a checkpoint may hold a rough one."""
        return self._keep(self._solver.solve(state))

    def checks(self, state: State) -> list[Check]:
        """The tests behind the verdict."""
        checks = verdict(self.problem.measures(state), state.residual)
        if self.plan.tolerance is not None:
            limit = self.case.discretization.tolerance or _DEFAULT_SLACK * self.plan.tolerance
            estimate = float("nan") if state.error_estimate is None else state.error_estimate
            checks.append(Check("error_estimate", "the estimated error", estimate, limit))
        return checks

    def quantities(self, state: State) -> dict[str, float]:
        """The scalar results."""
        estimate = {} if state.error_estimate is None else {"error_estimate": state.error_estimate}
        return outputs.quantities(self.problem.measures(state)) | estimate

    def brief(self, state: State | None, reason: str) -> Result:
        """An unjudged result that holds no more than a checkpoint needs."""
        pictured = self.journal.pictures[-1][1] if self.journal.pictures else None
        field = state.field if state else pictured
        values = state.values if state else self._first
        return Result(
            case=self.case.as_dict(),
            converged=False,
            stop_reason=reason,
            parameters={k: float(v) for k, v in values.items() if k not in (LEAN, EXTENSION)},
            start=self.journal.start,
            shock_boundary=self.plan.shock_boundary,
            cells=len(field.mesh) if field else 0,
            unknowns=field.coefficients.size if field else 0,
            ranks=self.comm.size,
            residual=state.residual if state else float("nan"),
            iterations=self.journal.iterations,
            seconds=time.perf_counter() - self.began,
            state=stored.pack(state, self.problem) if state else {},
        )

    @np.errstate(all="ignore")
    def result(self, state: State | None, failure: str | None) -> Result:
        """The full result. It has converged if nothing failed and the state passes every check."""
        problem, journal = self.problem, self.journal
        pictures = journal.pictures + ([("Final", state.field, state.values)] if state else [])
        result = replace(
            self.brief(state, failure or ""),
            history=tuple(journal.history),
            stages=tuple(journal.stages),
            fields=tuple(
                outputs.picture(
                    f"{text}, {self._label(at)}", field, problem.gas(at), problem.body(at)
                )
                for text, field, at in pictures
            ),
        )
        if state is None:
            return result
        measures, checks = problem.measures(state), self.checks(state)
        return replace(
            result,
            converged=failure is None and all(check.passed for check in checks),
            stop_reason=explain(checks, failure),
            quantities=self.quantities(state),
            exact=outputs.exact_values(measures.gas),
            checks=tuple(checks),
            shock=outputs.shock_curve(measures),
            wall=outputs.wall_table(measures),
        )

    def _continue(self, start: State, point: Values, stages: int | None, staged: bool) -> State:
        outlet = {key: start.values[key] for key in (LEAN, EXTENSION)}
        target, state = self.problem.values(point) | outlet, start
        if not self.problem.alike(start.values, target):
            return self._keep(self._starter(self.problem.values(point)))
        self.journal.stage += staged and target != start.values
        for state in continuation(self._solver, start, target, stages):
            self._keep(state, staged)
            self.journal.stage += staged and state.values is not target
        return state

    def _finish(self, state: State) -> State:
        """Fit the outlet, then reach the degrees, refinement or tolerance that the case asks."""
        state = self._keep(fit_outlet(self.problem, self._newton, self._solver, state))
        degrees, tolerance = self.plan.degrees, self.plan.tolerance
        if tolerance is None and degrees != (state.field.degree, state.field.mesh.degree):
            self.journal.say(f"Changing to degrees p = {degrees[0]}, q = {degrees[1]}")
            state = self._keep(self._solver.solve_robustly(self._with_degrees(state, degrees)))
        while state.refinements < self.case.mesh.refine:
            if (cells := 4 * len(state.field.mesh)) > self.plan.most_cells:
                limit = f"the limit of {self.plan.most_cells:,}; use a smaller mesh.refine"
                raise SolveError(f"refining would make {cells:,} cells, past {limit}")
            self.journal.say(f"Refining to {cells} cells")
            state = self._keep(self._solver.solve_robustly(self._refined(state)))
        if tolerance is not None and outlet_check(self.problem.measures(state)).passed:
            goal = tolerance, degrees[0], self.plan.most_cells
            for better in refine_to_tolerance(self._newton, state, *goal):
                state = self._keep(better)
        return state

    def _with_degrees(self, state: State, degrees: tuple[int, int]) -> State:
        if state.grid is None:
            return replace(state, field=state.field.with_degrees(*degrees))
        return self.problem.remeshed(state, state.grid, degrees)

    def _refined(self, state: State) -> State:
        if state.grid is None:
            finer = replace(state, field=refine(state.field))
        else:
            degrees = state.field.degree, state.field.mesh.degree
            finer = self.problem.remeshed(state, state.grid.halved(), degrees)
        return replace(finer, refinements=state.refinements + 1)

    def _keep(self, state: State, staged: bool = False) -> State:
        if staged:
            shock = outputs.shock_curve(self.problem.measures(state), _STAGE_SAMPLES)
            self.journal.stages.append(Stage(self._label(state.values), shock))
        self.journal.state = state
        self.on_state(state)
        return state

    def _label(self, values: Values) -> str:
        return describe(values, self._labelled)
