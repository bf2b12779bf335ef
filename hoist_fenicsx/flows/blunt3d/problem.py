"""The family of flows in space that a case describes."""

from dataclasses import replace
from functools import partial

import numpy as np

from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.flows.blunt.problem import ASPECT, BluntBody
from hoist_fenicsx.flows.blunt3d.measures import Measures3D
from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.geometry.revolution import BodyOfRevolution, to_meridian
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.laws.shocks import revolved
from hoist_fenicsx.meshing import layer_field, transfer
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.layer import LayerGrid, graded, layer_mesh
from hoist_fenicsx.meshing.ring_grid import RingGrid, well_shaped
from hoist_fenicsx.studies.problem import State, Values

_SECTORS = 3
_GRADING = 3.0
_AT_BEND = 1.0
"""Rings are costly, and the aim is lower, so fewer crowd toward a shoulder than in the plane."""


class BluntBody3D(BluntBody):
    """The flows past a blunt body on tetrahedra: in z ≥ 0, and unless it is ``two_sided``, y ≥ 0.

    Attributes:
        meridian: The axisymmetric flows past the same profile.
    """

    dimension = 3

    def __init__(self, case: Case, two_sided: bool) -> None:
        """Take the shape, the mesh size and the fixed choices from a case."""
        super().__init__(case, two_sided)
        self.meridian = BluntBody(case.model_copy(update={"law": None}), two_sided=False)
        self.meridian.finest_at_bend = _AT_BEND
        self.axisymmetric = False

    def level(self, values: Values) -> Values:
        """The values with the stream along the axis."""
        return {**values, "flow.angle_of_attack": 0.0}

    def round(self, values: Values) -> Values:
        """The values of the axisymmetric flow past the same profile."""
        return {
            **self.level(values),
            **({"body.c": values["body.b"]} if "body.c" in values else {}),
            **({ASPECT: 1.0} if ASPECT in values else {}),
        }

    def shape(self, values: Values) -> BodyOfRevolution:
        """The body."""
        aspect = (
            values["body.c"] / values["body.b"] if "body.c" in values else values.get(ASPECT, 1.0)
        )
        return BodyOfRevolution(self.meridian.body(self.level(values)), aspect, self.two_sided)

    def body(self, values: Values) -> Body:
        """Its outline in the plane z = 0."""
        half = self.meridian.body(self.level(values))
        return replace(half.both_sides(), lean=half.lean[1:] * 2) if self.two_sided else half

    def frontal(self, values: Values) -> tuple[float, float]:
        """The frontal area and height, in the user's unit."""
        shape = self.shape(values)
        return np.pi * shape.aspect * shape.profile.unit**2, 2 * shape.profile.unit

    def _measures(self, state: State) -> Measures3D:
        values = state.values
        shapes = self.body(values), False, self.shape(values)
        return Measures3D(state.field, self.gas(values), *shapes)

    def grid(self, values: Values, finer: float = 1.0) -> RingGrid:
        """A grid for the layer that needs no solution."""
        return self.turned(self.meridian.grid(self.round(values), finer), values, finer)

    def revolved(self, flat: State, degrees: tuple[int, int], grid: RingGrid) -> State:
        """An axisymmetric state on an extruded mesh, turned about the axis."""
        assert flat.grid is not None
        shape = self.shape(flat.values)
        across = layer_field.profile_of(shape.profile, flat.grid, flat.field)
        to_shock = partial(transfer.distance_to, flat.field, "shock")

        def thickness(feet: Array, rays: Array) -> Array:
            (foot, _), (head, _) = (to_meridian(ends, 1.0) for ends in (feet, feet + rays))
            return to_shock(foot, head - foot)

        def profile(place: Array, fraction: Array) -> Array:
            s, azimuth = shape.polar(place)
            return revolved(self.stream(flat.values), across(s, fraction), azimuth)

        mesh = layer_mesh(shape, grid, thickness, degrees[1])
        field = MeshField(mesh, layer_field.fit(shape, grid, degrees[0], profile))
        return State(flat.values, field, grid)

    def turned(self, grid: LayerGrid, values: Values, finer: float = 1.0) -> RingGrid:
        """The rings that a meridian's grid makes."""
        resolution = finer * self.resolution
        sectors = max(2, round(_SECTORS * resolution))
        profile = self.shape(values).profile
        # At incidence the stagnation point moves toward the shoulder, where the rings are narrow.
        stations = graded(profile, grid.stations, _GRADING) if self.two_sided else grid.stations
        if not self.grades_bends:  # Friction needs the narrow rings.
            thickness = self.meridian.estimate(self.round(values)).distance
            stations = well_shaped(profile, stations, thickness, resolution)
        return RingGrid(stations, grid.levels, self.two_sided, sectors)
