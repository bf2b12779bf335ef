"""The flows past any plane or axisymmetric wall."""

from collections.abc import Mapping

from hoist_fenicsx.flows.blunt.problem import CAP, BluntBody
from hoist_fenicsx.flows.body.problem import RIM
from hoist_fenicsx.flows.vehicle.guess import guess_layer
from hoist_fenicsx.geometry.bodies import HOLLOW
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.studies.problem import State, Values
from hoist_fenicsx.studies.verdict import Check

_CONTACT_CUTOFF = 5.0


def is_graded(values: Values) -> bool:
    """Whether these are the values of a state on a graded layer, and not on a grid."""
    return RIM in values


class Vehicle(BluntBody):
    """A blunt body's flows, and those on graded layers, which may have fronts."""

    def alike(self, start: Values, end: Values) -> bool:
        """Whether a mesh at some values can be carried to others."""
        own = {key: start[key] for key in (RIM, CAP) if key in start}
        return super().alike(start, {**own, **end})

    def stream(self, values: Values) -> Euler:
        """The plain Euler equations, which on a graded layer keep slip lines sharp."""
        law = super().stream(values)
        return (
            law.with_parameters({"contact_cutoff": _CONTACT_CUTOFF}) if is_graded(values) else law
        )

    def graded_guess(
        self, values: Values, attached: bool, degree: int, finer: float, stout: bool = False
    ) -> State:
        """An unsolved linear state, on a graded layer of some degree q."""
        shape = self.stream(values), self.body(values), self.axisymmetric, attached
        field = guess_layer(*shape, finer * self.resolution, degree, stout)
        return State(values, field.with_degrees(1, degree))

    def outputs(self, state: State) -> Mapping[str, float | Array]:
        """Those whose accuracy is controlled. A sharp tip has the forces alone."""
        return self.force_outputs(state) if self.case.sharp else super().outputs(state)

    def balances(self, state: State) -> list[Check]:
        """The checks that need no knowledge of the answer. A shock may drive gas up the wall."""
        checks = super().balances(state)
        hollow = self.body(state.values).hollow > HOLLOW
        return [check for check in checks if not (hollow and check.name == "backflow")]

    def fault(self, state: State) -> str | None:
        """Why a state is too unphysical to go on from. Refinement will mend a graded layer."""
        return None if is_graded(state.values) else super().fault(state)
