"""The outcome of a solve or a sweep, as plain data that is the same on every rank.

Lengths are in the case's unit. The freestream has pressure 1, density γ and sound speed 1;
temperature is over the freestream's. A shock tube's values are in the units of its two states.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.progress import Iteration
from hoist_fenicsx.results import trim
from hoist_fenicsx.results.points import Array, SweepPoint, failures, interpolation, remarks
from hoist_fenicsx.results.trajectory import Trajectory
from hoist_fenicsx.studies.verdict import Check

if TYPE_CHECKING:
    from hoist_fenicsx.meshing.field import MeshField
    from hoist_fenicsx.results.functions import Functions


@dataclass(frozen=True)
class Field:
    """A discontinuous solution on a curved simplex mesh.

    Attributes:
        label: A caption, such as ``"Tracked, mach = 2"``.
        degree: Each cell is sampled at the nodes of Basix's equispaced Lagrange element of this
            degree, in Basix's order.
        points: Shape (cells, nodes, dimension). A shock tube's are (x, t).
        values: ``density``, ``pressure``, ``temperature`` and ``mach``, of shape (cells, nodes),
            and ``velocity``, of shape (cells, nodes, dimension), or (cells, nodes) in a tube.
        mirrored: The mesh covers y ≥ 0 of a flow that is symmetric about y = 0. Tetrahedra
            always cover z ≥ 0 alone.
        boundaries: For tetrahedra, which faces lie on the ``wall`` and on the ``shock``, of shape
            (cells, 4). Face i is opposite node i.
    """

    label: str
    degree: int
    points: Array
    values: Mapping[str, Array]
    mirrored: bool
    boundaries: Mapping[str, NDArray[np.bool_]] = field(default_factory=dict)


@dataclass(frozen=True)
class Stage:
    """The lead shock in the plane z = 0, of shape (points, 2), at one step of a continuation."""

    label: str
    shock: Array


@dataclass(frozen=True)
class Result:
    """The flow at one set of parameters.

    A solve that fails early has no shock, wall or quantities, and may have no field. A shock tube
    has a profile in place of the shock, the wall and the stages.

    Attributes:
        case: The case that was solved, as nested tables with every default filled in.
        converged: The residual is small and every physical check passed.
        stop_reason: Why the solve ended, in one sentence.
        parameters: The values that this state belongs to, by case key. After a failure they are
            those of the last good state.
        start: How the first solution was found.
        shock_boundary: The form of the shock boundary that was solved.
        quantities: ``standoff``, ``stagnation_pressure``, ``stagnation_temperature``,
            ``enthalpy_error``, ``drag_coefficient`` and so on; for a tube, the waves' speeds and
            the state at the contact.
        exact: The exact ``stagnation_pressure`` and ``stagnation_temperature`` of a blunt body,
            or ``shock_angle`` and ``wall_pressure`` of a sharp one.
        shock: The lead shock in order along it, of shape (points, dimension). In three
            dimensions, its points and the wall's are in order of x, and the wall has ``z`` too.
        wall: Columns ``x``, ``y``, ``pressure``, ``temperature`` and ``cp``, in order along it.
            A viscous flow adds ``heat_flux`` and ``cf``.
        fields: Pictures of the way here, such as the first-order start and the tracked mesh.
            The last one is the final state.
        state: The arrays that a checkpoint needs to go on from here; empty if there is no such
            state yet.
        profile: Columns ``x``, ``t``, ``density``, ``velocity`` and ``pressure`` of a shock tube at
            the final time. ``x`` rises, and repeats at a discontinuity.
        sensitivities: The derivative of each quantity by each parameter of ``[sensitivities]``.
        freestream: The stream in SI units, if the case gives its dimensions.
        stagnation_line: In a viscous flow, the gas from the stagnation point to the shock: columns
            ``distance``, ``temperature``, ``velocity`` and so on.
        conserved: What `functions` are made from.
    """

    case: Mapping[str, Any]
    converged: bool
    stop_reason: str
    parameters: Mapping[str, float]
    start: str
    shock_boundary: str
    cells: int
    unknowns: int
    ranks: int
    residual: float
    iterations: int
    seconds: float
    quantities: Mapping[str, float] = field(default_factory=dict)
    exact: Mapping[str, float] = field(default_factory=dict)
    checks: tuple[Check, ...] = ()
    shock: Array = field(default_factory=lambda: np.empty((0, 2)))
    wall: Mapping[str, Array] = field(default_factory=dict)
    stages: tuple[Stage, ...] = ()
    fields: tuple[Field, ...] = ()
    history: tuple[Iteration, ...] = ()
    state: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    profile: Mapping[str, Array] = field(default_factory=dict)
    sensitivities: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    freestream: Mapping[str, float] = field(default_factory=dict)
    conserved: "MeshField | None" = field(default=None, repr=False, compare=False)
    stagnation_line: Mapping[str, Array] = field(default_factory=dict)

    @cached_property
    def functions(self) -> "Functions":
        """The final state as DOLFINx's mesh and functions. Any rank may ask, by itself."""
        from hoist_fenicsx.results.functions import Functions

        if self.conserved is None:
            raise InputError(f"This result has no solution, so no functions. {self.stop_reason}")
        return Functions.of(self.conserved)

    def __getstate__(self) -> dict[str, Any]:
        """What is pickled or copied. DOLFINx's objects cannot be, and are made again."""
        return {name: value for name, value in vars(self).items() if name != "functions"}


class _Study:
    """A run of many solves, by the command ``verb``. Its `result` has the verdict of the whole."""

    verb: ClassVar[str]
    points: tuple[SweepPoint, ...]
    result: Result

    @property
    def converged(self) -> bool:
        """Whether the study reached its aim, and its result passed every check."""
        return self.result.converged

    @property
    def stop_reason(self) -> str:
        """Why it ended."""
        return self.result.stop_reason

    @cached_property
    def trims(self) -> list[dict[str, float]]:
        """The incidences among its points at which the body flies steadily."""
        return trim.trims(self.points, self.result.case)


@dataclass(frozen=True)
class Sweep(_Study):
    """The points of a sweep in the order listed, and the full result at the last good one.

    The history and the seconds of `last` cover the whole sweep.
    """

    verb = "sweep"
    points: tuple[SweepPoint, ...]
    last: Result

    @cached_property
    def trajectory(self) -> Trajectory:
        """Its points in time, if its table has times."""
        return Trajectory(self.points, self.last.case)

    @cached_property
    def result(self) -> Result:  # type: ignore[override]
        """`last`, but converged only if every point is."""
        points = self.points
        passed = f"Every point of the sweep converged ({len(points)} of {len(points)})."
        sentences = filter(None, [passed, interpolation(points), remarks(points)])
        converged = bool(points) and all(point.converged for point in points)
        reason = f"{failures(points) or ' '.join(sentences)} {self.trajectory.remark}"
        return replace(self.last, converged=converged, stop_reason=reason.strip())


@dataclass(frozen=True)
class Optimum(_Study):
    """The end of an optimisation.

    Attributes:
        objective: The name of the quantity.
        values: The variables of the best design.
        points: Every design that was tried, in order.
        result: The flow past the best.
    """

    verb = "optimize"
    objective: str
    values: Mapping[str, float]
    points: tuple[SweepPoint, ...]
    result: Result


@dataclass(frozen=True)
class Statistics:
    """The distribution of one quantity.

    Attributes:
        low: With ``high``, the ends of the interval that has the case's coverage.
        fit_error: The RMS error of the polynomial behind these numbers.
        sobol_first: The share of the variance that each parameter causes alone; NaN if the
            quantity hardly varies.
        sobol_total: The share that each has a part in.
    """

    mean: float
    std: float
    variance: float
    low: float
    high: float
    fit_error: float
    sobol_first: Mapping[str, float]
    sobol_total: Mapping[str, float]


@dataclass(frozen=True)
class Uncertainty(_Study):
    """The end of an uncertainty study. If a sample failed, it has no statistics and no band.

    Attributes:
        statistics: By quantity.
        shock_band: Columns ``y``, ``x_mean``, ``x_low`` and ``x_high``.
        points: The samples.
        result: The flow at the median of every parameter.
    """

    verb = "uq"
    statistics: Mapping[str, Statistics]
    shock_band: Mapping[str, Array]
    points: tuple[SweepPoint, ...]
    result: Result


Study = Sweep | Optimum | Uncertainty
