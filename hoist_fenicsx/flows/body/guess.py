"""A first guess at the flow in a shock layer, from the jump conditions and Newtonian theory."""

import numpy as np

from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.geometry.simplex import Array, Indices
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
    """Blend, along each column, from a state on the wall to the state behind the guessed shock."""
    mesh = layer_mesh(body, grid, thickness, degrees[1])
    if grid.angles is not None:
        means = _turned_along_wall(law, body, grid, thickness, mesh.cells)
        return MeshField.from_means(mesh, means).with_degrees(*degrees)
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

    return MeshField(mesh, layer_field.fit(body, grid, degrees[0], profile))


def _turned_along_wall(
    law: Euler, body: Body, grid: LayerGrid, thickness: Thickness, cells: Indices
) -> Array:
    """For each cell of a graded grid, the gas behind the shock, turned the more the lower it is."""
    feet, rays = grid.columns(body)
    heads = feet + thickness(feet, rays)[:, None] * rays
    behind = behind_shock(law, unit(turn_left(np.gradient(heads, axis=0))))
    columns, levels = np.divmod(cells, len(grid.levels))
    highest = np.take_along_axis(columns, levels.argmax(axis=1)[:, None], 1)[:, 0]
    density, *velocity, pressure = behind[:, highest]
    normal = body.normal(grid.stations[columns].mean(axis=1)).T
    inward = np.minimum((velocity * normal).sum(axis=0), 0) * (1 - grid.levels[levels].mean(axis=1))
    u, v = velocity - inward * normal
    return conserved(law, density, u, v, pressure)


def _on_wall(law: Euler, normal: Array) -> Array:
    """ρ, v and p of gas that crossed a normal shock and expands to Lees's Newtonian pressure."""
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
