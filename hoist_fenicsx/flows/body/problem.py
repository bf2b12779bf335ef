"""A flow past a body or through a duct, as four independent parts.

The `Domain` is where the gas is, the `Physics` what it obeys, the `Symmetry` how much of space is
solved, and the `Tracking` what places the nodes. A `BodyProblem` holds one of each, and every state
holds its problem, so a start or a remedy may change any part.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property
from math import pi
from typing import Any, ClassVar, Self

import numpy as np

from hoist_fenicsx.case.law_table import HOMOTOPY, PREFIX
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.case.tables import INCIDENCE
from hoist_fenicsx.flows.body.gas import stream_of
from hoist_fenicsx.flows.body.verdict import outlet_check, set_aside
from hoist_fenicsx.geometry.bodies import HOLLOW, Body
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.geometry.surfaces import Patch
from hoist_fenicsx.laws.base import Law
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.laws.wrappers import Axisymmetric
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.layer import LayerGrid, Shape
from hoist_fenicsx.results.measures import outputs
from hoist_fenicsx.results.measures.layer import Measures
from hoist_fenicsx.studies.problem import Gradient, State, Values, linear
from hoist_fenicsx.studies.verdict import Check, first_failure
from hoist_fenicsx.tracking.sources import subsonic_pockets

Outputs = dict[str, float | Array]
"""The outputs whose accuracy is controlled, scaled so that their errors are relative."""
Table = dict[str, Array]

GEOMETRIC = ("flow.reynolds", "flow.pressure", "flow.density", "wall.temperature")
"""The parameters with whose logarithms a flow changes evenly."""
_CONTACT_FIX, _CONTACT_CUTOFF = 0.3, 5.0
"""See `Euler`. The first keeps eddies out of slow gas, and the second keeps slip lines sharp."""
_SHOCK_STEP, _DENSITY_STEP, _LAW_STEP = 0.012, 0.0087, 0.25
"""What SQP can follow at once: a shift of a wave, a change in the inverse of a shock's density
ratio, and a relative change in a parameter of the user's law."""
_BODIES_KEPT = 96


class Tracking(Enum):
    """What places the nodes."""

    LEAD_SHOCK = "Newton's method, on the lead shock"
    FRONTS = "Newton's method, on the lead shock and on traced fronts, with artificial viscosity"
    SHOCK_NODES = "SQP, on the nodes of the lead shock"
    EVERY_NODE = "SQP, on every node"

    @property
    def by_newton(self) -> bool:
        """Whether the equations are square, as derivatives and error estimates need them."""
        return self in (Tracking.LEAD_SHOCK, Tracking.FRONTS)


@dataclass(frozen=True)
class Domain(ABC):
    """The body or the duct, how its outlet is closed, and how its mesh is built and spaced.

    Attributes:
        finer: The factor on the resolution that the case asks for.
        attached: It has a lead shock that starts on the body's tip.
    """

    case: Case = field(compare=False)
    finer: float = 1.0
    attached: bool = False

    @property
    def is_smooth(self) -> bool:
        """Whether its mesh is a grid around a smooth nose, which can be spaced anew."""
        return False

    @property
    def is_conical(self) -> bool:
        """Whether its mesh lies along rays from the tip of a wedge or a cone."""
        return False

    @property
    def has_slow_gas(self) -> bool:
        """Whether gas may come to rest in it."""
        return True

    @property
    def resolution(self) -> float:
        """How many times finer than by default its meshes are."""
        return self.finer

    def parameters(self, given: Values) -> Values:
        """The values that a case need not give, and those of the domain's homotopies."""
        return {}

    @abstractmethod
    def body(self, problem: "BodyProblem", values: Values) -> Body:
        """The walls in the plane z = 0, with the outlets."""

    @abstractmethod
    def frontal(self, problem: "BodyProblem", values: Values) -> tuple[float, float]:
        """The half-height on which forces are reckoned, in the body's unit, and its open share."""

    def grid(self, problem: "BodyProblem", values: Values, finer: float) -> LayerGrid:
        """A plane grid of columns that needs no solution, if its meshes are such."""
        raise NotImplementedError

    def cells(self, problem: "BodyProblem", values: Values, finer: float) -> float:
        """About the number of cells of a first mesh."""
        return len(problem.grid(values, finer))

    @abstractmethod
    def guess(
        self, problem: "BodyProblem", values: Values, degrees: tuple[int, int], finer: float = 1.0
    ) -> State:
        """An unsolved state on a first mesh, so many times finer than usual."""

    @abstractmethod
    def patches(self, problem: "BodyProblem", values: Values) -> tuple[Mapping[int, Patch], Patch]:
        """The patches of its meshes by number, and that of the rest of their boundary."""

    def carried(self, problem: "BodyProblem", state: State, values: Values) -> MeshField:
        """The state's field, with its mesh moved to the walls that the values give."""
        return state.field

    def remeshed(
        self, problem: "BodyProblem", state: State, grid: LayerGrid | None, degrees: tuple[int, int]
    ) -> State:
        """The state on a new mesh inside its lead shock, if it has one."""
        return state

    def change(self, state: State, setbacks: int) -> tuple[str, Self] | None:
        """Words for a domain that fits a state better, and that, after so many that did not."""
        return None

    @abstractmethod
    def closure(self, state: State) -> list[Check]:
        """The checks that a flow depends on nothing outside the domain."""

    @abstractmethod
    def balances(self, state: State, rough: bool = False) -> list[Check]:
        """The checks that need no knowledge of the answer, so that solvers may use them too."""

    def exact(self, state: State) -> dict[str, float]:
        """The quantities that theory gives, to show beside the computed ones."""
        return {}

    def against_theory(self, state: State) -> list[Check]:
        """The checks that compare with theory."""
        return []

    @abstractmethod
    def quantities(self, state: State) -> dict[str, float]:
        """The scalar results, on the frontal sizes and about the solver's origin."""

    @abstractmethod
    def outputs(self, state: State) -> Outputs:
        """The results whose accuracy is controlled."""

    @abstractmethod
    def gradients(self, state: State) -> list[Gradient]:
        """The derivatives of the `outputs`, on a plane mesh with a wall that slips."""

    @abstractmethod
    def surfaces(self, state: State) -> tuple[Array, Table]:
        """Points on the lead shock, and columns along the walls."""


class Physics:
    """The law, its guess, the spacing that it needs, and its own outputs and checks.

    This one is inviscid: Euler's equations in any gas, or a user's subclass of them. Any other
    overrides what it adds.

    Attributes:
        tolerances: The default tolerance and the limit on a default estimate, by dimension.
        easier: The values of its homotopy at which it is easiest to start.
    """

    viscous = False
    tolerances: ClassVar[Mapping[int, tuple[float, float]]] = {2: (1e-4, 1e-3), 3: (2e-3, 5e-3)}
    easier: ClassVar[Values] = {}

    def __init__(self, case: Case, dimension: int) -> None:
        """Record the user's law, if the case has one."""
        self.case, self.extension = case, None
        if case.law and case.law.instance:
            from hoist_fenicsx.flows.body.extension import Extension

            self.extension = Extension(case, stream_of(case, case.parameters(), dimension))

    @property
    def redefined(self) -> tuple[str, ...]:
        """The methods that the user's law redefines; none if they act on its scalars alone."""
        return () if self.extension and self.extension.passive else self.case.redefined

    @property
    def simpler(self) -> "Physics | None":
        """The physics whose solution it starts from; None if a guess will do."""
        return None

    def law(self, problem: "BodyProblem", values: Values) -> Law:
        """The law, without the symmetry."""
        return problem.gas(values)

    def require_valid(self, problem: "BodyProblem", values: Values) -> None:
        """Raise `InputError` for values at which the law does not hold."""

    def wall_layer(self, problem: "BodyProblem", values: Values) -> float:
        """The share of the shock layer that a mesh must resolve at the wall, if any."""
        return 0.0

    def grid(self, problem: "BodyProblem", values: Values, finer: float) -> LayerGrid:
        """A grid for a smooth nose that needs no solution."""
        return problem.symmetry.grid(problem, values, finer)

    def run_out(self, problem: "BodyProblem", simpler: State) -> tuple[float, float]:
        """How far the wall must go on behind the body, and through what angle it may turn."""
        return 0.0, 0.0

    def guess(
        self, problem: "BodyProblem", simpler: State, degrees: tuple[int, int], finer: float
    ) -> State:
        """An unsolved state from the solution of the `simpler` physics, so much finer across."""
        raise NotImplementedError

    def outlet_check(self, state: State) -> Check:
        """The check that nothing enters through the outlet."""
        measures = state.problem.measures(state)
        return outlet_check(measures, measures.body.extended)

    def balances(self, state: State) -> list[Check]:
        """The checks of this physics that need no knowledge of the answer."""
        return []

    def checks(self, state: State) -> list[Check]:
        """All the checks of this physics."""
        return self.balances(state)

    def quantities(self, state: State) -> dict[str, float]:
        """The scalar results of this physics, which replace the domain's of the same names."""
        return {}

    def outputs(self, state: State) -> Outputs:
        """The results of this physics whose accuracy is controlled."""
        return {}

    def on_wall(self, state: State, points: Array) -> Table:
        """The columns that this physics adds at points of the wall."""
        return {}

    def tables(self, state: State) -> dict[str, Table]:
        """The tables that this physics adds, by the attributes of a `Result`."""
        return {}

    def remarks(self, state: State) -> list[str]:
        """Doubts about the model, to tell the user beside any verdict."""
        return []

    def hints(self, state: State) -> list[str]:
        """What to tell the user if the solvers got no further than a state."""
        return []


@dataclass(frozen=True)
class Symmetry:
    """The wrapper on the law, the weights of the forces, and the mirroring of results.

    This one is plane flow.

    Attributes:
        two_sided: Both sides of the body are meshed, since y = 0 is no plane of symmetry.
    """

    two_sided: bool = False
    dimension: ClassVar[int] = 2
    axisymmetric: ClassVar[bool] = False

    def wrapped(self, law: Law) -> Law:
        """The law in these coordinates."""
        return law

    def outline(self, half: Body, lean: float, turn: float) -> Body:
        """The walls that are solved, with outlets that lean downstream and ``turn`` toward +y."""
        if not self.two_sided:
            return replace(half, lean=(0.0, lean))
        return replace(half.both_sides(), lean=(lean + turn, lean - turn))

    def shape(self, problem: "BodyProblem", values: Values) -> Shape:
        """What the mesh is built on."""
        return problem.body(values)

    def area(self, problem: "BodyProblem", values: Values, half_height: float) -> float:
        """The frontal area of a body of some half-height."""
        return 2 * half_height

    def grid(self, problem: "BodyProblem", values: Values, finer: float) -> LayerGrid:
        """The domain's grid, in these coordinates."""
        return problem.domain.grid(problem, values, finer)

    def measures(self, state: State, plane: Measures) -> Measures:
        """What is read off a state, given how it would be in the plane."""
        return plane

    def surfaces(self, measures: Measures) -> tuple[Array, Table]:
        """Points on the whole shock, and columns over the whole wall."""
        return outputs.shock_curve(measures), outputs.wall_table(measures)


@dataclass(frozen=True)
class Axisymmetry(Symmetry):
    """Flow about the x axis, solved in one meridian."""

    axisymmetric = True

    def wrapped(self, law: Law) -> Law:
        return Axisymmetric(law)

    def area(self, problem: "BodyProblem", values: Values, half_height: float) -> float:
        return pi * half_height**2


@dataclass(frozen=True)
class BodyProblem:
    """A steady flow, at any values of its case's parameters. It is what the solvers take."""

    domain: Domain
    physics: Physics
    symmetry: Symmetry
    tracking: Tracking

    @property
    def case(self) -> Case:
        """The case, as far as the physics heeds it."""
        return self.physics.case

    def with_parts(self, **parts: Any) -> "BodyProblem":
        """The problem with other parts. It is the same object each time, and keeps its bodies."""
        other = replace(self, **parts)
        return self if other == self else self._relatives.setdefault(other, other)

    def values(self, changes: Values) -> dict[str, float]:
        """All parameter values: the case's, with some changed, and every homotopy at its end."""
        given = self.case.with_values(changes).parameters()
        given |= {HOMOTOPY: 1.0} if self.case.redefined else {}
        return {**self.domain.parameters(given), **given, **dict.fromkeys(self.physics.easier, 0.0)}

    def stream(self, values: Values) -> Euler:
        """Euler's equations with the law's scalars as passive ones, for starts and estimates."""
        captures, has_slip = self.tracking is Tracking.FRONTS, not self.domain.is_smooth
        fix = _CONTACT_FIX if captures or self.domain.has_slow_gas else 0.0
        fixes = {"contact_fix": fix, "contact_cutoff": _CONTACT_CUTOFF if has_slip else 0.0}
        return stream_of(self.case, values, self.symmetry.dimension).with_parameters(fixes)

    def gas(self, values: Values) -> Euler:
        """Euler's equations, or the user's."""
        stream, extension = self.stream(values), self.physics.extension
        return extension.at(stream, values, self.body(values).unit) if extension else stream

    def law(self, values: Values) -> Law:
        """The law to solve."""
        return self.symmetry.wrapped(self.physics.law(self, values))

    def body(self, values: Values) -> Body:
        """The walls in the plane z = 0, with the outlets."""
        bodies, key = self._bodies, tuple(sorted(values.items()))
        if key not in bodies:
            if len(bodies) == _BODIES_KEPT:
                del bodies[next(iter(bodies))]
            bodies[key] = self.domain.body(self, values)
        return bodies[key]

    def shape(self, values: Values) -> Shape:
        """What the mesh is built on. Its levels follow a boundary layer as the values change."""
        shape, layer = self.symmetry.shape(self, values), self.physics.wall_layer(self, values)
        return replace(shape, wall_layer=layer) if layer else shape

    def frontal(self, values: Values) -> tuple[float, float]:
        """The frontal area and height, in the user's unit."""
        half_height, open_share = self.domain.frontal(self, values)
        half_height *= self.body(values).unit
        return open_share * self.symmetry.area(self, values, half_height), 2 * half_height

    def grid(self, values: Values, finer: float = 1.0) -> LayerGrid:
        """A grid for the shock layer that needs no solution."""
        return self.physics.grid(self, values, finer)

    def carried(self, state: State, values: Values) -> MeshField:
        """The state's field, with its mesh moved to the walls that the values give."""
        return self.domain.carried(self, state, values)

    def remeshed(self, state: State, grid: LayerGrid | None, degrees: tuple[int, int]) -> State:
        """The state on a mesh of columns inside its shock; None asks for a grid that suits it."""
        return self.domain.remeshed(self, replace(state, problem=self), grid, degrees)

    def measures(self, state: State) -> Measures:
        """The outputs and the defects of a state. Those of the latest one are kept."""
        latest, values = self._latest, state.values
        if latest.get("of") != (state.field, values):
            plane = Measures(
                state.field,
                self.gas(values),
                self.body(values),
                self.symmetry.axisymmetric,
                half_height=self.domain.frontal(self, values)[0],
                captured=state.held is not None or self.tracking is Tracking.FRONTS,
            )
            latest.update(of=(state.field, values), measures=self.symmetry.measures(state, plane))
        return latest["measures"]

    def applicable(self, checks: Iterable[Check]) -> list[Check]:
        """The checks, less those that do not hold for this law."""
        names = set_aside(self.physics.redefined, self.physics.viscous)
        return [check for check in checks if check.name not in names]

    def consistent(self, state: State) -> bool:
        """Whether a state keeps the balances that any resolved flow does."""
        checks = self.applicable(self.domain.balances(state)) + self.physics.balances(state)
        return first_failure(checks) is None

    def fault(self, state: State) -> str | None:
        """Why a state is too unphysical to go on from. Refinement will mend one with fronts."""
        if self.measures(state).captured:
            return None
        return first_failure(self.applicable(self.domain.balances(state, rough=True)))

    def has_subsonic_pocket(self, state: State) -> bool:
        """Whether a flare or a ramp leaves subsonic gas, which artificial viscosity steadies."""
        measures = self.measures(state)
        if self.case.duct or not (measures.captured and measures.body.hollow > HOLLOW):
            return False
        return bool(subsonic_pockets(state.field, measures.gas).any())

    def outputs(self, state: State) -> Outputs:
        """The results whose accuracy is controlled."""
        return self.domain.outputs(state) | self.physics.outputs(state)

    def gradients(self, state: State) -> list[Gradient]:
        """The derivatives of the `outputs`; none, if those of some are not known."""
        unknown = self.physics.viscous or self.symmetry.dimension > 2
        return [] if unknown else self.domain.gradients(state)

    def between(self, start: Values, end: Values, fraction: float) -> Values:
        """A straight path, but in 1/M² and in some logarithms, with which a flow changes evenly."""
        values = linear(start, end, fraction)
        for key in (key for key in end if start[key] != end[key]):
            first, last = start[key], end[key]
            if key in ("flow.mach", "flow.speed"):
                values[key] = (first**-2 + fraction * (last**-2 - first**-2)) ** -0.5
            elif key in GEOMETRIC:
                values[key] = first * (last / first) ** fraction
        return values

    def distance(self, start: Values, end: Values) -> float:
        """How far the waves move between two sets of values, in steps that SQP can follow."""
        before, after = self.stream(start).gas, self.stream(end).gas
        old, new = (b.point(np.arange(len(b.pieces) + 1.0)) for b in map(self.body, (start, end)))
        shift = abs(1 / before.mach - 1 / after.mach) + np.abs(old - new).max()
        shift += np.radians(abs(end[INCIDENCE] - start[INCIDENCE]))
        thinning = 1 / before.hypersonic_density_ratio() - 1 / after.hypersonic_density_ratio()
        given = self.case.parameters()
        own = [k for k in end if k.startswith(PREFIX) or k == HOMOTOPY]
        sizes = {key: max(abs(given.get(key, 1.0)), abs(start[key])) or 1.0 for key in own}
        change = sum(abs(end[key] - start[key]) / size for key, size in sizes.items())
        steps = shift / _SHOCK_STEP + abs(thinning) / _DENSITY_STEP + change / _LAW_STEP
        # Subsonic gas ahead of a shoulder answers more strongly.
        return float(steps * (2 if self.body(end).extended else 1))

    @cached_property
    def _bodies(self) -> dict[tuple, Body]:
        return {}

    @cached_property
    def _relatives(self) -> dict["BodyProblem", "BodyProblem"]:
        return {}

    @cached_property
    def _latest(self) -> dict[str, Any]:
        return {}
