"""A program that has gmsh read a STEP or BREP file, and saves what it holds as arrays.

python cad_worker.py FILE ARRAYS.npz
"""

import sys
from typing import Any

import gmsh
import numpy as np

_CURVE_POINTS = 400


def main(path: str, out: str) -> None:
    """Save the nodes, and the elements on each curve or face."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    model, option = gmsh.model, gmsh.option.setNumber
    option("General.Terminal", 0)
    model.occ.importShapes(path, highestDimOnly=False)
    model.occ.synchronize()
    extent = np.ptp(np.reshape(model.getBoundingBox(-1, -1), (2, 3)), axis=0)
    dimension = 2 if extent.min() > 1e-3 * extent.max() and model.getEntities(2) else 1
    option("Mesh.MeshSizeMax", extent.max() / (30 if dimension == 2 else _CURVE_POINTS))
    option("Mesh.MeshSizeMin", np.sort(extent)[1] / (150 if dimension == 2 else 5000))
    option("Mesh.MeshSizeFromCurvature", 40 if dimension == 2 else 200)
    model.mesh.generate(dimension)
    tags, coordinates, _ = model.mesh.getNodes()
    order = np.argsort(tags)
    arrays: dict[str, Any] = {"points": coordinates.reshape(-1, 3)[order]}
    for _, entity in model.getEntities(dimension):
        for nodes in model.mesh.getElements(dimension, entity)[2]:
            arrays[f"cells{entity}"] = np.searchsorted(tags[order], nodes).reshape(
                -1, dimension + 1
            )
    np.savez(out, **arrays)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except Exception as error:
        sys.exit(str(error) or "it gave no reason")
