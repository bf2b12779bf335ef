"""Wedges and cones, whose flow is the same along each ray from the tip."""

from dataclasses import replace
from functools import partial

import numpy as np

from hoist_fenicsx.flows.sharp import domain
from hoist_fenicsx.flows.sharp.problem import DEFAULT_SIZE, SharpBody
from hoist_fenicsx.geometry.surfaces import heading
from hoist_fenicsx.laws.oblique import estimated_shock_angle
from hoist_fenicsx.laws.shocks import behind_shock, conserved
from hoist_fenicsx.meshing import transfer
from hoist_fenicsx.meshing.fan import fan_mesh
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.layer import LayerGrid
from hoist_fenicsx.meshing.mesh import CurvedMesh
from hoist_fenicsx.studies.problem import State, Values

_WEDGE, _CONE = (3, 4), (8, 15)
"""Sectors and rings at the default size. A wedge's flow is uniform, if the law is Euler's."""
_INNERMOST = 1 / 64


class ConicalBody(SharpBody):
    """The same flows on meshes of rays, for Newton's method with the lead shock alone."""

    def guess(self, values: Values, degrees: tuple[int, int]) -> State:
        """An unsolved state: the gas just behind a shock at the estimated angle."""
        gas = self.stream(values)
        angle = estimated_shock_angle(self.ramps(values).angles[0], gas.gas, self.axisymmetric)
        mesh = self._fan(values, angle)
        u = conserved(gas, *behind_shock(gas, heading(np.full(len(mesh), angle + np.pi / 2))))
        return State(values, MeshField.from_means(mesh, u).with_degrees(*degrees))

    def remeshed(self, state: State, grid: LayerGrid | None, degrees: tuple[int, int]) -> State:
        """The state on new rays inside its shock."""
        x, y = self.measures(state).along("shock", 0).points[0, 0]
        mesh = self._fan(state.values, np.arctan2(y, x)).with_degree(degrees[1])
        field = MeshField.project(mesh, degrees[0], partial(transfer.evaluate, state.field))
        return replace(state, field=field, refinements=0, adaptations=0, roundness=None)

    def counts(self) -> tuple[float, float]:
        """The numbers of sectors and of rings."""
        finer = DEFAULT_SIZE / self.size
        sectors, rings = _CONE if self.axisymmetric or self.case.redefined else _WEDGE
        return max(2, np.rint(sectors * finer)), max(2, np.rint(rings * finer))

    def _fan(self, values: Values, shock: float) -> CurvedMesh:
        """Rays that crowd toward the shock, and toward a slender cone; rings toward the tip."""
        ramps, (sectors, rings) = self.ramps(values), map(int, self.counts())
        wall, even = ramps.angles[0], np.linspace(0, 1, sectors + 1)
        angles = np.linspace(wall, shock, sectors + 1)
        if self.axisymmetric:
            angles = wall * (shock / wall) ** (1 - (1 - even) ** 2.5)
        ends = np.array([ramps.on_outlet(np.zeros(2), angle) for angle in angles])
        patches = {0: ramps.patches()[0], 1: ramps.patches()[1], 3: domain.SHOCK}
        rim = np.r_[0, np.ones(sectors, dtype=int), 3]
        return replace(
            fan_mesh(ends, np.geomspace(_INNERMOST, 1, rings), rim, patches), columns=None
        )
