"""The numerical choices that follow from a case, and the limits on its size."""

from dataclasses import dataclass
from math import inf

from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.discretization.memory import Memory
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry.simplex import mode_count
from hoist_fenicsx.laws.layout import Layout
from hoist_fenicsx.studies.adaptation import Adaptation
from hoist_fenicsx.studies.flow import Resolution
from hoist_fenicsx.studies.fronts import FrontSolver
from hoist_fenicsx.studies.problem import State

DEFAULT_TOLERANCE = {2: 1e-4, 3: 2e-3}
_VISCOUS_TOLERANCE = {2: 1e-3, 3: 2e-2}
"""Both are by the number of dimensions."""
_DEGREE = {2: 4, 3: 3}
_TIGHT = 2e-5
"""Under this tolerance one more degree is cheaper than the cells that it saves."""
_FRONT_TOLERANCE = 1e-3
"""The limit for a flow with corners or fronts. A small mesh is refined on toward the usual."""
_UNADAPTED = 1.5
"""A first mesh that no adaptation will follow is so many times finer."""
_WORK = 2.2e6
"""About 45 seconds."""
RETRY_SEED = 1_000_003
"""What a second shock-agnostic mesh adds to the seed, so that it is no other case's first."""
MOST_TRACKED_CELLS = 4_000
MOST_UNKNOWNS = 250_000
MOST_FLUX_UNKNOWNS = 100_000
"""The Hessian of SQP is several times denser than the Jacobian."""


@dataclass(frozen=True)
class Plan:
    """What the solvers aim for.

    Attributes:
        degrees: The final p and q.
        tolerance: The error to refine for; None keeps the mesh and the degrees as given.
        shock_boundary: ``"flux"`` or ``"characteristic"``.
        memory: What the ranks have between them, which is the limit in three dimensions.
        scalars: The names of those that the gas carries.
    """

    degrees: tuple[int, int]
    tolerance: float | None
    shock_boundary: str
    dimension: int = 2
    memory: Memory | None = None
    scalars: tuple[str, ...] = ()

    @classmethod
    def of(cls, case: Case, dimension: int = 2, memory: Memory | None = None) -> "Plan":
        """Fill in what the case leaves open."""
        given = case.discretization
        flux = case.solver.shock_boundary == "flux"
        rest = "flux" if flux else "characteristic", dimension, memory, tuple(case.scalars)
        unspecified = given.order is None and given.geometry_order is None
        if given.tolerance is not None or (unspecified and not flux):
            default = _VISCOUS_TOLERANCE if case.wall else DEFAULT_TOLERANCE
            tolerance = given.tolerance or default[dimension]
            usual = _DEGREE[dimension]
            p = max(given.order or 0, usual + 1 if tolerance <= _TIGHT else usual)
            return cls((p, p), tolerance, *rest)
        p = (given.geometry_order or 2) if given.order is None else given.order
        least = 2 if flux else dimension
        return cls((p, given.geometry_order or max(p, least)), None, *rest)

    @property
    def starting_degrees(self) -> tuple[int, int]:
        """The degrees of a guessed start: high enough to be right, and low enough to be quick."""
        p = min(max(self.degrees[0], 2), _DEGREE[self.dimension] - 1)
        return self.degrees if p == self.degrees[0] else (p, max(p, self.dimension))

    @property
    def compared_degrees(self) -> tuple[int, int]:
        """The degrees of the solution that the final one is compared with, for its error.

        Around the axis, quadratic cells stray from a thin layer by more than its thickness.
        """
        p = self.degrees[0] - 1
        return p, max(p, self.dimension)

    @property
    def most_tracked(self) -> int:
        """The most cells that a shock-agnostic mesh may have."""
        return MOST_TRACKED_CELLS // (self.dimension - 1)

    @property
    def most_cells(self) -> int:
        """The most cells that the shock layer may have."""
        if self._by_memory:
            assert self.memory is not None
            return self.memory.most_cells(self._block)
        unknowns = MOST_FLUX_UNKNOWNS if self.shock_boundary == "flux" else MOST_UNKNOWNS
        return unknowns // self._block

    def require_room(self, case: Case, cells: float) -> None:
        """Refuse a shock layer of too many cells."""
        why = self.memory.shortage(cells, self._block) if self.memory and self._by_memory else ""
        require_size(case, cells, self.most_cells, True, why)

    @property
    def _by_memory(self) -> bool:
        return self.memory is not None and self.shock_boundary != "flux"

    @property
    def _block(self) -> int:
        components = len(Layout(self.dimension, self.scalars))
        return unknowns_of_a_cell(self.dimension, components, self.degrees[0])


@dataclass(frozen=True)
class FrontPlan:
    """What the solver of a flow with fronts aims for.

    Attributes:
        tolerance: The error that it must reach; None keeps the mesh and the degrees as given.
        resolution: How many times finer than usual its first mesh is.
        work: The unknowns times the steps that one start may take, so that a failure is quick.
    """

    case: Case
    degrees: tuple[int, int]
    tolerance: float | None
    resolution: float
    work: float

    @classmethod
    def of(cls, case: Case) -> "FrontPlan":
        """Fill in what the case leaves open."""
        given, mesh = case.discretization, case.mesh
        asked = given.order is not None or given.geometry_order is not None
        work = inf if asked or given.tolerance or mesh.size or mesh.refine or mesh.adapt else _WORK
        if asked and given.tolerance is None:
            return cls(case, Plan.of(case).degrees, None, _UNADAPTED, work)
        tolerance = given.tolerance or _FRONT_TOLERANCE
        p = max(given.order or 0, 4 if tolerance <= _TIGHT else 3)
        return cls(case, (p, p), tolerance, 1.0, work)

    @property
    def advice(self) -> str:
        """What to try if a check fails."""
        if self.tolerance:
            return "Refining did not mend it; try a smaller mesh.size."
        return "Remove discretization.order, and the mesh is refined until the checks pass."

    def resolution_of(self, solver: FrontSolver, state: State) -> Resolution:
        """What a state is to be brought to. Its fronts are traced at the lower of two degrees."""
        (p, q), mesh, accuracy = self.degrees, self.case.mesh, None
        most = MOST_UNKNOWNS // unknowns_of_a_cell(2, len(Layout(2, tuple(self.case.scalars))), p)
        if self.tolerance:
            aim = self.case.discretization.tolerance or DEFAULT_TOLERANCE[2]
            accuracy = Adaptation(solver, self.tolerance, aim, p, most)
            p = max(p - 1, state.field.degree)
        return Resolution((p, q), mesh.adapt or 0, mesh.refine, accuracy, most)


def unknowns_of_a_cell(dimension: int, components: int, degree: int) -> int:
    """Those that count against the limits. Starts are quadratic, so no lower degree counts."""
    return components * mode_count(dimension, max(degree, 2))


def require_size(case: Case, cells: float, limit: int, refined: bool, why: str = "") -> None:
    """Refuse a mesh of too many cells, and say which keys to change."""
    if cells <= limit:
        return
    keys = [] if case.mesh.size is None else [f"mesh.size = {case.mesh.size:g}"]
    keys += [f"mesh.refine = {case.mesh.refine}"] if refined and case.mesh.refine else []
    count = f"about {cells:,.0f}" if cells < 1e12 else "over a trillion"
    raise InputError(
        f"{' with '.join(keys) or 'This body'} needs {count} cells, and the limit is {limit:,}"
        + (f": {why}. " if why else ". ")
        + ("Use a larger mesh.size" + (" or a smaller mesh.refine." if refined else "."))
    )
