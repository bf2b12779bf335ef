"""A shock tube's state in the user's units, as the arrays that a `Result` holds."""

import numpy as np

from hoist_fenicsx.flows.shock_tube.frame import Frame
from hoist_fenicsx.flows.shock_tube.state import DIAPHRAGM, END_TIME, TubeState
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.rays import final_values
from hoist_fenicsx.results.model import Field
from hoist_fenicsx.studies.problem import Values

_SAMPLES = 2001
_ROUNDING = 1e-9
_SAME_PLACE = 1e-9
_NOISE = 1e-4
"""A compression weaker than this fraction of the strongest fan may be that fan's error."""


def quantities(state: TubeState) -> dict[str, float]:
    """The scalar results."""
    density, _, pressure = state.frame.primitive(state.uniform)
    left, contact, right = state.frame.velocity(state.rays[state.spans])
    found = {
        "end_time": state.values[END_TIME],
        "contact_speed": contact[0],
        "contact_pressure": pressure[1:3].mean(),
        "density_left_of_contact": density[1],
        "density_right_of_contact": density[2],
        "left_head_speed": left[0],
        "left_tail_speed": left[1],
        "right_tail_speed": right[0],
        "right_head_speed": right[1],
    }
    rises = np.log(pressure[1:3] / pressure[[0, 3]])
    if rises.max() > max(_ROUNDING, -_NOISE * rises.min()):
        # Of two shocks of equal strength, the right one is reported.
        found["shock_speed"] = left[0] if rises[0] > rises[1] + _ROUNDING else right[1]
    return {name: float(value) for name, value in found.items()}


def profile(state: TubeState) -> dict[str, Array]:
    """Columns on 0 ≤ x ≤ 1: even samples, each fan's edges and sectors, and each jump's sides."""
    frame, rays, time = state.frame, state.rays, state.values[END_TIME]
    places = state.values[DIAPHRAGM] + time * frame.velocity(rays)
    first, last = state.spans.T
    even = np.linspace(0, 1, _SAMPLES)
    # Only rounding would decide which side of a jump a sample so near it is on.
    even = even[np.abs(even[:, None] - places[state.spans].ravel()).min(axis=1) > _SAME_PLACE]
    speeds = np.interp(even, places, rays)
    middles = np.arange(1, len(rays) - 2)
    x = np.r_[even, places[first], places[last], 0.5 * (places[middles] + places[middles + 1])]
    speeds = np.r_[speeds, rays[first], rays[last], 0.5 * (rays[middles] + rays[middles + 1])]
    sectors = np.r_[np.searchsorted(places[1:-1], even), first - 1, last, middles]
    u = final_values(state.field, sectors, speeds)
    u[x < places[0]], u[x > places[-1]] = frame.gas.end_states()
    rows = np.lexsort([sectors, x])
    rows = rows[(x[rows] >= 0) & (x[rows] <= 1)]
    columns = zip(("density", "velocity", "pressure"), frame.primitive(u[rows].T), strict=True)
    return {"x": x[rows], "t": np.full(len(rows), time), **dict(columns)}


def conserved(field: MeshField, values: Values) -> MeshField:
    """Density, momentum and energy over x and t, all in the case's frame and units."""
    frame = Frame.of(values)
    drift, speed = frame.drift, frame.speed
    to_case = np.array([[1, drift, drift**2 / 2], [0, speed, speed * drift], [0, 0, speed**2]])
    mesh = field.mesh.moved_off(_places(field.mesh.nodes, values))
    return MeshField(mesh, frame.density * field.coefficients @ to_case)


def picture(label: str, field: MeshField, values: Values) -> Field:
    """The flow at the Lagrange nodes of every cell."""
    frame, (degree, points, states) = Frame.of(values), field.at_nodes()
    u = np.moveaxis(states, -1, 0)
    density, velocity, pressure = frame.primitive(u)
    columns = {
        "density": density,
        "pressure": pressure,
        "temperature": pressure / density,
        "mach": np.abs(velocity) / (frame.speed * frame.gas.sound_speed(u)),
        "velocity": velocity,
    }
    return Field(label, degree, _places(points, values), columns, False)


def _places(points: Array, values: Values) -> Array:
    """The solver's points as the case's x and t."""
    frame, (x, t) = Frame.of(values), values[END_TIME] * np.moveaxis(points, -1, 0)
    return np.stack([values[DIAPHRAGM] + frame.speed * x + frame.drift * t, t], axis=-1)
