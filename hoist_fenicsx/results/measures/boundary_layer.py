"""The gas across a boundary layer: on the stagnation line, at its edge, and at the outlet."""

import numpy as np

from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.meshing.layer import stretched
from hoist_fenicsx.meshing.transfer import distance_to, evaluate
from hoist_fenicsx.results.measures.wall_fluxes import WallFluxes

_EDGE = 5.0
"""The edge of a boundary layer, in Blasius's variable n √(ρv/μL)."""
_SAMPLES = 120


def stagnation_line(fluxes: WallFluxes) -> tuple[Array, Array]:
    """Distances from the stagnation point to the shock, crowded at the wall, and the states."""
    line, body, layer = fluxes.meridian, fluxes.measures.body, fluxes.shape.wall_layer
    foot = [[np.interp(line.stagnation, line.length, axis) for axis in line.points.T]]
    s = body.parameter(np.array(foot))
    fractions = stretched(np.linspace(0, 1, _SAMPLES), layer)
    feet, rays, field = body.point(s), body.ray(s), fluxes.measures.planar.field
    distance = fractions * distance_to(field, "shock", feet, rays)
    return distance, evaluate(field, feet + distance[:, None] * rays)


def edge_reynolds(fluxes: WallFluxes) -> float:
    """The greatest ρvL/μ at the layer's edge, with L the length from the stagnation point."""
    planar, line = fluxes.measures.planar, fluxes.meridian
    points, states, _ = planar.field.volume_samples(2)
    points, states = points.reshape(-1, 2), states.reshape(-1, states.shape[-1])
    s = planar.body.parameter(points)
    height = np.linalg.norm(points - planar.body.point(s), axis=1)
    length = np.abs(np.interp(s, line.parameter, line.length) - line.stagnation)
    per_length = _unit_reynolds(fluxes, states)
    blasius = height * np.sqrt(per_length / length)
    return float(np.max(per_length * length, initial=0, where=blasius < 2 * _EDGE))


def outlet_mach(fluxes: WallFluxes) -> float:
    """The least Mach number across the outlet, outside the boundary layer."""
    measures, d = fluxes.measures, fluxes.measures.field.mesh.dimension
    outlet, profile = measures.trace("outflow", simplex.lattice(d - 1, 6)), fluxes.shape.profile
    flat = fluxes.shape.in_meridian(outlet.points.reshape(-1, d))
    ends = profile.samples[[0, -1]]
    height = np.linalg.norm(flat[:, None] - profile.point(ends), axis=-1).min(axis=1)
    per_length = _unit_reynolds(fluxes, outlet.values.reshape(len(flat), -1))
    outside = height * np.sqrt(per_length / np.abs(fluxes.from_nose(ends)).max()) > _EDGE
    mach = measures.mach_along(outlet.values, outlet.normal).ravel()
    return float(mach.min(initial=mach.max(), where=outside))


def _unit_reynolds(fluxes: WallFluxes, states: Array) -> Array:
    viscosity = fluxes.gas.transport(states.T)[0]
    return np.linalg.norm(states[:, fluxes.gas.layout.momentum], axis=1) / viscosity
