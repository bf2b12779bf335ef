"""Unstructured meshes around a body, by gmsh. They know nothing of where the shock lies."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from hoist_fenicsx.errors import GET_GMSH, InputError
from hoist_fenicsx.geometry.connectivity import chains
from hoist_fenicsx.geometry.simplex import Array, Indices, Mask
from hoist_fenicsx.geometry.surfaces import Curve, Patch
from hoist_fenicsx.meshing.mesh import CurvedMesh
from hoist_fenicsx.signals import deferring_signals

Loop = list[tuple[Curve, Patch]]
"""A boundary with the domain on its left, holes too. Its curves' order numbers the patches."""

Sizing = Callable[[Array], Array]
"""The wanted edge length at points of shape (count, dimension)."""


def triangulate(loop: Loop, size: Sizing, seed: int) -> CurvedMesh:
    """Fill a loop with straight triangles. The seed jitters the boundary nodes and the sizes."""
    random = np.random.default_rng(seed)
    phase = random.uniform(0, 2 * np.pi, 2)

    def jittered(points: Array) -> Array:
        ripple = np.sin(2.1 * points + phase).prod(axis=1)
        return size(points) * (1 + 0.1 * ripple)

    rings = in_rings(loop)
    order = [number for ring in rings for number in ring]
    sides = [_divide(loop[i][0], jittered, random) for i in order]
    rim = np.concatenate(sides)
    counts = [sum(len(sides[order.index(number)]) for number in ring) for ring in rings]
    parts = np.split(np.arange(len(rim)), np.cumsum(counts)[:-1])
    with gmsh_model() as gmsh:
        geometry = gmsh.model.geo
        corners = [geometry.addPoint(x, y, 0) for x, y in rim]
        following = np.concatenate([np.roll(part, -1) for part in parts])
        lines = np.array(
            [geometry.addLine(a, corners[b]) for a, b in zip(corners, following, strict=True)]
        )
        for line in lines:
            geometry.mesh.setTransfiniteCurve(line, 2)
        # Each passage is a surface of its own, with the rings that lie inside it for holes.
        inside = np.array([_encloses(rim[part], rim[[p[0] for p in parts]]) for part in parts])
        np.fill_diagonal(inside, False)
        for outer in np.flatnonzero(~inside.any(axis=0)):
            own = [parts[number] for number in (outer, *np.flatnonzero(inside[outer]))]
            geometry.addPlaneSurface([geometry.addCurveLoop(lines[part]) for part in own])
        geometry.synchronize()
        points, cells = generate(gmsh, 2, jittered)
        rim_tags = np.array([gmsh.model.mesh.getNodes(0, c)[0][0] for c in corners], dtype=np.int64)

    edges = np.column_stack([rim_tags, rim_tags[following]])
    facets = np.split(edges, np.cumsum([len(side) for side in sides])[:-1])
    patches = {number: patch for number, (_, patch) in enumerate(loop)}
    return CurvedMesh.from_vertices(points, cells, dict(zip(order, facets, strict=True)), patches)


def estimate_cells(loop: Loop, size: Sizing) -> float:
    """About how many cells `triangulate` would make, at no cost whatever the size."""
    points, area = samples_inside(loop)
    with np.errstate(over="ignore", divide="ignore"):
        return float(area * (4 / np.sqrt(3) / size(points) ** 2).sum())


def samples_inside(loop: Loop) -> tuple[Array, float]:
    """Evenly spread points in a loop, and the area that each stands for."""
    t = np.linspace(0, 1, 20)
    rims = [np.concatenate([loop[i][0].point(t) for i in ring]) for ring in in_rings(loop)]
    low, high = np.vstack(rims).min(axis=0), np.vstack(rims).max(axis=0)
    steps = (np.arange(60) + 0.5) / 60
    grid = low + (high - low) * np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    inside = np.any([_encloses(rim, grid) for rim in rims], axis=0)
    return grid[inside], float(np.prod(high - low) / len(grid))


def _encloses(polygon: Array, points: Array) -> Mask:
    """Which points a polygon winds around."""
    offsets = polygon @ (1, 1j) - (points @ (1, 1j))[:, None]
    return np.abs(np.angle(np.roll(offsets, 1, axis=1) * offsets.conj()).sum(axis=1)) > np.pi


def in_rings(loop: Loop) -> list[list[int]]:
    """The curves of each closed part of the boundary, the largest first, in order."""
    ends = np.array([curve.point(np.array([0.0, 1.0])) for curve, _ in loop])
    following = np.linalg.norm(ends[:, 0] - ends[:, 1, None], axis=-1).argmin(axis=1)
    rings = chains(range(len(loop)), following.tolist())
    return sorted(rings, key=lambda ring: -np.ptp(ends[ring], axis=(0, 1)).sum())


def _divide(curve: Curve, size: Sizing, random: np.random.Generator) -> Array:
    """The vertices along a curve, without its end."""
    t = np.linspace(0, 1, 400)
    density = np.linalg.norm(curve.tangent(t), axis=1) / size(curve.point(t))
    progress = np.r_[0, np.cumsum(np.diff(t) * (density[1:] + density[:-1]) / 2)]
    edges = max(1, round(progress[-1]))
    places = np.arange(edges) + np.r_[0, random.uniform(-0.12, 0.12, edges - 1)]
    return curve.point(np.interp(places * progress[-1] / edges, progress, t))


def generate(gmsh: Any, dimension: int, size: Sizing) -> tuple[Array, Indices]:
    """Mesh the current model with simplices: the points, by gmsh's tags, and the cells."""
    mesh = gmsh.model.mesh
    mesh.setSizeCallback(lambda _dim, _tag, *x: float(size(np.array([x[:dimension]]))[0]))
    mesh.generate(dimension)
    if dimension == 3:
        mesh.optimize("Netgen")
    tags, coordinates, _ = mesh.getNodes()
    points = np.zeros((int(tags.max()) + 1, dimension))
    points[tags] = coordinates.reshape(-1, 3)[:, :dimension]
    return points, mesh.getElements(dimension)[2][0].reshape(-1, dimension + 1).astype(np.int64)


@contextmanager
def gmsh_model() -> Iterator[Any]:
    """A quiet model of our own, that leaves a caller's gmsh session as it was."""
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise InputError(f"gmsh cannot be loaded ({error}). {GET_GMSH}") from None
    ours = not gmsh.isInitialized()
    if ours:
        with deferring_signals():
            gmsh.initialize(readConfigFiles=False, interruptible=False)
    options = {"General.Terminal": 0, "Mesh.MeshSizeExtendFromBoundary": 0, "Mesh.Algorithm": 6}
    options |= {"Mesh.MeshSizeFromPoints": 0, "Mesh.ElementOrder": 1, "Mesh.RecombineAll": 0}
    before = {name: gmsh.option.getNumber(name) for name in options}
    current = gmsh.model.getCurrent()
    try:
        for name, value in options.items():
            gmsh.option.setNumber(name, value)
        gmsh.model.add("hoist")
        yield gmsh
    finally:
        gmsh.model.remove()
        for name, value in before.items():
            gmsh.option.setNumber(name, value)
        if ours:
            gmsh.finalize()
        else:
            gmsh.model.setCurrent(current)
