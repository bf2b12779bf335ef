"""Whether a field solves a user's law. No check knows an exact answer."""

from dataclasses import dataclass

import numpy as np

from hoist_fenicsx.flows.user import sampling
from hoist_fenicsx.flows.user.boundary_check import held_out_shocks, unset_waves
from hoist_fenicsx.flows.user.problem import Problem
from hoist_fenicsx.flows.user.reduction import departure_at_cut
from hoist_fenicsx.meshing.faces import interior_faces
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.results.model import Check
from hoist_fenicsx.tracking.tracker import Tracked

_FINER = "Try a finer mesh, or another order"


@dataclass(frozen=True)
class Verdict:
    """The checks, and what the first that fails means.

    Attributes:
        error: The sum of the cells' enriched residuals.
        posed: Whether the boundaries give every entering wave a value, as no other mesh can mend.
    """

    checks: tuple[Check, ...]
    fault: str | None
    error: float
    posed: bool


def judge(problem: Problem, tracked: Tracked) -> Verdict:
    """Check a field. Sums over cells and faces are not swayed by the point where a fan starts."""
    field = tracked.field
    size = field.volume_samples(2)[2].sum() ** (1 - 1 / field.mesh.dimension)
    error, (role, unset) = float(tracked.errors.sum() / size), unset_waves(problem, field)
    defect, expansion = (total / size for total in _on_faces(problem, field))
    exit_role, held = held_out_shocks(problem, field)
    rows = [
        (
            Check("boundary_data", "share of a boundary where a wave enters unset", unset, 0.05),
            f"More waves enter through {role!r} than its boundary_state sets values for. Return a "
            "state there, not u",
        ),
        (
            Check("residual", "norm of the DG residual", tracked.residual, 1e-8),
            "The DG equations could not be solved. Check that a steady solution exists, or try "
            "another mesh",
        ),
        (
            Check("boundary_shock", "share of a boundary where a shock should enter", held, 0.05),
            f"The flow leaves through {exit_role!r} without meeting its boundary_state, which "
            "should drive a shock in. Try a mesh that is finer there",
        ),
        (
            Check("rankine_hugoniot", "jump in the flux, summed over the faces", defect, 0.1),
            f"A discontinuity is not on the faces. {_FINER}",
        ),
        (
            Check("enriched_residual", "enriched residual, summed over the cells", error, 0.1),
            f"A discontinuity is not on the faces, or the flow is not resolved. {_FINER}",
        ),
        (
            Check("entropy", "expansion in jumps, summed over the faces", expansion, 2e-3),
            "A jump stands where a fan should be. Try a higher order or a finer mesh, and give a "
            "numerical flux of your own an entropy fix",
        ),
    ]
    if problem.law.formulas.source is not None:
        gap = _source_error(problem, field) / size
        check = Check("source", "error in the cells' integrals of the source", gap, 2e-3)
        rows.append((check, "The source jumps inside cells. Smooth it, or try a finer mesh"))
    if (departure := departure_at_cut(problem, field)) is not None:
        check = Check("undisturbed", "departure from the state beyond the cut", departure, 0.01)
        rows.append((check, "A wave has reached the cut. Solve on the whole mesh"))
    faults = (
        f"{advice} ({check.name} is {check.value:.2g}, above {check.limit:g})."
        for check, advice in rows
        if not check.passed
    )
    checks = tuple(check for check, _ in rows)
    return Verdict(checks, next(faults, None), error, checks[0].passed)


def _on_faces(problem: Problem, field: MeshField) -> tuple[float, float]:
    """The integrals over the faces of the Rankine–Hugoniot defect and of the expansion."""
    law, faces = problem.law, interior_faces(field, 9)
    states, where = (faces.left, faces.right), (faces.normal, faces.points)
    before, after = (sampling.flux(law, u, *where) for u in states)
    jump = np.abs(faces.right - faces.left).max(axis=-1)
    densities = (
        np.abs(after - before).max(-1),
        jump * sampling.entropy_violation(law, *states, *where),
    )
    defect, expansion = (float((d * faces.area).mean(axis=1).sum()) for d in densities)
    return defect, expansion


def _source_error(problem: Problem, field: MeshField) -> float:
    """How far a quadrature like the solver's is from a much finer one, summed over the cells."""
    integrals = []
    for degree in (2 * field.degree + field.mesh.degree + 1, 30):
        x, u, weights = field.volume_samples(degree)
        integrals.append(np.einsum("cp,cpm->cm", weights, sampling.source(problem.law, u, x)))
    return float(np.abs(np.subtract(*integrals)).max(axis=1).sum())
