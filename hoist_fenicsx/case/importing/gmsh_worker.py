"""A program that has gmsh read one file, and saves what it holds as arrays.

It runs in a process of its own, since a damaged file can crash gmsh or keep it busy for ever.

    python gmsh_worker.py msh|geo FILE ARRAYS.npz
"""

import sys
from typing import Any

import gmsh
import numpy as np


def load(kind: str, path: str) -> int:
    """Read the file, mesh it if need be, and return the dimension of the elements to keep."""
    model, option = gmsh.model, gmsh.option.setNumber
    gmsh.open(path)
    if kind == "geo":
        model.geo.synchronize()
        dimension = model.getDimension()
        if dimension > 1 and not len(model.mesh.getElementTypes(dimension)):
            if dimension == 3:
                option("Mesh.MeshSizeFromCurvature", 24)
            model.mesh.generate(dimension)
        if dimension == 2:
            model.mesh.setOrder(3)  # More points on the true wall.
    return max((d for d in (1, 2, 3) if len(model.mesh.getElementTypes(d))), default=0)


def corners(dimension: int, entity: int = -1) -> list[Any]:
    """The vertices of the elements, in a block for each kind."""
    mesh, blocks = gmsh.model.mesh, []
    for kind, _, nodes in zip(*mesh.getElements(dimension, entity), strict=True):
        _, _, _, count, _, vertices = mesh.getElementProperties(kind)
        blocks.append(nodes.reshape(-1, count)[:, :vertices])
    return blocks


def main(kind: str, path: str, out: str) -> None:
    """Save the nodes, the cells, the curved edges and the named facets."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    model, dimension = gmsh.model, load(kind, path)
    tags, coordinates, _ = model.mesh.getNodes()
    arrays: dict[str, Any] = {"tags": tags, "points": coordinates.reshape(-1, 3)}
    arrays |= {f"cells{n}": block for n, block in enumerate(corners(dimension))}
    groups = model.getPhysicalGroups(dimension - 1) if dimension else []
    named = [
        (model.getPhysicalName(*g) or str(g[1]), model.getEntitiesForPhysicalGroup(*g))
        for g in groups
    ]
    blocks = [
        (name, block)
        for name, entities in named
        for entity in entities
        for block in corners(dimension - 1, abs(entity))
    ]
    arrays |= {f"marker{n}": block for n, (_, block) in enumerate(blocks)}
    kinds = model.mesh.getElementTypes(2) if dimension == 2 else []
    if len(orders := {model.mesh.getElementProperties(k)[2] for k in kinds}) == 1:
        edges = np.concatenate([model.mesh.getElementEdgeNodes(k) for k in kinds])
        arrays["arcs"] = edges.reshape(-1, 1 + orders.pop())
    np.savez(out, dimension=dimension, names=np.array([n for n, _ in blocks], dtype=str), **arrays)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except Exception as error:
        sys.exit(str(error) or "it gave no reason")
