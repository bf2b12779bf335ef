"""The limit on a sharp body's angle: its shock must be attached, with supersonic flow behind."""

import math

from hoist_fenicsx.case.bodies import Cone, DoubleWedge
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.laws.gases.model import GasModel
from hoist_fenicsx.laws.oblique import steepest_attached, steepest_supersonic


def require_attached(case: Case, gas: GasModel) -> None:
    """Refuse a wedge, a cone or a first ramp that is too steep at the case's own values."""
    if (body := case.sharp) is None:
        return
    cone = isinstance(body, Cone)
    if isinstance(body, DoubleWedge):
        key, angle, name = "body.angles.1", body.angles[0], "first ramp"
    else:
        key, angle, name = "body.angle", body.angle, body.shape
    if case.outline:
        key = f"In {case.outline.file or case.mesh.file}, the tip's half-angle"
    # A cone may be steeper than a wedge, whose limit is much quicker to find.
    if math.radians(angle) < steepest_supersonic(gas, cone=False):
        return
    supersonic = math.degrees(steepest_supersonic(gas, cone))
    if angle < supersonic:
        return
    attached = math.degrees(steepest_attached(gas, cone))
    if angle > attached:
        fault = f"the shock detaches from a {name} steeper than {attached:.4g}°"
    else:
        fault = f"the flow on this {name} is subsonic, so it depends on what lies downstream"
    unit = 10 ** (math.floor(math.log10(supersonic)) - 3)
    limit = math.floor(supersonic / unit) * unit
    raise InputError(
        f"{key} = {angle:g}: at Mach {gas.mach:g} in this gas, {fault}. An attached shock with "
        f"supersonic flow behind it needs at most {limit:.4g}°. Use a smaller angle, a higher "
        f'Mach number, or shape = "{"sphere_cone" if cone else "blunt_wedge"}".'
    )
