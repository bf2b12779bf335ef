"""Tracking every discontinuity at once: each free node is optimised, and cells come and go."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from mpi4py import MPI

import numpy as np

from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.discretization.newton import FixedMesh, NewtonSettings, newton
from hoist_fenicsx.discretization.parametrization import Motion
from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array, Indices
from hoist_fenicsx.laws.base import Law
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import edge_lengths, edge_vertices, metrics
from hoist_fenicsx.meshing.refine import bisect
from hoist_fenicsx.progress import Progress
from hoist_fenicsx.tracking import repair
from hoist_fenicsx.tracking.sqp import Optimizer, Weights

_EXACT = 1e-12
"""An objective this small is rounding: the mesh holds the exact solution."""
_SHORT = 0.2
_RESET_PERIOD = 5
_UNDISTURBED_STEPS = 2
_RESTORATIONS = 15
_LEAST_VALIDITY = 0.01


@dataclass(frozen=True)
class Pass:
    """A run of SQP steps. Its weights are in proportion to ‖R‖, so they fade as the faces align.

    Attributes:
        iterations: The least and the most steps.
        penalty: The weight w of r at the start and after the least number of steps; None for
            exact steps. With a weight under 10 or so the steps give up conservation.
        mend: Collapse, flip and straighten cells between steps.
        distortion: κ‖R_msh‖ / ‖R‖.
        regularization: The least λ / ‖R‖. Ten times more smears slip lines, and a third of it
            crushes too many cells.
        stretch: How far a cell's starting shape counts as its ideal, from 0 to 1.
        settled: The pass ends when two steps leave this fraction of the objective.
    """

    name: str
    iterations: tuple[int, int]
    penalty: tuple[float, float] | None = (100, 300)
    motion: Motion = Motion.ALL
    mend: bool = True
    distortion: float = 0.2
    regularization: float = 1e-3
    stretch: float = 0.8
    settled: float = 0.97


@dataclass(frozen=True)
class Tracked:
    """A field, the norm of R in each cell relative to the solution's size there, and ‖r‖."""

    field: MeshField
    errors: Array
    residual: float

    @classmethod
    def of(cls, field: MeshField, law: Law, comm: MPI.Comm) -> "Tracked":
        """A field as it stands."""
        return _tracked(Discretization(field, law, comm))

    @property
    def exact(self) -> bool:
        """Whether R is down to rounding, so that no refinement could do better."""
        return bool(self.errors.max() < 10 * _EXACT)


def align(field: MeshField, law: Law, run: Pass, comm: MPI.Comm, progress: Progress) -> Tracked:
    """Move the faces onto the discontinuities, until the objective has stopped falling."""
    start, shapes = repair.volumes(field), metrics(field.mesh.corners, run.stretch)
    weights = Weights(0.0, 0.0, corrected=True)
    least, most = run.iterations
    dg = Discretization(field, law, comm)
    dg.set_metrics(shapes)
    errors, repaired, short, step = [], 0, 0, 1.0
    for iteration in range(1, most + 1):
        dg.limit()
        optimizer = Optimizer(dg, run.motion, _magnitudes(field)[dg.owned_cells])
        now = optimizer.residuals()
        if run.penalty:
            first, last = run.penalty
            weights.penalty = first * (last / first) ** min(iteration / least, 1)
        if iteration == 1:
            weights.regularization = 30 * run.regularization * now.error
        weights.adapt_regularization(step, run.regularization * now.error)
        weights.distortion = run.distortion * now.error / now.distortion
        weights.inertia = 0.1 * min(now.error, 1) if run.penalty else 1e-9
        step = optimizer.step(weights) if now.error > _EXACT else 0.0
        progress(optimizer.record(run.name, iteration, step))
        errors.append(optimizer.residuals().error)
        field = dg.gather()
        quiet = iteration >= least and iteration - repaired > _UNDISTURBED_STEPS
        short = short + 1 if step < _SHORT else 0
        # Short steps make little progress without having settled; it takes several to give up.
        judged = quiet and not 0 < short < _RESET_PERIOD + run.mend
        if not errors[-1] > _EXACT or (judged and errors[-1] > run.settled * errors[-3]):
            break
        if not run.mend or iteration >= most - _UNDISTURBED_STEPS:
            continue

        stuck = step < 0.4 and iteration % _RESET_PERIOD == 0
        field, origin = _mended(field, law, start, shapes, stuck)
        if dg.fits(field):
            dg.load(field)
        else:
            dg.release()
            start, shapes, repaired = start[origin], shapes[origin], iteration
            dg = Discretization(field, law, comm)
            dg.set_metrics(shapes)
    return _tracked(dg)


def finish(
    field: MeshField,
    law: Law,
    run: Pass,
    comm: MPI.Comm,
    progress: Progress,
    petsc_options: Mapping[str, Any],
) -> Tracked:
    """Make r vanish: exact steps on the present topology, then Newton's method."""
    exact = align(field, law, replace(run, penalty=None, mend=False), comm, progress)
    dg = Discretization(exact.field, law, comm)
    settings = NewtonSettings(10, petsc_options=petsc_options)
    if not newton(FixedMesh(dg), settings, "newton", progress).converged:
        dg.load(exact.field)
        dg.set_metrics(metrics(exact.field.mesh.corners, run.stretch))
        optimizer = Optimizer(dg, run.motion, _magnitudes(exact.field)[dg.owned_cells])
        weights = Weights(0.0, 30 * run.regularization * optimizer.residuals().error, inertia=1e-9)
        for iteration in range(1, _RESTORATIONS + 1):
            step = optimizer.restore(weights)
            progress(optimizer.record("newton", iteration, step))
            if not step or optimizer.residuals().residual < settings.tolerance:
                break
    return _tracked(dg)


def split(tracked: Tracked, share: float = 0.08) -> MeshField:
    """Bisect a share of the cells, those of greatest R, across the way that the solution varies."""
    field, d = tracked.field, tracked.field.mesh.dimension
    worst = np.argsort(-tracked.errors)[: int(np.ceil(share * len(field.mesh)))]
    pairs = edge_vertices(d)
    ends = field.values(simplex.lagrange(d, 1).points)[worst][:, pairs]
    change = np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=-1)
    lengths = edge_lengths(field.mesh.corners[worst])
    chosen = pairs[((change + 1e-12) * np.sqrt(lengths)).argmax(axis=1)]
    edges = np.take_along_axis(field.mesh.cells[worst], chosen, axis=1)
    while True:
        # Half of a strongly curved cell may be too bent to move; its edges are left whole.
        halved, parents = bisect(field, edges)
        unfit = (repair.volumes(halved) <= 0) | (halved.mesh.validity() < _LEAST_VALIDITY)
        bent = field.mesh.cells[parents[unfit]]
        harmful = (edges[:, None, :, None] == bent[:, None]).any(-1).all(-1).any(-1)
        if not harmful.any():
            return halved
        edges = edges[~harmful]


def _mended(
    field: MeshField, law: Law, start: Array, shapes: Array, stuck: bool
) -> tuple[MeshField, Indices]:
    field, first = repair.flip_flat(field, shapes)
    field, second = repair.collapse_crushed(field, start[first], shapes[first])
    field = repair.straighten_bent(field)
    if stuck and field.degree:
        field = repair.reset(field, repair.oscillating(field, law))
    return field, first[second]


def _tracked(dg: Discretization) -> Tracked:
    field = dg.gather()
    errors = np.linalg.norm(dg.by_cell("enriched", dg.vector("enriched")), axis=(1, 2))
    residual = dg.norm(dg.vector("residual"))
    dg.release()
    return Tracked(field, dg.whole(errors) / _magnitudes(field), residual)


def _magnitudes(field: MeshField) -> Array:
    """What each cell's residual is divided by, so that weak waves count beside strong ones."""
    size = np.linalg.norm(field.means, axis=1)
    top = max(size.max(), 1e-300)
    return np.sqrt(np.maximum(size, 0.03 * top) * top)
