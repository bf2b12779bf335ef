"""What the runs of all bodies share: a lead shock, a wall, and the solvers' settings."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

from mpi4py import MPI

from hoist_fenicsx.case import outputs
from hoist_fenicsx.case.driver import Driver
from hoist_fenicsx.case.flows import BodyFlows
from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.simplex import Array
from hoist_fenicsx.progress import Progress
from hoist_fenicsx.results.model import Field
from hoist_fenicsx.studies.problem import State, Values
from hoist_fenicsx.studies.solvers import Limits


class BodyDriver(Driver):
    """The solvers of a case with a ``[body]``."""

    problem: BodyFlows

    @abstractmethod
    def exact(self, state: State) -> dict[str, float]:
        """The quantities that theory gives, to show beside the computed ones."""

    @property
    def solver_settings(self) -> tuple[Limits, Mapping[str, Any], MPI.Comm, Progress]:
        """The arguments of a `ShockSolver`, after its problem."""
        limits = Limits(**self.case.continuation.model_dump(exclude={"stages", "remesh"}))
        return limits, self.case.solver.petsc_options, self.comm, self.journal

    def values(self, point: Values) -> Values:
        """All parameter values at a point."""
        return self.problem.values(point)

    def details(self, state: State) -> dict[str, Any]:
        """The exact values, the shock and the wall."""
        measures = self.problem.measures(state)
        shock, wall = outputs.shock_curve(measures), outputs.wall_table(measures)
        return {"exact": self.exact(state), "shock": shock, "wall": wall}

    def shock(self, state: State, samples: int = 100) -> Array:
        """Points along the lead shock."""
        return outputs.shock_curve(self.problem.measures(state).planar, samples)

    def picture(self, label: str, field: MeshField, values: Values) -> Field:
        """A field in the user's units."""
        return outputs.picture(label, field, self.problem.gas(values), self.problem.body(values))

    @staticmethod
    def require_room(cells: int, most: int) -> None:
        """Give up a refinement that would make too many cells."""
        if cells > most:
            limit = f"the limit of {most:,}; use a smaller mesh.refine"
            raise SolveError(f"refining would make {cells:,} cells, past {limit}")
