"""Whether a field solves a user's law. No check knows an exact answer."""

import numpy as np

from hoist_fenicsx.flows.user.boundary_check import held_out_shocks, unset_waves
from hoist_fenicsx.flows.user.jumps import flux_jumps, sampled_faces
from hoist_fenicsx.flows.user.problem import Problem
from hoist_fenicsx.flows.user.reduction import departure_at_cut
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.laws import sampling
from hoist_fenicsx.laws.viscous import penalty_constant
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.gradients import volume_gradients
from hoist_fenicsx.meshing.mesh import edge_lengths, volumes
from hoist_fenicsx.studies.verdict import Check, residual_check
from hoist_fenicsx.tracking.tracker import Tracked

_FINER = "Try a finer mesh, or another order."
_UNSOLVED = (
    "The DG equations could not be solved. Check that a steady solution exists, or try another "
    "mesh."
)
_UNSTARTED = (
    "The first-order start stalled. Check the boundary states, and try an initial_guess nearer to "
    "the solution."
)


def verdict(problem: Problem, tracked: Tracked) -> list[Check]:
    """Every check. Sums over cells and faces are not swayed by the point where a fan starts."""
    field = tracked.field
    size = field.volume_samples(2)[2].sum() ** (1 - 1 / field.mesh.dimension)
    error = float((tracked.errors / _stiffness(problem, field)).sum() / size)
    role, unset = unset_waves(problem, field)
    defect, expansion = (float(total / size) for total in _on_faces(problem, field))
    exit_role, held = held_out_shocks(problem, field)
    checks = [
        Check(
            "boundary_data",
            "the share of a boundary where a wave enters unset",
            unset,
            0.05,
            f"More waves enter through {role!r} than its boundary_state sets values for. Return a "
            "state there, not u.",
        ),
        residual_check(tracked.residual, 1e-8, _UNSOLVED if field.degree else _UNSTARTED),
        Check(
            "boundary_shock",
            "the share of a boundary where a shock should enter",
            held,
            0.05,
            f"The flow leaves through {exit_role!r} without meeting its boundary_state, which "
            "should drive a shock in. Try a mesh that is finer there.",
        ),
        Check(
            "rankine_hugoniot",
            "the jump in the flux, summed over the faces",
            defect,
            0.1,
            f"A discontinuity is not on the faces. {_FINER}",
        ),
        Check(
            "enriched_residual",
            "the enriched residual, summed over the cells",
            error,
            0.1,
            f"A discontinuity is not on the faces, or the flow is not resolved. {_FINER}",
        ),
        Check(
            "entropy",
            "the expansion in jumps, summed over the faces",
            expansion,
            2e-3,
            "A jump stands where a fan should be. Try a higher order or a finer mesh, and give a "
            "numerical flux of your own an entropy fix.",
        ),
    ]
    formulas = problem.recorded.formulas
    if formulas.source or (formulas.viscous and formulas.viscous.source):
        meaning = "the error in the cells' integrals of the source"
        gap = _source_error(problem, field) / size
        advice = "The source jumps inside cells. Smooth it, or try a finer mesh."
        checks.append(Check("source", meaning, gap, 2e-3, advice))
    if (departure := departure_at_cut(problem, field)) is not None:
        meaning = "the departure from the state beyond the cut"
        advice = "A wave has reached the cut. Solve on the whole mesh."
        checks.append(Check("undisturbed", meaning, departure, 0.01, advice))
    return checks


def _stiffness(problem: Problem, field: MeshField) -> Array:
    """The flux that a unit jump drives through each cell's faces: a wave's, and the penalty's.

    R over that is an error of the state, whether waves or diffusion rule the cell.
    """
    law, corners, d = problem.recorded, field.mesh.corners, field.mesh.dimension
    thinness = edge_lengths(corners).max(axis=1) ** (d - 1) / volumes(corners)
    diffusivity = sampling.greatest_diffusivity(law, field.means, corners.mean(axis=1))
    return 1 + diffusivity * penalty_constant(field.degree, d) * thinness


def _on_faces(problem: Problem, field: MeshField) -> tuple[float, float]:
    """The integrals over the faces of the Rankine–Hugoniot defect and of the expansion."""
    law, faces = problem.recorded, sampled_faces(field)
    states, where = (faces.left, faces.right), (faces.normal, faces.points)
    jump = np.abs(faces.right - faces.left).max(axis=-1)
    densities = (
        flux_jumps(law, field, faces),
        jump * sampling.entropy_violation(law, *states, *where),
    )
    defect, expansion = (float((d * faces.area).mean(axis=1).sum()) for d in densities)
    return defect, expansion


def _source_error(problem: Problem, field: MeshField) -> float:
    """How far a quadrature like the solver's is from a much finer one, summed over the cells."""
    law, integrals = problem.recorded, []
    for degree in (2 * field.degree + field.mesh.degree + 1, 30):
        x, u, weights = field.volume_samples(degree)
        rates = sampling.source(law, u, x)
        rates += sampling.viscous_source(law, u, volume_gradients(field, degree), x)
        integrals.append(np.einsum("cp,cpm->cm", weights, rates))
    return float(np.abs(np.subtract(*integrals)).max(axis=1).sum())
