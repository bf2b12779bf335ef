"""A path of tubes that leads from an easy one to a given one."""

from hoist_fenicsx.studies.problem import Values

_SIDES = ("shock_tube.left", "shock_tube.right")


def milder(values: Values, share: float) -> Values:
    """The tube at a share of the way, in logarithms, from equal densities and pressures.

    The velocities stay. The pressure at the outset is at least ρ Δv², so no shock is strong there.
    """
    densities, velocities, pressures = (
        [values[f"{side}.{name}"] for side in _SIDES]
        for name in ("density", "velocity", "pressure")
    )
    density = min(densities)
    pressure = max(*pressures, density * (velocities[1] - velocities[0]) ** 2)
    changed = {
        f"{side}.{name}": values[f"{side}.{name}"] ** share * outset ** (1 - share)
        for side in _SIDES
        for name, outset in [("density", density), ("pressure", pressure)]
    }
    return {**values, **changed}
