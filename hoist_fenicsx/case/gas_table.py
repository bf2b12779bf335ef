"""The ``[gas]`` table."""

from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from hoist_fenicsx.case.table import Number, Table
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.messages import shorten, show, suggest

_MIXTURES = ("air", "co2", "mars")
_MOST_SPECIES = 12
_ROUNDED = 0.02
"""Mole fractions may miss their sum by this share, as a list with its traces left out does."""


class Gas(Table):
    """The model of the gas.

    Attributes:
        mixture: A name, or mole fractions by species in lower case. None is air.
        name: That of the class of a user's own gas, which Python supplies.
        source: Its tables, which a stored case no longer has.
    """

    model: Literal["perfect", "frozen", "equilibrium"] = "perfect"
    mixture: str | dict[str, float] | None = None
    prandtl: Annotated[Number, Field(ge=0.1, le=10)] = 0.71
    name: str | None = None
    source: Any = Field(default=None, exclude=True)

    @property
    def perfect(self) -> bool:
        """Whether ``flow.gamma`` and ``flow.gas_constant`` describe it."""
        return self.model == "perfect" and self.name is None

    @field_validator("mixture", mode="before")
    @classmethod
    def _is_a_name_or_fractions(cls, given: Any) -> Any:
        example = "Give mole fractions, like { N2 = 0.97, CH4 = 0.03 }."
        if given is None:
            return None
        if not isinstance(given, Mapping):
            if (word := str(given).strip().lower()) not in _MIXTURES:
                fix = f"{suggest(word, _MIXTURES)} Or else: {example}"
                raise InputError(f"gas.mixture = {show(given)} is not known. {fix}")
            return word
        for name, share in given.items():
            if isinstance(share, bool) or not (
                isinstance(share, Real) and 0 <= float(share) <= 100
            ):
                raise InputError(f"gas.mixture.{shorten(name)} = {show(share)}. {example}")
        total = sum(given.values())
        if not any(abs(total / whole - 1) <= _ROUNDED for whole in (1, 100)):
            raise InputError(f"gas.mixture adds up to {total:g}, and not to 1. {example}")
        if len(given) > _MOST_SPECIES:
            raise InputError(f"gas.mixture has over {_MOST_SPECIES} species. Leave out the traces.")
        return given

    @model_validator(mode="after")
    def _keys_suit_the_model(self) -> Self:
        if self.model == "perfect" and self.mixture not in (None, "air"):
            raise InputError(
                'gas.mixture needs gas.model = "equilibrium" or "frozen". A perfect gas is set by '
                "flow.gamma and flow.gas_constant."
            )
        if not self.perfect and self.prandtl != Gas.model_fields["prandtl"].default:
            raise InputError("gas.prandtl is for the perfect gas; this one has its own. Remove it.")
        return self
