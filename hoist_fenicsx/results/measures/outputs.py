"""A state in the user's units, as the arrays that a `Result` holds."""

import numpy as np

from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.meshing.field import MeshField, Trace
from hoist_fenicsx.results.measures.layer import Measures
from hoist_fenicsx.results.model import Field

SAMPLES = 800
"""About this many points on the solved part of the shock, and of the wall."""


def quantities(measures: Measures) -> dict[str, float]:
    """The scalar results of a blunt body."""
    return {"standoff": measures.standoff() * measures.body.unit, **body_quantities(measures)}


def body_quantities(measures: Measures) -> dict[str, float]:
    """The scalar results that every body has."""
    pressure, temperature = measures.stagnation()
    drag, lift, moment = measures.coefficients()
    return {
        "stagnation_pressure": pressure,
        "stagnation_temperature": temperature,
        "enthalpy_error": measures.enthalpy_error(),
        "drag_coefficient": drag,
        "lift_coefficient": lift,
        "moment_coefficient": moment,
    }


def shock_curve(measures: Measures, samples: int = SAMPLES) -> Array:
    """The shock from its lower end to its upper."""
    points = _joined(measures.along("shock", samples))[::-1]
    return _completed(measures, points) * measures.body.unit


def wall_table(measures: Measures) -> dict[str, Array]:
    """Columns along the body, from its lower end to its upper."""
    wall = measures.along("wall", SAMPLES)
    return _columns(measures, _completed(measures, _joined(wall, *_on_wall(measures, wall))))


def walls_table(measures: Measures) -> dict[str, Array]:
    """The same for several walls, one after the other from the lowest, with the number of each."""
    wall = measures.along("wall", 2 * SAMPLES)
    rows = np.dstack([wall.points, *_on_wall(measures, wall)])
    gaps = np.linalg.norm(wall.points[1:, 0] - wall.points[:-1, -1], axis=1)
    walls = [
        np.vstack([w[0, :1], *w[:, 1:]]) for w in np.split(rows, 1 + np.flatnonzero(gaps > 1e-9))
    ]
    walls = sorted(
        (w if w[0, 0] <= w[-1, 0] else w[::-1] for w in walls), key=lambda w: w[:, 1].mean()
    )
    numbers = np.repeat(1.0 + np.arange(len(walls)), [len(w) for w in walls])
    return _columns(measures, np.vstack(walls)) | {"wall": numbers}


def _on_wall(measures: Measures, wall: Trace) -> list[Array]:
    return [*measures.on_wall(wall), *measures.scalars(wall).values()]


def _columns(measures: Measures, rows: Array) -> dict[str, Array]:
    x, y, pressure, temperature, *scalars = rows.T
    cp = 2 * measures.gas.upstream_pressure * (pressure - 1)
    unit = measures.body.unit
    return {
        "x": x * unit,
        "y": y * unit,
        "pressure": pressure,
        "temperature": temperature,
        "cp": cp,
        **dict(zip(measures.gas.layout.scalars, scalars, strict=True)),
    }


def picture(label: str, field: MeshField, law: Euler, body: Body) -> Field:
    """The flow at the Lagrange nodes of every cell."""
    mesh, (degree, points, states) = field.mesh, field.at_nodes()
    values = primitives(states, law)
    faces = {role: mesh.facets_with_role(role) for role in ("wall", "shock") if mesh.dimension == 3}
    return Field(label, degree, points * body.unit, values, not body.two_sided, faces)


def primitives(states: Array, law: Euler) -> dict[str, Array]:
    """The fields that users see, from conserved states in the last axis."""
    u = np.moveaxis(states, -1, 0)
    velocity = np.stack(law.layout.velocity(u), axis=-1)
    pressure = law.pressure(u) / law.upstream_pressure
    with np.errstate(invalid="ignore"):
        mach = np.linalg.norm(velocity, axis=-1) / law.sound_speed(u)
    return {
        "density": u[law.layout.mass] / (law.gas.upstream_pressure * law.mach**2),
        "pressure": pressure,
        "temperature": law.temperature(u),
        "mach": mach,
        "velocity": law.mach * velocity,
        **{f"mole_fraction_{name}": x for name, x in law.gas.composition(law.thermal(u)).items()},
        **law.layout.scalar_values(u),
    }


def _joined(trace: Trace, *columns: Array) -> Array:
    """Rows of x, y and the columns, with one row where two facets meet."""
    rows = np.dstack([trace.points, *columns])
    return np.vstack([rows[0, :1], *rows[:, 1:]])


def _completed(measures: Measures, rows: Array) -> Array:
    """The rows, after their mirror image if half of the flow was solved."""
    if measures.body.two_sided:
        return rows
    rows[0, 1] = 0.0
    return np.vstack([rows[:0:-1] * np.where(np.arange(rows.shape[1]) == 1, -1, 1), rows])
