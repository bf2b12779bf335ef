"""A flow that a case describes: what it supplies for results and checkpoints, beside its solves."""

from abc import abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Self

from mpi4py import MPI

from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.discretization.newton import check_options
from hoist_fenicsx.flows.advice import of_any_case
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.progress import Progress, silent
from hoist_fenicsx.results.model import Field
from hoist_fenicsx.results.states import Arrays, pack
from hoist_fenicsx.studies.flow import Flow, Setback, Stages
from hoist_fenicsx.studies.journal import Journal
from hoist_fenicsx.studies.problem import State, Values, describe
from hoist_fenicsx.studies.sensitivities import Derivatives
from hoist_fenicsx.studies.solvers import Limits


def extremes(case: Case, points: Sequence[Values]) -> list[Values]:
    """The point of the first solve, and those that bound a run."""
    swept = case.sweep and len(points) > 1
    return [{**points[0], **case.start_values()}, *(case.sweep_extremes() if swept else points)]


class CaseFlow(Flow):
    """The flows of one case.

    Attributes:
        origin: The point of the first solve.
        extremes: That point, and those that bound the run.
        layout: Equal between flows of one case that can go on from each other's states.
        digest: Stands for the user's law in a checkpoint, if there is one.
        output_names: The quantities which that law adds.
    """

    layout: Hashable = None
    digest = ""
    output_names: tuple[str, ...] = ()

    def __init__(
        self, case: Case, points: Sequence[Values], comm: MPI.Comm, progress: Progress
    ) -> None:
        """Prepare to solve at the points, and refuse bad input before any form is compiled."""
        self.case, self.comm = case, comm
        self.journal = progress if isinstance(progress, Journal) else Journal(progress)
        self.extremes = extremes(case, points)
        self.origin = self.extremes[0]
        if case.start_values():
            table = case.continuation
            self.stages = Stages(self.origin, table.stages, table.remesh or ())
        always = {"flow.speed" if case.flow.speed else "flow.mach"} if case.body else set()
        named = [key for key in self.origin if not key.startswith("body.heights.")]
        self._labelled = sorted({*always, *named}, reverse=True)
        check_options(case.solver.petsc_options, comm)

    @abstractmethod
    def require_valid(self, point: Values) -> None:
        """Raise `InputError` if the solvers cannot take these values."""

    @abstractmethod
    def quantities(self, state: State) -> dict[str, float]:
        """The scalar results."""

    @abstractmethod
    def details(self, state: State) -> dict[str, Any]:
        """The attributes of a `Result` that are particular to this kind of flow."""

    @abstractmethod
    def picture(self, label: str, field: MeshField, values: Values) -> Field:
        """A field's density, pressure and so on, in the user's units."""

    @abstractmethod
    def conserved(self, state: State) -> MeshField:
        """A state's own field, on a mesh in the user's coordinates."""

    @abstractmethod
    def unpack(self, arrays: Arrays) -> State:
        """The state that `pack` stored."""

    def pack(self, state: State) -> Arrays:
        """A state as the arrays of a checkpoint."""
        return pack(state, self.digest)

    def sensitivities(self, state: State, point: Values) -> Derivatives:
        """The derivatives that the case asks for, of the solution at a point."""
        return {}

    def shock_boundary(self, state: State | None) -> str:
        """The form of the shock boundary that a state has, or else the one that is tried first."""
        return "flux"

    def refusal(self, point: Values) -> str | None:
        """Why a point that has failed is bad input after all, if it is."""
        return None

    def needs_first(self, first: Values) -> bool:
        """Whether the other points of a sweep need something from its first that is not known."""
        return False

    def advice(self, values: Values, setback: Setback) -> str:
        """The case's own settings that it might do without."""
        return of_any_case(self.case, setback)

    def label(self, values: Values) -> str:
        """The values that tell this run's states apart, in a few words."""
        return describe(values, self._labelled) if self._labelled else ""

    def _for_case(self, case: Case) -> Self:
        """A silent flow of this kind for another case. Raises `InputError` if that is refused."""
        return type(self)(case, [{}], self.comm, silent)

    @property
    def solver_settings(self) -> tuple[Limits, Mapping[str, Any], MPI.Comm, Progress]:
        """The arguments of a `Solver`, after its problem."""
        limits = Limits(**self.case.continuation.model_dump(exclude={"stages", "remesh"}))
        return limits, self.case.solver.petsc_options, self.comm, self.journal
