"""The lead shock as a curve or a surface."""

import tempfile
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry.simplex import Array, Indices
from hoist_fenicsx.results.exports.flow import ExportedFlow
from hoist_fenicsx.results.folder import atomic_write
from hoist_fenicsx.results.lattice import subdivision
from hoist_fenicsx.results.tables import write_table

_SURFACES, _CURVES = (".stl", ".obj", ".ply"), (".vtu", ".vtk")
_SEGMENTS, _TRIANGLES, _SECTORS = 200, 8000, 96


def check_name(flow: ExportedFlow, path: Path) -> None:
    """Refuse a format that cannot hold this flow's shock."""
    planar = flow.dimension == 2 and not flow.axisymmetric
    if path.suffix.lower() not in (known := (".csv", *_CURVES, *_SURFACES * (not planar))):
        kind = "a curve" if planar else "a surface"
        raise InputError(f"--shock {path}: the shock is {kind}, so use {', '.join(known)}.")


def write_shock(flow: ExportedFlow, listed: Array, path: Path) -> str:
    """Write the ``listed`` points as a table, or else the whole shock's cells. Say what it was."""
    if path.suffix.lower() == ".csv":
        write_table(path, "xyz"[: flow.dimension], listed)
        return f"{len(listed):,} points"
    import meshio

    points, cells = whole_shock(flow)
    if flow.axisymmetric:
        points, cells = _revolved(*shock_cells(flow))
    points = flow.to_user(np.pad(points, [(0, 0), (0, 3 - points.shape[1])]))
    kind = "line" if cells.shape[1] == 2 else "triangle"
    with tempfile.TemporaryDirectory() as folder, atomic_write(path) as file:
        draft = Path(folder, f"shock{path.suffix.lower()}")
        options = {"file_format": "vtk42"} if draft.suffix == ".vtk" else {}
        meshio.write(draft, meshio.Mesh(points, [(kind, cells.astype(np.int32))]), **options)
        file.write(draft.read_bytes())
    return f"{len(cells):,} {kind}s"


def shock_cells(flow: ExportedFlow) -> tuple[Array, Indices]:
    """Points and segments or triangles on the solved part, in the solver's frame."""
    facets = flow.field.mesh.facets_with_role("shock")
    if flow.dimension == 2:
        points = flow.field.along(facets, 2 + _SEGMENTS // int(facets.sum())).points
        points = np.vstack([points[0, :1], *points[:, 1:]])
        return points, np.arange(len(points) - 1)[:, None] + np.arange(2)
    reference, pattern = subdivision(max(1, round(np.sqrt(_TRIANGLES / facets.sum()))))
    points = flow.field.trace(facets, reference).points
    cells = points.shape[1] * np.arange(len(points))[:, None, None] + pattern
    return _joined(points.reshape(-1, 3), cells.reshape(-1, 3))


def whole_shock(flow: ExportedFlow) -> tuple[Array, Indices]:
    """The same with their mirror images."""
    points, cells = shock_cells(flow)
    for axis in flow.mirrors:
        image = points * (1 - 2 * np.eye(flow.dimension)[axis])
        points, cells = np.vstack([points, image]), np.vstack([cells, cells + len(points)])
    return _joined(points, cells)


def _revolved(meridian: Array, segments: Indices) -> tuple[Array, Indices]:
    x, r = meridian.T[..., None]
    angles = np.arange(_SECTORS) * (2 * np.pi / _SECTORS)
    points = np.stack(np.broadcast_arrays(x, r * np.cos(angles), r * np.sin(angles)), axis=-1)
    a, b = np.arange(points.size // 3).reshape(-1, _SECTORS)[segments.T]
    c, d = np.roll(b, -1, axis=1), np.roll(a, -1, axis=1)
    return _joined(points.reshape(-1, 3), np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3))


def _joined(points: Array, cells: Indices) -> tuple[Array, Indices]:
    """Cells that share their points, with none collapsed, and triangles that face upstream."""
    pairs = KDTree(points).query_pairs(1e-9, output_type="ndarray")
    first = np.arange(len(points))
    np.minimum.at(first, pairs[:, 1], pairs[:, 0])
    kept, cells = np.unique(first[cells], return_inverse=True)
    points, cells = points[kept], cells[(np.diff(np.sort(cells), axis=1) > 0).all(axis=1)]
    if cells.shape[1] == 3:
        turned = np.linalg.det((points[cells[:, 1:]] - points[cells[:, :1]])[..., 1:]) > 0
        cells[turned] = cells[turned, ::-1]
    return points, cells
