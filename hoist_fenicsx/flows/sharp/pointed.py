"""Convex bodies with a sharp tip, such as ogives: the fan of a cone, bent along the wall."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from hoist_fenicsx.flows.body.outlines import fitted_body
from hoist_fenicsx.flows.body.problem import BLEND
from hoist_fenicsx.flows.sharp import domain
from hoist_fenicsx.flows.sharp.conical import ConicalBody
from hoist_fenicsx.flows.sharp.problem import DEFAULT_SIZE
from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.geometry.simplex import Array, facet_vertices
from hoist_fenicsx.geometry.surfaces import Patch, heading, unit
from hoist_fenicsx.laws.oblique import estimated_shock_angle
from hoist_fenicsx.laws.shocks import behind_shock, conserved
from hoist_fenicsx.meshing import transfer
from hoist_fenicsx.meshing.fan import fan_mesh
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.layer import LayerGrid, Thickness, spread
from hoist_fenicsx.meshing.mesh import CurvedMesh
from hoist_fenicsx.studies.problem import State, Values

_SECTORS = 7
_INNERMOST, _AT_CORNER = 1 / 300, 0.004
_STARTING_DEGREE = 2


class PointedBody(ConicalBody):
    """The flows past an outline. `BLEND` straightens it, at 1 to the cone or wedge on its tip."""

    def values(self, changes: Values) -> dict[str, float]:
        """All parameter values: the case's, with some changed."""
        return {**super().values(changes), BLEND: 0.0}

    def body(self, values: Values) -> Body:
        """The profile."""
        assert self.case.fit
        return fitted_body(self.case.fit, values[BLEND])

    def patches(self, values: Values) -> dict[int, Patch]:
        """The wall's pieces, then the outlet."""
        return dict(list(self.body(values).patches().items())[:-1])

    def guess(self, values: Values, degrees: tuple[int, int]) -> State:
        """An unsolved state of the straightened body: the gas just behind an estimated shock."""
        values, gas = {**values, BLEND: 1.0}, self.stream(values)
        wall = self.ramps(values).angles[0]
        angle = estimated_shock_angle(wall, gas.gas, self.axisymmetric)
        mesh = self._mesh(values, lambda feet, _: np.hypot(*feet.T) * np.tan(angle - wall), 1)
        u = conserved(gas, *behind_shock(gas, heading(np.full(len(mesh), angle + np.pi / 2))))
        field = MeshField.from_means(mesh, u).with_degrees(degrees[0], _STARTING_DEGREE)
        return State(values, field)

    def carried(self, state: State, values: Values) -> MeshField:
        """The state's field over the body that the values give, with its rays as long as before."""
        if values[BLEND] == state.values[BLEND]:
            return state.field
        old = self.body(state.values)
        to_shock = partial(transfer.distance_to, state.field, "shock")
        mesh = self._placed(
            values, lambda s: to_shock(old.point(s), old.ray(s)), state.field.mesh.degree
        )
        return MeshField(mesh, state.field.coefficients)

    def remeshed(self, state: State, grid: LayerGrid | None, degrees: tuple[int, int]) -> State:
        """The state on new rays inside its shock."""
        mesh = self._mesh(
            state.values, partial(transfer.distance_to, state.field, "shock"), degrees[1]
        )
        field = MeshField.project(mesh, degrees[0], partial(transfer.evaluate, state.field))
        return replace(state, field=field, refinements=0, adaptations=0, roundness=None)

    def counts(self) -> tuple[float, float]:
        """The numbers of sectors and of rings."""
        finer = DEFAULT_SIZE / self.size
        return max(2, np.rint(_SECTORS * finer)), max(2, finer * self._crowding().sum())

    def _crowding(self) -> Array:
        """The rings between the samples of the true body: more toward its tip and its corners."""
        body = self.body({BLEND: 0.0})
        points = body.point(body.samples)
        middles, lengths = (points[1:] + points[:-1]) / 2, np.hypot(*np.diff(points, axis=0).T)
        counts = 4 + 2.2 / (np.hypot(*middles.T) + 2 * _INNERMOST)
        for corner in body.corners:
            counts += 1 / (np.hypot(*(middles - body.point(np.array(corner))).T) + _AT_CORNER)
        return counts * lengths

    def _mesh(self, values: Values, thickness: Thickness, degree: int) -> CurvedMesh:
        body = self.body(values)
        return self._placed(values, lambda s: thickness(body.point(s), body.ray(s)), degree)

    def _placed(self, values: Values, height: Callable[[Array], Array], degree: int) -> CurvedMesh:
        """The fan with coordinates s and s × the level, mapped onto the wall and its rays."""
        body, true = self.body(values), self.body({BLEND: 0.0})
        count, even = len(body.pieces), np.linspace(0, 1, int(self.counts()[0]) + 1)
        rings = spread(true.samples, DEFAULT_SIZE / self.size * self._crowding())[1:]
        levels = 0.5 - 0.5 * np.cos(np.pi * even)
        levels = levels * (0.5 + 0.5 * even) if self.axisymmetric or body.corners else levels
        patches = self.patches(values) | {count + 1: domain.SHOCK}
        rim = np.r_[0, np.full(len(levels) - 1, count), count + 1]
        ends = np.column_stack([np.ones(len(levels)), levels])
        flat = fan_mesh(ends, rings, rim, {n: Patch(p.role) for n, p in patches.items()})
        piece = flat.corners[:, facet_vertices(2), 0].mean(axis=-1).astype(int)
        facet_patch = np.where(flat.facet_patch == 0, piece, flat.facet_patch)
        columns = np.r_[0, np.tile(1 + np.arange(len(rings)), len(levels))]
        flat = replace(flat, facet_patch=facet_patch, columns=columns).with_degree(degree)
        s, rise = flat.positions.T
        s = np.where(np.abs(s - np.rint(s)) < 1e-12, np.rint(s), s)
        spines = np.zeros((len(s), 2))
        spines[s > 0] = (height(s[s > 0]) * rise[s > 0] / s[s > 0])[:, None] * unit(
            body.ray(s[s > 0])
        )
        return replace(flat, nodes=(body.point(s) + spines)[flat.node_numbers], patches=patches)
