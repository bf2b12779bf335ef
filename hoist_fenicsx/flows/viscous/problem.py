"""The family of viscous flows that a case describes, and the grids for their boundary layers."""

from dataclasses import replace

import numpy as np

from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.flows.blunt.problem import TURN, BluntBody
from hoist_fenicsx.flows.blunt3d.problem import BluntBody3D
from hoist_fenicsx.flows.body.gas import freestream_of
from hoist_fenicsx.flows.body.scales import Scales
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.geometry.units import metres
from hoist_fenicsx.laws import boundary_layer
from hoist_fenicsx.laws.base import Law
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.laws.viscous import STEFAN_BOLTZMANN, NavierStokes
from hoist_fenicsx.laws.wrappers import Axisymmetric
from hoist_fenicsx.meshing import layer_field
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.layer import LayerGrid, Shape, boundary_layer_levels
from hoist_fenicsx.results.measures.wall_fluxes import WallFluxes
from hoist_fenicsx.studies.problem import State, Values

EASE = "layer.ease"
"""A parameter of our own: how far the boundary layer is changed into one that is easy to solve."""
_EASY_THICKNESS, _EASY_WALL = 0.02, 0.3
"""That has this share of the nose's radius, and its wall this share of the total temperature."""
MORE_LEVELS = 1.5
"""The factor on the levels for a layer that the usual ones could not solve."""
_EXPANSION = 3.5
"""ln p falls by about this in a radian of a supersonic expansion, from Mach 1.2 to 2.5."""
_STATIONS = 0.75
"""The share of the inviscid flow's stations, which are for a tolerance ten times as tight."""


class ViscousBody(BluntBody):
    """The viscous flows past a blunt body.

    Attributes:
        inviscid: The flows past the same body without viscosity, at the same values.
    """

    inviscid_type = BluntBody
    grades_bends = True

    def __init__(self, case: Case, two_sided: bool) -> None:
        """Take the shape, the mesh size and the fixed choices from a case."""
        super().__init__(case, two_sided)
        self.inviscid = self.inviscid_type(case.model_copy(update={"wall": None}), two_sided)
        self._fluxes: WallFluxes | None = None
        self._layers: dict[tuple, boundary_layer.Estimate] = {}

    def values(self, changes: Values) -> dict[str, float]:
        """All parameter values: the case's, with some changed."""
        return super().values(changes) | {EASE: 0.0, TURN: 0.0}

    def viscous(self, values: Values) -> NavierStokes:
        """The law, without the axisymmetry."""
        return self._wrapped(self.gas(values), values)

    def law(self, values: Values) -> Law:
        """The law to solve."""
        return Axisymmetric(self.viscous(values)) if self.axisymmetric else self.viscous(values)

    def nose_radius(self, values: Values) -> float:
        """That of the circle which is as wide at 45°, in half-heights of the body."""
        body = self.body(values)
        angle = min(np.pi / 4, float(body.turning(body.samples[-1])))
        nose, side = body.point(body.facing(0)), body.point(body.facing(angle))
        return float((side[1] - nose[1]) / np.sin(angle))

    def layer(self, values: Values) -> boundary_layer.Estimate:
        """The boundary layer at the nose, by correlation: it sizes grids and starts solves."""
        if (key := tuple(values.items())) not in self._layers:
            assert self.case.body
            law, radius = self._wrapped(self.stream(values), values), self.nose_radius(values)
            estimate = boundary_layer.estimate(law, radius, self.case.body.axisymmetric)
            self._layers = dict(list(self._layers.items())[-32:]) | {key: estimate}
        return self._layers[key]

    def shape(self, values: Values) -> Shape:
        """What the mesh is built on. Its levels follow the boundary layer as the values change."""
        return replace(super().shape(values), wall_layer=self.layer(values).sublayer)

    def grid(self, values: Values, finer: float = 1.0, levels: float = 1.0) -> LayerGrid:
        """The inviscid flow's stations, and levels for the boundary layer, times a factor."""
        resolution = finer * self.resolution * (MORE_LEVELS if values[EASE] else levels)
        across = boundary_layer_levels(self.layer(values).sublayer, resolution)
        return replace(super().grid(values, _STATIONS * finer), levels=across)

    def with_boundary_layer(
        self, inviscid: State, grid: LayerGrid, degrees: tuple[int, int]
    ) -> State:
        """An unsolved state: an inviscid one on an extruded mesh, slowed and cooled at the wall."""
        assert inviscid.grid is not None
        values = inviscid.values
        outer = layer_field.profile_of(self.inviscid.shape(values), inviscid.grid, inviscid.field)
        law, layer = self._wrapped(self.stream(values), values), self.layer(values)
        thickness = layer.thickness / self.inviscid.measures(inviscid).standoff()

        def profile(place: Array, fraction: Array) -> Array:
            u = outer(place, fraction)
            return boundary_layer.blended(law, layer, u, fraction / thickness)

        shape = self.shape(values)
        mesh = self.extruded(inviscid, shape, grid, degrees[1])
        return State(
            values, MeshField(mesh, layer_field.fit(shape, grid, degrees[0], profile)), grid
        )

    def fluxes(self, state: State) -> WallFluxes:
        """The heat flux and the friction of a state. Those of the latest one are kept."""
        measures = self.measures(state)
        if self._fluxes is None or self._fluxes.measures is not measures:
            law = self.law(state.values)
            self._fluxes = WallFluxes(
                measures, law, self.viscous(state.values), self.shape(state.values)
            )
        return self._fluxes

    def outputs(self, state: State) -> dict[str, float | Array]:
        """Those of an inviscid flow, and what passes through the wall."""
        return {**super().outputs(state), **self.fluxes(state).outputs()}

    def consistent(self, state: State) -> bool:
        """Whether a state keeps its balances."""
        return all(check.passed for check in self.fluxes(state).balances)

    def _wrapped(self, gas: Euler, values: Values) -> NavierStokes:
        stream, reference = freestream_of(self.case, values), Scales(self.case, values).reference
        length = self.body(values).unit * metres(reference.unit)
        temperature, speed = stream.temperature, stream.speed
        mass_flux, radiated = stream.density * speed, STEFAN_BOLTZMANN * temperature**4
        transport = {
            "viscosity": stream.viscosity / (mass_flux * length),
            "expansion": _EXPANSION * float(self.body(values).pieces[-1].curvature(np.ones(()))),
            "isothermal": 1.0 if "wall.temperature" in values else 0.0,
            "wall_temperature": values.get("wall.temperature", 0.0) / temperature,
            "emission": values.get("wall.emissivity", 0.0) * radiated / (mass_flux * speed**2),
        }
        if ease := values[EASE]:
            layer = self.layer({**values, EASE: 0.0})
            thicker = max(_EASY_THICKNESS * self.nose_radius(values) / layer.thickness, 1)
            warmer = max(_EASY_WALL * layer.total_temperature / layer.wall_temperature, 1)
            transport["viscosity"] *= thicker ** (2 * ease)
            transport["wall_temperature"] *= warmer**ease
            transport["emission"] *= (thicker / warmer**4) ** ease
        return NavierStokes(gas, transport)


class ViscousBody3D(ViscousBody, BluntBody3D):  # type: ignore[misc]
    """The same on tetrahedra."""

    inviscid_type = BluntBody3D
