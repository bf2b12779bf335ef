"""The ways to a first solution in space. Each begins with the stream along the axis."""

from hoist_fenicsx.case.blunt.domain import cell_sizes, outer_domain
from hoist_fenicsx.case.blunt.outlet import fit_outlet
from hoist_fenicsx.case.blunt.start import Starter
from hoist_fenicsx.case.journal import Journal
from hoist_fenicsx.case.plan import Plan
from hoist_fenicsx.case.solid.problem import SolidBody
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
        settings = newton.limits, newton.petsc_options, newton.comm, journal
        flat = CharacteristicSolver(problem.meridian, *settings)
        self._flat = Starter(problem.meridian, Plan((3, 3), None, flat.name), flat, flat, journal)

    def guess(self, values: Values, finer: float = 1.0) -> State:
        """The solution by way of the axisymmetric one."""
        flat = self._flat.guess(self.problem.round(values), _SPARSER * finer)
        return self._turned(flat, values, finer)

    def from_easy(self, values: Values) -> State:
        """The same, where that has to come from an easier flow."""
        try:
            flat = self._flat.from_easy(self.problem.round(values))
        finally:
            self.journal.state = None
        return self._turned(flat, values)

    def track(self, seed: int, values: Values) -> State:
        """The solution from a shock-agnostic mesh."""
        return self.continued(self.solver, super().track(seed, self.problem.level(values)), values)

    def _turned(self, flat: State, values: Values, finer: float = 1.0) -> State:
        newton = self._flat.newton
        flat = fit_outlet(self.problem.meridian, newton, newton, flat)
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
