"""Which cells cause the errors of the outputs: Becker and Rannacher's dual-weighted residual."""

from collections.abc import Sequence

import numpy as np

from hoist_fenicsx.discretization.linear import Direct
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.studies.problem import Gradient
from hoist_fenicsx.tracking.characteristic import ShockSystem


def weighted_residuals(
    system: ShockSystem, gradients: Sequence[Gradient], coarse: MeshField, change: float
) -> Array:
    """Each cell's part in the change of each output from a ``coarse`` solution to a better one.

    The ``system`` and the outputs' ``gradients`` are at the better one, which has the same cells
    and a higher degree. No output changes by more than ``change``.
    """
    dg, factors = system.dg, Direct(system.dg.comm)
    factors.update(system.derivative())
    adjoints = [factors.solve_transposed(system.covector(*gradient)) for gradient in gradients]
    factors.release()
    system.rebase(coarse.with_degrees(dg.scheme.degree, dg.scheme.geometry_degree), dg.law)
    residual, size = system.residual(), len(dg.solution)
    own = [dg.by_cell("solution", (z * residual)[:size]).sum(axis=(1, 2)) for z in adjoints]
    parts = dg.allgather(np.transpose(own))

    # In slivers of an entropy layer the Jacobian is nearly singular, and the adjoint too great.
    # Parts that do not cancel must add up to about the change, so those are scaled down to it.
    totals = np.abs(parts.sum(axis=0))
    one_sided = totals > 0.5 * np.linalg.norm(parts, axis=0)
    trust = np.minimum(1, change / (totals + 1e-300))
    return -parts * np.where(one_sided, trust, 1)
