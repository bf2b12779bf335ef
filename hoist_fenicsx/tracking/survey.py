"""The first solve of a Riemann problem, on rays that know nothing of its waves."""

from collections.abc import Callable, Mapping
from typing import Any

from mpi4py import MPI

import numpy as np

from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.discretization.newton import FixedMesh, NewtonSettings, newton
from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.laws.tube import GasTube
from hoist_fenicsx.laws.wrappers import SpaceTime
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.progress import Progress
from hoist_fenicsx.tracking.rays import Turner, ray_mesh, ray_speeds

_DISSIPATION = (0.5, 0.2, 0.05, 0.02, 0.01)
"""Of each first-order solve. Between them the rays are drawn toward the waves."""
_SOLVED = 1e-5
_EVEN_SHARE = 0.3
"""The rays that stay evenly spread, for each one that goes where the solution changes."""
_STEPS = 30
_PENALTY = 100.0
_SETTLED = 0.99
"""The steps end when three of them leave this fraction of ‖R‖."""


def agnostic_rays(bounds: tuple[float, float], sectors: int, seed: int) -> Array:
    """Evenly spread speeds, each moved at random by up to a third of their spacing."""
    shifts = np.random.default_rng(seed).uniform(-1 / 3, 1 / 3, sectors - 1)
    return np.interp(np.arange(sectors + 1) + np.r_[0, shifts, 0], (0, sectors), bounds)


def survey(
    speeds: Array,
    law: GasTube,
    comm: MPI.Comm,
    progress: Progress,
    show: Callable[[str, MeshField], None],
    petsc_options: Mapping[str, Any],
) -> MeshField:
    """Solve at first order on some rays, then let the optimiser turn them onto the jumps.

    ``show`` receives a caption and the field at each milestone.
    """
    left, right = np.array(law.end_states(), dtype=float)
    field = MeshField.from_means(ray_mesh(speeds), np.linspace(left, right, len(speeds) - 1))
    dg = Discretization(field, SpaceTime(law), comm)
    settings = NewtonSettings(150, 1e-9, courant=0.1, patience=40, petsc_options=petsc_options)
    try:
        for number, amount in enumerate(_DISSIPATION):
            dg.load(_respaced(field, law) if number else field)
            dg.law = SpaceTime(law.dissipative(amount))
            residual = newton(FixedMesh(dg), settings, "first-order", progress).residual
            if residual < _SOLVED:
                field = dg.gather()
            elif not number:
                raise SolveError(f"the first-order start stopped at a residual of {residual:.1e}")
            if not number:
                show("First-order start", field)
        dg.load(field)
        dg.law = SpaceTime(law)
        turner, errors = Turner("tracking-rays", _PENALTY, 1.0), []
        for _ in range(_STEPS):
            progress(row := turner.step(dg, field))
            field = dg.gather()
            errors.append(row.enriched_residual or 0.0)
            if len(errors) > 3 and errors[-1] >= _SETTLED * errors[-4]:
                break
    finally:
        dg.release()
    show("Tracked", field)
    return field


def _respaced(field: MeshField, law: GasTube) -> MeshField:
    """The field on as many rays, drawn toward the places where it changes."""
    speeds, means = ray_speeds(field.mesh), field.means
    jumps = np.abs(law.strengths(means[:-1].T, means[1:].T)).sum(axis=0)
    widths = np.diff(speeds)
    need = np.sqrt(widths * (np.r_[0, jumps] + np.r_[jumps, 0] + 1e-9))
    need = np.convolve(np.pad(need, 1, "edge"), [1, 2, 1], "valid")
    total = np.r_[0, np.cumsum(need / need.sum() + _EVEN_SHARE * widths / widths.sum())]
    new = np.interp(np.linspace(0, total[-1], len(speeds)), total, speeds)
    before, after = (0.5 * (rays[1:] + rays[:-1]) for rays in (speeds, new))
    carried = np.transpose([np.interp(after, before, column) for column in means.T])
    return MeshField.from_means(ray_mesh(new), carried)
