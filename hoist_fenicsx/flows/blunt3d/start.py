"""The ways to a first solution in space. Each begins with the stream along the axis."""

from collections.abc import Callable
from functools import partial

from mpi4py import MPI

from hoist_fenicsx.errors import InputError, SolveError
from hoist_fenicsx.flows.blunt.domain import cell_sizes, outer_domain
from hoist_fenicsx.flows.blunt.outlet import fit_outlet
from hoist_fenicsx.flows.blunt.start import Starter
from hoist_fenicsx.flows.blunt3d.problem import SolidBody
from hoist_fenicsx.flows.body.plan import Plan
from hoist_fenicsx.flows.journal import Journal
from hoist_fenicsx.meshing.mesh import CurvedMesh
from hoist_fenicsx.meshing.tetrahedra import estimate_tetrahedra, tetrahedralize
from hoist_fenicsx.meshing.unstructured import Loop, Sizing
from hoist_fenicsx.studies.problem import State, Values
from hoist_fenicsx.studies.solvers import CharacteristicSolver, ShockSolver

_COARSER = 2.0
"""Shock-agnostic tetrahedra are this much larger than triangles of the same ``mesh.size``."""
_SPARSER = 0.85
"""The grid of a guessed start has this share of the lines of an axisymmetric one."""


class SolidStarter(Starter):
    """A guessed start is the axisymmetric solution, turned about the axis."""

    problem: SolidBody

    def __init__(
        self,
        problem: SolidBody,
        plan: Plan,
        solver: ShockSolver,
        newton: CharacteristicSolver,
        journal: Journal,
    ) -> None:
        """The arguments are those of a `Starter`."""
        super().__init__(problem, plan, solver, newton, journal)
        settings = newton.limits, newton.petsc_options, MPI.COMM_SELF, journal
        flat = CharacteristicSolver(problem.meridian, *settings)
        self._flat = Starter(problem.meridian, Plan((3, 3), None, flat.name), flat, flat, journal)

    def guess(self, values: Values, finer: float = 1.0) -> State:
        """The solution by way of the axisymmetric one."""
        return self._turned(partial(self._flat.guess, finer=_SPARSER * finer), values, finer)

    def from_easy(self, values: Values) -> State:
        """The same, where that has to come from an easier flow."""
        return self._turned(self._flat.from_easy, values)

    def track(self, seed: int, values: Values) -> State:
        """The solution from a shock-agnostic mesh."""
        return self.continued(self.solver, super().track(seed, self.problem.level(values)), values)

    def _axisymmetric(self, way: Callable[[Values], State], values: Values) -> State:
        """Too small to share: each rank solves it alone, and the first one's outcome counts."""
        newton, kept, outcome = self._flat.newton, self.journal.state, None
        try:
            flat = fit_outlet(
                self.problem.meridian, newton, newton, way(self.problem.round(values))
            )
        except (InputError, SolveError) as error:
            outcome = error
        self.journal.state = kept
        if isinstance(found := self.newton.comm.bcast(outcome or flat), Exception):
            raise found
        return found

    def _turned(self, way: Callable[[Values], State], values: Values, finer: float = 1.0) -> State:
        flat = self._axisymmetric(way, values)
        state = self.problem.revolved(flat, self.plan.starting_degrees, finer)
        self.journal.say(f"Turning the axisymmetric flow into {len(state.field.mesh)} tetrahedra")
        outlet = {key: value for key, value in flat.values.items() if key.startswith("outlet.")}
        return self.continued(self.newton, self.newton.solve_robustly(state), {**values, **outlet})

    def _agnostic_cells(self, values: Values) -> float:
        return estimate_tetrahedra(self.problem.shape(values), *self._domain(values))

    def _agnostic_mesh(self, values: Values, seed: int) -> CurvedMesh:
        return tetrahedralize(self.problem.shape(values), *self._domain(values), seed)

    def _domain(self, values: Values) -> tuple[Loop, Sizing]:
        flat, values = self.problem.meridian, self.problem.round(values)
        body, shock = flat.body(values), flat.estimate(values)
        size = cell_sizes(body, shock, min(flat.size, 1.5))
        return outer_domain(body, shock, size), lambda points: _COARSER * size(points)
