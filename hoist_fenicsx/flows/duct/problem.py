"""The flows through a duct. Its unit is the half-height of its inflow, or the radius of that."""

from collections.abc import Mapping

import numpy as np

from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.flows.body.problem import BodyProblem
from hoist_fenicsx.flows.duct.checks import balances
from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.geometry.contour import curve_through
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.geometry.surfaces import Patch
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.layer import LayerGrid
from hoist_fenicsx.results.measures.gradients import WallPressure
from hoist_fenicsx.studies.problem import Gradient, State, Values
from hoist_fenicsx.studies.verdict import Check


class DuctProblem(BodyProblem):
    """Steady Euler flow between walls that no parameter moves.

    Attributes:
        loop: The boundary's curves and patches, the walls first.
        open_share: The inflow's area, seen along x, over that of the disc or strip around it.
    """

    contact_cutoff = 5.0

    def __init__(self, case: Case) -> None:
        """Take the boundary from a case."""
        assert case.duct
        parts = sorted(case.duct.parts, key=lambda part: part.role != "wall")
        inflows = [np.array(part.points)[:, 1] for part in parts if part.role == "inflow"]
        heights = np.concatenate(inflows)
        revolved = case.outline is not None and case.outline.axisymmetric
        unit = float(heights.max() if revolved else np.ptp(heights) / 2)
        # The flow is on the left of each part, so an inflow runs downward.
        tops, feet = np.transpose([(y[0], y[-1]) for y in inflows]) / unit
        self.open_share = float(np.sum(tops**2 - feet**2 if revolved else (tops - feet) / 2))
        curves = [curve_through(np.array(part.points) / unit) for part in parts]
        self.loop = [(c, Patch(part.role, c)) for c, part in zip(curves, parts, strict=True)]
        walls = tuple(curve for curve, patch in self.loop if patch.role == "wall")
        self._body = Body(walls, unit, two_sided=not revolved)
        self._scales: tuple[tuple, list[float]] = (), []
        super().__init__(case)

    def body(self, values: Values) -> Body:
        """The walls, which need not be joined."""
        return self._body

    def frontal(self, values: Values) -> tuple[float, float]:
        """The area of the inflow and its overall height, in the user's unit."""
        area, height = self._frontal(self._body.unit)
        return self.open_share * area, height

    def carried(self, state: State, values: Values) -> MeshField:
        """The state's own field."""
        return state.field

    def remeshed(self, state: State, grid: LayerGrid | None, degrees: tuple[int, int]) -> State:
        """The state itself: its solver keeps a mesh."""
        return state

    def fault(self, state: State) -> None:
        """None: refinement will mend a poor state."""

    def balances(self, state: State) -> list[Check]:
        """The checks that need no knowledge of the answer."""
        return balances(self.measures(state))

    def outputs(self, state: State) -> Mapping[str, float | Array]:
        """The loads on the walls, each over the sum of the sizes of the pressure's parts."""
        wall = WallPressure(self.measures(state))
        return {
            name: float((w * wall.excess).sum()) for name, w in self._loads(wall, state).items()
        }

    def gradients(self, state: State) -> list[Gradient]:
        """Those of the `outputs`."""
        wall = WallPressure(self.measures(state))
        return [wall.gradient(weights) for weights in self._loads(wall, state).values()]

    def _loads(self, wall: WallPressure, state: State) -> dict[str, Array]:
        """Weights on the pressure. All states at the same values share their scales."""
        pressure = wall.excess + self.stream(state.values).upstream_pressure
        along, across = np.moveaxis(wall.push, -1, 0)
        loads = {"drag": along, "upward": np.maximum(across, 0), "downward": np.minimum(across, 0)}
        key = tuple(state.values.items())
        if self._scales[0] != key:
            sizes = (np.abs(w) * pressure for w in loads.values())
            self._scales = key, [float(size.sum()) or 1.0 for size in sizes]
        return {
            name: w / scale for (name, w), scale in zip(loads.items(), self._scales[1], strict=True)
        }
