"""Laminar flow: a boundary layer inside the shock layer, its heating and its friction."""

from dataclasses import replace
from functools import cached_property, partial
from typing import ClassVar

import numpy as np

from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.flows.body.gas import freestream_of
from hoist_fenicsx.flows.body.problem import BodyProblem, Outputs, Physics, Table
from hoist_fenicsx.flows.body.scales import Scales
from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.geometry.units import metres
from hoist_fenicsx.laws.boundary_layer import Estimate, blended, estimate
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.laws.viscous import STEFAN_BOLTZMANN, NavierStokes
from hoist_fenicsx.meshing import layer_field, transfer
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.layer import LayerGrid, layer_mesh
from hoist_fenicsx.meshing.spacing import boundary_layer_levels
from hoist_fenicsx.results.measures import boundary_layer
from hoist_fenicsx.results.measures.outputs import primitives
from hoist_fenicsx.results.measures.wall_fluxes import WallFluxes
from hoist_fenicsx.studies.problem import State, Values
from hoist_fenicsx.studies.verdict import Check

THICKENING = "boundary_layer.homotopy"
"""The parameter of a homotopy toward a boundary layer that is easy to solve…"""
_EASY_THICKNESS, _EASY_WALL = 0.02, 0.3
"""…which has this share of the nose's radius, and on its wall this of the total temperature."""
_MORE_LEVELS = 1.5
"""The factor on the levels along that homotopy."""
_EXPANSION = 3.5
"""ln p falls by about this in a radian of a supersonic expansion, from Mach 1.2 to 2.5."""
_STATIONS = 0.75
"""The share of the inviscid flow's stations, which are for a tolerance ten times as tight."""
_MOST_KNUDSEN = 0.04
"""Beyond this the shock is about as thick as the layer behind it, and is no discontinuity."""
_SLIP_KNUDSEN = 0.01
_TRANSITION = 5e5
"""The Reynolds number at the layer's edge, on the length from the nose, from which it may trip."""
_REVERSED = 2e-3
"""Friction toward the stagnation point counts as separation from this share of the greatest."""
_SEPARATING = 0.03
"""A failure is put down to separation if the friction had fallen to this share on the way."""
_RUN_OUT_TURN, _RUN_OUT_LAYERS, _LONGEST_RUN_OUT = 0.25, 10.0, 0.5
"""The wall goes on for so many radians or boundary layers, up to so many half-heights."""
_SHARE_OF_ROOM = 0.3
"""The wall behind a body turns by at most this share of the angle from outlet to Mach line."""
_LAYERS_KEPT = 32


class Laminar(Physics):
    """The Navier–Stokes equations, on a wall that does not slip."""

    viscous = True
    tolerances: ClassVar = {2: (1e-3, 5e-3), 3: (2e-2, 5e-2)}
    easier: ClassVar = {THICKENING: 1.0}

    def __init__(self, case: Case, dimension: int) -> None:
        """Record the user's law, if the case has one."""
        super().__init__(case, dimension)
        self._dimension = dimension
        self._fluxes: WallFluxes | None = None
        self._layers: dict[tuple, Estimate] = {}

    @cached_property
    def simpler(self) -> Physics:
        """The same gas without viscosity."""
        return Physics(self.case.model_copy(update={"wall": None}), self._dimension)

    def law(self, problem: BodyProblem, values: Values) -> NavierStokes:
        return self._with_transport(problem, problem.gas(values), values)

    def require_valid(self, problem: BodyProblem, values: Values) -> None:
        """Refuse a gas so thin that its shock is no discontinuity."""
        if (knudsen := self._knudsen(problem, values)) > _MOST_KNUDSEN:
            raise InputError(
                f"The Knudsen number on the nose's radius is {knudsen:.2g}, above {_MOST_KNUDSEN}: "
                "the gas is so rarefied that the shock is as thick as the layer behind it, and "
                "cannot be tracked. Use a higher Reynolds number, or a kinetic (DSMC) code."
            )

    def wall_layer(self, problem: BodyProblem, values: Values) -> float:
        return self._layer(problem, values).sublayer

    def grid(
        self, problem: BodyProblem, values: Values, finer: float, across: float = 1.0
    ) -> LayerGrid:
        """The inviscid flow's stations, and levels for the boundary layer, times a factor."""
        across = _MORE_LEVELS if values[THICKENING] else across
        resolution = finer * across * problem.domain.resolution
        levels = boundary_layer_levels(self.wall_layer(problem, values), resolution)
        return replace(super().grid(problem, values, _STATIONS * finer), levels=levels)

    def run_out(self, problem: BodyProblem, simpler: State) -> tuple[float, float]:
        """The wall's smooth continuation past the body's end.

        The outlet cuts the subsonic part of the boundary layer, where no condition is right, and
        what is wrong there spreads upstream by a few of its thicknesses. It dies out on this part.
        """
        inviscid, values = simpler.problem.measures(simpler), simpler.values
        body, stream = inviscid.body, problem.stream(values)
        rays = body.ray(body.samples[[0, -1]]) @ stream.upstream_direction()
        room = np.arccos(rays.max()) - np.arcsin(1 / stream.mach)
        curvature = abs(float(body.pieces[-1].curvature(np.ones(()))))
        length = min(_RUN_OUT_TURN / max(curvature, 1e-9), 2 * inviscid.outlet_length())
        length = max(length, _RUN_OUT_LAYERS * self._layer(problem, values).thickness)
        return min(length, _LONGEST_RUN_OUT), float(max(_SHARE_OF_ROOM * room, 0.0))

    def guess(
        self, problem: BodyProblem, simpler: State, degrees: tuple[int, int], finer: float
    ) -> State:
        """The inviscid flow, slowed and cooled at the wall."""
        assert simpler.grid is not None
        values, inviscid = simpler.values, simpler.problem
        outer = layer_field.profile_of(inviscid.shape(values), simpler.grid, simpler.field)
        law = self._with_transport(problem, problem.stream(values), values)
        layer = self._layer(problem, values)
        thickness = layer.thickness / inviscid.measures(simpler).standoff()

        def profile(place: Array, fraction: Array) -> Array:
            return blended(law, layer, outer(place, fraction), fraction / thickness)

        shape, grid = problem.shape(values), self.grid(problem, values, 1.0, finer)
        to_shock = partial(transfer.distance_to, simpler.field, "shock")
        mesh = layer_mesh(shape, grid, to_shock, degrees[1])
        field = MeshField(mesh, layer_field.fit(shape, grid, degrees[0], profile))
        return State(values, field, grid, problem=problem)

    def fluxes(self, state: State) -> WallFluxes:
        """The heat flux and the friction of a state. Those of the latest one are kept."""
        problem, values = state.problem, state.values
        measures = problem.measures(state)
        if self._fluxes is None or self._fluxes.measures is not measures:
            laws = problem.law(values), self.law(problem, values)
            self._fluxes = WallFluxes(measures, *laws, problem.shape(values))
        return self._fluxes

    def outlet_check(self, state: State) -> Check:
        shortfall = 1 - boundary_layer.outlet_mach(self.fluxes(state))
        meaning = "1 − the least Mach number across the outlet, outside the boundary layer"
        return Check("subsonic_outlet", meaning, shortfall, 0.0)

    def balances(self, state: State) -> list[Check]:
        return self.fluxes(state).balances

    def checks(self, state: State) -> list[Check]:
        """The balances, and that the boundary layer is attached where the body ends."""
        friction = self.fluxes(state).meridian.friction
        ends = friction[[0, -1]] if state.problem.symmetry.two_sided else friction[-1:]
        separation = Check(
            "open_separation",
            "the reversed friction at the body's end",
            float(-ends.min() / friction.max()),
            _REVERSED,
            cause="The boundary layer has separated, and does not attach again before the "
            "body ends, so the flow depends on the wake. Use a shorter body.",
        )
        return [*self.balances(state), separation]

    def quantities(self, state: State) -> dict[str, float]:
        return self.fluxes(state).quantities() | self.fluxes(state).coefficients()

    def outputs(self, state: State) -> Outputs:
        return self.fluxes(state).outputs()

    def on_wall(self, state: State, points: Array) -> Table:
        return self.fluxes(state).at(points)

    def tables(self, state: State) -> dict[str, Table]:
        """The gas along the stagnation line."""
        fluxes = self.fluxes(state)
        distance, states = boundary_layer.stagnation_line(fluxes)
        columns = {"distance": distance * fluxes.measures.body.unit}
        columns |= primitives(states, fluxes.measures.gas)
        columns["velocity"] = np.linalg.norm(columns["velocity"], axis=-1)
        return {"stagnation_line": columns}

    def remarks(self, state: State) -> list[str]:
        """Separation, and doubts about laminar continuum flow."""
        remarks = []
        if len(x := self._slack(state, -_REVERSED)):
            where = f"from x = {x.min():.4g} to {x.max():.4g}"
            remarks.append(f"The boundary layer is separated {where}.")
        if (reynolds := boundary_layer.edge_reynolds(self.fluxes(state))) > _TRANSITION:
            remarks.append(
                "Laminar flow is doubtful: the Reynolds number at the boundary layer's edge "
                f"reaches {reynolds:.2g}, and turbulence may raise the heating several times."
            )
        if (knudsen := self._knudsen(state.problem, state.values)) > _SLIP_KNUDSEN:
            remarks.append(
                f"The Knudsen number is {knudsen:.2g}, so the shock's thickness and slip at the "
                "wall, which are left out, may change the heating by several per cent."
            )
        return remarks

    def hints(self, state: State) -> list[str]:
        """Separation, if the last solution was close to it."""
        if not len(x := self._slack(state, _SEPARATING)):
            return []
        return [
            f"The boundary layer is separating near x = {x.mean():.4g}, where the flow may not "
            "be steady. Round the body there, or use a lower Reynolds number or a colder wall."
        ]

    def _layer(self, problem: BodyProblem, values: Values) -> Estimate:
        """The boundary layer at the nose, by correlation: it sizes grids and starts solves."""
        if (key := (problem.domain, *values.items())) not in self._layers:
            assert self.case.body
            law = self._with_transport(problem, problem.stream(values), values)
            found = estimate(law, _nose_radius(problem.body(values)), self.case.body.axisymmetric)
            self._layers = dict(list(self._layers.items())[-_LAYERS_KEPT:]) | {key: found}
        return self._layers[key]

    def _with_transport(self, problem: BodyProblem, gas: Euler, values: Values) -> NavierStokes:
        stream, body = freestream_of(self.case, values), problem.body(values)
        length = body.unit * metres(Scales(self.case, values).reference.unit)
        temperature, speed = stream.temperature, stream.speed
        mass_flux, radiated = stream.density * speed, STEFAN_BOLTZMANN * temperature**4
        transport = {
            "viscosity": stream.viscosity / (mass_flux * length),
            "expansion": _EXPANSION * float(body.pieces[-1].curvature(np.ones(()))),
            "isothermal": 1.0 if "wall.temperature" in values else 0.0,
            "wall_temperature": values.get("wall.temperature", 0.0) / temperature,
            "emission": values.get("wall.emissivity", 0.0) * radiated / (mass_flux * speed**2),
        }
        if share := values[THICKENING]:
            layer = self._layer(problem, {**values, THICKENING: 0.0})
            thicker = max(_EASY_THICKNESS * _nose_radius(body) / layer.thickness, 1)
            warmer = max(_EASY_WALL * layer.total_temperature / layer.wall_temperature, 1)
            transport["viscosity"] *= thicker ** (2 * share)
            transport["wall_temperature"] *= warmer**share
            transport["emission"] *= (thicker / warmer**4) ** share
        return NavierStokes(gas, transport)

    def _knudsen(self, problem: BodyProblem, values: Values) -> float:
        reynolds = _nose_radius(problem.body(values)) / self.law(problem, values).viscosity
        return problem.stream(values).gas.knudsen_number(reynolds)

    def _slack(self, state: State, share: float) -> Array:
        """The x, past the greatest friction, where it is under some share of that."""
        line, unit = self.fluxes(state).meridian, state.problem.body(state.values).unit
        past = np.abs(line.length - line.stagnation)
        low = (line.friction < share * line.friction.max()) & (past > past[line.friction.argmax()])
        return Scales(self.case, state.values).points(unit * line.points[low])[:, 0]


def _nose_radius(body: Body) -> float:
    """The radius of the circle that is as wide at 45°, in half-heights of the body."""
    angle = min(np.pi / 4, float(body.turning(body.samples[-1])))
    nose, side = body.point(body.facing(0)), body.point(body.facing(angle))
    return float((side[1] - nose[1]) / np.sin(angle))
