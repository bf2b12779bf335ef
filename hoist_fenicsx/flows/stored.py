"""A state as the named arrays of a checkpoint."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hoist_fenicsx.case.reading import load_case
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry.surfaces import Patch
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.layer import LayerGrid
from hoist_fenicsx.meshing.mesh import INTERIOR, CurvedMesh
from hoist_fenicsx.meshing.ring_grid import RingGrid
from hoist_fenicsx.results.checkpoint import Checkpoint, defining
from hoist_fenicsx.studies.problem import State, Values

Arrays = Mapping[str, NDArray[Any]]

_OF_ONE_FLOW = ("flow", "body", "shock_tube", "reference", "mesh", "discretization")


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
    if mesh.columns is not None:
        arrays["columns"] = mesh.columns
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
    mesh = CurvedMesh(*layout, int(arrays["geometry_degree"]), arrays.get("columns"))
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


def require_same_case(checkpoint: Checkpoint, case: Case, verb: str) -> None:
    """Refuse a checkpoint whose results would not be this case's. Limits and starts may differ."""
    try:
        before = defining(load_case(checkpoint.case).as_dict())
    except InputError:
        raise InputError(
            f"The case in {checkpoint.path} is damaged. Run without --resume to start again."
        ) from None
    after = defining(json.loads(json.dumps(case.as_dict())))
    for key in sorted(before.keys() | after.keys()):
        if before.get(key) != after.get(key) and (verb != "solve" or key.startswith(_OF_ONE_FLOW)):
            raise InputError(
                f"The checkpoint {checkpoint.path} belongs to a case with another {key}. "
                "Put that key back, or run without --resume."
            )


def require_same_law(checkpoint: Checkpoint, digest: str) -> None:
    """Refuse a checkpoint of a law whose methods, constants or functions have changed since."""
    for arrays in filter(None, [checkpoint.state, *checkpoint.later]):
        if str(arrays.get("law", "")) != digest:
            raise InputError(
                f"The checkpoint {checkpoint.path} belongs to a law with other equations. Put "
                "them back, or run without resume."
            )


def require_same_kind(checkpoint: Checkpoint, case: Case) -> None:
    """Refuse a saved solution that no continuation could turn into this case's."""
    saved, wanted = (_kind(tables) for tables in (checkpoint.case, case.as_dict()))
    if not checkpoint.state:
        raise InputError(f"start.file: {checkpoint.path} holds no solution. Name a finished run.")
    if saved != wanted:
        raise InputError(
            f"start.file: {checkpoint.path} holds a {saved}, and this case is a {wanted}. "
            "Name a run of the same shape, or remove the key."
        )


def _kind(tables: Mapping[str, Any]) -> str:
    if not (body := tables.get("body")):
        return "shock tube"
    kind = ("planar " if body.get("axisymmetric") is False else "") + body["shape"]
    if "fit" in body:
        return f"{kind} with the digest {body['fit']['digest']}"
    return f"{kind} with {body['count']} heights" if "count" in body else kind
