"""What any plane or axisymmetric body supplies.

A smooth convex nose is solved on a grid, as a blunt body. A graded layer takes every other wall,
and any flow that fails on a grid.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from mpi4py import MPI

from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.flows.blunt.flow import BluntFlow
from hoist_fenicsx.flows.blunt.problem import CAP
from hoist_fenicsx.flows.body.plan import FrontPlan
from hoist_fenicsx.flows.body.problem import RIM
from hoist_fenicsx.flows.body.verdict import estimate_check, verdict
from hoist_fenicsx.flows.vehicle import domain, stored
from hoist_fenicsx.flows.vehicle.problem import Vehicle, is_graded
from hoist_fenicsx.progress import Progress
from hoist_fenicsx.results import states
from hoist_fenicsx.results.measures import tip
from hoist_fenicsx.studies.characteristic import CharacteristicSolver
from hoist_fenicsx.studies.flow import Attempt, Resolution
from hoist_fenicsx.studies.fronts import FrontSolver
from hoist_fenicsx.studies.problem import State, Values
from hoist_fenicsx.studies.solvers import LayerSolver
from hoist_fenicsx.studies.verdict import Check

_FINER = 1.4
"""The factor on the resolution of a second graded layer."""


class Grading(NamedTuple):
    """How a start departs from the usual graded layer; see `guess_layer` for a ``stout`` one."""

    finer: float = 1.0
    stout: bool = False


@dataclass(frozen=True, kw_only=True)
class GradedState(State):
    """A state with the grading of its start, which a new domain for it must have too."""

    grading: Grading


class VehicleFlow(BluntFlow):
    """The inviscid flows past a body in the plane or about its axis."""

    problem: Vehicle
    problem_type = Vehicle
    private = (*BluntFlow.private, RIM, CAP)
    of_domain = (*BluntFlow.of_domain, RIM, CAP)
    takes_hollows = True

    def __init__(
        self, case: Case, points: Sequence[Values], comm: MPI.Comm, progress: Progress
    ) -> None:
        """Prepare to solve at the points, and refuse bad input before any form is compiled."""
        super().__init__(case, points, comm, progress)
        self.has_second_starts = not case.tracks and case.discretization.order != 0
        self._front_plan = FrontPlan.of(case)
        self._fronts = FrontSolver(self.problem, *self.solver_settings, self._front_plan.work)

    def starts(self, values: Values) -> list[Attempt]:
        """Those that the case allows, the cheapest first."""
        if self._on_grid(values):
            # A graded layer is a better second thought than the slow starts are.
            return super().starts(values)[: None if self.case.tracks else 2]
        return self._graded_starts(domain.first(self.problem, values, False), Grading())

    def second_starts(self, values: Values) -> list[Attempt]:
        """A graded layer after a grid, or after the first one with stouter or with more cells."""
        stout = not self.case.sharp and domain.is_slender(self.problem.body(values))
        finer = 1.0 if stout or self._on_grid(values) else _FINER
        return self._graded_starts(domain.first(self.problem, values, True), Grading(finer, stout))

    def solver(self, state: State) -> LayerSolver:
        """That of a graded layer, or else of the case's shock boundary."""
        return self._fronts if is_graded(state.values) else super().solver(state)

    def domain_change(self, state: State, setbacks: int) -> Attempt | None:
        """A move of the outlet, if the flow through it is near sonic."""
        if not is_graded(state.values):
            return super().domain_change(state, setbacks)
        if setbacks > 1 or (change := domain.closing(self.problem, state)) is None:
            return None
        attached = self.problem.measures(state).attached
        grading = state.grading if isinstance(state, GradedState) else Grading()
        return Attempt(change[0], partial(self._guessed, change[1], attached, grading))

    def resolution(self, state: State) -> Resolution:
        """The case's degrees, or its tolerance."""
        if not is_graded(state.values):
            return super().resolution(state)
        return self._front_plan.resolution_of(self._fronts, state)

    def unpack(self, arrays: states.Arrays) -> State:
        """The state that `pack` stored, or that of a sharp body's own solver."""
        return super().unpack(stored.migrated(arrays, self.problem))

    def _on_grid(self, values: Values) -> bool:
        return self.case.tracks or domain.suits_a_grid(self.problem, values)

    def _graded_starts(self, values: Values, grading: Grading) -> list[Attempt]:
        cells = " with stouter cells" if grading.stout else " with more cells" * (grading.finer > 1)
        words = {
            True: f"Starting from an attached shock{cells}",
            False: f"Starting from a bow shock{cells}",
        }
        return [
            Attempt(words[attached], partial(self._guessed, values, attached, grading), "guess")
            for attached in domain.attachments(self.problem, values)
        ]

    def _guessed(self, values: Values, attached: bool, grading: Grading) -> State:
        plan, problem = self._front_plan, self.problem
        values = values if attached else domain.capped(problem, values)
        finer = grading.finer * plan.resolution
        guess = problem.graded_guess(values, attached, plan.degrees[1], finer, grading.stout)
        return self._fronts.started(GradedState(values, guess.field, grading=grading))

    def _checks(self, state: State) -> list[Check]:
        if not is_graded(state.values):
            return super()._checks(state)
        if state.field.mesh.spokes is not None:
            return [self._outlet(state)]
        checks = [*self.problem.balances(state), *self._against_theory(state)]
        if plan := self._front_plan.tolerance:
            checks.append(estimate_check(state.error_estimate, plan))
        return verdict(state.residual, self._outlet(state), checks, self._front_plan.advice)

    def _against_theory(self, state: State) -> list[Check]:
        if not self.case.sharp:
            return super()._against_theory(state)
        return tip.checks(self._quantities(state), self._exact(state))

    def _quantities(self, state: State) -> dict[str, float]:
        found, measures = super()._quantities(state), self.problem.measures(state)
        if measures.attached:
            return found | tip.quantities(measures)
        return found | tip.stagnation(measures) if self.case.sharp and self._is_euler else found

    def _exact(self, state: State) -> dict[str, float]:
        measures = self.problem.measures(state)
        return tip.exact_values(measures) if measures.attached else super()._exact(state)

    def _square(self, state: State) -> tuple[CharacteristicSolver, State]:
        return (self._fronts, state) if is_graded(state.values) else super()._square(state)
