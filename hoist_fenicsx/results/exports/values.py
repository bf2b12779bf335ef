"""The flow at a user's points."""

from pathlib import Path

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import KDTree

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry.readers.numbers import read_numbers
from hoist_fenicsx.geometry.simplex import Array, Mask
from hoist_fenicsx.meshing import transfer
from hoist_fenicsx.meshing.search import values_at
from hoist_fenicsx.messages import show
from hoist_fenicsx.results.exports.flow import ExportedFlow
from hoist_fenicsx.results.exports.shock import whole_shock
from hoist_fenicsx.results.tables import table_text

_ON_THE_WALL = 1e-3
"""A point this far inside the body, in the solver's unit, has the values of the wall."""


def read_points(path: Path) -> Array:
    """The columns headed x, y and z, or else the first ones."""
    table = read_numbers(path, "table of points")
    names = ["y" if name == "r" else name for name in table.names]
    if {"x", "y"} <= set(names):
        return table.rows[:, [names.index(name) for name in "xyz" if name in names]]
    if len(names) > 3:
        raise InputError(f"{path} has {len(names)} columns of numbers. Head some x, y and z.")
    return table.rows


def line_points(start: str, end: str, count: int) -> Array:
    """Even points between two that are written like ``-1.5,0``."""
    ends = []
    for text in (start, end):
        try:
            point = [float(part) for part in text.strip("()[] ").split(",")]
        except ValueError:
            point = []
        if len(point) not in (2, 3) or not np.all(np.abs(point) < 1e30):
            raise InputError(f"--line: {show(text)} is no point. Write, say, --line -1.5,0 -1,0.")
        ends.append(point)
    size = max(map(len, ends))
    first, last = (np.pad(point, (0, size - len(point))) for point in ends)
    return np.linspace(first, last, count)


def values_table(flow: ExportedFlow, points: Array) -> str:
    """A CSV table with each point's region and values. Outside the solution these are empty."""
    own = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
    own = flow.from_user(own) * (1, 1, points.shape[1] == 3)
    # Each point is brought to the solved part, and its velocity is turned back.
    frames = np.tile(np.eye(3)[: flow.dimension], (len(own), 1, 1))
    if flow.axisymmetric:
        azimuth = np.arctan2(own[:, 2], own[:, 1])
        frames[:, 1, 1], frames[:, 1, 2] = np.cos(azimuth), np.sin(azimuth)
    for axis in () if flow.axisymmetric else flow.mirrors:
        frames[own[:, axis] < 0, axis] *= -1
    states, regions = _states(flow, np.einsum("nij,nj->ni", frames, own))

    table = dict(zip("xyz", points.T, strict=False)) | {"region": regions}
    for name, column in flow.columns(states).items():
        if column.ndim == 1:
            table[name] = column
        else:
            parts = np.einsum("ni,nij->jn", column, frames)[: max(points.shape[1], flow.dimension)]
            table |= {
                name.replace("velocity", f"velocity_{axis}"): part + 0.0
                for axis, part in zip("xyz", parts, strict=False)
            }
    rows = zip(*table.values(), strict=True)
    return table_text(table, ([None if cell != cell else cell for cell in row] for row in rows))


def _states(flow: ExportedFlow, points: Array) -> tuple[Array, Array]:
    states = values_at(flow.field, points, margin=1e-7)
    ahead = np.isnan(states[:, 0]) & _ahead_of_shock(flow, points)
    states[ahead] = flow.upstream
    if (left := np.flatnonzero(np.isnan(states[:, 0]))).size:
        states[left] = values_at(flow.field, points[left])
    near = np.abs(points).max(axis=1) < 2 * np.abs(flow.field.mesh.nodes).max()
    for patch in flow.field.mesh.patches.values():
        left = np.flatnonzero(np.isnan(states[:, 0]) & near)
        if patch.role == "wall" and patch.surface and len(left):
            feet = patch.surface.project(points[left])
            on = np.linalg.norm(feet - points[left], axis=1) < _ON_THE_WALL
            on &= feet[:, 0] < flow.field.mesh.nodes[..., 0].max() + _ON_THE_WALL
            if on.any():
                states[left[on]] = transfer.evaluate(flow.field, feet[on])
    regions = np.select([ahead, np.isnan(states[:, 0])], ["freestream", "outside"], "shock_layer")
    return states, regions


def _ahead_of_shock(flow: ExportedFlow, points: Array) -> Mask:
    """Whether points lie upstream of the shock; beyond its rim, upstream of the rim."""
    if not flow.field.mesh.facets_with_role("shock").any():
        return np.zeros(len(points), dtype=bool)
    angle, turn = flow.incidence, np.eye(flow.dimension)
    turn[:2, :2] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    shock, points = whole_shock(flow)[0] @ turn, points @ turn
    if flow.dimension == 2:
        return points[:, 0] < np.interp(points[:, 1], *shock[np.argsort(shock[:, 1])].T[::-1])
    front = LinearNDInterpolator(shock[:, 1:], shock[:, 0])(points[:, 1:])
    rim = shock[KDTree(shock[:, 1:]).query(points[:, 1:])[1], 0]
    return points[:, 0] < np.where(np.isnan(front), rim, front)
