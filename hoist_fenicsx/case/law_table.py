"""The ``[law]`` table: the parameters of a subclass of `Euler`, which Python supplies."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import ConfigDict, Field

from hoist_fenicsx.case.table import Number, Table

PREFIX = "law."
HOMOTOPY = "share of the law"
"""A parameter of our own. Starts are made at 0, with the source and boundaries of `Euler`."""
_TEXTS = ("file", "table", "notes", "fit", "boundaries")


class LawTable(Table):
    """Every other key is a parameter, in lower case. It is None until a law gives it a value.

    Attributes:
        name: That of the law's class.
        redefines: The methods in which it differs from `Euler`.
        carries: Its scalars, each with its value in the stream. A table's keys would lose capitals.
        instance: The law itself, which a stored case no longer has.
    """

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Number | None]

    name: str | None = None
    redefines: tuple[str, ...] = ()
    carries: tuple[tuple[str, float], ...] = Field(
        default=(), exclude_if=lambda scalars: not scalars
    )
    instance: Any = Field(default=None, exclude=True)

    @property
    def values(self) -> dict[str, float | None]:
        """The parameters, by their keys in the case."""
        return {PREFIX + name: value for name, value in self.__pydantic_extra__.items()}


def mentioned(entry: Any) -> Iterator[str]:
    """The law's parameters that some nested tables name. A case may be read before its law."""
    if isinstance(entry, str) and entry.strip().lower().startswith(PREFIX):
        yield entry.strip().lower().removeprefix(PREFIX)
    elif isinstance(entry, list | tuple):
        for item in entry:
            yield from () if isinstance(item, float) else mentioned(item)
    elif isinstance(entry, Mapping):
        if isinstance(inner := entry.get("law"), Mapping):
            yield from (name for name in inner if name not in LawTable.model_fields)
        yield from mentioned([*entry, *(v for k, v in entry.items() if k not in _TEXTS)])
