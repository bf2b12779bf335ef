"""The class that a user's conservation law derives from."""

import inspect
import math
from numbers import Real
from typing import Any

from hoist_fenicsx.errors import InputError


class Law:
    """div F(u, x) = S(u, x), or ∂u/∂t + div F = S in space-time, written in UFL.

    A subclass defines `flux`, `boundary_state` and `initial_guess`. Its attributes that are
    annotated ``float`` are its parameters: keywords of the constructor set them, a sweep varies
    them, and the methods see them as UFL scalars.

    ``u`` is a scalar or a vector, as `initial_guess` is. ``x`` and ``normal`` have an entry for
    each coordinate of the mesh, so in space-time their last belongs to the time. A method may
    return a list in the place of a vector, and a list of rows in the place of a matrix.
    """

    def __init__(self, **parameters: float) -> None:
        """Set some of the parameters; the others keep the values that the class gives them."""
        check_names(self, parameters)
        vars(self).update(parameters)

    def __repr__(self) -> str:
        """The class and its parameters."""
        values = (f"{name}={getattr(self, name, None)!r}" for name in _names(self))
        return f"{type(self).__name__}({', '.join(values)})"

    def flux(self, u: Any, x: Any) -> Any:
        """F, with a row for each component of u and a column for each direction in space."""

    def boundary_state(self, name: str, u: Any, normal: Any, x: Any) -> Any:
        """The state beyond a boundary, given the state inside and the outward unit normal.

        Only the waves that enter take their values from it. Return ``u`` where all of them leave.
        """

    def initial_guess(self, x: Any) -> Any:
        """A state to start the iteration from. A constant of a typical size will usually do."""

    def source(self, u: Any, x: Any) -> Any:
        """S, if there is one."""

    def positive(self, u: Any) -> Any:
        """The quantities that the solver must keep positive, such as a density, if any."""

    def numerical_flux(self, left: Any, right: Any, normal: Any, x: Any) -> Any:
        """The flux through a face from left to right, if not the default one; see `check_flux`."""


def parameters(law: Law) -> dict[str, float]:
    """A law's parameters by name."""
    return {name: number(law, name, getattr(law, name, None)) for name in _names(law)}


def number(law: Law, name: str, value: Any) -> float:
    """A parameter's value, checked."""
    if not (isinstance(value, Real) and math.isfinite(value)):
        raise InputError(
            f"The parameter {name} of {type(law).__name__} is {value!r}. Give it a finite number."
        )
    return float(value)


def check_names(law: Law, names: Any) -> None:
    """Refuse names that are not those of the law's parameters."""
    for name in names:
        if name not in _names(law):
            raise InputError(
                f"{type(law).__name__} has no parameter {name!r}; it has "
                f"{', '.join(_names(law)) or 'none'}. Correct the name, or declare it in the class "
                f"as `{name}: float = ...`."
            )


def _names(law: Law) -> list[str]:
    kinds: dict[str, Any] = {}
    for ancestor in reversed(type(law).__mro__):
        kinds |= inspect.get_annotations(ancestor)
    return [name for name, kind in kinds.items() if kind in (float, "float")]
