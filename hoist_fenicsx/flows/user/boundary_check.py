"""Whether a field obeys its boundaries: every entering wave is set, and no condition is ignored."""

import numpy as np

from hoist_fenicsx.flows.user.problem import Problem
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.laws import sampling
from hoist_fenicsx.laws.recorded import RecordedLaw
from hoist_fenicsx.meshing.field import MeshField

_ENTERING = 0.02
"""A wave enters the domain if its speed is above this; the fastest have about one."""
_STEPS = 16


def unset_waves(problem: Problem, field: MeshField) -> tuple[str, float]:
    """The boundary on which more waves enter than its state sets values, and on what share."""
    law, shares = problem.recorded, {}
    for role, trace, outside in problem.boundaries(field):
        u, where = trace.values, (trace.normal, trace.points)
        nudges = 1e-6 * np.eye(law.components)
        slopes = [sampling.beyond(law, role, u + e, *where) - outside - e for e in nudges]
        # What diffuses through a boundary has a condition there in any case: its value or its flux.
        conditions = [np.stack(slopes, axis=-1), 1e-6 * sampling.diffusivity(law, u, *where)]
        given = np.linalg.matrix_rank(np.nan_to_num(np.concatenate(conditions, axis=-2)), 1e-9)
        entering = (sampling.speeds(law, u, *where) < -_ENTERING).sum(axis=-1)
        # A flux of the user's own may set any wave.
        judged = role not in law.formulas.boundary_fluxes
        shares[role] = float(np.average(judged & (entering > given), weights=trace.area))
    return max(shares.items(), key=lambda item: item[1])


def held_out_shocks(problem: Problem, field: MeshField) -> tuple[str, float]:
    """The boundary through which a shock should have entered, and on what share.

    Where every wave leaves, an upwind flux ignores a condition such as a back pressure. That is
    right only if a shock standing on the boundary would be more than enough to meet it.
    """
    law, shares = problem.recorded, {}
    for role, trace, outside in problem.boundaries(field):
        deaf = sampling.speeds(law, trace.values, trace.normal, trace.points)[..., 0] > _ENTERING
        deaf &= np.abs(outside - trace.values).max(axis=-1) > 1e-3
        held = np.zeros_like(deaf)
        if deaf.any() and law.formulas.boundary_states[role].uses("u"):
            u, *where = (part[deaf] for part in (trace.values, trace.normal, trace.points))
            behind = _behind_standing_shock(law, u, *where)
            wanted, left = outside[deaf] - u, sampling.beyond(law, role, behind, *where) - behind
            unmet = (left * wanted).sum(axis=-1) / (wanted**2).sum(axis=-1)
            held[deaf] = (unmet > 1e-3) & (unmet < 1) & (((behind - u) * wanted).sum(axis=-1) > 0)
        shares[role] = float(np.average(held, weights=trace.area))
    return max(shares.items(), key=lambda item: item[1])


def _behind_standing_shock(law: RecordedLaw, u: Array, normal: Array, x: Array) -> Array:
    """Strengthen the slowest wave along its Hugoniot curve until it stands; NaN if it cannot."""
    values, vectors = np.linalg.eig(sampling.jacobian(law, u, normal, x))
    rows, slowest = np.arange(len(u)), values.real.argmin(axis=1)
    speed, shape = values.real[rows, slowest, None], vectors.real[rows, :, slowest]
    growth = (sampling.speeds(law, u + 1e-5 * shape, normal, x)[:, :1] - speed) / 1e-5
    ahead, identity = sampling.flux(law, u, normal, x), np.eye(law.components)
    with np.errstate(all="ignore"):
        # A weak shock moves at the mean of the wave speeds on its two sides.
        last, state = u, u - 2 * speed / _STEPS / growth * shape
        for shock in np.linspace(speed, 0, _STEPS + 1)[1:]:
            for _ in range(4):
                defect = sampling.flux(law, state, normal, x) - ahead - shock * (state - u)
                slope = sampling.jacobian(law, state, normal, x) - shock[..., None] * identity
                inverse = np.linalg.pinv(np.nan_to_num(slope, posinf=0, neginf=0))
                state = state - (inverse @ defect[..., None])[..., 0]
            last, state = state, 2 * state - last
        return np.where(np.abs(defect).max(axis=1, keepdims=True) < 1e-6, last, np.nan)
