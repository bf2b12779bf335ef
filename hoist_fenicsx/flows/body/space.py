"""Flow in space past a body of revolution, or one stretched across the stream, on tetrahedra."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np

from hoist_fenicsx.case.tables import INCIDENCE
from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.flows.body.columns import ASPECT, Columns
from hoist_fenicsx.flows.body.plan import Plan
from hoist_fenicsx.flows.body.problem import (
    Axisymmetry,
    BodyProblem,
    Physics,
    Symmetry,
    Table,
    Tracking,
)
from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.geometry.revolution import BodyOfRevolution, to_meridian
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.laws.shocks import revolved
from hoist_fenicsx.meshing import layer_field, transfer
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.layer import LayerGrid, layer_mesh
from hoist_fenicsx.meshing.ring_grid import RingGrid, well_shaped
from hoist_fenicsx.meshing.spacing import evened, toward_bends
from hoist_fenicsx.progress import Notice
from hoist_fenicsx.results.measures import surfaces
from hoist_fenicsx.results.measures.layer import Measures
from hoist_fenicsx.results.measures.space import Measures3D
from hoist_fenicsx.studies.newton import NewtonSolver
from hoist_fenicsx.studies.problem import State, Values

AT_BEND = 1.0
"""See `Columns`. Rings are costly, and the aim is lower, so fewer crowd toward a shoulder."""
_SECTORS = 3
_GRADING = 3.0
_LEAST_VALIDITY = 0.01
"""The least ratio of the smallest det G in a cell to the largest."""


@dataclass(frozen=True)
class Space(Symmetry):
    """The half z ≥ 0 and, unless it is ``two_sided``, the quarter with y ≥ 0."""

    dimension = 3

    def outline(self, half: Body, lean: float, turn: float) -> Body:
        """The outlet is one surface of revolution, so it does not turn."""
        return super().outline(half, lean, 0.0)

    def shape(self, problem: BodyProblem, values: Values) -> BodyOfRevolution:
        half = problem.with_parts(symmetry=Axisymmetry()).body(along_axis(values))
        stretched = "body.c" in values
        aspect = values["body.c"] / values["body.b"] if stretched else values.get(ASPECT, 1.0)
        return BodyOfRevolution(half, aspect, self.two_sided)

    def area(self, problem: BodyProblem, values: Values, half_height: float) -> float:
        return np.pi * self.shape(problem, values).aspect * half_height**2

    def grid(self, problem: BodyProblem, values: Values, finer: float) -> RingGrid:
        return _rings(problem, meridian(problem).grid(of_meridian(values), finer), values, finer)

    def measures(self, state: State, plane: Measures) -> Measures3D:
        shape = self.shape(state.problem, state.values)
        return Measures3D(state.field, plane.gas, plane.body, False, shape)

    def surfaces(self, measures: Measures) -> tuple[Array, Table]:
        measures = cast(Measures3D, measures)
        return surfaces.shock_surface(measures), surfaces.wall_table(measures)


@dataclass(frozen=True)
class Revolution:
    """The ways from an axisymmetric solution to one in space.

    Attributes:
        newton: Gives the solver of a problem.
        finer: The factor on the resolution around the axis.
        unfitted: If refinement will follow, the resolution of the meridian's first grid.
    """

    plan: Plan
    newton: Callable[[BodyProblem], NewtonSolver]
    finer: float
    unfitted: float | None

    def direct(self, flat: State) -> State:
        """The solution at the meridian's own values."""
        problem, newton, grid = self._begun(flat)
        newton.progress(Notice(f"Turning the axisymmetric flow into {len(grid)} tetrahedra"))
        return newton.settled(turned(problem, flat, self.plan.starting_degrees, grid), self._final)

    def coarse(self, flat: State) -> State:
        """A rough flow in space from an axisymmetric one, at degree 1 on a coarse grid."""
        problem, newton, grid = self._begun(flat)
        # Around a tight shoulder, the cells of wide sectors fold.
        for sectors in range(2, grid.sectors + 1):
            state = turned(
                problem, flat, (1, self.plan.starting_degrees[1]), grid.coarsened(sectors)
            )
            if state.field.mesh.validity().min() > _LEAST_VALIDITY:
                break
        newton.progress(
            Notice(f"Turning the axisymmetric flow into {len(state.field.mesh)} tetrahedra")
        )
        return newton.solve(state, final=False)

    def refined(self, flat: State, coarse: State) -> State:
        """The solution at the values to which a `coarse` one has been continued."""
        (problem, newton, grid), degrees = self._begun(flat), self.plan.starting_degrees
        with suppress(SolveError):
            coarse = newton.sketch(problem.remeshed(coarse, coarse.grid, degrees))
        newton.progress(Notice(f"Refining to {len(grid)} cells"))
        # If Newton's method fails here, to continue on the full grid is surer than pseudo-time.
        return newton.solve(problem.remeshed(coarse, grid, degrees), self._final)

    @property
    def _final(self) -> bool:
        """With a tolerance a start's solution only starts and gauges that of the next degree."""
        return not self.plan.tolerance

    def _begun(self, flat: State) -> tuple[BodyProblem, NewtonSolver, RingGrid]:
        """The problem on the meridian's domain, its solver, and the full grid."""
        assert flat.grid is not None
        problem, lines = self.plan.problem.with_parts(domain=flat.problem.domain), flat.grid
        if (
            self.unfitted
            and toward_bends(flat.problem.body(flat.values), shoulders_only=True).any()
        ):
            # Fitted levels are more, yet thick at the wall for the gas behind a shoulder. If the
            # shock needs them, refinement to the tolerance brings them back.
            lines = replace(lines, levels=flat.problem.grid(flat.values, self.unfitted).levels)
        return problem, self.newton(problem), _rings(problem, lines, flat.values, self.finer)


def meridian(problem: BodyProblem) -> BodyProblem:
    """Euler's axisymmetric flow past the same profile."""
    plain = Physics(problem.case.model_copy(update={"law": None, "wall": None}), 2)
    return BodyProblem(problem.domain, plain, Axisymmetry(), Tracking.LEAD_SHOCK)


def along_axis(values: Values) -> Values:
    """The values with the stream along the axis."""
    return {**values, INCIDENCE: 0.0}


def of_meridian(values: Values) -> Values:
    """The values of the axisymmetric flow past the same profile."""
    return {
        **along_axis(values),
        **({"body.c": values["body.b"]} if "body.c" in values else {}),
        **({ASPECT: 1.0} if ASPECT in values else {}),
    }


def _rings(problem: BodyProblem, grid: LayerGrid, values: Values, finer: float) -> RingGrid:
    """The grid in space that a meridian's makes."""
    domain, two_sided = cast(Columns, problem.domain), problem.symmetry.two_sided
    resolution, flat, values = finer * domain.resolution, meridian(problem), of_meridian(values)
    profile = flat.body(values)
    # At incidence the stagnation point moves toward the shoulder, where the rings are narrow.
    stations = evened(profile, grid.stations, _GRADING) if two_sided else grid.stations
    if not problem.physics.viscous:  # Friction needs the narrow rings.
        stations = well_shaped(profile, stations, domain.thickness(flat, values), resolution)
    return RingGrid(stations, grid.levels, two_sided, max(2, round(_SECTORS * resolution)))


def turned(problem: BodyProblem, flat: State, degrees: tuple[int, int], grid: RingGrid) -> State:
    """An axisymmetric state on a grid, turned about the axis."""
    assert flat.grid is not None
    shape = cast(BodyOfRevolution, problem.shape(flat.values))
    across = layer_field.profile_of(shape.profile, flat.grid, flat.field)
    to_shock = partial(transfer.distance_to, flat.field, "shock")

    def thickness(feet: Array, rays: Array) -> Array:
        (foot, _), (head, _) = (to_meridian(ends, 1.0) for ends in (feet, feet + rays))
        return to_shock(foot, head - foot)

    def profile(place: Array, fraction: Array) -> Array:
        s, azimuth = shape.polar(place)
        return revolved(problem.stream(flat.values), across(s, fraction), azimuth)

    mesh = layer_mesh(shape, grid, thickness, degrees[1])
    field = MeshField(mesh, layer_field.fit(shape, grid, degrees[0], profile))
    return State(flat.values, field, grid, problem=problem)
