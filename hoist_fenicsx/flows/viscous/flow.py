"""What a viscous flow supplies: a start from the inviscid one, its wall's fluxes, and checks."""

from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from hoist_fenicsx.errors import InputError, SolveError
from hoist_fenicsx.flows.blunt.flow import BluntFlow
from hoist_fenicsx.flows.blunt.outlet import on_new_grid
from hoist_fenicsx.flows.blunt.preliminary import PreliminaryFlow
from hoist_fenicsx.flows.blunt.problem import EXTENSION, TURN
from hoist_fenicsx.flows.blunt3d.flow import BluntFlow3D
from hoist_fenicsx.flows.body.scales import Scales
from hoist_fenicsx.flows.body.verdict import UNCLOSED, failure, outlet_check
from hoist_fenicsx.flows.vehicle.domain import suits_a_grid
from hoist_fenicsx.flows.vehicle.problem import Vehicle
from hoist_fenicsx.flows.viscous.problem import EASE, MORE_LEVELS, ViscousBody, ViscousBody3D
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.results.measures import boundary_layer
from hoist_fenicsx.results.measures.layer import Measures
from hoist_fenicsx.results.measures.outputs import primitives
from hoist_fenicsx.studies.continuation import continuation
from hoist_fenicsx.studies.flow import Attempt
from hoist_fenicsx.studies.fronts import FrontSolver
from hoist_fenicsx.studies.journal import Journal
from hoist_fenicsx.studies.pipeline import Pipeline
from hoist_fenicsx.studies.problem import State, Values
from hoist_fenicsx.studies.verdict import Check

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
"""It turns by at most this share of the angle from the outlet to a Mach line, to meet the shock."""


class ViscousFlow(BluntFlow):
    """The laminar flows past a blunt body, in the plane or about its axis."""

    problem: ViscousBody
    problem_type = ViscousBody
    private = (*BluntFlow.private, EASE, TURN)
    of_domain = (*BluntFlow.of_domain, TURN)

    @property
    def takes_hollows(self) -> bool:  # type: ignore[override]
        """In the plane a wall may be hollow, if its boundary layer stays attached."""
        return self.problem.dimension == 2

    def require_valid(self, point: Values) -> None:
        """Refuse a gas so thin that its shock is no discontinuity."""
        super().require_valid(point)
        if (knudsen := self._knudsen(self.values(point))) > _MOST_KNUDSEN:
            raise InputError(
                f"The Knudsen number on the nose's radius is {knudsen:.2g}, above {_MOST_KNUDSEN}: "
                "the gas is so rarefied that the shock is as thick as the layer behind it, and "
                "cannot be tracked. Use a higher Reynolds number, or a kinetic (DSMC) code."
            )

    def starts(self, values: Values) -> list[Attempt]:
        """The inviscid flow with a boundary layer: at these values, and then at easier ones."""

        @cache
        def inviscid() -> State:
            try:
                return self._inviscid(values)
            except SolveError as error:
                error.ends_starts = True
                raise

        def start(ease: float, levels: float) -> State:
            outer = replace(inviscid(), values={**inviscid().values, EASE: ease})
            grid = self.problem.grid(outer.values, levels=levels)
            state = self.problem.with_boundary_layer(outer, grid, self.plan.starting_degrees)
            # Pseudo-time steps do not help where a grid is too coarse for the layer.
            return self._newton.settled(state) if ease else self._newton.solve(state)

        eased = "Continuing from a thicker and warmer boundary layer to the one"
        return [
            Attempt("Starting from the inviscid flow", partial(start, 0.0, 1.0), "guess"),
            Attempt("Starting again with more levels", partial(start, 0.0, MORE_LEVELS), "guess"),
            Attempt(eased, partial(start, 1.0, 1.0), "continuation"),
        ]

    def domain_change(self, state: State, setbacks: int) -> None:
        """None: the outlet is that of the inviscid flow."""

    def hint(self, values: Values) -> str:
        """The same as for any blunt body, and separation if the last solution was close to it."""
        hints = [super().hint(values)]
        if (state := self.journal.state) and len(x := self._slack(state, _SEPARATING)):
            hints.append(
                f"The boundary layer is separating near x = {x.mean():.4g}, where the flow may not "
                "be steady. Round the body there, or use a lower Reynolds number or a colder wall."
            )
        return " ".join(filter(None, hints))

    def remark(self, state: State) -> str:
        """Separation, and doubts about laminar continuum flow."""
        remarks = [super().remark(state)]
        if len(x := self._slack(state, -_REVERSED)):
            where = f"from x = {x.min():.4g} to {x.max():.4g}"
            remarks.append(f"The boundary layer is separated {where}.")
        if (reynolds := boundary_layer.edge_reynolds(self.problem.fluxes(state))) > _TRANSITION:
            remarks.append(
                "Laminar flow is doubtful: the Reynolds number at the boundary layer's edge "
                f"reaches {reynolds:.2g}, and turbulence may raise the heating several times."
            )
        if (knudsen := self._knudsen(state.values)) > _SLIP_KNUDSEN:
            remarks.append(
                f"The Knudsen number is {knudsen:.2g}, so the shock's thickness and slip at the "
                "wall, which are left out, may change the heating by several per cent."
            )
        return " ".join(filter(None, remarks))

    def details(self, state: State) -> dict[str, Any]:
        """Those of an inviscid flow, and the gas along the stagnation line."""
        fluxes = self.problem.fluxes(state)
        distance, states = boundary_layer.stagnation_line(fluxes)
        columns = {"distance": distance * fluxes.measures.body.unit}
        columns |= primitives(states, fluxes.measures.gas)
        columns["velocity"] = np.linalg.norm(columns["velocity"], axis=-1)
        line = Scales(self.case, state.values).columns(columns)
        return super().details(state) | {"stagnation_line": line}

    def _checks(self, state: State) -> list[Check]:
        fluxes, checks = self.problem.fluxes(state), super()._checks(state)
        friction = fluxes.meridian.friction
        ends = friction[[0, -1]] if self.problem.two_sided else friction[-1:]
        return [
            *checks,
            *fluxes.balances,
            Check(
                "open_separation",
                "the reversed friction at the body's end",
                float(-ends.min() / friction.max()),
                _REVERSED,
                cause="The boundary layer has separated, and does not attach again before the "
                "body ends, so the flow depends on the wake. Use a shorter body.",
            ),
        ]

    def _outlet(self, state: State) -> Check:
        shortfall = 1 - boundary_layer.outlet_mach(self.problem.fluxes(state))
        meaning = "1 − the least Mach number across the outlet, outside the boundary layer"
        return Check("subsonic_outlet", meaning, shortfall, 0.0)

    def _quantities(self, state: State) -> dict[str, float]:
        fluxes = self.problem.fluxes(state)
        return super()._quantities(state) | fluxes.quantities() | fluxes.coefficients()

    def _surfaces(self, state: State) -> tuple[Array, dict[str, Array]]:
        shock, wall = super()._surfaces(state)
        points = np.column_stack([wall[axis] for axis in "xyz" if axis in wall])
        unit = self.problem.body(state.values).unit
        return shock, wall | self.problem.fluxes(state).at(points / unit)

    def _inviscid(self, values: Values) -> State:
        """The inviscid flow on an extruded mesh, with its outlet fitted."""
        if self.problem.dimension == 2 and not self.case.tracks:
            vehicle = Vehicle(self.problem.inviscid.case, self.problem.two_sided)
            if not suits_a_grid(vehicle, values):
                return self._from_graded_layer(vehicle, values)
        problem, journal = self.problem.inviscid, Journal(self.journal)
        flow = PreliminaryFlow(problem, self.starts_type, self._newton, self.comm, journal)
        flow.first_solves.refits = False
        pipeline = Pipeline(flow)
        state = pipeline.fitted(pipeline.started(values))
        self.journal.pictures = journal.pictures
        _require_closed(measures := problem.measures(state))
        extruded = partial(on_new_grid, problem, flow.solver(state), state)
        if state.values[EXTENSION]:
            return state if state.grid else extruded(state.values)
        longer = {**state.values, **self._run_out(measures, values)}
        try:
            return extruded(longer)
        except SolveError:
            shorter = {**longer, EXTENSION: longer[EXTENSION] / 4}
            start = extruded(shorter)
            return [*continuation(flow.solver(start), start, longer)][-1]

    def _from_graded_layer(self, vehicle: Vehicle, values: Values) -> State:
        """A rough inviscid flow past any wall, carried to a grid but not solved on it."""
        solver = FrontSolver(vehicle, *self.solver_settings, np.inf)

        def solved(values: Values) -> State:
            return solver.started(vehicle.graded_guess(values, False, 3, 1.0))

        _require_closed(measures := vehicle.measures(solved(values)))
        state = solved({**values, **self._run_out(measures, values)})
        state = solver.settled(replace(state, field=state.field.with_degrees(2, 3)), final=False)
        return self.problem.inviscid.remeshed(state, None, (3, 3))

    def _run_out(self, inviscid: Measures, values: Values) -> Values:
        """The wall's smooth continuation past the body's end.

        The outlet cuts the subsonic part of the boundary layer, where no condition is right, and
        what is wrong there spreads upstream by a few of its thicknesses. It dies out on this part.
        """
        body, stream = inviscid.body, self.problem.stream(values)
        rays = body.ray(body.samples[[0, -1]]) @ stream.upstream_direction()
        room = np.arccos(rays.max()) - np.arcsin(1 / stream.mach)
        turn = max(_SHARE_OF_ROOM * room, 0.0)
        curvature = abs(float(body.pieces[-1].curvature(np.ones(()))))
        length = min(_RUN_OUT_TURN / max(curvature, 1e-9), 2 * inviscid.outlet_length())
        length = max(length, _RUN_OUT_LAYERS * self.problem.layer(values).thickness)
        return {EXTENSION: min(length, _LONGEST_RUN_OUT), TURN: turn}

    def _knudsen(self, values: Values) -> float:
        reynolds = self.problem.nose_radius(values) / self.problem.viscous(values).viscosity
        return self.problem.stream(values).gas.knudsen_number(reynolds)

    def _slack(self, state: State, share: float) -> Array:
        """The x, past the greatest friction, where it is under some share of that."""
        line = self.problem.fluxes(state).meridian
        past = np.abs(line.length - line.stagnation)
        low = (line.friction < share * line.friction.max()) & (past > past[line.friction.argmax()])
        unit = self.problem.body(state.values).unit
        return Scales(self.case, state.values).points(unit * line.points[low])[:, 0]


def _require_closed(inviscid: Measures) -> None:
    if not outlet_check(inviscid, inviscid.body.extended).passed:
        raise failure(UNCLOSED)


class ViscousFlow3D(ViscousFlow, BluntFlow3D):
    """The same on tetrahedra."""

    problem: ViscousBody3D
    problem_type = ViscousBody3D
