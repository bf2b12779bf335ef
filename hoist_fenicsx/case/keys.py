"""Nested tables with one spelling for each key: lower case, and nested at every dot."""

import os
import re
import tomllib
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.messages import shorten, show

Tree = dict[str, Any]

_MAX_DEPTH = 8
_BARE_POINT = re.compile(r"[+-]?(\d+\.|\.\d+)([eE][+-]?\d+)?")  # .5 and 3. are not TOML


def nest(tables: Mapping[str, Any]) -> Tree:
    """Respell tables, refusing a key that two spellings both give."""
    tree: Tree = {}
    given: dict[tuple[str, ...], str] = {}
    for spelling, value in _leaves(tables):
        path = _split(spelling)
        *parents, name = path
        table = tree
        for depth, parent in enumerate(parents, start=1):
            given.setdefault(path[:depth], spelling)
            table = table.setdefault(parent, {})
            if not isinstance(table, dict):
                raise _clash(given[path[:depth]], spelling)
        if name in table:
            raise _clash(given[path], spelling)
        given[path], table[name] = spelling, value
    return tree


def override(tree: Tree, key: str, value: Any) -> None:
    """Put a value at a dotted key, in place of whatever is there. List items count from 1."""
    path = _split(key)
    for parent, child in pairwise(path):
        if child.isdecimal():
            tree[parent] = _numbered(tree.get(parent))
        if not isinstance(tree.get(parent), dict):
            tree[parent] = {}
        tree = tree[parent]
    tree[path[-1]] = nest(value) if isinstance(value, Mapping) else value


def is_given(tree: Tree, key: str) -> bool:
    """Whether a dotted key has a value, or lies under one that is no table."""
    for part in _split(key):
        if not isinstance(tree, dict):
            break
        if part not in tree:
            return False
        tree = tree[part]
    return True


def dotted(tree: Tree, known: Collection[str], prefix: str = "") -> Tree:
    """Join the levels of a tree into keys such as ``"flow.mach"``, down to known keys or ranges."""
    joined: Tree = {}
    for name, entry in tree.items():
        key = f"{prefix}{name}"
        if key not in known and isinstance(entry, dict) and entry and "from" not in entry:
            joined |= dotted(entry, known, f"{key}.")
        else:
            joined[key] = entry
    return joined


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Read ``KEY=VALUE`` texts as overrides. A value is TOML, a number or else plain text."""
    overrides: dict[str, Any] = {}
    for assignment in assignments:
        key, _, text = (part.strip() for part in assignment.partition("="))
        if not key or not text:
            raise InputError(f"{show(assignment)} is not KEY=VALUE. Write, say, flow.mach=3.")
        overrides.pop(key, None)  # Overrides apply in order, so a repeated key moves to the end.
        try:
            (overrides[key],) = tomllib.loads(f"value = {text}").values()
        except (ValueError, RecursionError):
            overrides[key] = float(text) if _BARE_POINT.fullmatch(text) else text
    return overrides


def path_of(key: str, path: Any, example: str, folder: Path) -> Path:
    """The value of a key as a path, which may be relative to a folder."""
    if not isinstance(path, str | os.PathLike) or not str(path).isprintable() or not path:
        raise InputError(f'{key} = {show(path)}: must be a path, like "{example}".')
    return folder / path


def _leaves(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        key = f"{prefix}{name}"
        if key.count(".") >= _MAX_DEPTH:
            raise InputError(f"{shorten(key)} is nested too deeply. Keys look like flow.mach.")
        if not isinstance(value, Mapping):
            yield key, value
        elif value:
            yield from _leaves(value, f"{key}.")
        else:
            yield key, {}


def _numbered(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return {str(number): item for number, item in enumerate(value, start=1)}
    return value


def _split(key: str) -> tuple[str, ...]:
    return tuple(part.strip(" \t\"'") for part in key.lower().split("."))


def _clash(first: str, second: str) -> InputError:
    return InputError(f"{shorten(first)} and {shorten(second)} set the same key. Keep one of them.")
