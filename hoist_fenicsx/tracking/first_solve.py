"""The first solve: from a mesh that knows nothing of the shock to a tracked shock layer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from mpi4py import MPI

import numpy as np

from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.discretization.newton import FixedMesh, NewtonSettings, newton
from hoist_fenicsx.discretization.parametrization import Motion
from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.geometry.surfaces import Patch
from hoist_fenicsx.laws.base import Law
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import CurvedMesh, metrics
from hoist_fenicsx.progress import Notice, Progress
from hoist_fenicsx.tracking import repair
from hoist_fenicsx.tracking.interior import Pass, align
from hoist_fenicsx.tracking.reduction import (
    reduce_behind_attached,
    reduce_to_shock_layer,
    trim_far_field,
)
from hoist_fenicsx.tracking.sqp import Optimizer, Weights

_FIRST_ORDER_DISSIPATION = 0.3
_RESET_PERIOD = 5
_UNDISTURBED_STEPS = 2
"""A phase ends with this many steps after its last repair."""


@dataclass(frozen=True)
class Phase:
    """A run of regularised steps. It ends early once the objective has stopped falling.

    Attributes:
        iterations: The least and the most steps.
        penalty: The weight w of r at the start, and after the least number of steps.
        distortion: κ, likewise.
        inertia: The Levenberg–Marquardt weight on u.
    """

    name: str
    degree: int
    motion: Motion
    iterations: tuple[int, int]
    penalty: tuple[float, float]
    distortion: tuple[float, float]
    inertia: float


# With less weight on r, or less inertia, the steps give up conservation where the flow is slow,
# and drift toward a pointed shock with dead gas behind it.
STRAIGHT = Phase("tracking-straight", 1, Motion.VERTICES, (15, 40), (30, 30), (0.05, 0.05), 0.3)
CURVED = Phase("tracking-curved", 2, Motion.ALL, (6, 16), (30, 100), (0.05, 0.02), 0.01)
LAYER = Phase("tracking-layer", 2, Motion.ALL, (6, 24), (30, 300), (0.05, 0.01), 0.001)
_SCHEDULES = (
    ((STRAIGHT, CURVED), (LAYER,)),
    ((STRAIGHT,), (replace(STRAIGHT, iterations=(8, 20)), LAYER)),
)
"""The phases before and after the reduction, in the plane and in space.

No collapse removes a flat tetrahedron with four vertices on the shock, so not every face gets
there in the whole domain. The reduction drops such cells, and straight steps then finish the job.
"""
_CELL_MEANS = Pass("tracking-straight", (12, 25), (10, 100), regularization=0.03)


def track_lead_shock(
    mesh: CurvedMesh,
    law: Law,
    comm: MPI.Comm,
    progress: Progress,
    show: Callable[[str, MeshField], None],
    petsc_options: Mapping[str, Any],
) -> MeshField:
    """Find the lead shock, and return the flow behind it at p = q = 2.

    ``show`` receives a caption and the field at each milestone.
    """
    field = first_order_start(mesh.with_degree(2), law, comm, progress, petsc_options)
    show("First-order start", field)
    before, after = _SCHEDULES[mesh.dimension > 2]
    for phase in before:
        field = run_phase(field, law, phase, comm, progress)
    show("Tracked", field)
    layer = reduce_to_shock_layer(field, law)
    progress(Notice(f"Dropped the cells upstream of the shock: {len(layer.mesh)} remain"))
    for phase in after:
        layer = run_phase(layer, law, phase, comm, progress)
    return layer


def track_attached_shock(
    mesh: CurvedMesh,
    law: Law,
    patches: tuple[Patch, Patch],
    comm: MPI.Comm,
    progress: Progress,
    show: Callable[[str, MeshField], None],
    petsc_options: Mapping[str, Any],
) -> MeshField:
    """Find a lead shock that may start on the wall, and return the cell means behind it.

    ``patches`` are those of the far field, once that is drawn in, and of the shock.
    """
    field = first_order_start(mesh, law, comm, progress, petsc_options)
    field = trim_far_field(field, law, patches[0])
    show("First-order start", field)
    field = align(field, law, _CELL_MEANS, comm, progress).field
    show("Tracked", field)
    layer = reduce_behind_attached(field, law, patches[1])
    progress(Notice(f"Dropped the cells upstream of the shock: {len(layer.mesh)} remain"))
    return layer


def first_order_start(
    mesh: CurvedMesh,
    law: Law,
    comm: MPI.Comm,
    progress: Progress,
    petsc_options: Mapping[str, Any],
) -> MeshField:
    """The finite-volume solution, by pseudo-time steps from the upstream state."""
    upstream = np.tile(np.array(law.upstream_state(), dtype=float), (len(mesh), 1))
    smearing = law.dissipative(_FIRST_ORDER_DISSIPATION)
    dg = Discretization(MeshField.from_means(mesh, upstream), smearing, comm)
    settings = NewtonSettings(150, 1e-6, courant=2.0, patience=60, petsc_options=petsc_options)
    outcome = newton(FixedMesh(dg), settings, "first-order", progress)
    dg.release()
    if not outcome.residual < 1e-2:
        raise SolveError(f"the first-order start stopped at a residual of {outcome.residual:.1e}")
    return dg.gather()


def run_phase(
    field: MeshField, law: Law, phase: Phase, comm: MPI.Comm, progress: Progress
) -> MeshField:
    """Take regularised steps, and between them collapse, straighten and reset cells."""
    field = field.with_degrees(phase.degree, field.mesh.degree)
    start = repair.volumes(field)
    weights = Weights(phase.distortion[0], 0.3, phase.penalty[0], phase.inertia)
    least, most = phase.iterations
    dg = Discretization(field, law, comm)
    errors, repaired = [], 0
    for iteration in range(1, most + 1):
        ramp = min(iteration / least, 1)
        weights.penalty, weights.distortion = (
            first * (last / first) ** ramp for first, last in (phase.penalty, phase.distortion)
        )
        dg.limit()
        optimizer = Optimizer(dg, phase.motion)
        step = optimizer.step(weights)
        weights.adapt_regularization(step)
        progress(optimizer.record(phase.name, iteration, step))
        errors.append(optimizer.residuals().error)
        field = dg.gather()
        quiet = iteration - repaired > _UNDISTURBED_STEPS
        if iteration >= least and quiet and errors[-1] > 0.9 * errors[-3] and step > 0.4:
            break
        if iteration >= most - _UNDISTURBED_STEPS:
            continue

        mended, origin = repair.collapse_crushed(field, start, metrics(field.mesh.corners, 0))
        mended = repair.straighten_bent(mended)
        if step < 0.4 and iteration % _RESET_PERIOD == 0:
            mended = repair.reset(mended, repair.oscillating(mended, law))
        if len(origin) < len(start):
            dg.release()
            dg, start, repaired = Discretization(mended, law, comm), start[origin], iteration
        else:
            dg.load(mended)
    dg.release()
    return field
