"""Testing a numerical flux on states that satisfy Rankine–Hugoniot, which it finds for itself."""

import numpy as np

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.flows.user.problem import Problem
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.geometry.surfaces import unit
from hoist_fenicsx.laws import sampling
from hoist_fenicsx.laws.recorded import RecordedLaw
from hoist_fenicsx.laws.sampling import joined, split
from hoist_fenicsx.meshing.from_dolfinx import place

_SAMPLES = 300
_TOLERANCE = 1e-7


def check_numerical_flux(problem: Problem, name: str) -> None:
    """Raise `InputError` unless the flux is consistent, conservative, and exact on jumps."""
    problem, field = problem.fitted(problem.guessed(problem.mesh))
    law, random = problem.recorded, np.random.default_rng(0)
    cells = random.integers(len(field.mesh), size=_SAMPLES)
    x = field.mesh.corners[cells].mean(axis=1)
    normal = unit(random.normal(size=x.shape))
    # In these units the guess and the boundary states lie between ½ and 1½.
    left, right = random.uniform(0.5, 1.5, (2, _SAMPLES, law.components))
    left = np.where(sampling.admissible(law, left)[:, None], left, field.means[cells])

    def numerical(left: Array, right: Array, normal: Array) -> Array:
        return joined(law.face_flux(split(left), split(right), split(normal), split(x)), left)

    def require(gap: Array, left: Array, right: Array, normal: Array, fault: str) -> None:
        valid = sampling.admissible(law, left) & sampling.admissible(law, right)
        valid &= np.isfinite(sampling.speeds(law, left, normal, x)).all(axis=1)
        valid &= np.isfinite(sampling.speeds(law, right, normal, x)).all(axis=1)
        sizes = np.where(valid, np.abs(gap).max(axis=1), 0)
        if not sizes[worst := sizes.argmax()] <= _TOLERANCE:
            direction = unit(np.array(law.units.direction(normal[worst])))
            raise InputError(
                f"{name}.numerical_flux {fault} With left = {place(problem.state(left[worst]))}, "
                f"right = {place(problem.state(right[worst]))} and normal = {place(direction)} it "
                f"is off by {sizes[worst]:.1e} of a typical flux. Correct it, or remove it to use "
                "the default flux."
            )

    with np.errstate(all="ignore"):
        wanted = "F(u)·n_x + u n_t" if problem.space_time else "F(u)·n"
        gap = numerical(left, left, normal) - sampling.flux(law, left, normal, x)
        require(gap, left, left, normal, f"is not consistent: equal states must give {wanted}.")
        gap = numerical(left, right, normal) + numerical(right, left, -normal)
        fault = "is not conservative: swapping the states and reversing the normal must negate it."
        require(gap, left, right, normal, fault)
        left, right, normal = jumps(law, left, right, normal, x)
        gap = numerical(left, right, normal) - sampling.flux(law, left, normal, x)
        fault = (
            f"does not preserve Rankine–Hugoniot: across a shock it must give {wanted}, as Roe's "
            "and Godunov's do, and Rusanov's does not. No mesh could hold a shock sharply."
        )
        require(gap, left, right, normal, fault)


def jumps(law: RecordedLaw, left: Array, right: Array, normal: Array, x: Array) -> list[Array]:
    """Shocks and contacts near some states and normals, by Gauss–Newton; NaN where none is found.

    Each keeps the size that its jump had at the start, so that the states do not just meet.
    """
    size = np.linalg.norm(right - left, axis=1, keepdims=True)
    cuts = np.cumsum([law.components] * 2)

    def defects(unknowns: Array) -> Array:
        left, right, normal = np.split(unknowns, cuts, axis=1)
        before, after = (sampling.flux(law, u, unit(normal), x) for u in (left, right))
        return np.hstack([after - before, np.linalg.norm(right - left, axis=1)[:, None] - size])

    unknowns = np.hstack([left, right, normal])
    for _ in range(40):
        now = defects(unknowns)
        slopes = [defects(unknowns + nudge) - now for nudge in 1e-7 * np.eye(unknowns.shape[1])]
        matrices = np.nan_to_num(np.stack(slopes, axis=-1) / 1e-7, posinf=0, neginf=0)
        step = (np.linalg.pinv(matrices, 1e-6) @ now[..., None])[..., 0]
        unknowns = unknowns - step / np.maximum(4 * np.abs(step).max(axis=1, keepdims=True), 1)
    left, right, normal = np.split(unknowns, cuts, axis=1)
    normal = unit(normal)
    reverse = sampling.entropy_violation(law, left, right, normal, x)[:, None] > 1e-9
    left, right = np.where(reverse, [right, left], [left, right])
    found = np.abs(defects(unknowns)).max(axis=1) < 1e-12
    found &= sampling.entropy_violation(law, left, right, normal, x) <= 1e-9
    return [np.where(found[:, None], part, np.nan) for part in (left, right, normal)]
