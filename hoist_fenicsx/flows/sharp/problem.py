"""The family of flows past a sharp body that a case describes."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from math import cos, pi, radians

import numpy as np

from hoist_fenicsx.case import bodies
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.flows.body.problem import BodyFlows
from hoist_fenicsx.flows.body.verdict import first_failure
from hoist_fenicsx.flows.sharp import domain
from hoist_fenicsx.flows.sharp.verdict import consistency
from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.geometry.surfaces import Patch
from hoist_fenicsx.laws.oblique import oblique_shock, steepest_supersonic
from hoist_fenicsx.meshing import transfer
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.layer import LayerGrid
from hoist_fenicsx.meshing.ramps import Ramps
from hoist_fenicsx.studies.problem import State, Values

DEFAULT_SIZE = 0.06
"""The cell size, over the length of the wall, where the case gives none."""
_MARGIN = radians(3)
_SHOULDER_TURN, _SHOULDER_LENGTH, _SHOULDER_LEAN = 0.6, 0.6, radians(15)


class SharpBody(BodyFlows):
    """Steady Euler flow past a wedge, a cone or a double wedge. The unit is the wall's length.

    Attributes:
        shoulder: The wall turns away after the body's end, so that subsonic flow can speed up.
        size: The cell size.
    """

    contact_cutoff = 5.0

    def __init__(self, case: Case, extremes: Sequence[Values]) -> None:
        """Choose one domain for all the points that bound a run."""
        super().__init__(case)
        self.single = not isinstance(case.sharp, bodies.DoubleWedge)
        assert case.sharp
        self._fixed = {f"body.{k}": case.sharp.real_value(k) or 0.0 for k in case.sharp.real_keys()}
        self.shoulder = not self.single and any(
            _chokes(self._fixed | self.values(at)) for at in extremes
        )
        self.contact_fix *= self.shoulder
        unit = self.ramps(self.values({})).unit
        self.size = DEFAULT_SIZE if case.mesh.size is None else case.mesh.size / unit

    def ramps(self, values: Values) -> Ramps:
        """The wall and the outlet."""
        values = {**self._fixed, **values}
        if self.single:
            angle = radians(values["body.angle"])
            return Ramps((angle,), (1.0,), values["body.length"] / cos(angle), angle + pi / 2)
        first, second = (radians(values[f"body.angles.{n}"]) for n in (1, 2))
        unit = values["body.lengths.1"] + values["body.lengths.2"]
        lengths = values["body.lengths.1"] / unit, values["body.lengths.2"] / unit
        if not self.shoulder:
            return Ramps((first, second), lengths, unit, second + pi / 2)
        last = (1 - _SHOULDER_TURN) * second
        sides = *lengths, _SHOULDER_LENGTH * lengths[1]
        return Ramps((first, second, last), sides, unit, last + pi / 2 - _SHOULDER_LEAN, True)

    def body(self, values: Values) -> Body:
        """The profile."""
        return self.ramps(values).body

    def patches(self, values: Values) -> dict[int, Patch]:
        """The parts of the boundary that the body gives."""
        return self.ramps(values).patches()

    def frontal(self, values: Values) -> tuple[float, float]:
        """The frontal area and height, in the user's unit."""
        body = self.body(values)
        return self._frontal(body.unit * float(body.point(np.array(body.wetted.stop))[1]))

    def distance(self, start: Values, end: Values) -> float:
        """How far the shocks move between two sets of values, in steps that SQP can follow."""
        old, new = self.ramps(start), self.ramps(end)
        return (
            abs(1 / start["flow.mach"] - 1 / end["flow.mach"]) / 0.012
            + abs(start["flow.gamma"] - end["flow.gamma"]) / 0.025
            + float(np.abs(old.corners - new.corners).max()) / 0.012
        ) * (2 if self.shoulder else 1)

    def carried(self, state: State, values: Values) -> MeshField:
        """The state's field over the body that the values give."""
        mesh = self.ramps(state.values).carry(state.field.mesh, self.ramps(values))
        return MeshField(mesh, state.field.coefficients)

    def remeshed(self, state: State, grid: LayerGrid | None, degrees: tuple[int, int]) -> State:
        """The state on a mesh inside its lead shock that knows nothing of the others."""
        ramps, seed = self.ramps(state.values), self.case.mesh.seed
        mesh = domain.inside_shock(ramps, state.field, self.size, seed)
        old = state.field.with_degrees(0, state.field.mesh.degree)
        means = MeshField.project(mesh, 0, partial(transfer.evaluate, old))
        return replace(state, field=means.with_degrees(*degrees))

    def fault(self, state: State) -> str | None:
        """Why a state is too unphysical to go on from, if it is."""
        return first_failure(consistency(self.measures(state), rough=True))


def _chokes(values: Values) -> bool:
    """Whether the second ramp is near the angle at which a shock leaves subsonic flow."""
    mach, gamma = values["flow.mach"], values["flow.gamma"]
    first, second = (radians(values[f"body.angles.{n}"]) for n in (1, 2))
    lead = oblique_shock(mach, first, gamma)
    if lead is None or lead.mach <= 1:
        return True
    inner = first + steepest_supersonic(lead.mach, gamma, cone=False)
    return second > max(first, min(inner, steepest_supersonic(mach, gamma, cone=False)) - _MARGIN)
