"""What a subclass of `Euler` may declare as its `scalars`."""

import math
from collections.abc import Mapping
from numbers import Real

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.laws.base import parameter_names
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.laws.method_names import names_used
from hoist_fenicsx.messages import show

_TAKEN = (
    *("mass", "momentum", "energy", "x", "y", "z", "distance", "region", "wall"),
    *("density", "pressure", "temperature", "mach", "velocity", "cp", "cf", "heat_flux"),
    *("velocity_x", "velocity_y", "velocity_z", "heat_flux_w_m2"),
    *("density_kg_m3", "pressure_pa", "temperature_k", "velocity_m_s"),
)
"""The other parts of the state, and the other columns of the tables and the fields."""


def checked_scalars(law: Euler) -> dict[str, float]:
    """The scalars of a user's law with their values in the stream. Its parameters must be numbers.

    An attribute of that name that is no dictionary of numbers is the law's own, if it reads it.
    """
    kind, scalars, used = type(law).__name__, law.scalars, names_used(law)
    if not law.layout.scalars:
        is_own = "scalars" in used or callable(scalars) or "scalars" in parameter_names(type(law))
        if scalars is None or (is_own and "scalar" not in used):
            return {}
    if not isinstance(scalars, Mapping):
        raise InputError(
            f"{kind}.scalars is {show(scalars)}. Give each name with its value in the stream, like "
            '{"progress": 0.0}.'
        )
    for name, value in scalars.items():
        if not (isinstance(name, str) and name.isidentifier()):
            raise InputError(
                f"{kind} has a scalar named {show(name)}. Use a text of letters, digits and _."
            )
        if name in _TAKEN or name.startswith("mole_fraction_"):
            raise InputError(
                f"{kind} cannot have a scalar {show(name)}, since the results have that name. "
                "Choose another."
            )
        if not (isinstance(value, Real) and math.isfinite(value)):
            raise InputError(
                f"The scalar {name} of {kind} is {show(value)} in the stream. Give a finite number."
            )
    return {name: float(value) for name, value in scalars.items()}
