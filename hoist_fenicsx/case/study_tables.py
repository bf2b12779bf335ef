"""The ``[sensitivities]``, ``[optimize]`` and ``[uq]`` tables."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from hoist_fenicsx.case.keys import Tree, dotted
from hoist_fenicsx.case.table import Integer, Number, Positive, Table
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.messages import inside, not_a_parameter, refusal, shorten, show, suggest

_BLUNT = (
    "standoff",
    "stagnation_pressure",
    "stagnation_temperature",
    "drag_coefficient",
    "lift_coefficient",
    "moment_coefficient",
)
QUANTITIES = {False: _BLUNT, True: (*_BLUNT, "shock_angle", "wall_pressure")}
"""What may be optimised or constrained, by whether the body is sharp."""
SI_QUANTITIES = (
    "standoff_m",
    "stagnation_pressure_pa",
    "stagnation_temperature_k",
    "drag_n",
    "lift_n",
    "moment_nm",
)
VISCOUS_QUANTITIES = (
    "stagnation_heat_flux",
    "stagnation_heat_flux_w_m2",
    "peak_heat_flux",
    "peak_heat_flux_w_m2",
    "friction_drag_coefficient",
)
ALL_QUANTITIES = (*QUANTITIES[True], *SI_QUANTITIES, *VISCOUS_QUANTITIES)
_NEEDS = {
    "uniform": ("min", "max"),
    "normal": ("mean", "std"),
    "lognormal": ("mean", "std"),
    "triangular": ("min", "mode", "max"),
}


class Range(Table):
    """A least and a greatest value."""

    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="after")
    def _is_not_empty(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise InputError(f"min = {self.min:g} is above max = {self.max:g}. Swap them.")
        return self


class Distribution(Range):
    """The law of an uncertain parameter. ``min`` and ``max`` cut off a normal one."""

    distribution: Literal["uniform", "normal", "lognormal", "triangular"] = "uniform"
    mean: Number | None = None
    std: Positive | None = None
    mode: Number | None = None

    @model_validator(mode="before")
    @classmethod
    def _name_follows_from_the_keys(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        usual = "normal" if {"mean", "std"} & table.keys() else "uniform"
        name = str(table.get("distribution", "triangular" if "mode" in table else usual)).lower()
        if name not in _NEEDS:
            raise InputError(f"the distribution {show(name)} is not known. {suggest(name, _NEEDS)}")
        return {**table, "distribution": name}

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        name, needs = self.distribution, _NEEDS[self.distribution]
        given = {
            key for key in ("min", "max", "mean", "std", "mode") if self.real_value(key) is not None
        }
        cuts = {"min", "max"} if name == "normal" else set()
        if given - cuts - set(needs) or set(needs) - given:
            raise InputError(
                f"a {name} distribution takes {', '.join(needs[:-1])} and {needs[-1]}."
            )
        if self.min == self.max is not None:
            raise InputError("min and max are equal, so nothing is uncertain. Remove the entry.")
        if name == "lognormal" and self.centre <= 0:
            raise InputError("the mean of a lognormal distribution must be above 0.")
        low, high = (self.centre if end is None else end for end in (self.min, self.max))
        if not low <= self.centre <= high:
            raise InputError(
                f"the {'mode' if 'mode' in needs else 'mean'} must lie from min to max."
            )
        return self

    @property
    def centre(self) -> float:
        """The mean or the mode as given, or else the middle."""
        given = self.mode if self.mean is None else self.mean
        return ((self.min or 0) + (self.max or 0)) / 2 if given is None else given


class Sensitivities(Table):
    """The parameters that every quantity is differentiated by. None stands for all."""

    parameters: tuple[str, ...] | None = None


class Optimize(Table):
    """What to make least or greatest, by moving which parameters, and within which limits."""

    minimize: str | None = None
    maximize: str | None = None
    variables: dict[str, Range] = Field(default_factory=dict)
    constraints: dict[str, Range] = Field(default_factory=dict)
    least_radius: Annotated[Number, Field(ge=0)] | None = None
    iterations: Annotated[Integer, Field(ge=1, le=10_000)] = 200

    @field_validator("minimize", "maximize", mode="before")
    @classmethod
    def _is_a_name(cls, name: Any) -> Any:
        return name if name is None else str(name).strip().lower()

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.minimize is None) == (self.maximize is None):
            raise InputError(
                '[optimize] needs one of minimize and maximize, like minimize = "drag_coefficient".'
            )
        if not self.variables:
            raise InputError(
                "[optimize] has no variables. Add [optimize.variables], with a line such as "
                '"body.a" = { min = 0.5, max = 2 }.'
            )
        for key, bounds in self.variables.items():
            if bounds.min is None or bounds.max is None or bounds.min == bounds.max:
                raise InputError(f"In [optimize.variables], {key} needs a min and a greater max.")
        for name, bounds in self.constraints.items():
            if bounds.min is None and bounds.max is None:
                raise InputError(
                    f"In [optimize.constraints], {shorten(name)} needs a min or a max."
                )
        return self

    def require_quantities(self, known: Collection[str]) -> None:
        """Refuse an objective or a constraint that is none of these, in capitals or not."""
        for name in (self.objective, *self.constraints):
            if name not in map(str.lower, known):
                raise InputError(f"{show(name)} is not a quantity. {suggest(name, known)}")

    def spelled_as(self, quantities: Collection[str]) -> Self:
        """This table with the capitals that some quantities have in their names."""
        spelling = {name.lower(): name for name in quantities}
        goal = {
            "minimize" if self.minimize else "maximize": spelling.get(
                self.objective, self.objective
            )
        }
        limits = {spelling.get(name, name): ends for name, ends in self.constraints.items()}
        return self.model_copy(update={**goal, "constraints": limits})

    @property
    def objective(self) -> str:
        """The quantity."""
        return self.minimize or self.maximize or ""

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The least and the greatest value of each variable."""
        return {key: (ends.min or 0.0, ends.max or 0.0) for key, ends in self.variables.items()}


class Uq(Table):
    """The uncertain parameters, which are independent, and how they are sampled."""

    parameters: dict[str, Distribution] = Field(default_factory=dict)
    samples: Annotated[Integer, Field(ge=8, le=2**16)] | None = None
    seed: Annotated[Integer, Field(ge=0, le=2**31 - 1)] = 0
    coverage: Annotated[Number, Field(ge=0.5, le=0.999)] = 0.95

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not self.parameters:
            raise InputError(
                "[uq] has no parameters. Add [uq.parameters], with a line such as "
                '"flow.mach" = { mean = 5, std = 0.2 }.'
            )
        if self.samples is not None and self.samples < (least := 2 * len(self.parameters) + 2):
            raise InputError(
                f"uq.samples = {self.samples}: these parameters need at least {least}."
            )
        return self


def members(key: str, parameters: Collection[str]) -> list[str]:
    """The parameter of this name, or all the items of the list of this name."""
    found = [key] if key in parameters else [p for p in parameters if p.rpartition(".")[0] == key]
    if not found or not (key in parameters or found[0].rpartition(".")[2].isdecimal()):
        raise not_a_parameter(key, parameters)
    return found


def read_studies(tree: Tree, parameters: Collection[str]) -> None:
    """Put the tables of the studies in terms of single parameters, and check each entry."""
    if (listed := tree.get("sensitivities", {}).get("parameters")) is not None:
        names = [listed] if isinstance(listed, str) else listed
        if not isinstance(names, list | tuple) or not all(isinstance(n, str) for n in names):
            raise InputError(
                f'sensitivities.parameters = {show(listed)}: must be a list, like ["flow.mach"].'
            )
        with inside("sensitivities"):
            keys = (key for name in names for key in members(name.strip().lower(), parameters))
            tree["sensitivities"]["parameters"] = tuple(dict.fromkeys(keys))
    for name, part, model in (
        ("optimize", "variables", Range),
        ("optimize", "constraints", Range),
        ("uq", "parameters", Distribution),
    ):
        if (entries := tree.get(name, {}).get(part)) is None:
            continue
        if not isinstance(entries, dict):
            raise InputError(
                f"{name}.{part} = {show(entries)}: must be a table. Put each entry in "
                f"[{name}.{part}], as NAME = {{ min = 1, max = 2 }}."
            )
        with inside(f"{name}.{part}"):
            entries = entries if part == "constraints" else _by_parameter(entries, parameters)
            tree[name][part] = {key: _entry(key, entry, model) for key, entry in entries.items()}


def _by_parameter(tree: Tree, parameters: Collection[str]) -> Tree:
    """An entry for a whole list holds for each item that has none of its own."""
    lists = {head for head, _, item in (p.rpartition(".") for p in parameters) if item.isdecimal()}
    entries: Tree = {}
    for key, entry in dotted(tree, {*parameters, *lists}).items():
        if key not in lists or not isinstance(entry, dict):
            head, _, last = key.rpartition(".")
            name = head if last in Distribution.model_fields else key
            entries |= dict.fromkeys(members(name, parameters), entry)
            continue
        if shared := {name: value for name, value in entry.items() if not name.isdecimal()}:
            entries |= dict.fromkeys(members(key, parameters), shared)
        for item in filter(str.isdecimal, entry):
            entries |= dict.fromkeys(members(f"{key}.{item}", parameters), entry[item])
    return entries


def _entry(key: str, entry: Any, model: type[Range]) -> Range:
    if not isinstance(entry, dict):
        raise InputError(f"{shorten(key)} = {show(entry)}: must be like {{ min = 1, max = 2 }}.")
    for name in entry:
        if name not in model.model_fields:
            fix = suggest(name, model.model_fields)
            raise InputError(f"{shorten(key)} has {shorten(name)}, which is not a key. {fix}")
    try:
        return model.model_validate(entry)
    except ValidationError as error:
        raise InputError(f"for {shorten(key)}: {refusal(error)}") from None
