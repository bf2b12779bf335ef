"""A program that has gmsh read one file, and saves what it holds as arrays.

It runs in a process of its own, since a damaged file can crash gmsh or keep it busy for ever.

    python gmsh_worker.py msh|geo FILE ARRAYS.npz
"""

import re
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
        model.mesh.unpartition()  # gmsh crashes if it raises the order of ghost cells.
        dimension = model.getDimension()
        if dimension > 1 and not len(model.mesh.getElementTypes(dimension)):
            if dimension == 3:
                option("Mesh.MeshSizeFromCurvature", 24)
            model.mesh.generate(dimension)
        if dimension == 2:
            model.mesh.setOrder(3)  # More points on the true wall.
    return max((d for d in (1, 2, 3) if len(model.mesh.getElementTypes(d))), default=0)


def saved_entities(kind: str, dimension: int) -> list[int]:
    """The entities whose cells make the mesh. Ghosts repeat the cells of other partitions."""
    model = gmsh.model
    tags = [t for d, t in model.getEntities(dimension) if "Ghost" not in model.getType(d, t)]
    grouped = [tag for tag in tags if len(model.getPhysicalGroupsForEntity(dimension, tag))]
    if kind == "geo" and grouped and not gmsh.option.getNumber("Mesh.SaveAll"):
        tags = grouped
    return [tag for tag in tags if len(model.mesh.getElementTypes(dimension, tag))]


def corners(dimension: int, entity: int) -> list[Any]:
    """The vertices of the elements, in a block for each kind."""
    mesh, blocks = gmsh.model.mesh, []
    for kind, _, nodes in zip(*mesh.getElements(dimension, entity), strict=True):
        _, _, _, count, _, vertices = mesh.getElementProperties(kind)
        block = nodes.reshape(-1, count)[:, :vertices]
        # Format 2 lists an element once for each of its groups.
        if len(gmsh.model.getPhysicalGroupsForEntity(dimension, entity)) > 1:
            block = block[np.sort(np.unique(np.sort(block), axis=0, return_index=True)[1])]
        blocks.append(block)
    return blocks


def name_of(dimension: int, group: int) -> str:
    """A physical group's name or number. Format 2 may cut it into a group for each partition."""
    name = gmsh.model.getPhysicalName(dimension, group)
    if part := re.fullmatch(r"_part\{.*\}_physical\{-?(\d+)\}_dim\{\d\}", name):
        group = int(part[1])
        name = gmsh.model.getPhysicalName(dimension, group)
    return name or str(group)


def main(kind: str, path: str, out: str) -> None:
    """Save the nodes, the cells, the curved edges and the named facets."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    model, dimension = gmsh.model, load(kind, path)
    tags, coordinates, _ = model.mesh.getNodes()
    # gmsh applies this factor only as it saves.
    points = coordinates.reshape(-1, 3) * gmsh.option.getNumber("Mesh.ScalingFactor")
    entities = saved_entities(kind, dimension)
    cells = [block for entity in entities for block in corners(dimension, entity)]
    arrays: dict[str, Any] = {"tags": tags, "points": points, "dimension": dimension}
    for size in {block.shape[1] for block in cells}:
        arrays[f"cells{size}"] = np.vstack([block for block in cells if block.shape[1] == size])
    blocks = [
        (name_of(*group), block)
        for group in (model.getPhysicalGroups(dimension - 1) if dimension else [])
        for entity in model.getEntitiesForPhysicalGroup(*group)
        for block in corners(dimension - 1, abs(entity))
    ]
    arrays |= {f"marker{n}": block for n, (_, block) in enumerate(blocks)}
    kinds = model.mesh.getElementTypes(dimension)
    orders = {model.mesh.getElementProperties(k)[2] for k in kinds}
    if len(orders) == 1 and (order := orders.pop()) > 1:
        edges = np.concatenate([model.mesh.getElementEdgeNodes(k) for k in kinds])
        arrays["arcs"] = edges.reshape(-1, 1 + order)
    held = {part for entity in entities for part in model.getPartitions(dimension, entity)}
    arrays["partitions"] = len(held), model.getNumberOfPartitions()
    np.savez(out, names=np.array([name for name, _ in blocks], dtype=str), **arrays)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except Exception as error:
        sys.exit(str(error) or "it gave no reason")
