"""A state as the named arrays of a checkpoint."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hoist_fenicsx.geometry.surfaces import Patch
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.layer import LayerGrid
from hoist_fenicsx.meshing.mesh import INTERIOR, CurvedMesh
from hoist_fenicsx.meshing.ring_grid import RingGrid
from hoist_fenicsx.results.checkpoint import Arrays
from hoist_fenicsx.studies.problem import State, Values

_OF_SOME_MESHES = "columns", "fronts"


class OtherLayoutError(Exception):
    """A stored state covers another domain than the run does, such as one side for both."""


def pack(state: State, digest: str = "", **extra: Any) -> Arrays:
    """The arrays of a state. The boundary's shape follows from the values, so it is not stored.

    ``digest`` stands for the user's law, if there is one.
    """
    mesh = state.field.mesh
    arrays = {
        "names": list(state.values),
        "values": list(state.values.values()),
        "cells": mesh.cells,
        "nodes": mesh.nodes,
        "facet_patch": mesh.facet_patch,
        "geometry_degree": mesh.degree,
        "coefficients": state.field.coefficients,
        "refinements": state.refinements,
        "adaptations": state.adaptations,
        **extra,
    }
    for name in ("roundness", "error_estimate"):
        if getattr(state, name) is not None:
            arrays[name] = getattr(state, name)
    if digest:
        arrays["law"] = digest
    for name in _OF_SOME_MESHES:
        if getattr(mesh, name) is not None:
            arrays[name] = getattr(mesh, name)
    if state.grid is not None:
        arrays |= {"stations": state.grid.stations, "levels": state.grid.levels}
    if isinstance(state.grid, RingGrid):
        arrays["sectors"] = state.grid.sectors
    return {name: np.asarray(value) for name, value in arrays.items()}


def values_of(arrays: Arrays) -> Values:
    """The parameter values of a stored state."""
    return dict(zip(arrays["names"].tolist(), arrays["values"].tolist(), strict=True))


def unpack(arrays: Arrays, patches: Mapping[int, Patch], cut: Patch) -> State:
    """The state that `pack` stored. Boundary that is none of the ``patches`` is the ``cut``."""
    numbers = set(np.unique(arrays["facet_patch"]).tolist()) - {INTERIOR}
    patches = {number: patches.get(number, cut) for number in numbers}
    layout = arrays["cells"], arrays["nodes"], arrays["facet_patch"], patches
    mesh = CurvedMesh(*layout, int(arrays["geometry_degree"]), *map(arrays.get, _OF_SOME_MESHES))
    grid = None
    if "stations" in arrays:
        lines = arrays["stations"], arrays["levels"], bool(arrays["whole"])
        grid = (
            RingGrid(*lines, int(arrays["sectors"])) if "sectors" in arrays else LayerGrid(*lines)
        )
    field = MeshField(mesh, arrays["coefficients"])
    counts: dict[str, Any] = {
        name: int(arrays.get(name, 0)) for name in ("refinements", "adaptations")
    }
    estimate = float(arrays["error_estimate"]) if "error_estimate" in arrays else None
    shapes = arrays.get("roundness")
    return State(values_of(arrays), field, grid, np.inf, estimate, roundness=shapes, **counts)
