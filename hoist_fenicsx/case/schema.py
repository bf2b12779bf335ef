"""A case: every table of the case file, with its defaults and limits.

``None`` leaves a choice to the solver.
"""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from hoist_fenicsx.case.axes import MAX_POINTS, Axis, corners, serpentine
from hoist_fenicsx.case.bodies import Body
from hoist_fenicsx.case.messages import inside, not_a_parameter, refusal, shorten, show
from hoist_fenicsx.case.table import Integer, Number, Positive, Table
from hoist_fenicsx.errors import InputError

Mach = Annotated[Number, Field(gt=1, le=100)]


class Flow(Table):
    """The freestream. It runs toward +x, turned by ``angle_of_attack`` degrees."""

    mach: Mach
    gamma: Annotated[Number, Field(gt=1, le=3)] = 1.4
    angle_of_attack: Annotated[Number, Field(ge=-45, le=45)] = 0.0


class Mesh(Table):
    """The shock-agnostic mesh, and the uniform refinements of the reduced one."""

    size: Positive | None = None
    seed: Annotated[Integer, Field(ge=0, le=2**31 - 1)] = 0
    refine: Annotated[Integer, Field(ge=0, le=5)] = 0


class Discretization(Table):
    """The degrees of the solution and of the mesh, or the accuracy to reach."""

    order: Annotated[Integer, Field(ge=0, le=5)] | None = None
    geometry_order: Annotated[Integer, Field(ge=1, le=5)] | None = None
    tolerance: Annotated[Number, Field(ge=1e-8, le=1e-1)] | None = None


class Start(Table):
    """How, and at which parameter values, the first solve is made."""

    method: Literal["auto", "track", "guess"] = "auto"
    mach: Mach | None = None
    values: dict[str, Number] = Field(default_factory=dict)


class Continuation(Table):
    """The way from the first solve to the case's own parameters."""

    stages: Annotated[Integer, Field(ge=1, le=10_000)] | None = None
    stage_iterations: Annotated[Integer, Field(ge=1)] = 30
    stage_tolerance: Positive = 1e-4
    final_iterations: Annotated[Integer, Field(ge=1)] = 100
    final_tolerance: Positive = 1e-8


class Solver(Table):
    """The form of the shock boundary, and options for the SNES and KSP of the Newton solves."""

    shock_boundary: Literal["auto", "flux", "characteristic"] = "auto"
    petsc_options: dict[str, str | bool | int | float] = Field(default_factory=dict)

    @field_validator("petsc_options", mode="before")
    @classmethod
    def _plain_options(cls, options: Any) -> Any:
        if not isinstance(options, Mapping):
            return options
        for name, value in options.items():
            key = f"solver.petsc_options.{shorten(str(name))}"
            if not re.fullmatch(r"-?[A-Za-z][\w-]*", str(name), re.ASCII):
                raise InputError(f'{key} is not an option\'s name. Write, say, ksp_type = "gmres".')
            finite = isinstance(value, float) and math.isfinite(value)
            if not (finite or isinstance(value, str | int)):
                raise InputError(
                    f"{key} = {show(value)}: must be a string, a finite number, true or false."
                )
        return {name.removeprefix("-"): value for name, value in options.items()}


class Case(Table):
    """Everything that defines a run. `load_case` makes one from a file or from nested tables.

    A parameter is a real-valued key of ``[flow]`` or ``[body]``, named like ``"flow.mach"``.
    """

    flow: Flow
    body: Annotated[Body, Field(discriminator="shape")]
    mesh: Mesh = Mesh()
    discretization: Discretization = Discretization()
    start: Start = Start()
    continuation: Continuation = Continuation()
    solver: Solver = Solver()
    sweep: dict[str, Axis] | None = None

    def parameters(self) -> dict[str, float]:
        """The value of every parameter that has one."""
        return {key: value for key, value in self._parameters().items() if value is not None}

    def with_values(self, values: Mapping[str, float]) -> "Case":
        """This case at other parameter values, without its sweep and its ``start.values``.

        Raises:
            InputError: A key is not a parameter, or the case is not valid at these values.
        """
        self._require_parameters(values)
        tables = {"flow": self.flow.model_dump(), "body": self.body.model_dump()}
        for key, value in values.items():
            table, name = key.split(".")
            tables[table][name] = value
        start = self.start.model_copy(update={"values": {}})
        try:
            return Case.model_validate({**dict(self), **tables, "start": start, "sweep": None})
        except ValidationError as error:
            raise refusal(error) from None

    def start_values(self) -> dict[str, float]:
        """The parameter values that the case asks the first solve to be made at."""
        mach = {} if self.start.mach is None else {"flow.mach": self.start.mach}
        return mach | self.start.values

    def sweep_points(self) -> list[dict[str, float]]:
        """The points of the sweep, ordered so that neighbours follow each other."""
        return serpentine(self.sweep) if self.sweep else []

    def as_dict(self) -> dict[str, Any]:
        """Nested tables, fit for JSON, that load back to an equal case."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)

    def _parameters(self) -> dict[str, float | None]:
        return {
            f"{name}.{key}": getattr(table, key)
            for name, table in (("flow", self.flow), ("body", self.body))
            for key in table.real_keys()
        }

    def _require_parameters(self, keys: Iterable[str]) -> None:
        known = self._parameters()
        for key in keys:
            if key not in known:
                raise not_a_parameter(key, known)

    @field_validator("sweep")
    @classmethod
    def _sweep_is_bounded(cls, sweep: dict[str, Axis] | None) -> dict[str, Axis] | None:
        points = math.prod(len(axis) for axis in (sweep or {}).values())
        if points > MAX_POINTS:
            raise InputError(
                f"[sweep] has {points} points, and the limit is {MAX_POINTS}. "
                "Sweep fewer keys or fewer values."
            )
        return sweep or None

    @model_validator(mode="after")
    def _tables_agree(self) -> Self:
        if self.body.axisymmetric and self.flow.angle_of_attack != 0:
            raise InputError(
                f"flow.angle_of_attack = {self.flow.angle_of_attack:g}: an axisymmetric "
                f"{self.body.shape} at incidence needs a 3D solve, which is not supported. "
                "Set it to 0, or use a planar body."
            )
        if self.discretization.tolerance is not None and self.solver.shock_boundary == "flux":
            raise InputError(
                f"discretization.tolerance = {self.discretization.tolerance:g} cannot be used "
                'with solver.shock_boundary = "flux". Remove one of the two.'
            )
        return self

    @model_validator(mode="after")
    def _start_is_valid(self) -> Self:
        if not self.start.values:
            return self
        if self.start.mach is not None and self.start_values()["flow.mach"] != self.start.mach:
            raise InputError('start.mach and start.values."flow.mach" differ. Remove one of them.')
        with inside("start.values"):
            self.with_values(self.start_values())
        for key in self.start.values:
            if key not in self.parameters() and key not in (self.sweep or {}):
                raise InputError(f"[start.values] has {key}, so give its final value in [body].")
        return self

    @model_validator(mode="after")
    def _sweep_is_valid(self) -> Self:
        if self.sweep:
            with inside("sweep"):
                self._require_parameters(self.sweep)
                # Each limit is monotonic in each parameter, so a grid is valid if its corners are.
                for corner in corners(self.sweep):
                    self.with_values(corner)
        return self
