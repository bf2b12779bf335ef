"""VTU files: a field for ParaView, as Lagrange cells that share no nodes."""

import base64
import math
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np
from numpy.typing import NDArray

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.results.folder import FIELDS, atomic_write
from hoist_fenicsx.results.lattice import node_indices
from hoist_fenicsx.results.model import Array, Field

_LAGRANGE_CELL_TYPES = {1: 68, 2: 69, 3: 71}
_NUMBER_TYPES = {"Float64": "<f8", "Int64": "<i8", "UInt8": "u1"}

# VTK's edges and faces, by their vertices, for simplices of 3 and 4 vertices.
_EDGES = {3: [(0, 1), (1, 2), (2, 0)], 4: [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)]}
_FACES = [(0, 1, 3), (2, 3, 1), (0, 3, 2), (0, 2, 1)]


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
    order = _vtk_order(dimension, field.degree)
    connectivity = nodes * np.arange(cells)[:, None] + order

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
    _add_array(topology, "types", "UInt8", np.full(cells, _LAGRANGE_CELL_TYPES[dimension]))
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


def _vtk_order(dimension: int, degree: int) -> list[int]:
    """The Basix number of each node, in VTK's order."""
    if dimension == 1:
        return list(range(degree + 1))
    number = {tuple(index): n for n, index in enumerate(node_indices(dimension, degree))}
    corners = np.eye(dimension + 1, dtype=np.int64)
    return [number[tuple(index)] for index in _vtk_nodes(corners, degree)]


def _vtk_nodes(corners: NDArray[np.int64], degree: int) -> Iterator[NDArray[np.int64]]:
    """Barycentric indices in VTK's order: vertices, edges, faces, then the simplex inside."""

    def inside(vertices: Sequence[int]) -> Iterator[NDArray[np.int64]]:
        part = corners[list(vertices)]
        for index in _vtk_nodes(part, degree - len(part)):
            yield index + part.sum(axis=0)

    if degree == 0:
        yield np.zeros_like(corners[0])
    if degree <= 0:
        return
    yield from degree * corners
    for a, b in _EDGES[len(corners)]:
        for step in range(1, degree):
            yield (degree - step) * corners[a] + step * corners[b]
    if len(corners) == 4:
        for face in _FACES:
            yield from inside(face)
    yield from inside(range(len(corners)))
