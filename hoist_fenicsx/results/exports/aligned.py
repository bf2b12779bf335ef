"""The shock-aligned mesh with straight cells, and with a margin of freestream ahead of it."""

from dataclasses import dataclass, replace

import numpy as np

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.connectivity import number_rows
from hoist_fenicsx.geometry.simplex import Array, Indices
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import oriented, volumes
from hoist_fenicsx.results.exports.flow import ExportedFlow

_MOST_CELLS = {2: 1_000_000, 3: 100_000}
_MOST_LAYERS = 40
_MARGIN = 0.1
"""The default, in frontal heights."""


@dataclass(frozen=True)
class Aligned:
    """A mesh in the solver's frame, with conserved states.

    Attributes:
        cells: Positively oriented simplices, those of the shock layer first.
        inside: How many those are.
        facets: The facets of each name. With a margin, ``shock`` lies inside the mesh.
        states: At the points; on the shock, the state behind it.
    """

    points: Array
    cells: Indices
    inside: int
    facets: dict[str, Indices]
    states: Array


def aligned_mesh(flow: ExportedFlow, refine: int, margin: float | None) -> Aligned:
    """The mesh with every edge halved ``refine`` times, and a ``margin`` in the case's unit."""
    d, margin = flow.dimension, _MARGIN * flow.height if margin is None else margin
    if not (margin == 0 or 1e-4 <= margin / flow.height <= 100):
        raise InputError(
            f"--margin {margin:g}: must be 0, or from {1e-4 * flow.height:.3g} to "
            f"{100 * flow.height:.3g}, in the case's length unit."
        )
    if refine and (cells := len(flow.field.mesh) * 2 ** (d * refine)) > _MOST_CELLS[d]:
        raise InputError(
            f"--refine {refine} would make {cells:,} cells, and the limit is {_MOST_CELLS[d]:,}. "
            "Use a smaller number."
        )
    mesh = _straight(flow, flow.refined(refine))
    if not (volumes(mesh.points[mesh.cells]) > 0).all():
        raise InputError(
            f"With --refine {refine}, a thin cell would invert when its edges are made straight. "
            "Use a larger number."
        )
    return _with_margin(flow, mesh, margin / flow.body.unit) if margin else mesh


def _straight(flow: ExportedFlow, field: MeshField) -> Aligned:
    mesh, d = field.mesh, flow.dimension
    used, cells = np.unique(mesh.cells, return_inverse=True)
    points, sums = np.empty((len(used), d)), np.zeros((len(used), len(flow.upstream)))
    points[cells] = mesh.corners
    np.add.at(sums, cells, field.values(simplex.lagrange(d, 1).points))
    for axis in flow.mirrors:
        points[np.abs(points[:, axis]) < 1e-12, axis] = 0.0
    blocks: dict[str, list[Indices]] = {}
    wetted = (
        flow.body.wetted
        if d == 2
        else range(len(flow.body.wetted) // (2 if flow.body.two_sided else 1))
    )
    for number, patch in mesh.patches.items():
        name = "wall_extension" if patch.role == "wall" and number not in wetted else patch.role
        name = "axis" if name == "symmetry" and flow.axisymmetric else name
        if len(facets := cells[:, simplex.facet_vertices(d)][mesh.facet_patch == number]):
            blocks.setdefault(name, []).append(facets)
    named = {name: np.vstack(parts) for name, parts in blocks.items()}
    states = sums / np.bincount(cells.ravel())[:, None]
    return Aligned(points, cells, len(cells), named, states)


def _with_margin(flow: ExportedFlow, mesh: Aligned, depth: float) -> Aligned:
    """Add layers of cells between the shock and copies of it, each farther upstream and wider.

    The shock meets every streamline once, so no two copies cross.
    """
    d, count = flow.dimension, len(mesh.points)
    on_shock, facets = np.unique(np.sort(mesh.facets["shock"]), return_inverse=True)
    feet, stream = mesh.points[on_shock], flow.upstream[flow.layout.momentum]
    across = feet - np.outer(feet @ stream, stream)
    across -= across[(feet @ stream).argmin()] * ~np.isin(np.arange(d), flow.mirrors)
    ways = across / np.linalg.norm(across, axis=1).max() - stream
    edges = np.linalg.norm(feet[facets[:, 0]] - feet[facets[:, 1]], axis=1)
    layers = int(np.clip(np.ceil(2 * depth / np.median(edges)), 2, _MOST_LAYERS))
    added = feet + depth * np.linspace(0, 1, layers + 1)[1:, None, None] * ways
    points = np.vstack([mesh.points, *added])
    numbers = np.vstack([on_shock, np.arange(count, len(points)).reshape(layers, -1)])

    def swept(bases: Indices) -> Indices:
        """Simplices that fill the prisms. Neighbours agree, since vertices are in rising order."""
        prisms = np.dstack([numbers[:-1, bases], numbers[1:, bases]]).reshape(-1, 2 * len(bases.T))
        return np.vstack([prisms[:, i : i + len(bases.T) + 1] for i in range(len(bases.T))])

    cells = oriented(points, swept(facets))
    ridges = facets[:, simplex.facet_vertices(d - 1)].reshape(-1, d - 1)
    kinds = number_rows(ridges)
    rim = ridges[np.bincount(kinds)[kinds] == 1]
    mirrored = (feet[rim][..., flow.mirrors] == 0).all(axis=1).any(axis=1)
    named = {**mesh.facets, "inflow": numbers[-1, facets]}
    mirror = "axis" if flow.axisymmetric else "symmetry"
    for name, bases in (("outflow", rim[~mirrored]), (mirror, rim[mirrored])):
        if len(bases):
            named[name] = np.vstack([*named.get(name, ()), swept(bases)])
    return replace(
        mesh,
        points=points,
        cells=np.vstack([mesh.cells, cells]),
        facets=named,
        states=np.vstack([mesh.states, np.tile(flow.upstream, (len(points) - count, 1))]),
    )
