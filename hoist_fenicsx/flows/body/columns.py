"""The shock layer of a body, meshed by columns that stand on its wall."""

from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property, partial
from typing import Self, cast

import numpy as np

from hoist_fenicsx.case import bodies
from hoist_fenicsx.case.profiles import parameters, profile
from hoist_fenicsx.case.tables import INCIDENCE
from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.flows.body import estimate
from hoist_fenicsx.flows.body.guess import guess_flow
from hoist_fenicsx.flows.body.outlet import Outlet, after_first_order, after_solution
from hoist_fenicsx.flows.body.problem import BodyProblem, Domain, Outputs, Table, Tracking
from hoist_fenicsx.flows.body.verdict import allowance, consistency
from hoist_fenicsx.geometry import knots
from hoist_fenicsx.geometry.bodies import HOLLOW, Body
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.geometry.surfaces import Patch
from hoist_fenicsx.laws.shocks import stagnation_values
from hoist_fenicsx.meshing import grading, layer_field, transfer
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.inside_shock import inside_shock, toward_hollow
from hoist_fenicsx.meshing.layer import LayerGrid, Thickness, layer_mesh, lead_shock, recast_layer
from hoist_fenicsx.meshing.spacing import AT_BEND, conical_grid, smooth_grid
from hoist_fenicsx.results.measures import outputs, tip
from hoist_fenicsx.results.measures.gradients import gradients
from hoist_fenicsx.studies.problem import Gradient, State, Values
from hoist_fenicsx.studies.verdict import Check

BLEND = "outline.blend"
"""The parameter of a homotopy that bends an outline toward a circle."""
ASPECT = "outline.aspect"
"""The parameter of a homotopy from a body of revolution: the width along z over the height."""
DEFAULT_SIZE = 0.6
"""The cell size, in half-heights of the body, where the case gives none."""
_THIN_LAYER = 10.0
"""Past this density ratio the layer leaves the shoulder abruptly, and cells grow with the ratio."""
_AT_TIP, _AT_APEX = 1 / 40, 1 / 300
"""The cells at a sharp tip, over the body's extent. Conical flow has many values at its apex, so
the first cells are in error however small."""
_AT_NOSE, _ON_AXIS = 0.5, 0.1
"""Over a round nose's width. The axis has no volume, so values on it are the least accurate."""
_ROUGH_LIMITS = {"enthalpy_error": 2e-2, "flux_imbalance": 1e-2, "entropy_drop": 1e-2}
"""An iterate of SQP beyond these has lost a shock, or has bought its small R with conservation."""
_PITOT_LIMIT = 5e-3


class Spacing(Enum):
    """How the columns and their levels are spaced."""

    SMOOTH = "for a smooth convex nose"
    GRADED = "for corners, hollows, tips and long bodies"
    CONICAL = "for a wedge or a cone, along rays from its tip"


@dataclass(frozen=True)
class Columns(Domain):
    """The region between a body and its lead shock.

    Attributes:
        cap: An arc stands for the tip as far as this s, if that is not zero.
        most_aspect: The length over the height of the thinnest cells of a graded grid. In thinner
            ones the error of the velocity across them exceeds the velocity itself.
        at_bend: The size of a smooth grid's cells at a jump of the curvature, times the jump.
    """

    spacing: Spacing = Spacing.SMOOTH
    outlet: Outlet = field(default_factory=Outlet)
    cap: float = 0.0
    most_aspect: float = 1000.0
    at_bend: float = AT_BEND

    @property
    def is_smooth(self) -> bool:
        return self.spacing is Spacing.SMOOTH

    @property
    def is_conical(self) -> bool:
        return self.spacing is Spacing.CONICAL

    @property
    def has_slow_gas(self) -> bool:
        return not self.attached or self.outlet.extension > 0

    @cached_property
    def resolution(self) -> float:
        if self.case.mesh.size is None:
            return self.finer
        # A sharp body's unit is the length of its wall, and its cells are a tenth as large in that.
        unit = profile(self.table({})).unit / (10 if self.case.sharp else 1)
        return self.finer * DEFAULT_SIZE * unit / self.case.mesh.size

    def table(self, values: Values) -> bodies.Body:
        """The case's ``[body]`` at these values."""
        keys = {k.removeprefix("body."): v for k, v in values.items() if k.startswith("body.")}
        return cast(bodies.Body, self.case.body).with_reals(keys)

    def parameters(self, given: Values) -> Values:
        outline = {BLEND: 0.0, ASPECT: self.case.fit.aspect} if self.case.fit else {}
        return parameters(self.table(given)) | outline

    def body(self, problem: BodyProblem, values: Values) -> Body:
        half, outlet = profile(self.table(values), values.get(BLEND, 0.0)), self.outlet
        half = half.with_cap(self.cap) if self.cap else half
        if outlet.extension:
            half = half.with_extension(outlet.extension, outlet.turn, outlet.rim)
        turn = outlet.yielding * np.radians(values[INCIDENCE])
        return problem.symmetry.outline(half, outlet.lean, turn)

    def frontal(self, problem: BodyProblem, values: Values) -> tuple[float, float]:
        return 1.0 if self.is_smooth else problem.body(values).height, 1.0

    def bow_shock(self, problem: BodyProblem, values: Values) -> estimate.ShockEstimate:
        """The detached shock, as a correlation has it."""
        body = problem.body(values)
        law = problem.stream(values)
        revolved = problem.symmetry.axisymmetric
        sonic = np.pi / 4 if self.is_smooth else estimate.sonic_turning(law, body, revolved)
        return estimate.estimate_shock(body, law, revolved, sonic)

    def thickness(self, problem: BodyProblem, values: Values) -> Thickness:
        """The distance from the wall to the lead shock, as correlations have it."""
        body, law = problem.body(values), problem.stream(values)
        if self.attached:
            nose, revolved = body.point(body.facing(0)), problem.symmetry.axisymmetric
            heights: Thickness = partial(estimate.attached_heights, law, nose, revolved)
        else:
            heights = self.bow_shock(problem, values).distance
        if self.spacing is not Spacing.GRADED:
            return heights
        return lambda feet, rays: estimate.outside_mach_lines(law, feet, rays, heights(feet, rays))

    def grid(
        self, problem: BodyProblem, values: Values, finer: float, thickness: Thickness | None = None
    ) -> LayerGrid:
        """A plane grid for a shock layer of some thickness; by default, the estimated one."""
        body = problem.body(values)
        law = problem.stream(values)
        revolved = problem.symmetry.axisymmetric
        thickness = thickness or self.thickness(problem, values)
        resolution = finer * self.resolution
        if self.is_conical:
            return conical_grid(body, thickness, resolution, self.is_uniform(problem))
        if self.spacing is Spacing.GRADED:
            nose = grading.Nose(
                (_AT_APEX if revolved else _AT_TIP) * grading.extent(body), None, revolved
            )
            if not self.attached:
                width = estimate.nose_width(body, estimate.sonic_turning(law, body, revolved))
                size = (_ON_AXIS if revolved else _AT_NOSE) * width
                radius = self.bow_shock(problem, values).radius
                nose = grading.Nose(size, radius, revolved)
            return grading.graded_grid(body, thickness, nose, resolution, self.most_aspect)
        resolution *= np.sqrt(np.clip(law.gas.shock_density_ratio() / _THIN_LAYER, 1, 3))
        viscous = problem.physics.viscous
        return smooth_grid(body, thickness, resolution, revolved, viscous, self.at_bend)

    def is_uniform(self, problem: BodyProblem) -> bool:
        """Whether a conical flow is the same on every ray, as Euler's past a wedge is."""
        return not (problem.symmetry.axisymmetric or self.case.redefined)

    def guess(
        self, problem: BodyProblem, values: Values, degrees: tuple[int, int], finer: float = 1.0
    ) -> State:
        body, grid = problem.body(values), problem.grid(values, finer)
        law, thickness = problem.stream(values), self.thickness(problem, values)
        field = guess_flow(law, body, problem.symmetry.axisymmetric, grid, thickness, degrees)
        return State(values, field, grid if self.is_smooth else None, problem=problem)

    def patches(self, problem: BodyProblem, values: Values) -> tuple[dict[int, Patch], Patch]:
        return problem.shape(values).patches(), lead_shock(problem.body(values), self.attached)

    def carried(self, problem: BodyProblem, state: State, values: Values) -> MeshField:
        mesh, old, new = state.field.mesh, problem.shape(state.values), problem.shape(values)
        if len(old.pieces) != len(new.pieces):
            raise SolveError("the body gains or loses a piece")
        recast = state.grid and old != new and recast_layer(mesh, state.grid, old, new)
        return MeshField(recast or transfer.morph(mesh, old, new), state.field.coefficients)

    def remeshed(
        self, problem: BodyProblem, state: State, grid: LayerGrid | None, degrees: tuple[int, int]
    ) -> State:
        values, shape, old = state.values, problem.shape(state.values), state.field
        thickness: Thickness = partial(transfer.distance_to, old, "shock")
        state = replace(state, roundness=None)
        if grid is None:
            state = replace(state, refinements=0, adaptations=0)
            if not self.is_smooth:
                return replace(state, field=self._inside_shock(state, degrees))
            grid = problem.grid(values)
        mesh = layer_mesh(shape, grid, thickness, degrees[1])
        if state.grid is None:
            field = MeshField.project(mesh, degrees[0], partial(transfer.evaluate, old))
        else:
            across = layer_field.profile_of(shape, state.grid, old)
            field = MeshField(mesh, layer_field.fit(shape, grid, degrees[0], across))
        return replace(state, field=field, grid=grid)

    def _inside_shock(self, state: State, degrees: tuple[int, int]) -> MeshField:
        """A state's field on a new mesh, which knows nothing of its inner waves."""
        problem, old = state.problem, state.field
        body, attached = problem.body(state.values), problem.measures(state).attached

        def thickness(feet: Array, rays: Array) -> Array:
            on_tip = attached & (feet == body.point(body.facing(0))).all(axis=1)
            return np.where(on_tip, 0.0, transfer.distance_to(old, "shock", feet, rays))

        if self.case.sharp and self.has_slow_gas and not body.two_sided:
            sizes = toward_hollow(body, self.resolution)
            mesh = inside_shock(body, old, sizes, self.case.mesh.seed).with_degree(degrees[1])
        else:
            grid = replace(self, attached=attached).grid(problem, state.values, 1.0, thickness)
            mesh = layer_mesh(body, grid, thickness, degrees[1])
        if problem.tracking is not Tracking.EVERY_NODE:
            return MeshField.project(mesh, degrees[0], partial(transfer.evaluate, old))
        means = partial(transfer.evaluate, old.with_degrees(0, old.mesh.degree))
        field = freed(problem, state.values, MeshField.project(mesh, 0, means))
        return field.with_degrees(*degrees)

    def change(self, state: State, setbacks: int) -> tuple[str, Self] | None:
        problem: BodyProblem = state.problem
        measures = problem.measures(state)
        if self.is_conical or problem.physics.simpler:
            return None  # The first is refused unless it is closed; the second keeps its start's.
        if self.is_smooth:
            change = after_solution(self.outlet, measures, setbacks)
        else:
            change = after_first_order(self.outlet, measures) if setbacks < 2 else None
        if change is None:
            return None
        domain = replace(self, outlet=change[1])
        body = domain.body(problem, state.values)
        meets_axis = problem.symmetry.axisymmetric and body.point(body.samples[-1])[1] <= 0
        return None if meets_axis else (change[0], domain)

    def closure(self, state: State) -> list[Check]:
        return [state.problem.physics.outlet_check(state)]

    def balances(self, state: State, rough: bool = False) -> list[Check]:
        """A shock or a jet in a hollow may rightly drive gas back along the wall."""
        measures = state.problem.measures(state)
        checks = consistency(measures, rough)
        if not self.is_smooth and measures.body.hollow > HOLLOW:
            checks = [check for check in checks if check.name != "backflow"]
        if rough and state.problem.tracking is Tracking.EVERY_NODE:
            checks = [replace(c, limit=_ROUGH_LIMITS.get(c.name, c.limit)) for c in checks]
        return checks

    def exact(self, state: State) -> dict[str, float]:
        measures = state.problem.measures(state)
        if measures.attached:
            return tip.exact_values(measures)
        return stagnation_values(state.problem.stream(state.values))

    def against_theory(self, state: State) -> list[Check]:
        """The pressure behind a sharp tip, or Rayleigh's pitot pressure on a round nose."""
        if self.case.sharp:
            return tip.checks(self.quantities(state), self.exact(state))
        measures = state.problem.measures(state)
        error = abs(measures.stagnation()[0] / self.exact(state)["stagnation_pressure"] - 1)
        meaning, limit = "the relative error of the stagnation pressure", _PITOT_LIMIT
        return [Check("stagnation_pressure_error", meaning, error, limit * allowance(measures))]

    def quantities(self, state: State) -> dict[str, float]:
        measures, case = state.problem.measures(state), self.case
        found = outputs.quantities(measures)
        if measures.attached or (case.sharp and not state.problem.tracking.by_newton):
            found |= tip.quantities(measures)
        if case.sharp and not (measures.attached or state.problem.physics.redefined):
            found |= tip.stagnation(measures)
        return found

    def outputs(self, state: State) -> Outputs:
        """The forces and, on a round nose, the stand-off and the stagnation pressure."""
        measures = state.problem.measures(state)
        drag, lift, moment = measures.coefficients()
        scale, arm = np.hypot(drag, lift), measures.moment_arm / 2
        found = {"drag": np.log(abs(drag)), "lift": lift / scale, "moment": moment / arm / scale}
        if not self.case.sharp:
            found["standoff"] = np.log(measures.standoff())
            found["stagnation_pressure"] = np.log(measures.stagnation()[0])
        return found

    def gradients(self, state: State) -> list[Gradient]:
        return gradients(state.problem.measures(state), at_nose=not self.case.sharp)

    def surfaces(self, state: State) -> tuple[Array, Table]:
        return state.problem.symmetry.surfaces(state.problem.measures(state))


def freed(problem: BodyProblem, values: Values, field: MeshField) -> MeshField:
    """A field whose nodes may leave their columns. A shock that reaches a sharp tip stays on it."""
    capped = isinstance(problem.domain, Columns) and problem.domain.cap > 0
    pointed = problem.case.sharp is not None and not capped
    shock = lead_shock(problem.body(values), pointed)
    patches = {
        n: shock if patch.role == "shock" else patch for n, patch in field.mesh.patches.items()
    }
    return replace(field, mesh=replace(field.mesh, patches=patches, columns=None, fronts=None))


def rounder(table: bodies.Body) -> dict[str, float]:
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
