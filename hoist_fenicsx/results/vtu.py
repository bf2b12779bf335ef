"""VTU files: a field for ParaView, as Lagrange cells that share no nodes."""

import base64
import math
from os import PathLike
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from mpi4py import MPI  # noqa: F401  (It loads the library that DOLFINx is linked to.)

import numpy as np
from dolfinx.io.utils import cell_perm_vtk
from dolfinx.mesh import CellType
from numpy.typing import NDArray

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.results.folder import FIELDS, atomic_write
from hoist_fenicsx.results.model import Array, Field

_CELL_TYPES = {
    1: (CellType.interval, 68),
    2: (CellType.triangle, 69),
    3: (CellType.tetrahedron, 71),
}
"""By dimension, the simplex and the number of VTK's Lagrange cell."""
_NUMBER_TYPES = {"Float64": "<f8", "Int64": "<i8", "UInt8": "u1"}


def write_vtu(field: Field, folder: Path) -> None:
    """Write ``fields.vtu``."""
    write_field(field, folder / FIELDS)


def write_field(field: Field, path: str | PathLike[str]) -> None:
    """Write a field of dimension 1, 2 or 3 at its full degree, on its own curved cells.

    Its values may have any names, and any number of components at each node.

    Raises:
        InputError: A value does not match the nodes, or the file cannot be written.
    """
    cells, nodes, dimension = field.points.shape
    for name, values in field.values.items():
        if values.shape[:2] != (cells, nodes):
            raise InputError(
                f"The values of {name} have shape {values.shape}. "
                f"Give one for each node of each cell: ({cells}, {nodes}, ...)."
            )
    shape, vtk_type = _CELL_TYPES[dimension]
    connectivity = nodes * np.arange(cells)[:, None] + np.argsort(cell_perm_vtk(shape, nodes))

    root = Element(
        "VTKFile",
        type="UnstructuredGrid",
        version="1.0",
        byte_order="LittleEndian",
        header_type="UInt64",
    )
    grid = SubElement(root, "UnstructuredGrid")
    piece = SubElement(grid, "Piece", NumberOfPoints=str(cells * nodes), NumberOfCells=str(cells))
    _add_array(SubElement(piece, "Points"), "points", "Float64", _per_node(field.points))
    topology = SubElement(piece, "Cells")
    _add_array(topology, "connectivity", "Int64", connectivity.ravel())
    _add_array(topology, "offsets", "Int64", nodes * np.arange(1, cells + 1))
    _add_array(topology, "types", "UInt8", np.full(cells, vtk_type))
    scalars = (name for name, values in field.values.items() if values.ndim == 2)
    data = SubElement(piece, "PointData", Scalars=next(scalars, ""))
    for name, values in field.values.items():
        _add_array(data, name, "Float64", _per_node(values))

    indent(root)
    with atomic_write(Path(path)) as file:
        ElementTree(root).write(file, encoding="utf-8", xml_declaration=True)


def _per_node(values: Array) -> Array:
    """One row a node; VTK wants at least three components in a vector."""
    if values.ndim == 2:
        return values.ravel()
    components = math.prod(values.shape[2:])
    return np.pad(values.reshape(-1, components), [(0, 0), (0, max(3 - components, 0))])


def _add_array(parent: Element, name: str, kind: str, values: NDArray[Any]) -> None:
    components = "1" if values.ndim == 1 else str(values.shape[1])
    data = values.astype(_NUMBER_TYPES[kind]).tobytes()
    array = SubElement(
        parent, "DataArray", Name=name, type=kind, NumberOfComponents=components, format="binary"
    )
    array.text = base64.b64encode(len(data).to_bytes(8, "little") + data).decode()
