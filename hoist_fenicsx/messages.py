"""The wording of refusals: the key, the value and the fix."""

import difflib
import json
from collections.abc import Collection, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from pydantic import ValidationError

from hoist_fenicsx.errors import InputError

_MAX_PROBLEMS = 5
_MAX_WIDTH = 60

_AXIS = "a list such as [2, 3, 4], or a range such as { from = 2, to = 4, count = 3 }"
_RULES = {
    "greater_than": "must be greater than {gt:g}",
    "greater_than_equal": "must be at least {ge:.12g}",
    "less_than": "must be less than {lt:g}",
    "less_than_equal": "must be at most {le:.12g}",
    "finite_number": "must be a finite number",
    "float_type": "must be a number",
    "int_type": "must be a whole number",
    "bool_type": "must be true or false",
    "string_type": "must be text in quotes",
    "dict_type": "must be a table",
    "model_type": "must be a table",
    "tuple_type": "must be {axis}",
    "too_short": "must be {axis}",
}
_REASONS = {
    ("mach", "greater_than"): "only a supersonic stream has a bow shock",
    ("gamma", "greater_than"): "air has 1.4",
    ("diaphragm", "greater_than"): "the tube runs from x = 0 to 1",
    ("diaphragm", "less_than"): "the tube runs from x = 0 to 1",
    ("left", "model_type"): "write { density = 1, velocity = 0, pressure = 1 }",
    ("right", "model_type"): "write { density = 1, velocity = 0, pressure = 1 }",
}


def shorten(text: str) -> str:
    """Cut a user's text to fit in a message."""
    return text if len(text) <= _MAX_WIDTH else text[: _MAX_WIDTH - 3] + "..."


def show(value: Any) -> str:
    """Write a value much as it would stand in a case file."""
    if isinstance(value, Mapping):
        return "{ ... }" if value else "{}"
    if isinstance(value, str | bool):
        return shorten(json.dumps(value, ensure_ascii=False))
    return shorten(str(value))


def assignments(values: Mapping[str, float]) -> str:
    """Parameter values in a line, such as ``flow.mach = 3, flow.gamma = 1.4``."""
    return ", ".join(f"{key} = {value:g}" for key, value in values.items())


def nearest(name: str, known: Collection[str]) -> str | None:
    """The known name that was probably meant: a near spelling, or one that shares a word."""
    words = set(name.split("_"))
    near = difflib.get_close_matches(name, known, n=1, cutoff=0.7)
    near += [other for other in known if other in words or name in other.split("_")]
    return near[0] if near else None


def suggest(name: str, known: Collection[str]) -> str:
    """A sentence that offers the nearest known name or, failing that, all of them."""
    near = nearest(name, known)
    return f"Did you mean {near}?" if near else f"Choose from: {', '.join(known)}."


def not_a_parameter(key: str, parameters: Collection[str]) -> InputError:
    """Refuse a dotted key that cannot be varied."""
    near = [known for known in parameters if f".{key}." in f".{known}."]
    if not near or len(near) > 2:
        name = nearest(key.rpartition(".")[2], [known.rpartition(".")[2] for known in parameters])
        near = [known for known in parameters if known.endswith(f".{name}")]
        near = [known for known in near if known.split(".")[-2] in key.split(".")] or near
    fix = f"Did you mean {' or '.join(near)}?" if near else f"Choose from: {', '.join(parameters)}."
    return InputError(f"{shorten(key)} is not a parameter of this case. {fix}")


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Say which file, or which part of one, a fault is in."""
    try:
        yield
    except InputError as error:
        raise InputError(f"In {place}, {error}") from None


def inside(table: str) -> AbstractContextManager[None]:
    """Say which table a refused value came from."""
    return naming(f"[{table}]")


@contextmanager
def refusing(*within: str) -> Iterator[None]:
    """Raise the `refusal` of whatever pydantic finds."""
    try:
        yield
    except ValidationError as error:
        raise refusal(error, within) from None


def refusal(error: ValidationError, within: tuple[str, ...] = ()) -> InputError:
    """Reword pydantic's findings, a line each. `within` locates the value that was validated."""
    problems = error.errors()
    # Pydantic also calls a list too short when it has refused all of its items.
    problems = [p for p in problems if p["type"] != "too_short"] or problems
    lines = [_explain(problem, within) for problem in problems[:_MAX_PROBLEMS]]
    if len(problems) > len(lines):
        lines.append(f"There are {len(problems) - len(lines)} more problems.")
    return InputError("\n".join(lines))


def _explain(problem: Mapping[str, Any], within: tuple[str, ...]) -> str:
    kind, value, context = problem["type"], problem["input"], problem.get("ctx", {})
    cause = context.get("error")
    if isinstance(cause, InputError):
        return str(cause)
    path = _path((*within, *problem["loc"]))
    key = shorten(".".join(path))
    if kind == "missing":
        return f"{key} is missing. {_how_to_add(path)}."
    if kind == "extra_forbidden":
        return f"{key} is not a key of a range. A range has from, to and count."
    rule = _RULES[kind].format(**context, axis=_AXIS) if kind in _RULES else cause or problem["msg"]
    reason = _REASONS.get((path[-1], kind)) if path else None
    if isinstance(value, str) and kind in ("float_type", "int_type", "bool_type"):
        reason = "write it without quotes" if kind == "bool_type" else _number_hint(value)
    return f"{key} = {show(value)}: {rule}" + (f"; {reason}." if reason else ".")


def _how_to_add(path: list[str]) -> str:
    if path[0] == "sweep":
        return f"Give {_AXIS}"
    if path[0] == "shock_tube":
        state = f"{path[1]} = {{ density = 1, velocity = 0, pressure = 1 }}"
        return f"Give the state in [shock_tube], like {state}"
    return f"Add {path[-1]} = ... to [{path[0]}]"


def _number_hint(text: str) -> str:
    if "," in text:
        return "write decimals with a point"
    return "write it without quotes or units, like 2 or 0.5"


def _path(location: tuple[str | int, ...]) -> list[str]:
    """Pydantic's location, less list indices and the tags that it adds for unions."""
    tag = {"body": 1, "sweep": 2}.get(str(location[0])) if location else None
    return [part for i, part in enumerate(location) if i != tag and isinstance(part, str)]
