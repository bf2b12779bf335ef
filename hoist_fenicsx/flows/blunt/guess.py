"""A first guess at the flow in a shock layer, from the jump conditions and Newtonian theory."""

import numpy as np

from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.geometry.surfaces import turn_left, unit
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.laws.shocks import behind_shock, conserved
from hoist_fenicsx.meshing import layer_field
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.layer import LayerGrid, Thickness, layer_mesh


def guess_flow(
    law: Euler,
    body: Body,
    revolved: bool,
    grid: LayerGrid,
    thickness: Thickness,
    degrees: tuple[int, int],
) -> MeshField:
    """Blend, along each ray, from a state on the wall to the state behind the guessed shock."""
    s = body.samples[::4]
    feet, rays = body.point(s), body.ray(s)
    shock = feet + thickness(feet, rays)[:, None] * rays
    outer = behind_shock(law, unit(turn_left(np.gradient(shock, axis=0))))
    inner = _on_wall(law, body.normal(s))
    # The hot gas that came through the nose of the shock keeps to the wall, in a layer that holds
    # an ever smaller share of the mass.
    nose = body.point(body.facing(np.pi / 4))[1]
    thinness = 0.2 * (np.abs(shock[:, 1]) / nose + 1e-3) ** (2 if revolved else 1)

    def profile(station: Array, fraction: Array) -> Array:
        rate = np.interp(station, s, thinness)
        cool = np.expm1(-rate * fraction) / np.expm1(-rate)
        density, u, v, pressure = (
            (1 - share) * np.interp(station, s, wall) + share * np.interp(station, s, behind)
            for wall, behind, share in zip(inner, outer, (cool, cool, cool, fraction), strict=True)
        )
        return conserved(law, density, u, v, pressure)

    mesh = layer_mesh(body, grid, thickness, degrees[1])
    return MeshField(mesh, layer_field.fit(body, grid, degrees[0], profile))


def _on_wall(law: Euler, normal: Array) -> Array:
    """The same rows for gas that crossed a normal shock and expands to a Newtonian pressure."""
    stream = law.upstream_direction()
    gas = law.gas
    peak, enthalpy = gas.pressure(rest := gas.stagnation()), gas.total_enthalpy
    tangent = -turn_left(normal)
    along = tangent @ stream
    floor = 0.1 + 0.3 * law.upstream_pressure / peak
    ratio = floor + (1 - floor) * np.maximum(-normal @ stream, 0) ** 2
    cooling = ratio ** (peak / rest[0] / enthalpy)
    speed = np.sign(along) * np.sqrt(2 * enthalpy * np.maximum(1 - cooling, 0))
    wall_density = gas.at_enthalpy(peak * ratio, enthalpy * cooling)[0]
    return np.array([wall_density, *(speed * tangent.T), peak * ratio])
