"""The whole boundary of a plane mesh, as smooth parts with their roles."""

import hashlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry.connectivity import chains
from hoist_fenicsx.geometry.polyline import rounding, within_facets
from hoist_fenicsx.geometry.readers.cells import Boundary
from hoist_fenicsx.geometry.readers.meshes import read_boundary
from hoist_fenicsx.geometry.readers.roles import duct_roles
from hoist_fenicsx.geometry.readers.wall import at
from hoist_fenicsx.geometry.simplex import Array, Indices
from hoist_fenicsx.geometry.surfaces import turn_left
from hoist_fenicsx.messages import naming

_SHARP = np.radians(25)
"""A vertex is a corner if the boundary turns by more than this there…"""
_ABRUPT = 4.0
"""…or by this many times as much as at the vertices beside it."""
_STRAIGHT = 1e-6
_MOST_PARTS = 200


def read_duct(
    path: Path, axis: str, mapping: Mapping[str, str], revolved: bool | None
) -> tuple[dict[str, Any], bool]:
    """The keys of a `Duct`, but for its ``request``; and whether the flow is one of revolution."""
    mesh, boundary = read_boundary(path, axis, mapping)
    with naming(path):
        if mesh.points.shape[1] != 2:
            raise InputError("the mesh has three dimensions, and mesh.internal takes two.")
        if revolved is None:
            revolved = "axis" in (name.lower() for name in boundary.names)
        roles, notes = duct_roles(boundary, mapping, revolved)
        parts = []
        for loop, facets in _loops(boundary):
            corner = int(np.argmax(roles[facets] != np.roll(roles[facets], 1)))
            turned = mesh.points[np.roll(loop, -corner)]
            kept = np.roll(~within_facets(turned, rounding(turned)), corner)
            loop, facets, points = loop[kept], facets[kept], mesh.points[loop[kept]]
            for rows in _smooth_runs(points, roles[facets]):
                edges = mesh.divided(np.column_stack([loop, np.roll(loop, -1)])[rows])
                line = np.r_[edges[:, 0], edges[-1, 1]]
                parts.append(
                    {"role": str(roles[facets[rows[0]]]), "points": mesh.points[line].tolist()}
                )
        if len(parts) > _MOST_PARTS:
            raise InputError(
                f"the boundary has {len(parts)} corners, over the limit of {_MOST_PARTS}. If its "
                "walls are meant to be smooth, save the mesh with more digits."
            )
    cells = sum(map(len, mesh.cells))
    flow = "one of revolution about y = 0" if revolved else "planar"
    notes = [f"Read {cells:,} cells", *notes, f"The flow is {flow}, and its domain is meshed anew"]
    digest = hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
    return {"digest": digest, "parts": parts, "notes": notes}, revolved


def _loops(boundary: Boundary) -> Iterator[tuple[Indices, Indices]]:
    """The vertices of each loop, with the flow on its left, and the facet after each."""
    facets = boundary.facets.copy()
    chords = np.diff(boundary.points[facets], axis=1)[:, 0]
    backward = (turn_left(chords) * boundary.areas).sum(axis=1) > 0
    facets[backward] = facets[backward, ::-1]
    if len(np.unique(facets[:, 0])) < len(facets):
        pinch = boundary.points[np.bincount(facets[:, 0]).argmax()]
        raise InputError(f"the boundary touches itself at {at(pinch)}. Part it there.")
    for order in chains(*facets.T.tolist()):
        yield facets[order, 0], np.array(order)


def _smooth_runs(points: Array, roles: Array) -> list[Indices]:
    """The edges of a loop, divided at its corners, its changes of role and its lines' ends."""
    chords = np.roll(points, -1, axis=0) - points
    lengths, before = np.linalg.norm(chords, axis=1), np.roll(chords, 1, axis=0)
    turns = np.abs(np.arctan2((turn_left(before) * chords).sum(1), (before * chords).sum(1)))
    noise = 3 * rounding(points) + 1e-7 * np.abs(points).max()
    doubt = _STRAIGHT + min(noise, 1e-3 * lengths.max()) / np.minimum(lengths, np.roll(lengths, 1))
    bent = np.where(turns > doubt, turns, 0.0)
    beside = np.array([np.roll(bent, 1), np.roll(bent, -1)])
    corner = (bent > _SHARP) | (bent > _ABRUPT * np.maximum(beside.min(axis=0), doubt))
    ends = np.flatnonzero(corner | (roles != np.roll(roles, 1)))
    ends = ends if len(ends) > 1 else (ends.sum() + np.array([0, len(points) // 2]))
    stops = np.r_[ends[1:], ends[0] + len(points)]
    return [np.arange(start, stop) % len(points) for start, stop in zip(ends, stops, strict=True)]
