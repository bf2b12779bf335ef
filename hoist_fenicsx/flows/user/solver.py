"""A user's law on its mesh, for the tracker to solve with every node free."""

from dataclasses import dataclass, replace

from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.flows.user.problem import Problem
from hoist_fenicsx.flows.user.verdict import verdict
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.line import anchors
from hoist_fenicsx.studies.problem import State, Values
from hoist_fenicsx.studies.solvers import Solver
from hoist_fenicsx.studies.verdict import Check, first_failure
from hoist_fenicsx.tracking.tracker import Run, Tracked

SMALL_ERROR = 1e-3
"""No other way is tried for a state whose summed R is under this."""
_SMALL_DEFECT = 5e-3
"""A shock that crosses cells leaves a greater summed jump in the flux, unless it is as weak."""
_DECAY = 3.0
"""A step of continuation fails if it multiplies that sum by more than this."""


@dataclass(frozen=True, kw_only=True)
class UserState(State):
    """A state whose values are all the parameters of a `RecordedLaw`, its units among them."""

    checks: tuple[Check, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether it has passed every check."""
        return first_failure(self.checks) is None

    @property
    def smooth(self) -> bool:
        """Whether it has passed, with no sign of a discontinuity that the faces miss."""
        defect = next(check.value for check in self.checks if check.name == "rankine_hugoniot")
        return self.passed and defect < _SMALL_DEFECT

    @property
    def posed(self) -> bool:
        """Whether the boundaries give every entering wave a value, as no other mesh can mend."""
        return self.checks[0].passed


class UserSolver(Solver):
    """Regularised steps, and then exact ones. The units follow the field."""

    problem: Problem
    most_failures = 2

    def solve(self, state: State, final: bool = True) -> UserState:
        """Solve from the mesh of a state nearby, which must serve about as well as it did there."""
        solved = self.settled(state)
        if failure := first_failure(solved.checks):
            raise SolveError(failure)
        if solved.error > max(_DECAY * state.error, SMALL_ERROR):
            raise SolveError("the mesh could not follow")
        return solved

    def settled(self, state: State) -> UserState:
        """Solve from any state. The outcome may fail its checks.

        A viscous law may have no discontinuity, so its nodes move only if there is a sign of one.
        """
        law = self.problem.law(state.values)
        tries = [self.unmoved(state)] if law.viscous else []
        if not any(tried.smooth for tried in tries):
            field = self.tracker.align(state.field, law, tracking(state.field)).field
            tries.append(self.converged(replace(state, field=field)))
        return min(tries, key=lambda tried: (not tried.passed, tried.error))

    def unmoved(self, state: State) -> UserState:
        """Make r vanish on a state's mesh as it stands."""
        law, field = self.problem.law(state.values), state.field
        return self.judged(state, self.tracker.converge(field, law, Run("sqp", iterations=0)))

    def converged(self, state: State) -> UserState:
        """Make r vanish at a state whose faces are aligned."""
        law = self.problem.law(state.values)
        return self.judged(state, self.tracker.converge(state.field, law, Run("sqp")))

    def judged(self, state: State, tracked: Tracked) -> UserState:
        """The state with a new field, and the checks of that."""
        checks = verdict(self.problem.at(state.values), tracked)
        error = next(check.value for check in checks if check.name == "enriched_residual")
        return UserState(
            state.values,
            tracked.field,
            residual=tracked.residual,
            refinements=state.refinements,
            adaptations=state.adaptations,
            error=error + tracked.residual,
            checks=tuple(checks),
        )

    def predict(self, state: State, values: Values) -> State:
        """The state at other values of the user's parameters."""
        own = {key: value for key, value in values.items() if key.startswith(".")}
        return self.pinned(self.rescaled(replace(state, values={**state.values, **own})))

    def rescaled(self, state: State) -> State:
        """A state in units that fit it."""
        problem, field = self.problem.at(state.values).fitted(state.field)
        return replace(state, values=problem.recorded.parameters(), field=field)

    def pinned(self, state: State) -> State:
        """A state with vertices held wherever the data jump."""
        return replace(state, field=self.problem.at(state.values).pinned(state.field))


def tracking(field: MeshField) -> Run:
    """The run that aligns a field's faces. A collapse could take away an anchored vertex."""
    return Run("tracking", repair=not len(anchors(field.mesh)))
