"""The ways to a first solution in space. Each begins with the stream along the axis."""

from functools import partial

from mpi4py import MPI

from hoist_fenicsx.errors import InputError, SolveError
from hoist_fenicsx.flows.blunt.domain import cell_sizes, outer_domain
from hoist_fenicsx.flows.blunt.preliminary import PreliminaryFlow
from hoist_fenicsx.flows.blunt.start import Starts
from hoist_fenicsx.flows.blunt3d.problem import BluntBody3D
from hoist_fenicsx.meshing.mesh import CurvedMesh
from hoist_fenicsx.meshing.tetrahedra import estimate_tetrahedra, tetrahedralize
from hoist_fenicsx.meshing.unstructured import Loop, Sizing
from hoist_fenicsx.studies.flow import Attempt
from hoist_fenicsx.studies.journal import Journal
from hoist_fenicsx.studies.pipeline import Pipeline
from hoist_fenicsx.studies.problem import State, Values

_COARSER = 2.0
"""Shock-agnostic tetrahedra are this much larger than triangles of the same ``mesh.size``."""
_SPARSER = 0.85
"""The grid of a guessed start has this share of the lines of an axisymmetric one."""


class Starts3D(Starts):
    """A guessed start is the axisymmetric solution, turned about the axis."""

    problem: BluntBody3D

    def guess(self, values: Values, finer: float = 1.0) -> State:
        """The solution with the stream along the axis, by way of the axisymmetric one."""
        return self._revolved(values, values, finer, _SPARSER * finer)

    def from_easy(self, values: Values, easy: Values) -> State:
        """The same, where the axisymmetric flow has to come from an ``easy`` one."""
        return self._revolved(values, easy, 1.0, 1.0)

    def track(self, values: Values, seed: int) -> State:
        """The solution with the stream along the axis, from a shock-agnostic mesh."""
        return super().track(self.problem.level(values), seed)

    def _revolved(self, values: Values, guessed: Values, finer: float, flat_finer: float) -> State:
        """The axisymmetric flow is small, so each rank solves it, and the first one's counts."""
        problem, newton = self.problem, self.newton
        flat = PreliminaryFlow(
            problem.meridian, Starts, newton, MPI.COMM_SELF, Journal(self.journal)
        )
        guess = partial(flat.first_solves.guess, problem.round(guessed), flat_finer)
        pipeline = Pipeline(flat)
        found: State | Exception
        try:
            found = pipeline.fitted(pipeline.reached(Attempt("", guess), problem.round(values)))
        except (InputError, SolveError) as error:
            found = error
        if isinstance(found := newton.comm.bcast(found), Exception):
            raise found
        state = problem.revolved(found, self.plan.starting_degrees, finer)
        self.journal.say(f"Turning the axisymmetric flow into {len(state.field.mesh)} tetrahedra")
        return newton.settled(state)

    def _agnostic_cells(self, values: Values) -> float:
        return estimate_tetrahedra(self.problem.shape(values), *self._domain(values))

    def _agnostic_mesh(self, values: Values, seed: int) -> CurvedMesh:
        return tetrahedralize(self.problem.shape(values), *self._domain(values), seed)

    def _domain(self, values: Values) -> tuple[Loop, Sizing]:
        flat, values = self.problem.meridian, self.problem.round(values)
        body, shock = flat.body(values), flat.estimate(values)
        size = cell_sizes(body, shock, min(flat.size, 1.5))
        return outer_domain(body, shock, size), lambda points: _COARSER * size(points)
