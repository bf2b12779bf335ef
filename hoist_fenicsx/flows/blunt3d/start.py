"""The ways to a first solution in space. Each begins with the stream along the axis."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

from mpi4py import MPI

from hoist_fenicsx.errors import InputError, SolveError
from hoist_fenicsx.flows.blunt.domain import cell_sizes, outer_domain
from hoist_fenicsx.flows.blunt.preliminary import PreliminaryFlow
from hoist_fenicsx.flows.blunt.start import Starts
from hoist_fenicsx.flows.blunt3d.problem import BluntBody3D
from hoist_fenicsx.meshing.layer import toward_bends
from hoist_fenicsx.meshing.mesh import CurvedMesh
from hoist_fenicsx.meshing.ring_grid import RingGrid
from hoist_fenicsx.meshing.tetrahedra import estimate_tetrahedra, tetrahedralize
from hoist_fenicsx.meshing.unstructured import Loop, Sizing
from hoist_fenicsx.studies.continuation import continuation
from hoist_fenicsx.studies.flow import Attempt
from hoist_fenicsx.studies.journal import Journal
from hoist_fenicsx.studies.pipeline import Pipeline
from hoist_fenicsx.studies.problem import State, Values

_COARSER = 2.0
"""Shock-agnostic tetrahedra are this much larger than triangles of the same ``mesh.size``."""
_SPARSER = 0.85
"""The grid of a guessed start has this share of the lines of an axisymmetric one."""
_LEAST_VALIDITY = 0.01
"""The least ratio of the smallest det G in a cell to the largest."""


class Starts3D(Starts):
    """A guessed start is the axisymmetric solution, turned about the axis."""

    problem: BluntBody3D

    def guess(self, values: Values, finer: float = 1.0) -> State:
        """A solution by way of the axisymmetric one."""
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
        assert found.grid is not None
        lines, meridian = found.grid, problem.meridian
        shouldered = toward_bends(meridian.body(found.values), shoulders_only=True).any()
        if shouldered and not self.refits:
            # Fitted levels are more, yet thick at the wall for the gas behind a shoulder. If the
            # shock needs them, refinement to the tolerance brings them back.
            lines = replace(lines, levels=meridian.grid(found.values, flat_finer).levels)
        degrees, grid = self.plan.starting_degrees, problem.turned(lines, found.values, finer)
        if self._unturned(values):
            with suppress(SolveError):
                return self._by_coarse_grid(found, grid, values)
        self.journal.say(f"Turning the axisymmetric flow into {len(grid)} tetrahedra")
        return newton.settled(problem.revolved(found, degrees, grid), self._is_final)

    @property
    def _is_final(self) -> bool:
        """With a tolerance a start's solution only starts and gauges that of the next degree."""
        return not self.plan.tolerance

    def _unturned(self, values: Values) -> Values:
        """Those of the values that the axisymmetric flow lacks."""
        flat = self.problem.round(values)
        return {key: value for key, value in values.items() if value != flat[key]}

    def _by_coarse_grid(self, flat: State, grid: RingGrid, values: Values) -> State:
        """The solution at the values themselves. The long way there is gone at degree 1."""
        problem, newton, degrees = self.problem, self.newton, self.plan.starting_degrees
        # Around a tight shoulder, the cells of wide sectors fold.
        for sectors in range(2, grid.sectors + 1):
            coarse = grid.coarsened(sectors)
            state = problem.revolved(flat, (1, degrees[1]), coarse)
            if state.field.mesh.validity().min() > _LEAST_VALIDITY:
                break
        self.journal.say(f"Turning the axisymmetric flow into {len(coarse)} tetrahedra")
        state = newton.solve(state, final=False)
        goal = {**flat.values, **self._unturned(values)}
        *_, state = continuation(newton, state, goal, final=False)
        with suppress(SolveError):
            state = newton.sketch(problem.remeshed(state, coarse, degrees))
        self.journal.say(f"Refining to {len(grid)} cells")
        # If Newton's method fails here, to continue on the fine grid is surer than pseudo-time.
        return newton.solve(problem.remeshed(state, grid, degrees), self._is_final)

    def _agnostic_cells(self, values: Values) -> float:
        return estimate_tetrahedra(self.problem.shape(values), *self._domain(values))

    def _agnostic_mesh(self, values: Values, seed: int) -> CurvedMesh:
        return tetrahedralize(self.problem.shape(values), *self._domain(values), seed)

    def _domain(self, values: Values) -> tuple[Loop, Sizing]:
        flat, values = self.problem.meridian, self.problem.round(values)
        body, shock = flat.body(values), flat.estimate(values)
        size = cell_sizes(body, shock, min(flat.size, 1.5))
        return outer_domain(body, shock, size), lambda points: _COARSER * size(points)
