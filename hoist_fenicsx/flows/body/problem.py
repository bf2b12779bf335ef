"""What the flows past all bodies share: the gas, and the way through its parameters."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from math import pi

from hoist_fenicsx.case.law_table import HOMOTOPY
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.flows.body.gas import freestream_of
from hoist_fenicsx.flows.body.verdict import consistency, set_aside
from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.laws.base import Law
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.laws.gases.perfect import AIR_PRANDTL
from hoist_fenicsx.laws.wrappers import Axisymmetric
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.results.measures.layer import Measures
from hoist_fenicsx.studies.problem import State, Values, linear
from hoist_fenicsx.studies.verdict import Check, first_failure

BLEND = "outline.blend"
"""A parameter of our own: how far an outline is bent toward a circle, or toward a straight line."""
RIM = "outlet.rim"
"""Another, of graded layers alone: the greatest angle to +x of the wall behind the body's end."""
GEOMETRIC = ("flow.reynolds", "flow.pressure", "flow.density", "wall.temperature")


class BodyProblem(ABC):
    """Steady Euler flow past the case's body, at any values of the case's parameters."""

    dimension = 2
    contact_cutoff = 0.0
    contact_fix = 0.3

    def __init__(self, case: Case) -> None:
        """Take the shape and the fixed choices from a case."""
        self.case = case
        self._latest: tuple[MeshField, Values, Measures] | None = None
        self.axisymmetric = case.body is not None and case.body.axisymmetric
        self.extension = None
        if case.law and case.law.instance:
            from hoist_fenicsx.flows.body.extension import Extension

            self.extension = Extension(case, self.stream(case.parameters()))

    @abstractmethod
    def body(self, values: Values) -> Body:
        """The profile."""

    @abstractmethod
    def frontal(self, values: Values) -> tuple[float, float]:
        """The frontal area and height, in the user's unit."""

    def _frontal(self, half_height: float) -> tuple[float, float]:
        return pi * half_height**2 if self.axisymmetric else 2 * half_height, 2 * half_height

    def values(self, changes: Values) -> dict[str, float]:
        """All parameter values: the case's, with some changed."""
        values = self.case.with_values(changes).parameters()
        return values | {HOMOTOPY: 1.0} if self.case.redefined else values

    @property
    def changes_to_gas(self) -> tuple[str, ...]:
        """The methods that the law redefines; none if they act on its scalars alone."""
        return () if self.extension and self.extension.passive else self.case.redefined

    def applicable(self, checks: Iterable[Check]) -> list[Check]:
        """Those of the checks that hold for the case's law."""
        names = set_aside(self.changes_to_gas, self.case.wall is not None)
        return [check for check in checks if check.name not in names]

    def alike(self, start: Values, end: Values) -> bool:
        """Whether a mesh at some values can be carried to others."""
        return True

    def stream(self, values: Values) -> Euler:
        """Euler's equations with the law's scalars as passive ones, for starts and estimates."""
        fixes = {"contact_fix": self.contact_fix, "contact_cutoff": self.contact_cutoff}
        law = Euler(angle_of_attack=values["flow.angle_of_attack"], **fixes)
        law = law.in_stream(
            freestream_of(self.case, values), values.get("gas.prandtl", AIR_PRANDTL)
        )
        return law.in_dimension(self.dimension).carrying(self.case.scalars)

    def gas(self, values: Values) -> Euler:
        """The law, without the axisymmetry."""
        if self.extension is None:
            return self.stream(values)
        return self.extension.at(self.stream(values), values, self.body(values).unit)

    def law(self, values: Values) -> Law:
        """The law to solve."""
        return Axisymmetric(self.gas(values)) if self.axisymmetric else self.gas(values)

    def measures(self, state: State) -> Measures:
        """The outputs and the defects of a state. Those of the latest one are kept."""
        if not self._latest or self._latest[:2] != (state.field, state.values):
            self._latest = state.field, state.values, self._measures(state)
        return self._latest[2]

    def _measures(self, state: State) -> Measures:
        gas, body = self.gas(state.values), self.body(state.values)
        return Measures(state.field, gas, body, self.axisymmetric, graded=RIM in state.values)

    def balances(self, state: State) -> list[Check]:
        """The checks that need no knowledge of the answer."""
        return consistency(self.measures(state))

    def consistent(self, state: State) -> bool:
        """Whether a state passes those."""
        return first_failure(self.applicable(self.balances(state))) is None

    def fault(self, state: State) -> str | None:
        """Why a state is too unphysical to go on from, if it is."""
        return first_failure(self.applicable(consistency(self.measures(state), rough=True)))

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
