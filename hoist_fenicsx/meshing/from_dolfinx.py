"""A user's DOLFINx mesh and the names of its boundaries, as a whole mesh on every rank."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import basix
import dolfinx
import numpy as np

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array, Indices, Mask
from hoist_fenicsx.geometry.surfaces import Patch
from hoist_fenicsx.meshing.mesh import INTERIOR, CurvedMesh, look_up, volumes

Boundaries = Mapping[str, Callable[[Array], Any] | int | Sequence[int]]


def read_mesh(mesh: Any, space_time: bool = False) -> CurvedMesh:
    """The cells, in their original order and with no boundary yet. Collective."""
    if not isinstance(mesh, dolfinx.mesh.Mesh):
        read = hasattr(mesh, "facet_tags")
        hint = " (its `mesh`, with facet_tags= its `facet_tags`)" if read else ""
        raise InputError(f"The mesh is a {type(mesh).__name__}. Pass a dolfinx.mesh.Mesh{hint}.")
    d, kind, geometry = mesh.topology.dim, mesh.topology.cell_type.name, mesh.geometry
    if kind not in ("interval", "triangle", "tetrahedron"):
        raise InputError(
            f"The mesh has {kind} cells. Make one of intervals, triangles or tetrahedra "
            "(as with cell_type=CellType.triangle, or gmsh without recombination)."
        )
    if space_time and d == 1:
        raise InputError("In space-time the mesh covers x and t. Make one of triangles in (x, t).")
    if geometry.x.dtype != np.float64:
        raise InputError(f"The mesh is in {geometry.x.dtype}. Make it with dtype=np.float64.")
    owned = mesh.topology.index_map(d).size_local
    dofs = geometry.dofmaps[0][:owned]
    order = np.argsort(_joined(mesh, mesh.topology.original_cell_index[:owned]))
    cells = _joined(mesh, _numbers(mesh, dofs[:, : d + 1]))[order]
    nodes = _joined(mesh, geometry.x[dofs])[order]
    if not np.isfinite(nodes).all():
        raise InputError("The mesh has coordinates that are not finite. Correct its geometry.")
    if np.abs(nodes[..., d:]).max(initial=0) > 1e-12 * np.abs(nodes).max():
        raise InputError(f"The mesh is not flat. Make all but its first {d} coordinate(s) zero.")

    element, nodes = geometry.cmaps[0], nodes[..., :d]
    theirs = basix.create_element(
        basix.ElementFamily.P,
        simplex.CELL_TYPES[d],
        element.degree,
        basix.LagrangeVariant(element.variant),
    )
    weights, swap = simplex.node_weights(d, element.degree), [1, 0, 2, 3][: d + 1]
    kept, mirrored = (
        theirs.tabulate(0, np.ascontiguousarray(w[:, 1:]))[0, :, :, 0] @ nodes
        for w in (weights, weights[:, swap])
    )
    flipped = volumes(nodes[:, : d + 1]) < 0
    cells[flipped] = cells[flipped][:, swap]
    nodes = np.where(flipped[:, None, None], mirrored, kept)
    whole = CurvedMesh(cells, nodes, np.full(cells.shape, INTERIOR), {}, element.degree)
    if (flat := whole.validity() < 1e-2).any():
        where = place(whole.corners[flat][0].mean(axis=0))
        raise InputError(f"The mesh has a flat or folded cell near {where}. Correct its geometry.")
    return whole


def name_boundaries(whole: CurvedMesh, mesh: Any, boundaries: Boundaries, tags: Any) -> CurvedMesh:
    """The mesh with one shapeless patch for each name. A facet takes the first name that fits."""
    if not (isinstance(boundaries, Mapping) and all(isinstance(n, str) for n in boundaries)):
        raise InputError(
            "boundaries must be a dictionary from each name to a function of x or to a facet tag, "
            'such as {"inlet": lambda x: np.isclose(x[0], 0), "outlet": 2}.'
        )
    cells, sides = np.nonzero(whole.neighbours < 0)
    ends = cells[:, None], simplex.facet_vertices(whole.dimension)[sides]
    corners, numbers = whole.corners[ends], np.full(len(cells), INTERIOR)
    for number, (name, marker) in enumerate(boundaries.items()):
        if callable(marker):
            chosen = _marked(name, marker, corners)
        else:
            chosen = np.isin(_facet_tags(name, mesh, tags, whole.cells[ends]), _tags(name, marker))
        if not (chosen & (numbers == INTERIOR)).any():
            raise InputError(
                f"The boundary {name!r} has no facet"
                + (" that an earlier name has not taken." if chosen.any() else ".")
                + " Correct its marker, which must hold at every vertex of a facet, or remove it."
            )
        numbers[chosen & (numbers == INTERIOR)] = number
    if (bare := numbers == INTERIOR).any():
        raise InputError(
            f"{bare.sum()} boundary facet(s) have no name, one of them at "
            f"{place(corners[bare][0].mean(axis=0))}. Add them to boundaries; a last entry "
            "`lambda x: True` takes all that are left."
        )
    facet_patch = whole.facet_patch.copy()
    facet_patch[cells, sides] = numbers
    return replace(whole, facet_patch=facet_patch, patches=dict(enumerate(map(Patch, boundaries))))


def place(numbers: Any) -> str:
    """A point or a state, for a message."""
    return f"({', '.join(f'{value + 0.0:.4g}' for value in np.ravel(numbers))})"


def _marked(name: str, marker: Callable[[Array], Any], corners: Array) -> Mask:
    facets, vertices, d = corners.shape
    x = np.pad(corners.reshape(-1, d), [(0, 0), (0, 3 - d)]).T
    try:
        marks = np.broadcast_to(marker(x), facets * vertices)
        if marks.dtype != bool:
            raise TypeError(f"it returned {marks.dtype}")
    except Exception as error:
        raise InputError(
            f"The marker of the boundary {name!r} failed ({error}). It gets an array x of shape "
            "(3, points) and must return a boolean for each point: use np.isclose, & and |."
        ) from error
    return marks.reshape(facets, vertices).all(axis=1)


def _tags(name: str, marker: Any) -> Indices:
    values = np.ravel(list(marker) if isinstance(marker, set) else marker)
    if values.dtype.kind not in "iu":
        raise InputError(
            f"The boundary {name!r} is given as {marker!r}. Give a function of x, or facet tags."
        )
    return values


def _facet_tags(name: str, mesh: Any, tags: Any, facets: Indices) -> Indices:
    """The tag of each facet, given by its vertices; NaN if it has none."""
    d = mesh.topology.dim
    if not (isinstance(tags, dolfinx.mesh.MeshTags) and tags.dim == d - 1):
        raise InputError(
            f"The boundary {name!r} is given by a tag. Pass the mesh's MeshTags of dimension "
            f"{d - 1} as facet_tags=."
        )
    mesh.topology.create_connectivity(d - 1, d)
    mesh.topology.create_connectivity(d, d - 1)
    dofs = dolfinx.mesh.entities_to_geometry(mesh, d - 1, tags.indices)
    tagged = _joined(mesh, _numbers(mesh, dofs[:, :d]).reshape(-1, d))
    return look_up(facets, tagged, _joined(mesh, tags.values), np.nan)


def _numbers(mesh: Any, dofs: Indices) -> Indices:
    """The numbers of geometry nodes, which do not depend on the partition."""
    return np.asarray(mesh.geometry.input_global_indices, dtype=np.int64)[dofs]


def _joined(mesh: Any, rows: Any) -> Any:
    return np.concatenate(mesh.comm.allgather(np.asarray(rows)))
