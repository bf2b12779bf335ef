"""What each part of a mesh's boundary is: by the user's word, by its name, or by its place."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry.connectivity import components
from hoist_fenicsx.geometry.readers.cells import Boundary
from hoist_fenicsx.geometry.readers.wall import at
from hoist_fenicsx.geometry.simplex import Indices, Mask
from hoist_fenicsx.messages import show, suggest

_WORDS = (
    ("symmetry", r"sym\w*|axis|cent(er|re)line|mirror"),
    ("wall", r"\w*walls?|slip|body|airfoil|aerofoil|nose\w*|capsule"),
    ("inflow", r"in|inlet\w*|inflow\w*|upstream"),
    ("outflow", r"out|outlet\w*|outflow\w*|exit|downstream"),
    ("farfield", r"far\w*|free\w*|outer|ambient|open"),
    ("wall", r"solid|cone|wedge|ramp|cylinder|sphere|obstacle"),
)
"""The first that matches a word of a name gives its role."""
_OPEN = ("inflow", "outflow", "farfield")
_SMOOTH = np.cos(np.radians(40))
_FACING = 1e-3
_RIPPLED = 0.7
"""On a body, less than this share of the facets that face the stream border on others."""
_ROUNDING = 1e-6
_FIX = 'Name its boundary in [mesh.boundaries], as in lower = "wall"'


@dataclass(frozen=True)
class Roles:
    """The role of each facet.

    Attributes:
        body: The facets of the body.
        far_walls: Those of other walls, and of planes of symmetry that the body does not touch.
        notes: A line for each name.
    """

    role: NDArray[Any]
    body: Mask
    far_walls: Mask
    notes: list[str]


def with_one_name_each(boundary: Boundary, mapping: Mapping[str, str]) -> Boundary:
    """Of a facet's names, keep one that is mapped, else one that tells a role, else any.

    Among equals, a group prevails over another that holds it.
    """
    names, members, marker = boundary.names, boundary.members, np.full_like(boundary.marker, -1)
    given = _given(names, mapping)
    kinds = ["open" if role in _OPEN else role for role in given]
    ranks = [(name.lower() in mapping, bool(role)) for name, role in zip(names, given, strict=True)]
    for number in sorted(range(len(names)), key=lambda n: (ranks[n], -len(members[n]))):
        own = members[number]
        for other in np.setdiff1d(marker[own], -1):
            within = len(own) < len(members[other]) and np.isin(own, members[other]).all()
            if ranks[other] == ranks[number] and kinds[other] != kinds[number] and not within:
                raise InputError(
                    f"the boundaries {show(names[other])} ({given[other]}) and "
                    f"{show(names[number])} ({given[number]}) share facets. Give the role of just "
                    "one of them in [mesh.boundaries]."
                )
        marker[own] = number
    return replace(boundary, marker=marker)


def find_roles(boundary: Boundary, mapping: Mapping[str, str]) -> Roles:
    """Decide the roles for a stream toward +x. Open boundaries are divided by the stream."""
    names, along = boundary.names, boundary.normals[:, 0]
    given, role = _named_roles(boundary, mapping)
    patch = _patches(boundary)
    front = _front(boundary, role, patch)
    planes, sides = _planes(boundary, front)
    role[planes & np.isin(role, ("", "wall"))] = "symmetry"

    # What reaches the sides of the domain is open, and so is what faces upstream next to that.
    outer, upstream = np.isin(patch, patch[sides & ~planes]), along < -_FACING
    shells, foremost = _groups(boundary), boundary.points[boundary.facets, 0].min(axis=1).argmin()
    outer |= (shells == shells[foremost]) & ~np.isin(shells, shells[front])
    reached = _groups(boundary, (outer | upstream)[boundary.pairs].all(axis=0))
    outer |= upstream & np.isin(reached, np.r_[reached[outer], reached[foremost]])
    unknown = role == ""
    role[unknown] = np.where(outer, "farfield", "wall")[unknown]
    if "wall" not in given and {"inflow", "outflow"} <= set(given):
        role[unknown & (np.abs(along) <= _FACING)] = "wall"  # A channel, with its openings named.
    opening = np.isin(role, _OPEN)
    role[opening] = np.select([upstream, along > _FACING], _OPEN[:2], role)[opening]

    wall = role == "wall"
    parts = _groups(boundary, wall[boundary.pairs].all(axis=0))
    if not (front & wall).any():
        raise InputError(
            f"no wall faces the stream, which runs toward +x. {_FIX}, or set body.axis."
        )
    nose = np.flatnonzero(front & wall)[
        boundary.points[boundary.facets[front & wall], 0].min(1).argmin()
    ]
    body = wall & (parts == parts[nose])
    for facet in np.flatnonzero(wall & ~body & (along > _FACING))[:1]:
        raise InputError(
            f"a second wall, {show(names[boundary.marker[facet]])}, faces the stream at "
            f"{at(boundary.points[boundary.facets[facet]].mean(axis=0))}. The method takes one "
            'body in a free stream: remove it, give it the role "farfield", or set '
            "mesh.internal = true."
        )
    sheets = _groups(boundary, boundary.cosines > 1 - _ROUNDING)
    touching = np.isin(boundary.facets, boundary.facets[body]).any(1)
    far_walls = (wall & ~body) | (
        (role == "symmetry") & ~planes & ~np.isin(sheets, sheets[touching])
    )
    return Roles(role, body, far_walls, _notes(boundary, role, mapping))


def duct_roles(
    boundary: Boundary, mapping: Mapping[str, str], revolved: bool
) -> tuple[NDArray[Any], list[str]]:
    """The roles where every wall counts, and a note for each name. A far field is an inflow."""
    role, along = _named_roles(boundary, mapping)[1], boundary.normals[:, 0]
    x, y = np.moveaxis(boundary.points[boundary.facets], -1, 0)
    slack = _ROUNDING * np.ptp(x)
    patch = _patches(boundary)
    ends = (x.min(axis=1) < x.min() + slack) & (along < -_SMOOTH)
    ends |= (x.max(axis=1) > x.max() - slack) & (along > _SMOOTH)
    unknown = role == ""
    role[unknown] = np.where(np.isin(patch, patch[ends]), "farfield", "wall")[unknown]
    opening = np.isin(role, _OPEN)
    role[opening] = np.where(along > _FACING, "outflow", "inflow")[opening]
    if revolved:
        if y.min() < -slack:
            raise InputError("the mesh reaches below the axis y = 0. Give its upper half alone.")
        role[y.max(axis=1) < slack] = "symmetry"
    faced = {"inflow": along < -_SMOOTH, "outflow": along > _FACING, "wall": True}
    for name in (name for name, facing in faced.items() if not ((role == name) & facing).any()):
        fix = _FIX.replace('lower = "wall"', f'side = "{name}"')
        raise InputError(
            f"no boundary is the {name} of a stream toward +x. {fix}, or set body.axis."
        )
    return role, _notes(boundary, role, mapping)


def _named_roles(boundary: Boundary, mapping: Mapping[str, str]) -> tuple[list[str], NDArray[Any]]:
    """The role that each name has or tells, and so that of each facet; empty if none."""
    for name in mapping:
        if name not in (known := [n.lower() for n in boundary.names]):
            raise InputError(f"no boundary is named {show(name)}. {suggest(name, known)}")
    given = _given(boundary.names, mapping)
    role = np.array(given, dtype="U8")[boundary.marker]
    flow = boundary.areas[role == "inflow", 0]
    if len(flow) and flow.sum() > 0.5 * np.abs(flow).sum() > 0:
        raise InputError(
            'the inflow faces +x, and the stream runs that way. Add axis = "-x" to [body].'
        )
    return given, role


def _given(names: list[str], mapping: Mapping[str, str]) -> list[str]:
    return [mapping.get(name.lower()) or _by_name(name) for name in names]


def _by_name(name: str) -> str:
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    matches = (role for role, pattern in _WORDS for word in words if re.fullmatch(pattern, word))
    return next(matches, "")


def _groups(boundary: Boundary, joined: Mask | slice = slice(None)) -> Indices:
    """A number for each facet, shared by those that these of the pairs connect."""
    return components(boundary.pairs[:, joined], len(boundary.facets))


def _patches(boundary: Boundary) -> Indices:
    """The same for facets that join smoothly, under one name."""
    alike = np.equal(*boundary.marker[boundary.pairs])
    return _groups(boundary, (boundary.cosines > _SMOOTH) & alike)


def _front(boundary: Boundary, role: NDArray[Any], patch: Indices) -> Mask:
    """The facets of the body that face the stream, or some of them."""
    along, x = boundary.normals[:, 0], boundary.points[boundary.facets, 0]
    if ((facing := along > _FACING) & (role == "wall")).any():
        return facing & (role == "wall")
    facing &= role == ""
    if boundary.points.shape[1] == 3:
        # The flat facets of a round far field tilt both ways, side by side.
        ends = along[boundary.pairs]
        mixed = boundary.pairs[:, (ends.max(axis=0) > _FACING) & (ends.min(axis=0) < _FACING)]
        edging = facing & np.isin(np.arange(len(along)), mixed)
        facing &= (np.bincount(patch, edging) < _RIPPLED * np.bincount(patch, facing))[patch]
    # An outlet that leans upstream is steep, and starts on the inflow.
    inlet = np.isin(boundary.facets, boundary.facets[along < -_FACING])
    start = np.full(patch.max() + 1, np.inf)
    np.minimum.at(start, patch[facing], x[facing].min(axis=1))
    outlets = facing & (along > 0.8) & (inlet & (x <= start[patch, None])).any(axis=1)
    facing &= ~np.isin(patch, patch[outlets])
    weights = np.where(facing, boundary.areas[:, 0], 0)
    sizes, moments = np.bincount(patch, weights), np.bincount(patch, weights * x.mean(axis=1))
    middles = np.divide(moments, sizes, out=np.full(len(sizes), np.inf), where=sizes > 0)
    return facing & (patch == middles.argmin())


def _planes(boundary: Boundary, front: Mask) -> tuple[Mask, Mask]:
    """The facets in the sides of the domain that the body's front touches; those at the others."""
    corners = boundary.points[boundary.facets]
    low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
    planes, sides = np.zeros((2, len(corners)), dtype=bool)
    for axis in range(1, corners.shape[2]):
        for end in (low, high):
            on = np.abs(corners[..., axis] - end[axis]) < _ROUNDING * (high - low).max()
            if on[front].any():
                planes |= on.all(axis=1)
            else:
                sides |= on.any(axis=1)
    return planes, sides


def _notes(boundary: Boundary, role: NDArray[Any], mapping: Mapping[str, str]) -> list[str]:
    notes = []
    for number, name in enumerate(boundary.names):
        source = "by its name" if _by_name(name) else "by its place"
        source = "as mapped" if name.lower() in mapping else source
        kinds, counts = np.unique(role[boundary.marker == number], return_counts=True)
        parts = ", ".join(f"{kind} ({count})" for kind, count in zip(kinds, counts, strict=True))
        notes += [f"Boundary {show(name)}, {source}: {parts}"] if parts else []
    return notes
