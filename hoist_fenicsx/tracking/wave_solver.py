"""Solving a Riemann problem on its reduced mesh."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from mpi4py import MPI

import numpy as np

from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.discretization.newton import FixedMesh, NewtonSettings, newton
from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.laws.tube import GasTube
from hoist_fenicsx.laws.wrappers import SpaceTime
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.progress import Progress
from hoist_fenicsx.tracking.rays import Turner, ray_speeds
from hoist_fenicsx.tracking.wave_mesh import Fitted, Resolution, follow
from hoist_fenicsx.tracking.waves import read_waves

_PATIENCE = 6
"""SQP gives up after this many steps in which the rays' movement has not halved."""


@dataclass(frozen=True)
class Solved(Fitted):
    """A solution, its ‖r‖, and the largest norm of R in a cell, relative to the state there."""

    residual: float
    error: float


@dataclass(frozen=True)
class WaveSolver:
    """SQP steps place the jumps, and after each the other rays follow the new states."""

    comm: MPI.Comm
    progress: Progress
    petsc_options: Mapping[str, Any]

    def solve(
        self, start: Fitted, law: GasTube, resolution: Resolution, steps: int, tolerance: float
    ) -> Solved:
        """Take steps until no ray moves by ``tolerance``, then solve r = 0 on the fixed mesh.

        ``start`` may be the solution for other end states or another resolution.
        """

        def followed(fitted: Fitted) -> Fitted:
            return follow(fitted, read_waves(fitted.field, law, fitted.spans), law, resolution)

        fitted = followed(_with_end_states(start, law))
        dg = Discretization(fitted.field, SpaceTime(law), self.comm)
        turner, least, waited = Turner("sqp", None, 0.01), np.inf, 0
        try:
            for _ in range(steps):
                dg.limit()
                if not dg.admissible():
                    raise SolveError("the state lost its positivity")
                self.progress(row := turner.step(dg, fitted.field))
                before, fitted = fitted, followed(replace(fitted, field=dg.gather()))
                if dg.fits(fitted.field):
                    dg.load(fitted.field)
                else:
                    dg.release()
                    dg = Discretization(fitted.field, SpaceTime(law), self.comm)
                moved = _movement(before, fitted) if row.step == 1 else np.inf
                least, waited = (moved, 0) if moved < 0.5 * least else (least, waited + 1)
                if moved < tolerance or waited == _PATIENCE:
                    break
            dg.limit()
            settings = NewtonSettings(20, 1e-13, petsc_options=self.petsc_options)
            residual = newton(FixedMesh(dg), settings, "newton", self.progress).residual
            field = dg.gather()
            errors = np.linalg.norm(dg.by_cell("enriched", dg.vector("enriched")), axis=(1, 2))
            error = dg.largest(errors / np.linalg.norm(field.means, axis=1)[dg.owned_cells])
        finally:
            dg.release()
        return Solved(field, fitted.spans, residual, error)


def _with_end_states(fitted: Fitted, law: GasTube) -> Fitted:
    """The field with the law's undisturbed states in its two outer sectors."""
    coefficients = fitted.field.coefficients.copy()
    coefficients[[0, -1]] = 0
    coefficients[[0, -1], 0] = np.array(law.end_states()) / simplex.constant_mode(2)
    return Fitted(MeshField(fitted.field.mesh, coefficients), fitted.spans)


def _movement(before: Fitted, after: Fitted) -> float:
    """The farthest that an edge of a wave has moved, as a fraction of the waves' span."""
    if not np.array_equal(before.spans, after.spans):
        return np.inf
    old, new = (ray_speeds(fitted.field.mesh)[fitted.spans] for fitted in (before, after))
    return float(np.abs(new - old).max() / np.ptp(new))
