"""A user's law at arrays of states, in the solver's units and with the components last."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hoist_fenicsx.laws.recorded import RecordedLaw
from hoist_fenicsx.laws.viscous import along

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

_BETWEEN = np.linspace(0, 1, 41)[1:-1]


def split(values: Array) -> list[Array]:
    """The components of an array."""
    return list(np.moveaxis(values, -1, 0))


def joined(components: Sequence[Any], like: Array) -> Array:
    """The inverse of `split`, for components that may be single numbers."""
    return np.stack([np.broadcast_to(c, like.shape[:-1]) for c in components], axis=-1).astype(
        float
    )


def flux(law: RecordedLaw, u: Array, normal: Array, x: Array) -> Array:
    """The flux along a normal."""
    return joined(law.normal_flux(split(u), split(normal), split(x)), u)


def jacobian(law: RecordedLaw, u: Array, normal: Array, x: Array) -> Array:
    """Its derivative."""
    rows = law.normal_jacobian(split(u), split(normal), split(x))
    return np.stack([joined(row, u) for row in rows], axis=-2)


def speeds(law: RecordedLaw, u: Array, normal: Array, x: Array) -> Array:
    """The speeds of the waves along a normal, in rising order; NaN where the law is undefined."""
    A = jacobian(law, u, normal, x)
    finite = np.isfinite(A).all(axis=(-1, -2))[..., None]
    values = np.linalg.eigvals(np.where(finite[..., None], A, 0)).real
    return np.where(finite, np.sort(values, axis=-1), np.nan)


def source(law: RecordedLaw, u: Array, x: Array) -> Array:
    """The source; zero if there is none."""
    return joined(law.rates(split(u), split(x)), u)


def viscous_flux(law: RecordedLaw, u: Array, gradient: Array, normal: Array, x: Array) -> Array:
    """The viscous flux along a normal. The gradient's last two axes are those of u and of x."""
    flux = law.viscous_flux(split(u), _rows(gradient), split(x))
    return joined(along(flux, split(normal)[: law.dimension]), u)


def viscous_source(law: RecordedLaw, u: Array, gradient: Array, x: Array) -> Array:
    """The source that takes the gradient; zero if there is none."""
    return joined(
        law.viscous_source(split(u), _rows(gradient), split(x)) or [0] * law.components, u
    )


def diffusivity(law: RecordedLaw, u: Array, normal: Array, x: Array) -> Array:
    """The derivative of the viscous flux along a normal by ∂u/∂n, in a uniform state."""
    n, size = split(normal)[: law.dimension], law.components
    if not law.viscous:
        return np.zeros((*u.shape, size))
    uniform = np.zeros((size, law.dimension))
    jumps = ([[share * entry for entry in n] for share in unit] for unit in np.eye(size))
    columns = (
        along(law.penalty_flux(split(u), list(uniform), jump, split(x)), n) for jump in jumps
    )
    return np.stack([joined(column, u) for column in columns], axis=-1)


def greatest_diffusivity(law: RecordedLaw, u: Array, x: Array) -> Array:
    """The greatest eigenvalue of the `diffusivity` along any axis."""
    matrices = [diffusivity(law, u, axis, x) for axis in np.eye(law.dimension)]
    return np.abs(np.linalg.eigvals(np.nan_to_num(matrices))).max(axis=(0, -1))


def _rows(gradient: Array) -> Any:
    return np.moveaxis(gradient, (-2, -1), (0, 1))


def beyond(law: RecordedLaw, role: str, u: Array, normal: Array, x: Array) -> Array:
    """The state beyond a boundary."""
    return joined(law.beyond(role, split(u), split(normal), split(x)), u)


def admissible(law: RecordedLaw, u: Array) -> Mask:
    """Whether states are finite, and their positive quantities positive."""
    return np.isfinite(u).all(axis=-1) & (joined([1, *law.positive(split(u))], u) > 0).all(axis=-1)


def entropy_violation(
    law: RecordedLaw, left: Array, right: Array, normal: Array, x: Array
) -> Array:
    """The speed at which a jump should spread into a fan; zero if it should not.

    For a system this is Lax's condition: no family of waves may leave it on both sides. For one
    equation it is Oleinik's, which holds for a flux that is not convex too.
    """
    if law.components > 1:
        away = np.minimum(-speeds(law, left, normal, x), speeds(law, right, normal, x))
        return np.maximum(away.max(axis=-1), 0)
    jump, ends = right - left, [flux(law, u, normal, x) for u in (left, right)]
    between = np.array([flux(law, left + share * jump, normal, x) for share in _BETWEEN])
    depth = np.minimum(*((end - between) * jump for end in ends)).max(axis=0)
    return (4 * np.maximum(depth, 0) / (jump**2 + 1e-16))[..., 0]
