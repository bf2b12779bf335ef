"""Near misses of a method's name in a user's class, which Python would pass over in silence."""

import inspect
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from difflib import SequenceMatcher
from functools import cached_property, partial, partialmethod
from types import CodeType
from typing import Any

from hoist_fenicsx.errors import InputError

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_FILLERS = {"get", "calc", "calculate", "compute", "eval", "my", "of", "term", "terms", "function"}
_SYNONYMS = {
    "boundary_state": "boundary_condition",
    "conductivity": "thermal_conductivity",
    "initial_guess": "initial_condition",
    "viscosity": "dynamic_viscosity",
}
_ALIKE = 0.77
"""Two spellings of a word are this alike, as "positivity" is to "positive" and "position" isn't."""
_SHORTEST = 3
"""An abbreviation has so many letters at least."""
_WRAPPED = ("__func__", "__wrapped__", "func", "fget")
"""Where decorators and descriptors keep their function."""


def check_method_names(instance: Any, methods: Iterable[str]) -> None:
    """Refuse a method that nothing calls, if its name is nearly that of one of ours.

    It may stay beside the right name, or be replaced by that in a subclass.
    """
    base, own = our_class(instance), _own_namespaces(instance)
    called, lacking = names_used(instance), list(methods)
    for namespace in own:
        lacking = [method for method in lacking if method not in namespace]
        for name, value in namespace.items():
            if name[0] == "_" or name in called or hasattr(base, name) or not _is_method(value):
                continue
            if meant := next((method for method in lacking if _nearly(name, method)), None):
                raise InputError(
                    f"{type(instance).__name__}.{name} would never be called. Define "
                    f"`{header(getattr(base, meant))}`, or begin a helper's name with an "
                    "underscore."
                )


def names_used(instance: Any, by: Collection[str] | None = None) -> set[str]:
    """The attributes and strings that the user's methods, or some of them, mention."""
    members = (member for namespace in _own_namespaces(instance) for member in namespace.items())
    chosen = ((name, value) for name, value in members if by is None or name in by)
    return {used for name, value in chosen for used in _names_in(value, set()) if used != name}


def our_class(instance: Any) -> type:
    """The nearest of our own classes that a law or a gas derives from."""
    ancestors = type(instance).__mro__
    return next(kind for kind in ancestors if kind.__module__.startswith(f"{__package__}."))


def header(method: Any) -> str:
    """The line that defines a method."""
    return f"def {method.__name__}({', '.join(inspect.signature(method).parameters)})"


def _own_namespaces(instance: Any) -> list[Mapping[str, Any]]:
    ours = our_class(instance).__mro__
    return [vars(instance), *(vars(kind) for kind in type(instance).__mro__ if kind not in ours)]


def _is_method(value: Any) -> bool:
    wrapped = callable(value) and hasattr(value, "__wrapped__")
    routine = inspect.isfunction(value) or inspect.ismethod(value)
    return routine or wrapped or isinstance(value, classmethod | partial | partialmethod)


def _names_in(value: Any, seen: set[int]) -> Iterator[str]:
    """The attributes and the strings in a function, and in those of its module that it calls."""
    if id(value) in seen:
        return
    seen.add(id(value))
    inner: list[Any] = []
    if isinstance(value, CodeType):
        yield from value.co_names
        yield from (constant for constant in value.co_consts if isinstance(constant, str))
        inner = [constant for constant in value.co_consts if isinstance(constant, CodeType)]
    elif inspect.isfunction(value):
        yield from (names := list(_names_in(value.__code__, seen)))
        near = filter(inspect.isfunction, map(value.__globals__.get, names))
        inner = [function for function in near if function.__module__ == value.__module__]
        for cell in value.__closure__ or ():
            with suppress(ValueError):  # It has no value yet.
                inner.append(cell.cell_contents)
    elif _is_method(value) or isinstance(value, property | cached_property):
        inner = [getattr(value, name) for name in _WRAPPED if hasattr(value, name)]
    for part in inner:
        yield from _names_in(part, seen)


def _nearly(name: str, method: str) -> bool:
    """Whether a name has a method's words, in any case or order, each with a slip at most."""
    words = [word for word in map(str.lower, _WORD.findall(name)) if word not in _FILLERS]
    for meant in (method.split("_"), _SYNONYMS.get(method, method).split("_")):
        if _slips("".join(words), "".join(meant)) <= 1:
            return True
        for order in (words, words[::-1]):
            if len(order) == len(meant) and all(map(_alike, order, meant)):
                return True
    return False


def _alike(word: str, meant: str) -> bool:
    shortened = len(word) >= _SHORTEST and meant.startswith(word)
    likeness = SequenceMatcher(None, word, meant).ratio()
    return shortened or likeness >= _ALIKE or _slips(word, meant) <= 1


def _slips(word: str, meant: str) -> int:
    """How many letters are wrong, missing, added or out of place."""
    blocks = SequenceMatcher(None, word, meant).get_matching_blocks()
    return max(len(word), len(meant)) - sum(block.size for block in blocks)
