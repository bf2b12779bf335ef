"""The numerical choices that follow from a case and its problem, and the limits on its size."""

from dataclasses import dataclass
from math import inf

from hoist_fenicsx.case.bodies import DoubleWedge
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.discretization.memory import Memory
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.flows.body.problem import BodyProblem, Tracking
from hoist_fenicsx.geometry.simplex import mode_count
from hoist_fenicsx.laws.layout import Layout
from hoist_fenicsx.studies.problem import State

_DEGREE = {2: 4, 3: 3}
"""By the number of dimensions. A flow with fronts has one less."""
_TIGHT = 2e-5
"""Under this tolerance one more degree is cheaper than the cells that it saves."""
_FRONT_TOLERANCE = 1e-3
"""The default for a flow with corners or fronts. A small mesh is refined on toward the usual."""
_DUCT_LIMIT = 3e-3
"""A duct's default estimate may miss its aim up to this, since a Mach stem converges slowly."""
_POCKET_LIMIT = 1e-2
"""So may that of a flow with dead gas or a jet, which has no unique steady limit."""
_UNADAPTED = 1.5
"""A first mesh for fronts that no adaptation will follow is so many times finer."""
_ADAPTATIONS = 3
"""The rounds of splits that follow SQP on every node."""
_FOR_A_JET = 300
_WORK = 8e6
"""The unknowns times the steps that a default start with fronts may take: about a minute."""
RETRY_SEED = 1_000_003
"""What a second shock-agnostic mesh adds to the seed, so that it is no other case's first."""
MOST_TRACKED_CELLS = 4_000
MOST_UNKNOWNS = 250_000
MOST_FLUX_UNKNOWNS = 100_000
"""The Hessian of SQP is several times denser than the Jacobian."""


@dataclass(frozen=True)
class Plan:
    """What the solver of a problem aims for.

    Attributes:
        degrees: The final p and q.
        tolerance: The error to refine for; None keeps the mesh and the degrees as given.
        memory: What the ranks have between them, which is the limit in three dimensions.
    """

    problem: BodyProblem
    degrees: tuple[int, int]
    tolerance: float | None
    memory: Memory | None = None

    @classmethod
    def of(cls, problem: BodyProblem, memory: Memory | None = None) -> "Plan":
        """Fill in what the case leaves open."""
        case, tracking, d = problem.case, problem.tracking, problem.symmetry.dimension
        given, fronts = case.discretization, tracking is Tracking.FRONTS
        unspecified = given.order is None and given.geometry_order is None
        estimated = fronts or (problem.domain.is_smooth and tracking.by_newton)
        if given.tolerance is not None or (unspecified and estimated):
            default = _FRONT_TOLERANCE if fronts else problem.physics.tolerances[d][0]
            tolerance, usual = given.tolerance or default, _DEGREE[d] - (1 if fronts else 0)
            p = max(given.order or 0, usual + 1 if tolerance <= _TIGHT else usual)
            return cls(problem, (p, p), tolerance, memory)
        # The shocks of a wedge, a cone and a double wedge are straight, and a wedge's flow uniform.
        straight = (case.conical or isinstance(case.sharp, DoubleWedge)) and not (
            fronts or case.redefined
        )
        varied = problem.symmetry.axisymmetric or case.redefined
        conical = case.conical and tracking is Tracking.LEAD_SHOCK
        p = given.geometry_order or (_DEGREE[2] if conical and varied else 2)
        p = p if given.order is None else given.order
        q = max(p, 1 if straight else d if tracking.by_newton else 2)
        q = 1 if straight and case.conical else q
        return cls(problem, (p, given.geometry_order or q), None, memory)

    @property
    def starting_degrees(self) -> tuple[int, int]:
        """The degrees of a start: high enough to be right, and low enough to be quick."""
        if self.problem.tracking is Tracking.EVERY_NODE:  # A shock ahead of slow gas is curved.
            return 1, 2 if self.problem.domain.has_slow_gas else min(self.degrees[1], 2)
        if not self.problem.domain.is_smooth:
            return (1, self.degrees[1]) if self._has_fronts else (2, 1)
        p = min(max(self.degrees[0], 2), _DEGREE[self._dimension] - 1)
        return self.degrees if p == self.degrees[0] else (p, max(p, self._dimension))

    @property
    def compared_degrees(self) -> tuple[int, int]:
        """The degrees of the solution that the final one is compared with, for its error.

        Around the axis, quadratic cells stray from a thin layer by more than its thickness.
        """
        p = self.degrees[0] - 1
        return p, self.degrees[1] if self._has_fronts else max(p, self._dimension)

    @property
    def aim(self) -> float:
        """The error that is worth refining for while the cells are few."""
        return self._case.discretization.tolerance or self._defaults[0]

    def limit(self, state: State) -> float:
        """The greatest estimate that passes. One that nobody asked for may miss the tolerance."""
        default = _DUCT_LIMIT if self._case.duct else self._defaults[1]
        default = _POCKET_LIMIT if self.problem.has_subsonic_pocket(state) else default
        return self._case.discretization.tolerance or default

    @property
    def finer(self) -> float:
        """The factor on the resolution of a first mesh."""
        return _UNADAPTED if self._has_fronts and not self.tolerance else 1.0

    @property
    def adaptations(self) -> int:
        """The rounds of splits where the error is large."""
        usual = _ADAPTATIONS if self.problem.tracking is Tracking.EVERY_NODE else 0
        return usual if self._case.mesh.adapt is None else self._case.mesh.adapt

    @property
    def least_cells(self) -> float:
        """The cells that SQP needs to begin with, to show a jet or a Mach stem in slow gas."""
        domain = self.problem.domain
        return _FOR_A_JET * domain.resolution**2 if domain.has_slow_gas else 0.0

    @property
    def work(self) -> float:
        """The unknowns times the steps that one start may take, so that a failure is quick."""
        given, mesh = self._case.discretization, self._case.mesh
        asked = given.model_dump(exclude_defaults=True) or mesh.size or mesh.refine or mesh.adapt
        return _WORK if self._has_fronts and not asked else inf

    @property
    def advice(self) -> str:
        """What to try if a check fails."""
        if self._has_fronts and self.tolerance:
            return "Refining did not mend it; try a smaller mesh.size."
        if self._has_fronts:
            return "Remove discretization.order, and the mesh is refined until the checks pass."
        if self._case.sharp and not self.problem.tracking.by_newton:
            return "Use a smaller mesh.size or a larger mesh.adapt."
        return "Use a smaller mesh.size or a higher discretization.order."

    @property
    def most_tracked(self) -> int:
        """The most cells that a shock-agnostic mesh may have."""
        return MOST_TRACKED_CELLS // (self._dimension - 1)

    @property
    def most_cells(self) -> int:
        """The most cells that a mesh may have."""
        if memory := self._limiting_memory:
            return memory.most_cells(self._block)
        unknowns = MOST_UNKNOWNS if self.problem.tracking.by_newton else MOST_FLUX_UNKNOWNS
        return unknowns // self._block

    def require_room(self, cells: float) -> None:
        """Refuse a first mesh that the case's refinement would give too many cells."""
        cells *= 2 ** (self._dimension * self._case.mesh.refine)
        why = memory.shortage(cells, self._block) if (memory := self._limiting_memory) else ""
        require_size(self._case, cells, self.most_cells, True, why)

    @property
    def _case(self) -> Case:
        return self.problem.case

    @property
    def _dimension(self) -> int:
        return self.problem.symmetry.dimension

    @property
    def _has_fronts(self) -> bool:
        return self.problem.tracking is Tracking.FRONTS

    @property
    def _defaults(self) -> tuple[float, float]:
        return self.problem.physics.tolerances[self._dimension]

    @property
    def _limiting_memory(self) -> Memory | None:
        return self.memory if self._dimension > 2 and self.problem.tracking.by_newton else None

    @property
    def _block(self) -> int:
        components = len(Layout(self._dimension, tuple(self._case.scalars)))
        return unknowns_of_a_cell(self._dimension, components, self.degrees[0])


def unknowns_of_a_cell(dimension: int, components: int, degree: int) -> int:
    """The unknowns that count against the limits. Starts are quadratic, so no lower degree does."""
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
