"""Solving a Riemann problem on its reduced mesh."""

from dataclasses import dataclass, replace

import numpy as np

from hoist_fenicsx.discretization.parametrization import Motion
from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.laws.tube import GasTube
from hoist_fenicsx.laws.wrappers import SpaceTime
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.tracking.tracker import Run, Tracker, magnitudes
from hoist_fenicsx.tracking.wave_mesh import Fitted, Resolution, follow
from hoist_fenicsx.tracking.waves import read_waves


@dataclass(frozen=True)
class Solved(Fitted):
    """A solution, its ‖r‖, and the largest norm of R in a cell, relative to the state there."""

    residual: float
    error: float


def solve_waves(
    start: Fitted,
    law: GasTube,
    resolution: Resolution,
    tracker: Tracker,
    stop: tuple[int, float],
) -> Solved:
    """Place the jumps by SQP steps, after each of which the other rays follow the new states.

    ``start`` may be the solution for other end states or another resolution. ``stop`` is the most
    steps, and the factor by which ‖r‖ must fall.
    """
    fitted = _with_end_states(start, law)

    def followed(field: MeshField) -> MeshField:
        nonlocal fitted
        waves = read_waves(field, law, fitted.spans)
        fitted = follow(replace(fitted, field=field), waves, law, resolution)
        return fitted.field

    run = Run("sqp", Motion.FAN, *stop, exact=True, between=followed)
    tracked = tracker.converge(followed(fitted.field), SpaceTime(law), run)
    if not np.isfinite(tracked.residual):
        raise SolveError("the state lost its positivity")
    field = tracked.field
    errors = tracked.errors * magnitudes(field) / np.linalg.norm(field.means, axis=1)
    return Solved(field, fitted.spans, tracked.residual, float(errors.max()))


def _with_end_states(fitted: Fitted, law: GasTube) -> Fitted:
    """The field with the law's undisturbed states in its two outer sectors."""
    coefficients = fitted.field.coefficients.copy()
    coefficients[[0, -1]] = 0
    coefficients[[0, -1], 0] = np.array(law.end_states()) / simplex.constant_mode(2)
    return Fitted(MeshField(fitted.field.mesh, coefficients), fitted.spans)
