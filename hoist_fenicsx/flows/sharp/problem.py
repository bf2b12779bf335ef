"""The family of flows past a sharp body that a case describes."""

from dataclasses import replace
from functools import partial
from math import cos, pi, radians

import numpy as np

from hoist_fenicsx.case import bodies
from hoist_fenicsx.case.law_table import HOMOTOPY, PREFIX
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.flows.body.problem import BodyProblem
from hoist_fenicsx.flows.body.verdict import consistency
from hoist_fenicsx.flows.sharp import domain
from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.meshing import transfer
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.layer import LayerGrid
from hoist_fenicsx.meshing.ramps import Ramps
from hoist_fenicsx.studies.problem import State, Values
from hoist_fenicsx.studies.verdict import Check, first_failure

DEFAULT_SIZE = 0.06
"""The cell size, over the length of the wall, where the case gives none."""
SHOULDER = "outlet.shoulder"
"""A parameter of our own: 1 if the wall turns away behind the body, so that slow gas speeds up."""
_ROUGH_LIMITS = {"enthalpy_error": 2e-2, "flux_imbalance": 1e-2, "entropy_drop": 1e-2}
"""A state beyond these has lost a shock, or has bought its small R with lost conservation."""
_LAW_STEP = 0.25
"""The relative change in a parameter of the user's law that SQP is asked to follow at once."""
SHOULDER_TURN, SHOULDER_LENGTH, SHOULDER_LEAN = 0.6, 0.6, radians(15)


class SharpBody(BodyProblem):
    """Steady Euler flow past a wedge, a cone or a double wedge. The unit is the wall's length.

    Attributes:
        single: The wall is one ramp, or one convex curve.
        size: The cell size.
    """

    contact_cutoff = 5.0

    def __init__(self, case: Case) -> None:
        """Take the shape, the mesh size and the fixed choices from a case."""
        super().__init__(case)
        self.single = not isinstance(case.sharp, bodies.DoubleWedge)
        self._given = case.parameters()
        assert case.sharp
        self._fixed = {f"body.{k}": case.sharp.real_value(k) or 0.0 for k in case.sharp.real_keys()}
        unit = self.ramps(self.values({})).unit
        self.size = DEFAULT_SIZE if case.mesh.size is None else case.mesh.size / unit

    def values(self, changes: Values) -> dict[str, float]:
        """All parameter values: the case's, with some changed, and no shoulder."""
        return super().values(changes) | {SHOULDER: 0.0}

    def alike(self, start: Values, end: Values) -> bool:
        """Whether both walls have a shoulder, or neither."""
        return start[SHOULDER] == end[SHOULDER]

    def stream(self, values: Values) -> Euler:
        """The plain Euler equations. Only a flow with a shoulder has gas slow enough for eddies."""
        law = super().stream(values)
        return law if values.get(SHOULDER) else law.with_parameters({"contact_fix": 0.0})

    def ramps(self, values: Values) -> Ramps:
        """The wall and the outlet."""
        values = {**self._fixed, **values}
        if self.single:
            angle = radians(values["body.angle"])
            return Ramps((angle,), (1.0,), values["body.length"] / cos(angle), angle + pi / 2)
        first, second = (radians(values[f"body.angles.{n}"]) for n in (1, 2))
        unit = values["body.lengths.1"] + values["body.lengths.2"]
        lengths = values["body.lengths.1"] / unit, values["body.lengths.2"] / unit
        if not values.get(SHOULDER):
            return Ramps((first, second), lengths, unit, second + pi / 2)
        last = (1 - SHOULDER_TURN) * second
        sides = *lengths, SHOULDER_LENGTH * lengths[1]
        return Ramps((first, second, last), sides, unit, last + pi / 2 - SHOULDER_LEAN, True)

    def body(self, values: Values) -> Body:
        """The profile."""
        return self.ramps(values).body

    def frontal(self, values: Values) -> tuple[float, float]:
        """The frontal area and height, in the user's unit."""
        body = self.body(values)
        return self._frontal(body.unit * float(body.point(np.array(body.wetted.stop))[1]))

    def distance(self, start: Values, end: Values) -> float:
        """How far the shocks move between two sets of values, in steps that SQP can follow."""
        old, new = self.ramps(start), self.ramps(end)
        before, after = self.stream(start).gas, self.stream(end).gas
        own = [key for key in end if key.startswith(PREFIX) or key == HOMOTOPY]
        sizes = {key: max(abs(self._given.get(key, 1.0)), abs(start[key])) or 1.0 for key in own}
        return (
            abs(1 / before.mach - 1 / after.mach) / 0.012
            + abs(1 / before.hypersonic_density_ratio() - 1 / after.hypersonic_density_ratio())
            / 0.0087
            + float(np.abs(old.corners - new.corners).max()) / 0.012
            + sum(abs(end[key] - start[key]) / size for key, size in sizes.items()) / _LAW_STEP
        ) * (2 if end[SHOULDER] else 1)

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

    def balances(self, state: State, rough: bool = False) -> list[Check]:
        """The checks that solvers may use too. A jet may rightly drive gas back along the wall."""
        checks = consistency(self.measures(state), rough)
        return [check for check in checks if check.name != "backflow"]

    def fault(self, state: State) -> str | None:
        """Why a state is too unphysical to go on from, if it is."""
        checks = self.applicable(self.balances(state, rough=True))
        return first_failure(replace(c, limit=_ROUGH_LIMITS.get(c.name, c.limit)) for c in checks)
