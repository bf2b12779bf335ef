"""A state as the named arrays of a checkpoint."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.layer import LayerGrid
from hoist_fenicsx.meshing.mesh import INTERIOR, CurvedMesh, Patch
from hoist_fenicsx.meshing.solid_grid import SolidGrid
from hoist_fenicsx.results.checkpoint import Checkpoint
from hoist_fenicsx.studies.problem import State, Values

Arrays = Mapping[str, NDArray[Any]]


def pack(state: State, **extra: Any) -> Arrays:
    """The arrays of a state. The boundary's shape follows from the values, so it is not stored."""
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
    if mesh.columns is not None:
        arrays["columns"] = mesh.columns
    if state.grid is not None:
        arrays |= {"stations": state.grid.stations, "levels": state.grid.levels}
    if isinstance(state.grid, SolidGrid):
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
    mesh = CurvedMesh(*layout, int(arrays["geometry_degree"]), arrays.get("columns"))
    grid = None
    if "stations" in arrays:
        lines = arrays["stations"], arrays["levels"], bool(arrays["whole"])
        grid = (
            SolidGrid(*lines, int(arrays["sectors"])) if "sectors" in arrays else LayerGrid(*lines)
        )
    field = MeshField(mesh, arrays["coefficients"])
    counts = {name: int(arrays.get(name, 0)) for name in ("refinements", "adaptations")}
    return State(values_of(arrays), field, grid, **counts)


def require_same_case(checkpoint: Checkpoint, case: Case) -> None:
    """Refuse a checkpoint whose flow, body or mesh is not the case's. Limits may differ."""
    stored = Case.model_validate(checkpoint.case).as_dict()
    now = json.loads(json.dumps(case.as_dict()))
    for table in ("flow", "body", "shock_tube", "mesh", "discretization", "sweep"):
        before, after = stored.get(table, {}), now.get(table, {})
        for key in sorted(before.keys() | after.keys()):
            if before.get(key) != after.get(key):
                raise InputError(
                    f"The checkpoint belongs to a case with another {table}.{key}. "
                    "Put that key back, or run without --resume."
                )
