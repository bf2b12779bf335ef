"""Removing crushed cells, by collapsing an edge or by flipping one."""

from dataclasses import replace

import numpy as np

from hoist_fenicsx.geometry.simplex import Array, Indices, Mask
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import INTERIOR, CurvedMesh, edge_lengths, edge_vertices, roundness
from hoist_fenicsx.meshing.refine import bisect

_LEAST_VALIDITY = 0.05
_LONGEST = 2.0
"""An edge this many times longer than its cell's shortest is never the one to collapse."""


def collapse_cells(
    mesh: CurvedMesh, cells: Indices, priority: Array, metrics: Array
) -> tuple[CurvedMesh, Indices]:
    """Remove the cells, in order, wherever that leaves a valid mesh of the same domain.

    Of the two ends of an edge, the one of higher ``priority`` (by vertex number) stays if the
    boundary allows. Edges are measured in their cell's metric. Returns the new mesh and the
    former index of each of its cells.
    """
    origin = np.arange(len(mesh))
    touched = np.zeros(len(priority), dtype=bool)
    for vertices in mesh.cells[cells]:
        if touched[vertices].any():
            continue
        cell = np.flatnonzero((mesh.cells == vertices).all(axis=1))[0]
        for gone, kept in _choices(mesh, cell, priority, metrics[origin[cell]]):
            if (outcome := collapse_edge(mesh, gone, kept, metrics[origin])) is not None:
                mesh, origin = outcome[0], origin[outcome[1]]
                touched[[gone, kept]] = True
                break
    return mesh, origin


def flip_cells(field: MeshField, cells: Indices, metrics: Array) -> tuple[MeshField, Indices]:
    """Remove flat cells that have no short edge: the longest is bent through the opposite vertex.

    That is to halve the edge, and collapse its middle onto the vertex. Returns the field and the
    former index of each cell.
    """
    mesh, origin = field.mesh, np.arange(len(field.mesh))
    lengths = edge_lengths((mesh.corners @ metrics)[cells])
    longest = edge_vertices(mesh.dimension)[lengths.argmax(axis=1)]
    touched: set[int] = set()
    for vertices, ends in zip(mesh.cells[cells], longest, strict=True):
        if touched.intersection(vertices):
            continue
        halved, parents = bisect(field, vertices[None, ends])
        middle, apex = int(halved.mesh.cells.max()), np.delete(vertices, ends)[0]
        if outcome := collapse_edge(halved.mesh, middle, apex, metrics[origin[parents]]):
            field = MeshField(outcome[0], halved.coefficients[outcome[1]])
            origin = origin[parents[outcome[1]]]
            touched.update(vertices)
    return field, origin


def collapse_edge(
    mesh: CurvedMesh, gone: int, kept: int, metrics: Array
) -> tuple[CurvedMesh, Mask] | None:
    """Move one vertex onto another: the new mesh and the cells that remain, or None if unfit."""
    at_gone, at_kept = mesh.cells == gone, mesh.cells == kept
    remain = ~(at_gone.any(axis=1) & at_kept.any(axis=1))
    # A facet holds every vertex of its cell but the one opposite.
    around = mesh.facet_patch[at_gone.any(axis=1, keepdims=True) & ~at_gone]
    along = mesh.facet_patch[~remain[:, None] & ~at_gone & ~at_kept]
    if not set(around) - {INTERIOR} <= set(along) or not remain.any():
        return None

    # The two facets of a vanishing cell that do not hold the edge become one.
    facet_patch = mesh.facet_patch.copy()
    for this, other in ((at_gone, at_kept), (at_kept, at_gone)):
        for cell in np.flatnonzero(~remain):
            patch = mesh.facet_patch[cell, this[cell]][0]
            heir = mesh.neighbours[cell, other[cell]][0]
            if patch != INTERIOR and heir < 0:
                return None
            if patch != INTERIOR:
                facet_patch[heir, mesh.neighbours[heir] == cell] = patch

    cells = np.where(at_gone, kept, mesh.cells)[remain]
    nodes = mesh.dragged(gone, mesh.corners[at_kept][0])[remain]
    moved = at_gone.any(axis=1)[remain]
    worst_before = roundness((mesh.corners @ metrics)[at_gone.any(axis=1)]).min()
    after = roundness((nodes[:, : mesh.dimension + 1] @ metrics[remain])[moved])
    if moved.any() and after.min() < min(0.2, worst_before):
        return None

    merged = replace(mesh, cells=cells, nodes=nodes, facet_patch=facet_patch[remain], columns=None)
    if ((merged.neighbours < 0) != (merged.facet_patch != INTERIOR)).any():
        return None
    merged = merged.with_nodes(nodes)
    least = np.minimum(mesh.validity()[remain] * 0.99, _LEAST_VALIDITY)
    if (bent := merged.validity() < least).any():
        merged = merged.straightened(bent)
    valid = (merged.validity() >= least).all() and (roundness(merged.corners) > 0).all()
    return (merged, remain) if valid else None


def _choices(mesh: CurvedMesh, cell: int, priority: Array, metric: Array) -> list[tuple[int, int]]:
    """The pairs (gone, kept) that would remove a cell, best first."""
    lengths = edge_lengths(mesh.corners[[cell]] @ metric)[0]
    order = np.argsort(lengths)
    edges = mesh.cells[cell, edge_vertices(mesh.dimension)[order]]
    choices = []
    for edge in edges[lengths[order] <= _LONGEST * lengths.min()]:
        low, high = sorted(edge, key=lambda vertex: priority[vertex])
        choices += [(low, high), (high, low)]
    return choices
