"""What the tables of a case have in common: strict numbers, and no unknown keys."""

from numbers import Real
from typing import Annotated, Any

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

    model_config = ConfigDict(frozen=True, extra="forbid")

    @classmethod
    def real_keys(cls) -> list[str]:
        """The keys that take a real number."""
        real = (float, Positive | None)
        return [key for key, field in cls.model_fields.items() if field.annotation in real]
