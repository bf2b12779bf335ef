"""The family of blunt-body flows that a case describes."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from hoist_fenicsx.case import bodies
from hoist_fenicsx.case.profiles import parameters, profile
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.flows.blunt.estimate import ShockEstimate, estimate_shock
from hoist_fenicsx.flows.blunt.guess import guess_flow
from hoist_fenicsx.flows.body.problem import BLEND, RIM, BodyProblem
from hoist_fenicsx.geometry import knots
from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.meshing import layer_field, transfer
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.layer import (
    AT_BEND,
    LayerGrid,
    Shape,
    layer_mesh,
    recast_layer,
    starting_grid,
)
from hoist_fenicsx.meshing.mesh import CurvedMesh
from hoist_fenicsx.results.measures.gradients import gradients
from hoist_fenicsx.studies.problem import Gradient, State, Values

LEAN = "outlet.lean"
"""A parameter of our own: the angle by which the outlets lean downstream, in radians."""
EXTENSION = "outlet.extension"
"""Another: how far the wall goes on past the body's end, in half-heights of the body."""
TURN = "outlet.turn"
"""If this is there, that part keeps the curvature of the body's end, for up to so many radians."""
CAP = "outline.cap"
"""If this is there, an arc stands for the tip as far as this s."""
ASPECT = "outline.aspect"
"""And for an outline, its half-width along z over its half-height."""
_THIN_LAYER = 10.0
"""Past this density ratio the layer leaves the shoulder abruptly, and cells grow with the ratio."""
DEFAULT_SIZE = 0.6
"""The cell size, in half-heights of the body, where the case gives none."""


class BluntBody(BodyProblem):
    """The flows past a blunt body.

    Attributes:
        two_sided: Both sides of the body are meshed, since the stream is at incidence somewhere.
        size: The cell size, in half-heights of the body.
    """

    grades_bends = False
    finest_at_bend = AT_BEND

    def __init__(self, case: Case, two_sided: bool) -> None:
        """Take the shape, the mesh size and the fixed choices from a case."""
        super().__init__(case)
        self.two_sided = two_sided
        # A sharp body's unit is the length of its wall, and its cells are a tenth as large in that.
        unit = profile(self.table({})).unit / (10 if case.sharp else 1)
        self.size = DEFAULT_SIZE if case.mesh.size is None else case.mesh.size / unit
        self._bodies: dict[tuple, Body] = {}

    @property
    def resolution(self) -> float:
        """How many times finer than by default the grids are."""
        return DEFAULT_SIZE / self.size

    def values(self, changes: Values) -> dict[str, float]:
        """All parameter values: the case's, with some changed."""
        given = super().values(changes)
        outline = {BLEND: 0.0, ASPECT: self.case.fit.aspect} if self.case.fit else {}
        return {**parameters(self.table(given)), **given, **outline, LEAN: 0.0, EXTENSION: 0.0}

    def table(self, values: Values) -> bodies.Blunt:
        """The case's ``[body]`` at these values."""
        keys = {k.removeprefix("body."): v for k, v in values.items() if k.startswith("body.")}
        return cast(bodies.Blunt, self.case.body).with_reals(keys)

    def alike(self, start: Values, end: Values) -> bool:
        """Whether a mesh at some values can be carried to others: a cap may come or go."""
        pieces = {len(self.body(values).wetted) for values in (start, end)}
        return start.keys() == end.keys() and len(pieces) == 1

    def body(self, values: Values) -> Body:
        """The profile, with its outlets."""
        key = tuple(sorted(values.items()))
        if key not in self._bodies:
            half = profile(self.table(values), values.get(BLEND, 0.0))
            half = half.with_cap(values[CAP]) if CAP in values else half
            if values[EXTENSION]:
                bend = values.get(TURN, 0.0), values.get(RIM, np.pi)
                half = half.with_extension(values[EXTENSION], *bend)
            body = half.both_sides() if self.two_sided else half
            # The outlets turn part of the way with the stream.
            incidence = 0.0 if RIM in values else self.stream(values).incidence
            lower, upper = values[LEAN] + 0.5 * incidence * np.array([1, -1])
            self._bodies = dict(list(self._bodies.items())[-96:])
            self._bodies[key] = replace(body, lean=(lower if self.two_sided else 0.0, upper))
        return self._bodies[key]

    def shape(self, values: Values) -> Shape:
        """What the mesh is built on."""
        return self.body(values)

    def frontal(self, values: Values) -> tuple[float, float]:
        """The frontal area and height, in the user's unit."""
        body = self.body(values)
        return self._frontal(body.unit * (body.height if RIM in values else 1.0))

    def estimate(self, values: Values) -> ShockEstimate:
        """The shock as a correlation has it."""
        return estimate_shock(self.body(values), self.stream(values), self.axisymmetric)

    def grid(self, values: Values, finer: float = 1.0) -> LayerGrid:
        """A grid for the layer that needs no solution."""
        thickness, resolution = self.estimate(values).distance, finer * self.resolution
        body, density = self.body(values), self.stream(values).gas.shock_density_ratio()
        resolution *= np.sqrt(np.clip(density / _THIN_LAYER, 1, 3))
        return starting_grid(
            body, thickness, resolution, self.axisymmetric, self.grades_bends, self.finest_at_bend
        )

    def guess(self, values: Values, degrees: tuple[int, int], finer: float = 1.0) -> State:
        """An unsolved state inside the estimated shock."""
        grid, thickness = self.grid(values, finer), self.estimate(values).distance
        gas, body = self.stream(values), self.body(values)
        field = guess_flow(gas, body, self.axisymmetric, grid, thickness, degrees)
        return State(values, field, grid)

    def carried(self, state: State, values: Values) -> MeshField:
        """The state's field around the body that the values give."""
        if not self.alike(state.values, values):
            raise SolveError("the body gains or loses a piece")
        mesh, old, new = state.field.mesh, self.shape(state.values), self.shape(values)
        recast = state.grid and old != new and recast_layer(mesh, state.grid, old, new)
        return MeshField(recast or transfer.morph(mesh, old, new), state.field.coefficients)

    def remeshed(self, state: State, grid: LayerGrid | None, degrees: tuple[int, int]) -> State:
        """The state on an extruded mesh inside its shock."""
        body, state = self.shape(state.values), replace(state, roundness=None)
        if grid is None:
            grid, state = self.grid(state.values), replace(state, refinements=0)
        mesh = self.extruded(state, body, grid, degrees[1])
        if state.grid is None:
            field = MeshField.project(mesh, degrees[0], partial(transfer.evaluate, state.field))
            return replace(state, field=field, grid=grid)
        across = layer_field.profile_of(body, state.grid, state.field)
        field = MeshField(mesh, layer_field.fit(body, grid, degrees[0], across))
        return replace(state, field=field, grid=grid)

    @staticmethod
    def extruded(state: State, shape: Shape, grid: LayerGrid, degree: int) -> CurvedMesh:
        """The mesh on a grid between the wall and a state's shock."""
        return layer_mesh(shape, grid, partial(transfer.distance_to, state.field, "shock"), degree)

    def outputs(self, state: State) -> Mapping[str, float | Array]:
        """The stand-off, the forces and the stagnation pressure, on scales of relative error."""
        measures = self.measures(state)
        return {
            "standoff": np.log(measures.standoff()),
            "stagnation_pressure": np.log(measures.stagnation()[0]),
            **self.force_outputs(state),
        }

    def gradients(self, state: State) -> list[Gradient]:
        """Those of the `outputs`, which are known for a plane mesh and a wall that slips."""
        if self.case.wall or state.field.mesh.dimension > 2:
            return []
        return gradients(self.measures(state), at_nose=not self.case.sharp)

    def force_outputs(self, state: State) -> dict[str, float]:
        """The forces among those."""
        measures = self.measures(state)
        drag, lift, moment = measures.coefficients()
        scale = np.hypot(drag, lift)
        moment *= 2 / measures.moment_arm
        return {"drag": np.log(abs(drag)), "lift": lift / scale, "moment": moment / scale}


def rounder(table: bodies.Blunt) -> dict[str, float]:
    """The parameters that make a body of this shape more like a circle, and so easy to start on."""
    match table:
        case bodies.Ellipse() | bodies.Ellipsoid():
            return {"body.a": table.b}
        case bodies.BluntWedge() | bodies.SphereCone():
            return {"body.angle": min(table.angle, 20.0), "body.length": 1.5 * table.radius}
        case bodies.Capsule():
            return {
                "body.nose_radius": 1.3 * table.radius,
                "body.shoulder_radius": 0.6 * table.radius,
            }
        case bodies.FlatFace():
            return {"body.shoulder_radius": 0.7 * table.radius}
        case bodies.PowerLaw() if len(profile(table).pieces) > 1:
            return {"body.nose_radius": 0.5 * table.radius}
        case bodies.Spline():
            heights = enumerate(knots.paraboloid(table.count), start=1)
            return {"body.length": table.radius} | {f"body.heights.{n}": h for n, h in heights}
        case bodies.Outline():
            return {BLEND: 1.0}
    return {}
