"""Cutting a tracked mesh down to the shock layer."""

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.laws.base import ConservationLaw
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import CurvedMesh, Patch
from hoist_fenicsx.meshing.simplex import Mask

_QUIET = 0.03
"""A cell is upstream if its departure from that state is under this fraction of the greatest…"""
_AHEAD = 0.4
"""…or under this fraction of the greatest among the cells that touch it."""


def reduce_to_shock_layer(field: MeshField, law: ConservationLaw) -> MeshField:
    """Drop the cells upstream of the lead shock; the facets that they leave are its boundary."""
    mesh = field.mesh
    keep = ~upstream_cells(field, law)
    # The shock is smooth, so a cell with two facets on it could only end up flat.
    while (ears := keep & (((mesh.neighbours >= 0) & ~keep[mesh.neighbours]).sum(1) > 1)).any():
        keep &= ~ears
    keep = _connected(mesh, keep, mesh.facets_with_role("wall").any(axis=1))
    if mesh.facets_with_role("inflow")[keep].any():
        raise SolveError("the shock reached the far field")
    if mesh.facets_with_role("wall")[~keep].any():
        raise SolveError("the shock does not stand off the whole wall")
    return MeshField(mesh.submesh(keep, Patch("shock")), field.coefficients[keep])


def upstream_cells(field: MeshField, law: ConservationLaw) -> Mask:
    """The cells that the stream reaches from the inflow without crossing a jump."""
    mesh = field.mesh
    departure = np.linalg.norm(field.means - np.array(law.upstream_state(), dtype=float), axis=1)
    at_vertex = np.zeros(mesh.cells.max() + 1)
    np.maximum.at(at_vertex, mesh.cells, departure[:, None])
    limit = np.maximum(_QUIET * departure.max(), _AHEAD * at_vertex[mesh.cells].max(axis=1))
    walls = mesh.facets_with_role("wall").any(axis=1)
    return _connected(
        mesh, (departure < limit) & ~walls, mesh.facets_with_role("inflow").any(axis=1)
    )


def _connected(mesh: CurvedMesh, cells: Mask, seeds: Mask) -> Mask:
    """Those of the cells that are joined to a seed through facets, without leaving the set."""
    cell, side = np.nonzero((mesh.neighbours >= 0) & cells[:, None] & cells[mesh.neighbours])
    links = np.ones(len(cell)), (cell, mesh.neighbours[cell, side])
    labels = connected_components(scipy.sparse.coo_matrix(links, shape=(len(mesh),) * 2))[1]
    return cells & np.isin(labels, labels[cells & seeds])
