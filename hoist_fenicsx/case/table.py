"""What the tables of a case have in common: strict numbers, and no unknown keys."""

from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, Self, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


def _whole(value: Any) -> Any:
    """Let ``2.0`` and NumPy's integers count as integers, but not ``True``."""
    if isinstance(value, Real) and not isinstance(value, bool | int) and float(value).is_integer():
        return int(float(value))
    return value


Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Integer = Annotated[int, Field(strict=True), BeforeValidator(_whole)]
Flag = Annotated[bool, Field(strict=True)]
Positive = Annotated[Number, Field(gt=0)]


class Table(BaseModel):
    """One table of a case file."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @classmethod
    def real_keys(cls, required: bool = False, items: int = 0) -> list[str]:
        """The keys that take a real number, such as ``left.density`` and ``angles.1``.

        Args:
            required: List only those that have no default.
            items: The length of a list whose length is free.
        """
        keys = []
        for key, field in cls.model_fields.items():
            kind = field.annotation
            if required and not field.is_required():
                continue
            if isinstance(kind, type) and issubclass(kind, Table):
                keys += [f"{key}.{inner}" for inner in kind.real_keys(required)]
            elif get_origin(kind) is tuple:
                count = items if ... in get_args(kind) else len(get_args(kind))
                keys += [f"{key}.{number + 1}" for number in range(count)]
            elif _is_real(kind):
                keys.append(key)
        return keys

    def real_value(self, key: str) -> float | None:
        """The value of one of `real_keys`."""
        value: Any = self
        for part in key.split("."):
            value = value[int(part) - 1] if part.isdecimal() else getattr(value, part)
        return value

    def with_reals(self, values: Mapping[str, complex]) -> Self:
        """The table with other values of its own keys and their items, unchecked."""
        update: dict[str, Any] = {}
        for key, value in values.items():
            name, _, item = key.partition(".")
            if item:
                old, index = update.get(name, getattr(self, name)), int(item) - 1
                update[name] = (*old[:index], value, *old[index + 1 :])
            else:
                update[name] = value
        return self.model_copy(update=update)


def _is_real(kind: Any) -> bool:
    """Whether a type is ``float``, perhaps constrained or optional."""
    return kind is float or any(map(_is_real, get_args(kind)[:1]))
