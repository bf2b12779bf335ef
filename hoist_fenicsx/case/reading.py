"""Load a case from a file or from nested tables."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from hoist_fenicsx.case.axes import Axis, axis_values
from hoist_fenicsx.case.bodies import SHAPES
from hoist_fenicsx.case.decoding import read_tables
from hoist_fenicsx.case.keys import Tree, dotted, nest, override
from hoist_fenicsx.case.messages import inside, not_a_parameter, refusal
from hoist_fenicsx.case.schema import Case, Flow
from hoist_fenicsx.case.spelling import BODY_KEYS, check_names
from hoist_fenicsx.case.table import Table

_AXES = TypeAdapter(dict[str, Axis])


def load_case(
    source: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
) -> Case:
    """Read and check a case.

    Args:
        source: The path of a case file, or its tables as nested mappings.
        overrides: Values that replace the source's, by dotted key: ``{"flow.mach": 5}``.

    Raises:
        InputError: The case cannot be used. The message gives the key, the value and the fix.
    """
    tree = nest(source if isinstance(source, Mapping) else read_tables(Path(source)))
    if overrides:
        _drop_keys_of_the_old_shape(tree, overrides)
        for key, value in overrides.items():
            override(tree, key, value)
    check_names(tree)
    tree.setdefault("flow", {})
    models: dict[str, type[Table]] = {"flow": Flow, "body": SHAPES[tree["body"]["shape"]]}
    if isinstance(tree.get("start", {}).get("values"), dict):
        with inside("start.values"):
            tree["start"]["values"] = _by_parameter(tree["start"]["values"], models)
    if tree.get("sweep"):
        with inside("sweep"):
            sweep = _by_parameter(tree["sweep"], models)
        tree["sweep"] = _read_axes(sweep)
        _take_required_keys_from_the_sweep(tree, models)
    try:
        return Case.model_validate(tree)
    except ValidationError as error:
        raise refusal(error) from None


def _drop_keys_of_the_old_shape(tree: Tree, overrides: Mapping[str, Any]) -> None:
    """Misspelt keys stay, to be reported."""
    changes: Tree = {}
    for key, value in overrides.items():
        override(changes, key, value)
    old, new = tree.get("body"), changes.get("body")
    if isinstance(old, dict) and isinstance(new, dict):
        model = SHAPES.get(str(new.get("shape")).strip().lower())
        for key in BODY_KEYS:
            if model and key not in model.model_fields:
                old.pop(key, None)


def _by_parameter(tree: Tree, models: Mapping[str, type[Table]]) -> Tree:
    parameters = [f"{table}.{key}" for table, model in models.items() for key in model.real_keys()]
    entries = dotted(tree)
    for key in entries:
        if key not in parameters:
            raise not_a_parameter(key, parameters)
    return entries


def _read_axes(sweep: Tree) -> dict[str, Axis]:
    try:
        return _AXES.validate_python(sweep)
    except ValidationError as error:
        raise refusal(error, within=("sweep",)) from None


def _take_required_keys_from_the_sweep(tree: Tree, models: Mapping[str, type[Table]]) -> None:
    for table, model in models.items():
        for key, field in model.model_fields.items():
            if field.is_required() and (axis := tree["sweep"].get(f"{table}.{key}")):
                tree[table].setdefault(key, axis_values(axis)[0])
