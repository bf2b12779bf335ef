"""Whether a field solves a user's law. No check knows an exact answer."""

from dataclasses import dataclass

import numpy as np

from hoist_fenicsx.meshing.faces import interior_faces
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.own import sampling
from hoist_fenicsx.own.problem import Problem
from hoist_fenicsx.own.reduction import departure_at_cut
from hoist_fenicsx.results.model import Check
from hoist_fenicsx.tracking.interior import Tracked

_ENTERING = 0.02
"""A wave enters the domain if its speed is above this; the fastest have about one."""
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
    rows = [
        (
            Check("boundary_data", "share of a boundary where a wave enters unset", unset, 0.05),
            unset_message(role),
        ),
        (
            Check("residual", "norm of the DG residual", tracked.residual, 1e-8),
            "The DG equations could not be solved. Check that a steady solution exists, or try "
            "another mesh",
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
            "A jump stands where a fan should be. Try a finer mesh, and give a numerical flux of "
            "your own an entropy fix",
        ),
    ]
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


def unset_waves(problem: Problem, field: MeshField) -> tuple[str, float]:
    """The boundary on which more waves enter than its state sets values, and on what share."""
    law, shares = problem.law, {}
    for role, trace, outside in problem.boundaries(field):
        u, where = trace.values, (trace.normal, trace.points)
        nudges = 1e-6 * np.eye(law.components)
        slopes = [sampling.beyond(law, role, u + e, *where) - outside - e for e in nudges]
        given = np.linalg.matrix_rank(np.nan_to_num(np.stack(slopes, axis=-1)), 1e-9)
        entering = (sampling.speeds(law, u, *where) < -_ENTERING).sum(axis=-1)
        shares[role] = float(np.average(entering > given, weights=trace.area))
    return max(shares.items(), key=lambda item: item[1])


def unset_message(role: str) -> str:
    """What to say of a boundary that leaves a wave unset."""
    return (
        f"More waves enter through {role!r} than its boundary_state sets values for. Return a "
        "state there, not u"
    )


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
