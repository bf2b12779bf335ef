"""A user's own mesh, made ready to track on."""

from pathlib import Path

import numpy as np

from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.geometry.readers.meshes import read_mesh
from hoist_fenicsx.geometry.simplex import Array, Indices, facet_vertices
from hoist_fenicsx.geometry.surfaces import Patch, Plane
from hoist_fenicsx.meshing.layer import Shape
from hoist_fenicsx.meshing.mesh import INTERIOR, CurvedMesh
from hoist_fenicsx.messages import naming

_ROUNDING = 1e-6
_DEFAULT = "Remove mesh.as_given, and the wall is meshed anew."
_MOST_PLANES = 6


def given_mesh(case: Case, shape: Shape, two_sided: bool, inflow: Patch, most: int) -> CurvedMesh:
    """The file's cells as simplices in the solver's frame, with their wall on the fitted one.

    Where a plane of symmetry runs along its faces, one side is enough.
    """
    assert case.outline
    assert case.fit
    path, profile = Path(case.mesh.file or ""), shape.profile
    source, boundary, roles = read_mesh(path, case.outline.axis, case.mesh.boundaries or {})
    d = source.points.shape[1]
    with naming(path):
        if d != (2 if isinstance(shape, Body) else 3):
            raise InputError(f"the mesh has {d} dimensions, and this flow has not. {_DEFAULT}")
        points, cells = (source.points - case.fit.origin[:d]) / profile.unit, source.simplices()
        for axis in range(2 if two_sided else 1, d):
            points[:, axis] *= 1 if points[cells, axis].max() > _ROUNDING else -1
            low, high = points[cells, axis].min(axis=1), points[cells, axis].max(axis=1)
            if not ((low < -_ROUNDING) & (high > _ROUNDING)).any():
                cells = cells[high > _ROUNDING]
            elif profile.two_sided or case.outline.axisymmetric:
                raise InputError(f"no faces lie in the plane of symmetry. {_DEFAULT}")
        if two_sided and points[cells, 1].min() > -_ROUNDING:
            raise InputError(f"the mesh has one side only, and this flow needs both. {_DEFAULT}")
        if len(cells) > most:
            raise InputError(
                f"{len(cells):,} cells are more than the {most:,} to track on. {_DEFAULT}"
            )
        both = points[cells, 1].min() < -_ROUNDING and isinstance(shape, Body)
        profile = profile.both_sides() if both and not profile.two_sided else profile
        walls = (profile if isinstance(shape, Body) else shape).patches()

        facets = boundary.facets[roles.body]
        flat = shape.in_meridian(points[facets].mean(axis=1))
        flat = flat if profile.two_sided else np.column_stack([flat[:, 0], np.abs(flat[:, 1])])
        if flat[:, 0].max() > profile.point(profile.samples)[:, 0].max() + 1e-3:
            raise InputError(f"the wall goes on behind the forebody, into a wake. {_DEFAULT}")
    piece = np.minimum(profile.parameter(flat).astype(int), len(profile.pieces) - 1)
    patches = {n: walls[n] for n in range(len(profile.pieces))}
    blocks = {n: facets[piece == n] for n in patches}
    for role, kinds in (("outflow", ["outflow"]), ("symmetry", ["symmetry"]), ("inflow", [])):
        chosen = np.isin(roles.role, kinds) & ~roles.far_walls
        for rows, plane in _planes(points, boundary.facets[chosen]):
            blocks[len(patches)], patches[len(patches)] = rows, Patch(role, plane)
    mesh = CurvedMesh.from_vertices(points, cells, blocks, patches)
    # What is left is far from the body, or else was cut along a plane of symmetry.
    bare, facet_patch = (mesh.neighbours < 0) & (mesh.facet_patch == INTERIOR), mesh.facet_patch
    for axis in range(1, d):
        cut = bare & (np.abs(mesh.corners[:, facet_vertices(d), axis]) < _ROUNDING).all(axis=-1)
        plane = Plane(tuple(np.eye(d)[axis]), 0.0)
        facet_patch[cut], patches[len(patches)] = len(patches), Patch("symmetry", plane)
        bare &= ~cut
    facet_patch[bare], patches[len(patches)] = len(patches), inflow
    used = {n: patch for n, patch in patches.items() if n in facet_patch}
    return CurvedMesh(mesh.cells, mesh.nodes, facet_patch, used, 1).with_nodes(mesh.nodes)


def _planes(points: Array, facets: Indices) -> list[tuple[Indices, Plane | None]]:
    """The facets by their plane; if there are many planes, as one part that has no shape."""
    parts: list[tuple[Indices, Plane | None]] = []
    rest = facets
    while len(rest) and len(parts) < _MOST_PLANES:
        corners = points[rest]
        normal = np.linalg.svd(corners[0, 1:] - corners[0, 0])[2][-1]
        on = np.abs((corners - corners[0, 0]) @ normal).max(axis=1) < 1e-4
        parts.append((rest[on], Plane(tuple(normal), float(corners[0, 0] @ normal))))
        rest = rest[~on]
    return [(facets, None)] if len(rest) else parts
