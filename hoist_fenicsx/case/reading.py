"""Load a case from a file or from nested tables."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from hoist_fenicsx.case.axes import Axis, Column, axis_values, zipped
from hoist_fenicsx.case.bodies import SHAPES, Outline, Spline
from hoist_fenicsx.case.body_files import imply_body, import_body
from hoist_fenicsx.case.keys import Tree, dotted, is_given, nest, override, path_of
from hoist_fenicsx.case.law_table import PREFIX, mentioned
from hoist_fenicsx.case.rows import Point, Rows
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.case.spelling import BODY_KEYS, check_names
from hoist_fenicsx.case.study_tables import read_studies
from hoist_fenicsx.case.sweep_table import read_points
from hoist_fenicsx.case.tables import parameter_keys
from hoist_fenicsx.case.toml_file import read_tables
from hoist_fenicsx.case.tube import ShockTube
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.messages import inside, nearest, not_a_parameter, refusing, shorten

CaseSource = Case | Mapping[str, Any] | str | os.PathLike[str]

_WITHOUT_DEFAULT = (
    *(f"flow.{key}" for key in ("mach", "pressure", "temperature", "altitude", "reynolds")),
    *("flow.speed", "flow.density"),
    *("wall.temperature", "wall.emissivity"),
)
"""The keys that a study may give alone."""
_AXES = TypeAdapter(dict[str, Axis])
_NOTES = TypeAdapter(tuple[Column, ...], config={"defer_build": True})


def load_case(
    source: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
) -> Case:
    """Read and check a case.

    Args:
        source: The path of a case file, or its tables as nested mappings. A path in a case is
            relative to the file, or else to the working directory.
        overrides: Values that replace the source's, by dotted key: ``{"flow.mach": 5}``.

    Raises:
        InputError: The case cannot be used. The message gives the key, the value and the fix.
    """
    tree = nest(source if isinstance(source, Mapping) else read_tables(Path(source)))
    if overrides:
        _drop_keys_of_the_old_shape(tree, overrides)
        for key, value in overrides.items():
            override(tree, key, value)
    imply_body(tree)
    check_names(tree)
    name = "body" if "body" in tree else "shock_tube"
    model = SHAPES[tree["body"]["shape"]] if name == "body" else ShockTube
    parameters = parameter_keys(name, model, Spline.size(tree[name]) if model is Spline else 0)
    parameters += tuple(dict.fromkeys(PREFIX + name for name in mentioned(tree)))
    folder = Path() if isinstance(source, Mapping) else Path(source).parent
    if isinstance(tree.get("start", {}).get("values"), dict):
        with inside("start.values"):
            tree["start"]["values"] = _by_parameter(tree["start"]["values"], parameters)
    if (saved := tree.get("start", {}).get("file")) is not None:
        tree["start"]["file"] = str(
            path_of("start.file", saved, "earlier_results", folder).absolute()
        )
    rows = Rows()
    if tree.get("sweep"):
        tree["sweep"], rows = _read_sweep(tree["sweep"], parameters, folder)
    read_studies(tree, parameters)
    for key in list(mentioned(tree)):
        tree.setdefault("law", {}).setdefault(key, None)
    for key in [*_WITHOUT_DEFAULT, *(f"{name}.{key}" for key in model.real_keys(required=True))]:
        if not is_given(tree, key) and (value := _varied_value(tree, key)) is not None:
            override(tree, key, value)
    if model is Outline:
        import_body(tree, folder)
    try:
        return _validated({**tree, "rows": rows})
    except InputError:
        _blame_row(tree, rows)
        raise


def _validated(tree: Tree) -> Case:
    with refusing():
        return Case.model_validate(tree)


def _blame_row(tree: Tree, rows: Rows) -> None:
    """Refuse the first point of a table or a path that is no valid case by itself."""
    sweep = tree.get("sweep") or {}
    axes = {key: axis for key, axis in sweep.items() if "." in key}
    if sweep.get("together") is not True or len(set(map(len, axes.values()))) != 1:
        return
    single = {name: tree[name] for name in tree.keys() - {"sweep", "optimize", "uq"}}

    def check(point: Point) -> None:
        for key, value in point.items():
            override(single, key, value)
        _validated(single)

    rows.blame(zipped(axes), check)


def _varied_value(tree: Tree, key: str) -> float | None:
    """A value for a required key that only a study gives."""
    if key in (tree.get("sweep") or {}):
        return axis_values(tree["sweep"][key])[0]
    if law := (tree.get("uq", {}).get("parameters") or {}).get(key):
        return law.centre
    if bounds := (tree.get("optimize", {}).get("variables") or {}).get(key):
        return ((bounds.min or 0) + (bounds.max or 0)) / 2
    return None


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


def _by_parameter(tree: Tree, parameters: Collection[str]) -> Tree:
    entries = dotted(tree, parameters)
    for key in entries:
        if key not in parameters:
            raise not_a_parameter(key, parameters)
    return entries


def _read_sweep(sweep: Tree, parameters: Collection[str], folder: Path) -> tuple[Tree, Rows]:
    """The axes by parameter, and the other keys. A table gives axes, ``together`` and notes."""
    together, table, notes = (sweep.pop(key, None) for key in ("together", "table", "notes"))
    tolerance, rows = sweep.pop("tolerance", None), Rows()
    for key, value in sweep.items():
        near = nearest(key, ["together", "table", "tolerance"])
        if near and not isinstance(value, dict):
            raise InputError(f"sweep.{shorten(key)} is not a key of [sweep]. Did you mean {near}?")
    with inside("sweep"):
        axes = _by_parameter(sweep, parameters)
    if table is not None:
        path = path_of("sweep.table", table, "points.csv", folder)
        if axes or notes or together is False:
            other = next(iter(axes), "notes" if notes else "together = false")
            raise InputError(f"sweep.table gives every point, so [sweep] cannot have {other} too.")
        axes, notes, rows = read_points(path, parameters)
        together = True if together is None else together
    try:
        notes = _NOTES.validate_python(notes or ())
    except ValidationError:
        raise InputError("sweep.notes is made from a table. Give notes in sweep.table.") from None
    others = {"together": False if together is None else together, "notes": notes}
    with refusing("sweep"):
        return _AXES.validate_python(axes) | others | {"tolerance": tolerance}, rows
