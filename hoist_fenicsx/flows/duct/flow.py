"""What an internal flow supplies: a start from the uniform stream, every wall, and its checks."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from mpi4py import MPI

import numpy as np

from hoist_fenicsx.case.law_table import HOMOTOPY
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.flows.body.flow import BodyFlow
from hoist_fenicsx.flows.body.plan import MOST_TRACKED_CELLS, FrontPlan, require_size
from hoist_fenicsx.flows.body.verdict import estimate_check, failure
from hoist_fenicsx.flows.duct import checks
from hoist_fenicsx.flows.duct.problem import DuctProblem
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.geometry.surfaces import Patch
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.passage import passage_sizes
from hoist_fenicsx.meshing.unstructured import estimate_cells, triangulate
from hoist_fenicsx.progress import Progress
from hoist_fenicsx.ranks import on_first_rank
from hoist_fenicsx.results import states
from hoist_fenicsx.results.measures import outputs
from hoist_fenicsx.studies.flow import Attempt, Resolution
from hoist_fenicsx.studies.fronts import FrontSolver, StalledError
from hoist_fenicsx.studies.problem import State, Values
from hoist_fenicsx.studies.verdict import Check, residual_check

_DEFAULT_LIMIT = 3e-3
"""An estimate that nobody asked for may miss its aim up to this: a Mach stem converges slowly."""
_SIZE = 0.5
"""The usual cell size, in half-heights of the inflow."""
_FINER = 1.6
"""The factor on the resolution of a second start. A smeared shock may choke a duct by itself."""


class DuctFlow(BodyFlow):
    """The inviscid flows through the domain of a mesh."""

    problem: DuctProblem
    private = (HOMOTOPY,)
    shock_boundary = FrontSolver.name
    has_second_starts = True

    def __init__(
        self, case: Case, points: Sequence[Values], comm: MPI.Comm, progress: Progress
    ) -> None:
        """Prepare to solve at the points, and refuse bad input before any form is compiled."""
        super().__init__(DuctProblem(case), points, comm, progress)
        self._plan = plan = FrontPlan.of(case)
        self._solver = FrontSolver(self.problem, *self.solver_settings, plan.work)
        unit = self.problem.body({}).unit
        loop, finer = self.problem.loop, _SIZE * unit / case.mesh.size if case.mesh.size else 1
        self._resolution = plan.resolution * finer
        cells = estimate_cells(loop, passage_sizes(loop, self._resolution))
        require_size(case, cells * 4**case.mesh.refine, MOST_TRACKED_CELLS, refined=True)

    def starts(self, values: Values) -> list[Attempt]:
        """The stream everywhere, so that a duct starts if it can."""
        words = "Starting from the uniform stream"
        return [Attempt(words, partial(self._started, values, 1.0), "guess")]

    def second_starts(self, values: Values) -> list[Attempt]:
        """The same on a finer mesh."""
        words = "Starting again on a finer mesh"
        return [Attempt(words, partial(self._started, values, _FINER), "guess")]

    def solver(self, state: State) -> FrontSolver:
        """The one solver."""
        return self._solver

    def resolution(self, state: State) -> Resolution:
        """The case's degrees, or its tolerance. An unstarted flow has no accuracy."""
        if not checks.passage(self.problem.measures(state))[0].passed:
            return Resolution()
        return self._plan.resolution_of(self._solver, state)

    def shock(self, state: State) -> Array:
        """None: there is no lead shock."""
        return np.empty((0, 2))

    def unpack(self, arrays: states.Arrays) -> State:
        """The state that `pack` stored."""
        patches = dict(enumerate(patch for _, patch in self.problem.loop))
        return states.unpack(arrays, patches, Patch("inflow"))

    def _started(self, values: Values, finer: float) -> State:
        loop, law = self.problem.loop, self.problem.stream(values)
        sizes = passage_sizes(loop, finer * self._resolution)
        mesh = on_first_rank(self.comm, lambda: triangulate(loop, sizes, self.case.mesh.seed))
        stream = np.tile(np.array(law.upstream_state(), dtype=float), (len(mesh), 1))
        guess = State(
            values, MeshField.from_means(mesh, stream).with_degrees(1, self._plan.degrees[1])
        )
        try:
            return self._solver.started(guess)
        except StalledError as error:
            if checks.passage(self.problem.measures(replace(guess, field=error.field)))[0].passed:
                raise
            raise failure(checks.UNSTARTED) from None

    def _checks(self, state: State) -> list[Check]:
        measures = self.problem.measures(state)
        found = [*checks.passage(measures), residual_check(state.residual)]
        found += [replace(check, advice=self._plan.advice) for check in checks.balances(measures)]
        if not self._plan.tolerance:
            return found
        limit = self.case.discretization.tolerance or _DEFAULT_LIMIT
        return [*found, estimate_check(state.error_estimate, limit)]

    def _quantities(self, state: State) -> dict[str, float]:
        measures = self.problem.measures(state)
        found = outputs.body_quantities(measures)
        for name in ("drag", "lift", "moment"):
            found[f"{name}_coefficient"] /= self.problem.open_share
        return found | checks.outlet_quantities(measures) | self._estimate(state)

    def _square(self, state: State) -> tuple[FrontSolver, State]:
        return self._solver, state

    def _surfaces(self, state: State) -> tuple[Array, dict[str, Array]]:
        return self.shock(state), outputs.walls_table(self.problem.measures(state))
