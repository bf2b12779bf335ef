"""The shape of a mesh's boundary, taken from the mesh itself, and the vertices pinned on it."""

from dataclasses import replace

import numpy as np

from hoist_fenicsx.geometry.simplex import Array, Indices
from hoist_fenicsx.geometry.surfaces import Chain, Patch, Plane, Surface, unit
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import INTERIOR, CurvedMesh, volumes
from hoist_fenicsx.meshing.refine import bisect

_STRAIGHT = 1e-5
_SMOOTH = 0.05
"""The angles, in radians, under which straight facets are in line and curved ones join smoothly."""
_SAME_PLACE = 1e-9


def with_surfaces(mesh: CurvedMesh) -> CurvedMesh:
    """The mesh with a patch for each smooth piece of its patches, along which nodes can slide.

    A node between two patches cannot move, so corners and changes of role stay where they are.
    """
    cells, sides = np.nonzero(mesh.facet_patch != INTERIOR)
    old = mesh.facet_patch[cells, sides]
    if mesh.dimension == 1:
        pieces: list[tuple[Indices, Surface]] = [
            (np.array([i]), Plane((1.0,), float(x)))
            for i, x in enumerate(mesh.corners[cells, 1 - sides, 0])
        ]
    else:
        pieces = _smooth_pieces(mesh, cells, sides)
    facet_patch, patches = mesh.facet_patch.copy(), {}
    for number, (facets, surface) in enumerate(pieces):
        facet_patch[cells[facets], sides[facets]] = number
        patches[number] = Patch(mesh.patches[old[facets[0]]].role, surface)
    return replace(mesh, facet_patch=facet_patch, patches=patches).with_nodes(mesh.nodes)


def pin(field: MeshField, point: Array) -> MeshField:
    """The field with a vertex fixed at a point of a plane mesh's boundary.

    The nearest vertex moves there if it can; otherwise the facet is divided.
    """
    mesh = field.mesh
    cells, sides = np.nonzero(mesh.facet_patch != INTERIOR)
    ends = _ends(cells, sides)
    gaps = np.linalg.norm(mesh.corners[ends] - point, axis=-1)
    facet = np.argmin(
        gaps.sum(1) / np.linalg.norm(np.diff(mesh.corners[ends], axis=1)[:, 0], axis=1)
    )
    edge = mesh.cells[ends][facet]
    vertex = int(edge[gaps[facet].argmin()])
    patches = [
        mesh.patches[n] for n in mesh.facet_patch[cells, sides][(mesh.cells[ends] == vertex).any(1)]
    ]
    corner = any(patch is not patches[0] for patch in patches)
    if corner and gaps[facet].min() < _SAME_PLACE:
        return field
    moved = mesh.with_nodes(mesh.dragged(vertex, point))
    if corner or not (volumes(moved.corners) > 0.4 * volumes(mesh.corners)).all():
        field = bisect(field, edge[None])[0]
        vertex = int(field.mesh.cells.max())
        moved = field.mesh.with_nodes(field.mesh.dragged(vertex, point))
    return MeshField(_divided(moved, vertex), field.coefficients)


def _ends(cells: Indices, sides: Indices) -> tuple[Indices, Indices]:
    """An index for the two vertices of some facets, in the order that has the cell on the left."""
    return cells[:, None], (sides[:, None] + np.arange(1, 3)) % 3


def _following(mesh: CurvedMesh, cells: Indices, sides: Indices) -> Indices:
    """The boundary facet that starts where each one ends."""
    first, last = mesh.cells[_ends(cells, sides)].T
    starting = np.zeros(mesh.cells.max() + 1, dtype=np.int64)
    starting[first] = np.arange(len(first))
    return starting[last]


def _smooth_pieces(
    mesh: CurvedMesh, cells: Indices, sides: Indices
) -> list[tuple[Indices, Surface]]:
    t = np.linspace(0, 1, mesh.degree + 1)
    facets = mesh.facet_patch != INTERIOR
    points = MeshField.from_means(mesh, np.zeros((len(mesh), 1))).trace(facets, t[:, None]).points
    points = np.where((sides == 1)[:, None, None], points[:, ::-1], points)
    arcs = np.einsum("kp,fpi->kfi", np.linalg.inv(np.vander(t, increasing=True)), points)
    leaving, arriving = unit(arcs[1]), unit(np.einsum("k,kfi->fi", np.arange(len(t)), arcs))
    chord = unit(points[:, -1] - points[:, 0])
    straight = np.linalg.norm([leaving - chord, arriving - chord], axis=-1).max(axis=0) < _STRAIGHT
    following, patch = _following(mesh, cells, sides), mesh.facet_patch[cells, sides]
    turn = np.linalg.norm(leaving[following] - arriving, axis=1)
    joined = (patch == patch[following]) & (straight == straight[following])
    joined &= turn < np.where(straight, _STRAIGHT, _SMOOTH)

    pieces: list[tuple[Indices, Surface]] = []
    free = np.ones(len(cells), dtype=bool)
    # Runs start after corners. What is left then are smooth loops, which may start anywhere.
    for facet in (*following[~joined], *range(len(cells))):
        run = []
        while free[facet]:
            run.append(facet)
            free[facet], facet = False, following[facet] if joined[facet] else facet
        closed = len(run) > 1 and following[run[-1]] == run[0]
        for part in np.array_split(run, 2 if closed else 1) if run else ():
            line = Plane.through(points[part[0], 0], points[part[-1], -1])
            pieces.append((part, line if straight[part[0]] else Chain(arcs[:, part])))
    return pieces


def _divided(mesh: CurvedMesh, vertex: int) -> CurvedMesh:
    """The mesh with a new patch, alike but for its number, from a vertex to its patch's end."""
    cells, sides = np.nonzero(mesh.facet_patch != INTERIOR)
    following, patch = _following(mesh, cells, sides), mesh.facet_patch[cells, sides]
    facet = np.flatnonzero(mesh.cells[_ends(cells, sides)][:, 0] == vertex)[0]
    old, new = patch[facet], max(mesh.patches) + 1
    while patch[facet] == old:
        patch[facet], facet = new, following[facet]
    facet_patch = mesh.facet_patch.copy()
    facet_patch[cells, sides] = patch
    patches = {**mesh.patches, new: replace(mesh.patches[old])}
    return replace(mesh, facet_patch=facet_patch, patches=patches)
