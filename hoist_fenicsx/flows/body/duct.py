"""The whole domain of a mesh: a channel, an inlet or a nozzle, whose walls no parameter moves."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from mpi4py import MPI

import numpy as np

from hoist_fenicsx.flows.body.problem import BodyProblem, Domain, Outputs, Table
from hoist_fenicsx.flows.body.verdict import BALANCE, CAPTURING_ALLOWANCE, outlet_check, soundness
from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.geometry.contour import curve_through
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.geometry.surfaces import Patch
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.passage import passage_sizes
from hoist_fenicsx.meshing.unstructured import Loop, Sizing, estimate_cells, triangulate
from hoist_fenicsx.ranks import on_first_rank
from hoist_fenicsx.results.measures import duct, outputs
from hoist_fenicsx.results.measures.gradients import WallPressure
from hoist_fenicsx.studies.problem import Gradient, State, Values
from hoist_fenicsx.studies.verdict import Check

_UNSTARTED = (
    "The duct has unstarted: it cannot swallow the stream, so a normal shock has run upstream and "
    "subsonic gas fills its section. Use a higher Mach number, or less contraction."
)
_SUBSONIC = (
    "The flow leaves the mesh subsonic in part, so it depends on what lies behind. Make the mesh "
    "longer."
)
_SIZE = 0.5
"""The usual cell size, in half-heights of the inflow."""


@dataclass(frozen=True)
class Duct(Domain):
    """A duct on gmsh's triangles. Its unit is the half-height or the radius of its inflow.

    Attributes:
        comm: The ranks that share that mesh.
    """

    comm: MPI.Comm = field(compare=False, kw_only=True)

    @cached_property
    def loop(self) -> Loop:
        """The boundary's curves and patches, the walls first."""
        assert self.case.duct
        parts = sorted(self.case.duct.parts, key=lambda part: part.role != "wall")
        curves = [curve_through(np.array(part.points) / self._inflow[0]) for part in parts]
        return [(c, Patch(part.role, c)) for c, part in zip(curves, parts, strict=True)]

    @property
    def resolution(self) -> float:
        size = self.case.mesh.size
        return self.finer * (_SIZE * self._inflow[0] / size if size else 1)

    def sizes(self, finer: float) -> Sizing:
        """The sizes of the cells of a first mesh, so many times finer than usual."""
        return passage_sizes(self.loop, finer * self.resolution)

    def cells(self, problem: BodyProblem, values: Values, finer: float) -> float:
        return estimate_cells(self.loop, self.sizes(finer))

    def body(self, problem: BodyProblem, values: Values) -> Body:
        """The walls, which need not be joined."""
        walls = tuple(curve for curve, patch in self.loop if patch.role == "wall")
        return Body(walls, self._inflow[0], two_sided=not problem.symmetry.axisymmetric)

    def frontal(self, problem: BodyProblem, values: Values) -> tuple[float, float]:
        return 1.0, self._inflow[1]

    def guess(
        self, problem: BodyProblem, values: Values, degrees: tuple[int, int], finer: float = 1.0
    ) -> State:
        """The stream everywhere, so that a duct starts if it can."""
        sizes, seed = self.sizes(finer), self.case.mesh.seed
        mesh = on_first_rank(self.comm, lambda: triangulate(self.loop, sizes, seed))
        stream = np.array(problem.stream(values).upstream_state(), dtype=float)
        field = MeshField.from_means(mesh, np.tile(stream, (len(mesh), 1)))
        return State(values, field.with_degrees(*degrees), problem=problem)

    def patches(self, problem: BodyProblem, values: Values) -> tuple[dict[int, Patch], Patch]:
        return dict(enumerate(patch for _, patch in self.loop)), Patch("inflow")

    def closure(self, state: State) -> list[Check]:
        """The checks that the stream enters undisturbed, and passes and leaves supersonic."""
        measures = state.problem.measures(state)
        meaning = (
            "the share of the inflow that is subsonic, or of the outlets that subsonic gas cuts off"
        )
        return [
            Check("unstart", meaning, duct.blockage(measures), 0.0, cause=_UNSTARTED),
            replace(outlet_check(measures, extended=False), cause=_SUBSONIC),
        ]

    def balances(self, state: State, rough: bool = False) -> list[Check]:
        """The checks that the mesh is valid, and that the enthalpy and the mass are kept."""
        measures = state.problem.measures(state)
        imbalance, limit = duct.mass_imbalance(measures), BALANCE * CAPTURING_ALLOWANCE
        mass = Check("mass_imbalance", "the imbalance of mass", imbalance, limit)
        return [] if rough else [*soundness(measures, CAPTURING_ALLOWANCE), mass]

    def quantities(self, state: State) -> dict[str, float]:
        measures = state.problem.measures(state)
        found = outputs.body_quantities(measures)
        for name in ("drag", "lift", "moment"):
            found[f"{name}_coefficient"] /= self._inflow[1]
        return found | duct.outlet_quantities(measures)

    def outputs(self, state: State) -> Outputs:
        """The loads on the walls, each over the sum of the sizes of the pressure's parts."""
        wall, loads = self._loads(state)
        return {name: float((weights * wall.excess).sum()) for name, weights in loads.items()}

    def gradients(self, state: State) -> list[Gradient]:
        wall, loads = self._loads(state)
        return [wall.gradient(weights) for weights in loads.values()]

    def surfaces(self, state: State) -> tuple[Array, Table]:
        return np.empty((0, 2)), outputs.walls_table(state.problem.measures(state))

    @cached_property
    def _inflow(self) -> tuple[float, float]:
        """The unit, and the inflow's area along x over that of the disc or the strip around it."""
        assert self.case.duct
        inflows = [np.array(p.points)[:, 1] for p in self.case.duct.parts if p.role == "inflow"]
        heights = np.concatenate(inflows)
        revolved = self.case.outline is not None and self.case.outline.axisymmetric
        unit = float(heights.max() if revolved else np.ptp(heights) / 2)
        # The flow is on the left of each part, so an inflow runs downward.
        tops, feet = np.transpose([(y[0], y[-1]) for y in inflows]) / unit
        return unit, float(np.sum(tops**2 - feet**2 if revolved else (tops - feet) / 2))

    def _loads(self, state: State) -> tuple[WallPressure, dict[str, Array]]:
        """The pressure, and weights on it. All states at the same values share their scales."""
        wall = WallPressure(measures := state.problem.measures(state))
        pressure = wall.excess + measures.gas.upstream_pressure
        along, across = np.moveaxis(wall.push, -1, 0)
        loads = {"drag": along, "upward": np.maximum(across, 0), "downward": np.minimum(across, 0)}
        own = {name: float((np.abs(w) * pressure).sum()) or 1.0 for name, w in loads.items()}
        scales = self._scales.setdefault(tuple(state.values.items()), own)
        return wall, {name: weights / scales[name] for name, weights in loads.items()}

    @cached_property
    def _scales(self) -> dict[tuple, dict[str, float]]:
        return {}
