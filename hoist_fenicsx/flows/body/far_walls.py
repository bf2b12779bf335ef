"""A mesh's other walls. The body is solved in a free stream, so no shock may reach them."""

from collections.abc import Sequence
from math import asin, tan

import numpy as np

from hoist_fenicsx.case.fit import Fit
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.messages import show
from hoist_fenicsx.studies.verdict import Check

_ADVICE = (
    "To solve the reflections, set mesh.internal = true. To solve the body in a free stream, give "
    'that boundary the role "farfield" in [mesh.boundaries].'
)


def require_clear(fit: Fit, stream: Euler) -> None:
    """Refuse a flow whose Mach waves, which lie inside the shock, already reach another wall."""
    forebody = fit.forebody()
    wall = forebody.line(50) - forebody.extremes[1]
    wall = np.vstack([wall, wall * (1, -1)]) if fit.symmetric else wall
    angle, turn = asin(1 / stream.mach), stream.incidence
    for name, x, y in fit.lids:
        slope = tan(min(angle + turn * np.sign(y), 1.5))
        if slope > 0 and (reach := (wall[:, 0] + np.abs(y - wall[:, 1]) / slope).min()) < x:
            raise InputError(
                f"At Mach {stream.mach:g} the shock meets the wall {show(name)} ahead of "
                f"x = {reach + fit.origin[0]:.3g}, inside the mesh. {_ADVICE}"
            )


def reflection_check(fit: Fit, shock: Array, others: Sequence[Check]) -> Check:
    """That the shock, carried on straight from its ends, passes behind the other walls.

    A failure shows a reflection only if the shock is right, as the ``others`` tell.
    """
    shock, depths = shock - fit.origin[:2], {}
    for name, x, y in fit.lids:
        side = shock[shock[:, 1] * y >= 0][:: 1 if y >= 0 else -1]
        (run, rise), heights = side[-1] - side[-2], np.abs(side[:, 1])
        beyond = max(abs(y) - heights[-1], 0) * run / abs(rise)
        depths[x - np.interp(abs(y), heights, side[:, 0]) - beyond] = name
    meaning = f"the length of the wall {show(depths[max(depths)])} that lies behind the shock"
    length, cause = max(float(max(depths)), 0.0), ""
    if all(check.passed for check in others):
        cause = f"The shock meets another wall: {meaning} is {length:.3g}. {_ADVICE}"
    return Check("wall_reflection", meaning, length, 0.0, cause=cause)
