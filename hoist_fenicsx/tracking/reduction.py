"""Cutting a tracked mesh down to the shock layer."""

import numpy as np
import scipy

from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.geometry.simplex import Array, Mask
from hoist_fenicsx.geometry.surfaces import Patch
from hoist_fenicsx.laws.base import Law
from hoist_fenicsx.meshing.collapse import collapse_edge
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import CurvedMesh, metrics

SHOCK = Patch("shock")
_QUIET = 0.03
"""A cell is upstream if its departure from that state is under this fraction of the greatest…"""
_AHEAD = 0.4
"""…or under this fraction of the greatest among the cells that touch it."""
_FRINGE = 0.8
"""On the inflow, a cell is upstream under this fraction of the lead shock's least jump."""
_SMEARED = 0.15


def reduce_to_shock_layer(field: MeshField, law: Law, shock: Patch = SHOCK) -> MeshField:
    """Drop the cells upstream of the lead shock; the facets that they leave are its boundary."""
    mesh, departure, weakest = field.mesh, _departure(field, law), _weakest(field, law)
    at_vertex = np.zeros(mesh.cells.max() + 1)
    np.maximum.at(at_vertex, mesh.cells, departure[:, None])
    nearby = np.maximum(_QUIET * departure.max(), _AHEAD * at_vertex[mesh.cells].max(axis=1))
    quiet = departure < np.minimum(nearby, _AHEAD * weakest)
    walls, inflow = (mesh.facets_with_role(role).any(axis=1) for role in ("wall", "inflow"))
    # Where cells are large, a weak shock is smeared as far as the inflow, but is still inside it.
    quiet |= inflow & (departure < _FRINGE * weakest)
    needed = _wetted(mesh)
    inner, on_shock = mesh.neighbours >= 0, mesh.facets_with_role("shock")
    keep = ~connected(mesh, quiet & ~walls & ~needed, inflow | on_shock.any(axis=1))
    # A shock has no convex corner, so a cell with two facets on it could only end up flat.
    while (ears := keep & ~needed & ((on_shock | inner & ~keep[mesh.neighbours]).sum(1) > 1)).any():
        keep &= ~ears
    keep = connected(mesh, keep, walls)
    if inflow[keep].any():
        raise SolveError("the shock reached the far field")
    if walls[~keep].any():
        raise SolveError("the shock does not stand off the whole wall")
    return _part(field, keep, shock)


def peel(field: MeshField, law: Law) -> MeshField:
    """Drop the cells that the lead shock has slipped behind since the mesh was reduced."""
    field = _closed_at_tip(field, law)
    mesh = field.mesh
    walls, shock = (mesh.facets_with_role(role).any(axis=1) for role in ("wall", "shock"))
    keep = connected(mesh, ~connected(mesh, undisturbed(field, law) & ~_wetted(mesh), shock), walls)
    patches = (patch for patch in mesh.patches.values() if patch.role == "shock")
    return field if keep.all() else _part(field, keep, next(patches))


def undisturbed(field: MeshField, law: Law) -> Mask:
    """The cells that hold the upstream state, but for the fringe of a smeared shock."""
    return _departure(field, law) < _SMEARED * _weakest(field, law)


def trim(field: MeshField, quiet: Mask, role: str, cut: Patch, rings: int = 1) -> MeshField:
    """Drop the quiet cells that reach a boundary, but for some rings around the others."""
    mesh = field.mesh
    outside = connected(mesh, quiet, mesh.facets_with_role(role).any(axis=1))
    keep = ~outside
    for _ in range(rings):
        keep = np.isin(mesh.cells, mesh.cells[keep]).any(axis=1)
    return _part(field, keep, cut) if keep.any() else field


def _closed_at_tip(field: MeshField, law: Law) -> MeshField:
    """The field without a sliver of undisturbed gas on the wall, ahead of the shock's true foot."""
    mesh = field.mesh
    wall, shock = (mesh.facets_with_role(role) for role in ("wall", "shock"))
    for cell in np.flatnonzero(undisturbed(field, law) & wall.any(axis=1) & shock.any(axis=1))[:1]:
        foot, tip = (mesh.cells[cell][on[cell]][0] for on in (shock, ~wall & ~shock))
        if closed := collapse_edge(mesh, foot, tip, metrics(mesh.corners, 0.0)):
            return MeshField(closed[0], field.coefficients[closed[1]])
    return field


def _wetted(mesh: CurvedMesh) -> Mask:
    """The cells that touch the wall behind its leading edge. Without them it would be bare."""
    wall = mesh.nodes_with_role("wall")
    edge = mesh.nodes_with_role("symmetry") | mesh.nodes_with_role("inflow")
    edge |= mesh.nodes_with_role("shock")
    return (wall & ~edge)[mesh.node_numbers].any(axis=1)


def _part(field: MeshField, keep: Mask, cut: Patch) -> MeshField:
    return MeshField(field.mesh.submesh(keep, cut), field.coefficients[keep])


def _departure(field: MeshField, law: Law) -> Array:
    return np.linalg.norm(field.means - np.array(law.upstream_state(), dtype=float), axis=1)


def _weakest(field: MeshField, law: Law) -> float:
    """About the least jump across the lead shock: all the gas on the wall has crossed it."""
    walls = field.mesh.facets_with_role("wall").any(axis=1)
    return float(np.quantile(_departure(field, law)[walls], 0.15))


def connected(mesh: CurvedMesh, cells: Mask, seeds: Mask) -> Mask:
    """The given cells that are joined to a seed through facets, without leaving the set."""
    cell, side = np.nonzero((mesh.neighbours >= 0) & cells[:, None] & cells[mesh.neighbours])
    links = np.ones(len(cell)), (cell, mesh.neighbours[cell, side])
    labels = scipy.sparse.csgraph.connected_components(
        scipy.sparse.coo_matrix(links, shape=(len(mesh),) * 2)
    )[1]
    return cells & np.isin(labels, labels[cells & seeds])
