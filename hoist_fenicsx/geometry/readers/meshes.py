"""The wall of a mesh."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import scipy

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry.readers.cells import Boundary, FileMesh
from hoist_fenicsx.geometry.readers.gmsh_files import read_geo, read_msh
from hoist_fenicsx.geometry.readers.meridian import meridian
from hoist_fenicsx.geometry.readers.roles import Roles, find_roles, with_one_name_each
from hoist_fenicsx.geometry.readers.su2 import read_su2
from hoist_fenicsx.geometry.readers.wall import Wall, at, turned
from hoist_fenicsx.geometry.simplex import Array, Indices
from hoist_fenicsx.messages import naming

READERS = {".msh": read_msh, ".geo": read_geo, ".su2": read_su2}


def read_mesh(
    path: Path, axis: str, mapping: Mapping[str, str]
) -> tuple[FileMesh, Boundary, Roles]:
    """A mesh of the flow around a body, with its boundary and that one's roles."""
    mesh, boundary = read_boundary(path, axis, mapping)
    with naming(path):
        return mesh, boundary, find_roles(boundary, mapping)


def read_boundary(path: Path, axis: str, mapping: Mapping[str, str]) -> tuple[FileMesh, Boundary]:
    """A mesh, turned so that the stream runs toward +x, and its boundary."""
    if (reader := READERS.get(path.suffix.lower())) is None:
        raise InputError(
            f"mesh.file: {path} is not a .msh, .geo or .su2 file. Convert it with gmsh. For points "
            'or CAD, use [body] with shape = "outline" and file.'
        )
    mesh = reader(path)
    with naming(path):
        mesh = replace(mesh, points=turned(mesh.points, axis)).welded()
        return mesh, with_one_name_each(mesh.boundary(), mapping)


def mesh_wall(path: Path, axis: str, mapping: Mapping[str, str]) -> Wall:
    """The body in a mesh of the flow."""
    mesh, boundary, roles = read_mesh(path, axis, mapping)
    facets, points = boundary.facets[roles.body], mesh.points
    with naming(path):
        if points.shape[1] == 3:
            wall = _surface(mesh, facets)
        else:
            wall = _curve(points, mesh.divided(facets))
            named = [name.lower() for name in boundary.names]
            wall.revolved = True if "axis" in named else None
            mirrors = np.isin(boundary.marker, np.unique(boundary.marker[roles.role != "symmetry"]))
            wall.on_axis = bool(mirrors.all())
    for number in np.unique(boundary.marker[roles.far_walls]):
        far = points[np.unique(boundary.facets[roles.far_walls & (boundary.marker == number)])]
        if wall.cloud is not None:
            far = np.column_stack([far[:, 0], np.hypot(*(far[:, 1:] - wall.axis).T)])
        wall.far_walls[boundary.names[number]] = far[:, :2]
    cells = sum(map(len, mesh.cells))
    wall.notes = [f"Read {cells:,} cells in {points.shape[1]} dimensions", *roles.notes]
    return wall


def _surface(mesh: FileMesh, triangles: Indices) -> Wall:
    """The meridian of a surface; or its section, if it is a planar body drawn out along z or y."""
    points = mesh.points
    corners = points[triangles]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    for span in (2, 1):
        ends = np.abs(points[:, span] - corners[..., span].min()) < 1e-6 * np.ptp(
            corners[..., span]
        )
        slope = np.abs(normals[:, span]) / np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
        sides = slope < 1 - 1e-9
        if sides.any() and slope[sides].max() < 0.2 and np.quantile(slope[sides], 0.75) < 0.05:
            rim = triangles[sides & (ends[triangles].sum(axis=1) == 2)]
            if len(rim):
                edges = mesh.divided(rim[ends[rim]].reshape(-1, 2))
                return replace(_curve(np.delete(points, span, axis=1), edges), revolved=False)
    return meridian(points, mesh.divided(triangles))


def _curve(points: Array, edges: Indices) -> Wall:
    """The chain of edges that holds the foremost point."""
    edges = np.unique(np.sort(edges, axis=1), axis=0)
    links = scipy.sparse.coo_matrix((np.ones(len(edges)), tuple(edges.T)), (len(points),) * 2)
    walk = partial(scipy.sparse.csgraph.depth_first_order, links, directed=False)
    own = walk(edges.flat[points[edges, 0].argmin()])[0]
    neighbours = np.bincount(edges.ravel())[own]
    for vertex in own[neighbours > 2][:1]:
        raise InputError(f"the wall branches at {at(points[vertex])}. Give one outline.")
    chain = walk(own[neighbours.argmin()])[0]
    line = points[chain if neighbours.min() == 1 else np.r_[chain, chain[0]]]
    return Wall(line, lambda i: at(line[i]), None, [])
