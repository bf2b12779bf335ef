"""The square system for a flow with shocks of its own, slip lines and corners.

Each front has the condition that places it, and artificial viscosity captures what no front holds.
"""

import numpy as np

from hoist_fenicsx.discretization.algebra import Matrix
from hoist_fenicsx.discretization.bordered import Bordered
from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.discretization.lagged import Factors
from hoist_fenicsx.discretization.viscosity import ArtificialViscosity
from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.geometry.simplex import Array, Indices, Mask
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import edge_lengths, metrics, snap, volumes
from hoist_fenicsx.tracking.characteristic import ShockSystem
from hoist_fenicsx.tracking.front_condition import FrontCondition
from hoist_fenicsx.tracking.sources import subsonic_pockets

ROUNDING = 1e-7
"""In the smallest cells, rounding may keep the scaled residual as high as this."""
_SHOCK_INERTIA = 0.5
_MOST_CHANGE = 3.0
"""A step changes no positive quantity, and no cell's volume, by more than this factor."""
_HALVINGS = 8
_SETTLING_STEPS = 7
"""After these, a step that gains nothing holds the viscosity where that is large."""
_HOLDS = 3
"""After so many such steps, it raises the viscosity there."""
_IN_POCKETS = 0.01
"""The least viscosity in a subsonic pocket, over p²: so two degrees solve the same equations."""
_CAUTION = 0.3
"""The inverse of the Courant number in a place where a step has gone too far."""
_STIFFENING = 30.0
"""In one solve, a face resists a bulge of b times its cells' height with this times b⁵."""
_CRUSHED = 0.12


class StalledError(SolveError):
    """Newton's method has stalled at a ``field``, on account of some ``cells``.

    Attributes:
        crushed: The fronts have crushed those cells.
    """

    field: MeshField
    cells: Indices
    crushed: bool


class FrontSystem(ShockSystem):
    """Each row is over its cell's size, so that a small nose counts as much as a long body.

    Attributes:
        viscosity: The artificial viscosity.
    """

    def __init__(
        self, dg: Discretization, factors: Factors | None = None, least: Array | float = 0.0
    ) -> None:
        """Fix the directions in which nodes move, and the ``least`` viscosity."""
        mesh = dg.mesh
        dg.set_metrics(metrics(mesh.corners, 1.0))
        super().__init__(dg, factors)
        self.viscosity = ArtificialViscosity(dg, least)
        if isinstance(least, float) and not least:
            self._damp_pockets()
        self._condition = FrontCondition(dg, self._optimized)
        self._volumes, self._validity = dg.volumes(), dg.validity()
        self._norms: list[float] = []
        self._fruitless = 0
        self._member = mesh.node_patches[dg.node_numbers]

        lengths = np.zeros(len(mesh.positions))
        np.maximum.at(lengths, mesh.node_numbers, np.sqrt(volumes(mesh.corners))[:, None])
        lengths = np.repeat(lengths[dg.node_numbers], 2)
        on_nodes = np.where(self._optimized, 1.0, 1 / lengths)
        self._scale = np.r_[dg.rows("solution", 1 / dg.cell_scale()[:, None, None]), on_nodes]

        corners = mesh.corners[dg.owned_cells]
        slimness = np.sqrt(volumes(corners)) / edge_lengths(corners).mean(axis=1)
        on_flow = dg.rows("solution", 2 * slimness[:, None, None])
        self._inertia = np.r_[on_flow, self._optimized * _SHOCK_INERTIA / lengths]

        self._caution = np.zeros_like(self._inertia)
        # Until the waves at a meeting have their own faces, a face there would bend without end.
        heights = volumes(mesh.corners) / edge_lengths(mesh.corners).max(axis=1) * mesh.validity()
        room = np.full(len(mesh.positions), np.inf)
        np.minimum.at(room, mesh.node_numbers[:, 3:], heights[:, None])
        bulges = self._optimized & (dg.scheme.degree > 1)
        self._stiffening = bulges * _STIFFENING / np.repeat(room[dg.node_numbers], 2) ** 5

    def load(self, unknowns: Array) -> None:
        """Set u and x. Nodes that slide along a curved wall are put back on it."""
        super().load(unknowns)
        dg = self.dg
        if dg.mesh.fronts is not None:
            points = dg.position.reshape(-1, 2)
            moved = (points != self._origin.reshape(-1, 2)).any(axis=1)
            dg.position = snap(points, self._member & moved[:, None], dg.mesh.patches).ravel()

    def residual(self) -> Array:
        """The flow's equations, then the mesh's."""
        rows = super().residual()
        flow = rows[: len(rows) - len(self._y)]
        flow += self.viscosity.residual()
        return self._scale * rows + np.r_[0 * flow, self._stiffening * self._y**5]

    def derivative(self) -> Bordered:
        """The exact derivative, and the damping of the places where a step has gone too far."""
        matrix = super().derivative()
        matrix.add_to_cells(self.viscosity.blocks())
        matrix.scale = self._scale
        stiffening = np.r_[0 * self.dg.solution, 5 * self._stiffening * self._y**4]
        matrix.add_diagonal(self._caution * self._inertia + stiffening)
        return matrix

    def flow_residual(self) -> float:
        """‖r‖ with the artificial viscosity, where no cell counts as larger than the body."""
        dg = self.dg
        sizes = dg.rows("solution", np.maximum(dg.cell_scale(), 1)[:, None, None])
        return dg.norm((dg.vector("residual") + self.viscosity.residual()) / sizes)

    def blocked(self) -> bool:
        """Whether a cell has been crushed, or is about to fold."""
        return bool(self.dg.total(self._crushed()))

    def stalled(self, residual: float) -> StalledError:
        """The error, with the crushed cells or, if there are none, those of greatest residual."""
        dg, crushed, sizes = self.dg, self.blocked(), self.dg.allgather(self._cell_residuals())
        cells = dg.allgather(self._crushed()) if crushed else ~(sizes < 0.3 * sizes.max())
        error = StalledError(*super().stalled(residual).args)
        error.field, error.cells, error.crushed = dg.gather(), np.flatnonzero(cells), crushed
        return error

    def inertia(self) -> Array:
        """Local time steps for the flow and for the fronts."""
        return self._inertia

    def restrained(self, change: Array) -> Array:
        """The change, halved in the cells whose gas it would upset, or all over if the mesh.

        The next few steps are shorter in those places.
        """
        dg, start, change = self.dg, self.unknowns(), change.copy()
        residuals = self._cell_residuals()
        self._norms.append(dg.norm(residuals))
        *earlier, latest = self._norms
        if len(earlier) >= _SETTLING_STEPS and latest > max(0.8 * min(earlier), ROUNDING):
            self.viscosity.hold(troubled := residuals > 0.1 * dg.largest(residuals))
            self._damp_pockets()
            self._fruitless += 1
            if self._fruitless > _HOLDS:
                self.viscosity.raise_in(troubled)
                # These are new equations, so the next few steps are not held to the old residuals.
                self._norms = [np.inf] * (_SETTLING_STEPS - 1)
        sizes, shapes = dg.volumes(), dg.validity()
        strained, upset = np.zeros((2, len(sizes)), dtype=bool)
        for _ in range(_HALVINGS):
            self.load(start + change)
            excess = _excessive(dg.volumes() / sizes) | (_MOST_CHANGE * dg.validity() < shapes)
            if not dg.total(excess):
                break
            strained |= excess
            change /= 2
        self.load(start)
        flow, before = change[: len(dg.solution)], dg.positives(dg.solution)
        for factor in (*[0.5] * _HALVINGS, 0.0):
            excess = _excessive(dg.positives(dg.solution + flow) / before).any((0, 2))
            if not excess.any():
                break
            upset |= excess
            flow *= dg.rows("solution", np.where(excess, factor, 1.0)[:, None, None])
        nodes = np.isin(dg.node_numbers, dg.mesh.node_numbers[dg.allgather(strained)])
        places = np.r_[dg.rows("solution", (upset | strained)[:, None, None]), np.repeat(nodes, 2)]
        self._caution = np.where(
            places, np.clip(3 * self._caution, _CAUTION, 10), self._caution / 3
        )
        return change

    def _damp_pockets(self) -> None:
        """Give viscosity to the subsonic pockets.

        On a steep flare the gas of an entropy layer lacks the total pressure to go on, and stops.
        The shear layer over it is unstable, as a jet's is, so no step settles without viscosity.
        """
        dg = self.dg
        pockets = subsonic_pockets(dg.gather(), dg.law)[dg.owned_cells]
        least = _IN_POCKETS * dg.scheme.degree**2 * pockets
        self.viscosity.least = np.maximum(self.viscosity.least, least)

    def _cell_residuals(self) -> Array:
        rows = self.dg.by_cell("solution", self.residual()[: len(self.dg.solution)])
        return np.linalg.norm(rows, axis=(1, 2))

    def _crushed(self) -> Mask:
        dg = self.dg
        # Along its columns a layer may thin as far as it likes.
        shrunk = np.minimum(dg.volumes() / self._volumes, dg.validity() / self._validity)
        return (shrunk < _CRUSHED) & (dg.mesh.columns is None)

    def _shock_condition(self) -> Array:
        return super()._shock_condition() + self._condition.values()

    def _shock_derivatives(self) -> list[Matrix]:
        matrices = self._condition.derivatives()
        for matrix, lead in zip(
            matrices, super()._shock_derivatives() if self._has_lead_shock else (), strict=False
        ):
            matrix.axpy(1.0, lead)
        return matrices


def _excessive(ratios: Array) -> Mask:
    return ~((ratios > 1 / _MOST_CHANGE) & (ratios < _MOST_CHANGE))
