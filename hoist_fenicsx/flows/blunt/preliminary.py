"""A simpler flow past the same body, solved as far as the start of another needs it."""

from mpi4py import MPI

from hoist_fenicsx.flows.blunt.outlet import next_move
from hoist_fenicsx.flows.blunt.problem import EXTENSION, LEAN, BluntBody
from hoist_fenicsx.flows.blunt.start import Starts
from hoist_fenicsx.flows.body.plan import Plan
from hoist_fenicsx.studies.characteristic import CharacteristicSolver
from hoist_fenicsx.studies.flow import Attempt, Flow, Resolution
from hoist_fenicsx.studies.journal import Journal
from hoist_fenicsx.studies.problem import State, Values
from hoist_fenicsx.studies.solvers import Solver
from hoist_fenicsx.studies.verdict import Check


class PreliminaryFlow(Flow):
    """The axisymmetric flow before one in space, or the inviscid flow before a viscous one."""

    of_domain = (LEAN, EXTENSION)

    def __init__(
        self,
        problem: BluntBody,
        starts: type[Starts],
        like: Solver,
        comm: MPI.Comm,
        journal: Journal,
    ) -> None:
        """Solve by Newton's method, with the limits and the options of another solver."""
        self._problem, self.journal = problem, journal
        newton = CharacteristicSolver(problem, like.limits, like.petsc_options, comm, journal)
        degrees = (3, 3) if problem.dimension == 2 else (2, 3)
        plan = Plan(degrees, None, newton.name, problem.dimension)
        self._newton, self.first_solves = newton, starts(problem, plan, newton, newton, journal)

    def values(self, point: Values) -> Values:
        return self._problem.values(point)

    def starts(self, values: Values) -> list[Attempt]:
        return self.first_solves(values)

    def solver(self, state: State) -> CharacteristicSolver:
        return self._newton

    def domain_change(self, state: State, setbacks: int) -> Attempt | None:
        return next_move(self._problem, self._newton, state, setbacks)

    def resolution(self, state: State) -> Resolution:
        return Resolution()

    def checks(self, state: State) -> list[Check]:
        return []
