"""Checks of the names in a case against the schema, with a suggestion for each wrong one."""

from collections.abc import Collection
from typing import Any, Literal, get_args, get_origin

from hoist_fenicsx.case.bodies import SHAPES
from hoist_fenicsx.case.compatibility import require_one_kind
from hoist_fenicsx.case.gas_table import Gas
from hoist_fenicsx.case.keys import Tree
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.case.study_tables import Optimize, Sensitivities, Uq
from hoist_fenicsx.case.table import Table
from hoist_fenicsx.case.tables import Reference, Wall
from hoist_fenicsx.case.tube import GasState, ShockTube
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.messages import nearest, shorten, show, suggest

BODY_KEYS = list(dict.fromkeys(key for model in SHAPES.values() for key in model.model_fields))

_MODELS: dict[str, type[Table]] = {
    name: field.annotation
    for name, field in Case.model_fields.items()
    if isinstance(field.annotation, type) and issubclass(field.annotation, Table)
} | {
    "wall": Wall,
    "gas": Gas,
    "reference": Reference,
    "shock_tube": ShockTube,
    "sensitivities": Sensitivities,
    "optimize": Optimize,
    "uq": Uq,
}
TABLES = [name for name, field in Case.model_fields.items() if not field.exclude]
_HOMES = (
    dict.fromkeys(BODY_KEYS, "body")
    | dict.fromkeys(["together", "table"], "sweep")
    | {
        key: name
        for name, model in reversed(_MODELS.items())
        for key in model.model_fields
        if key not in ("name", "source")
    }
    | dict.fromkeys(["length", "axisymmetric"], "body")
)


def check_names(tree: Tree) -> None:
    """Refuse unknown tables, keys and choices, and put the choices in lower case."""
    for name, table in tree.items():
        _check_table_name(name, table)
    for name, model in _MODELS.items():
        _check_keys(name, tree.get(name, {}), model, f"[{name}]")
    require_one_kind("body" in tree, "shock_tube" in tree)
    if "body" in tree:
        _check_body(tree["body"])


def _check_body(body: Tree) -> None:
    if "shape" not in body:
        for key in body:
            if nearest(key, ["shape"]):
                raise InputError(f"body.{shorten(key)} is not a key of [body]. Did you mean shape?")
        raise InputError(
            f'body.shape is missing. Add shape = "..." to [body], one of: {", ".join(SHAPES)}.'
        )
    shape = _choice("body.shape", body["shape"], SHAPES)
    _check_keys("body", body, SHAPES[shape], f'the shape "{shape}"')


def _check_table_name(name: str, table: Any) -> None:
    if name in TABLES:
        if not isinstance(table, dict) and not (name == "sweep" and table is None):
            raise InputError(f"{name} = {show(table)}: must be a table. Put its keys in [{name}].")
    elif isinstance(table, dict):
        raise InputError(f"[{shorten(name)}] is not a table. {suggest(name, TABLES)}")
    else:
        key = nearest(name, _HOMES)
        fix = f"Did you mean {_HOMES[key]}.{key}?" if key else "Keys look like flow.mach."
        raise InputError(f"{shorten(name)} = {show(table)} is outside every table. {fix}")


def _check_keys(name: str, table: Tree, model: type[Table], owner: str) -> None:
    fields = {key: field for key, field in model.model_fields.items() if not field.exclude}
    for key, value in table.items():
        if key not in fields:
            home = _HOMES.get(key, name)
            fix = suggest(key, fields) if home == name else f"It belongs in [{home}]."
            if name == "shock_tube" and key in GasState.model_fields:
                fix = f"Did you mean left.{key} or right.{key}?"
            raise InputError(
                f"{name}.{shorten(key)} = {show(value)} is not a key of {owner}. {fix}"
            )
        kind = fields[key].annotation
        if get_origin(kind) is Literal:
            table[key] = _choice(f"{name}.{key}", value, get_args(kind))
        elif kind is GasState and isinstance(value, dict):
            _check_keys(f"{name}.{key}", value, GasState, "a state")


def _choice(key: str, value: Any, choices: Collection[str]) -> str:
    word = str(value).strip().lower()
    if word not in choices:
        raise InputError(f"{key} = {show(value)} is not known. {suggest(word, choices)}")
    return word
