"""The solution past a body, as the exports need it."""

from functools import cached_property

import numpy as np

from hoist_fenicsx.case.body_driver import BodyDriver
from hoist_fenicsx.case.outputs import primitives
from hoist_fenicsx.case.saved import SavedRun
from hoist_fenicsx.case.scales import Scales
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.simplex import Array


class Flow:
    """A stored solution. Its field is in the solver's frame and units.

    Attributes:
        mirrors: The coordinates in which the mesh covers the positive side alone.
    """

    def __init__(self, run: SavedRun) -> None:
        """Refuse a run that has no solution, or no body."""
        if run.flow is None:
            raise InputError(f"The run in {run.folder} has no solution: {run.result.stop_reason}")
        driver, self._state = run.flow
        if not isinstance(driver, BodyDriver):
            raise InputError("A shock tube has no exports. Use its profile.csv or its fields.vtu.")
        self._driver, values = driver, self._state.values
        self.gas, self.body = driver.problem.gas(values), driver.problem.body(values)
        self.scales, self.field = Scales(driver.case, values), self._state.field
        self.axisymmetric, self.dimension = driver.problem.axisymmetric, self.field.mesh.dimension
        self.mirrors = list(range(1 + self.body.whole, self.dimension))
        self.height = driver.problem.frontal(values)[1]

    @cached_property
    def upstream(self) -> Array:
        """The freestream's conserved state."""
        return np.array(self.gas.upstream_state(), dtype=float)

    def refined(self, times: int) -> MeshField:
        """The field with every edge halved so often. New nodes lie on the wall and the shock."""
        state = self._state
        for _ in range(times):
            state = self._driver.refined(state)
        return state.field

    def to_user(self, points: Array) -> Array:
        """Positions in the case's frame and unit."""
        return self.scales.points(points * self.body.unit)

    def from_user(self, points: Array) -> Array:
        """The reverse."""
        return (points - self.scales.origin[: points.shape[1]]) / self.body.unit

    def columns(self, states: Array) -> dict[str, Array]:
        """The fields that users see, from rows of conserved states."""
        return self.scales.columns(primitives(states, self.gas))
