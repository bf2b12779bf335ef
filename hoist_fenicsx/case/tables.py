"""The tables of a case file, with their defaults and limits.

``None`` leaves a choice to the solver.
"""

import math
import re
from collections.abc import Iterable, Mapping
from functools import cache
from numbers import Real
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from hoist_fenicsx.case.axes import (
    Axis,
    Column,
)
from hoist_fenicsx.case.bodies import Body, DoubleWedge, Outline, Sharp, Spline
from hoist_fenicsx.case.duct import Duct
from hoist_fenicsx.case.fit import Fit
from hoist_fenicsx.case.gas_table import Gas
from hoist_fenicsx.case.law_table import LawTable
from hoist_fenicsx.case.study_tables import Optimize, Sensitivities, Uq
from hoist_fenicsx.case.table import Flag, Integer, Number, Positive, Table
from hoist_fenicsx.case.tube import ShockTube
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry.units import METRES, Unit
from hoist_fenicsx.messages import shorten, show, suggest

INCIDENCE = "flow.angle_of_attack"
Mach = Annotated[Number, Field(gt=1, le=100)]
_Measure = Annotated[Number, Field(ge=1e-30, le=1e30)]
VISCOUS_KEYS = ("wall.temperature", "wall.emissivity", "gas.prandtl")
PERFECT_KEYS = ("flow.gamma", "flow.gas_constant", "gas.prandtl")
ROLES = ("wall", "symmetry", "inflow", "outflow", "farfield")


class Flow(Table):
    """The freestream. It runs toward +x, turned by ``angle_of_attack`` degrees.

    A shock tube uses ``gamma`` alone, and its ``mach`` is None. From ``pressure`` on, the keys are
    in SI units, and ``reynolds`` is for one unit of the case's length.
    """

    mach: Mach | None = None
    gamma: Annotated[Number, Field(gt=1, le=3)] = 1.4
    angle_of_attack: Annotated[Number, Field(ge=-45, le=45)] = 0.0
    pressure: _Measure | None = None
    speed: _Measure | None = None
    density: _Measure | None = None
    temperature: _Measure | None = None
    altitude: Annotated[Number, Field(ge=-610, le=86_000)] | None = None
    gas_constant: _Measure | None = None
    reynolds: Annotated[Number, Field(gt=0, le=1e30)] | None = None

    @property
    def dimensional(self) -> bool:
        """Whether the results are in SI units too."""
        return self.temperature is not None or self.altitude is not None


class Wall(Table):
    """What makes a flow viscous: the wall's temperature in K, or the emissivity that sets it."""

    temperature: _Measure | Literal["adiabatic"] | None = None
    emissivity: Annotated[Number, Field(gt=0, le=1)] | None = None

    @field_validator("temperature", mode="before")
    @classmethod
    def _is_kelvins_or_adiabatic(cls, given: Any) -> Any:
        if str(given).strip().lower() == "adiabatic":
            return "adiabatic"
        number = isinstance(given, Real) and not isinstance(given, bool)
        if given is not None and not (number and 1e-30 <= given <= 1e30):
            raise InputError(
                f'wall.temperature = {show(given)}: must be in kelvins, above 0, or "adiabatic".'
            )
        return given

    @model_validator(mode="after")
    def _has_one_condition(self) -> Self:
        if self.temperature is None and self.emissivity is None:
            raise InputError(
                '[wall] needs a temperature, in kelvins or "adiabatic", or else an emissivity.'
            )
        if self.temperature is not None and self.emissivity is not None:
            raise InputError(
                "wall.emissivity sets the wall's temperature, so [wall] cannot have both. Remove "
                "one of the two."
            )
        return self


class Reference(Table):
    """The case's length unit, and in that unit the sizes and the point of the coefficients."""

    unit: Unit = "m"
    area: _Measure | None = None
    length: _Measure | None = None
    moment_point: tuple[Number, ...] | None = None

    @field_validator("unit", mode="before")
    @classmethod
    def _is_a_unit(cls, unit: Any) -> Unit:
        if isinstance(unit, Real) and not isinstance(unit, bool) and 1e-30 <= float(unit) <= 1e30:
            return float(unit)
        if (word := str(unit).strip().lower()) not in METRES:
            raise InputError(
                f"reference.unit = {show(unit)} is not known. {suggest(word, METRES)} A number is "
                "a length in metres."
            )
        return word

    @field_validator("moment_point", mode="before")
    @classmethod
    def _is_a_point(cls, point: Any) -> Any:
        if point is not None and not (isinstance(point, list | tuple) and len(point) in (2, 3)):
            raise InputError(f"reference.moment_point = {show(point)}: must be like [0.5, 0].")
        return point


class Mesh(Table):
    """The user's own mesh, the shock-agnostic one, and the refinements of the reduced one."""

    file: str | None = None
    axisymmetric: Flag | None = None
    boundaries: dict[str, str] | None = None
    as_given: Flag | None = None
    internal: Flag | None = None
    size: Positive | None = None
    seed: Annotated[Integer, Field(ge=0, le=2**31 - 1)] = 0
    refine: Annotated[Integer, Field(ge=0, le=5)] = 0
    adapt: Annotated[Integer, Field(ge=0, le=6)] | None = None


class Discretization(Table):
    """The degrees of the solution and of the mesh, or the accuracy to reach."""

    order: Annotated[Integer, Field(ge=0, le=5)] | None = None
    geometry_order: Annotated[Integer, Field(ge=1, le=5)] | None = None
    tolerance: Annotated[Number, Field(ge=1e-8, le=1e-1)] | None = None


class Start(Table):
    """How, and at which parameter values, the first solve is made."""

    file: str | None = None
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
    remesh: tuple[Integer, ...] | None = None

    @field_validator("remesh", mode="before")
    @classmethod
    def _one_stage_is_a_list(cls, stages: Any) -> Any:
        if isinstance(stages, str | Mapping):
            raise InputError(
                f"continuation.remesh = {show(stages)}: must be a list of stages, such as [5, 10]."
            )
        return stages if stages is None or isinstance(stages, Iterable) else [stages]

    @model_validator(mode="after")
    def _remeshes_at_its_stages(self) -> Self:
        for stage in self.remesh or ():
            if self.stages is None:
                raise InputError(
                    "continuation.remesh counts stages, so it needs continuation.stages. "
                    "Add that key, or remove this one."
                )
            if not 1 <= stage <= self.stages:
                raise InputError(
                    f"continuation.remesh has stage {show(stage)}: must be from 1 to "
                    f"continuation.stages = {self.stages}."
                )
        return self


class Solver(Table):
    """The form of the shock boundary, and options for the SNES and KSP of the Newton solves."""

    shock_boundary: Literal["auto", "flux", "characteristic"] = "auto"
    ranks_per_point: Annotated[Integer, Field(ge=1)] | None = None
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


@cache
def parameter_keys(name: str, model: type[Table], items: int = 0) -> tuple[str, ...]:
    """The parameters of a case whose table `name`, the body or the shock tube, is a `model`.

    `items` is the number of a spline's heights.
    """
    own = [f"{name}.{key}" for key in model.real_keys(items=items)]
    if model is ShockTube:
        return ("flow.gamma", *own)
    return (*(f"flow.{key}" for key in Flow.real_keys()), *own, *VISCOUS_KEYS)


class Tables(Table):
    """The tables of a case, before the rules between them are checked."""

    flow: Flow = Flow()
    body: Annotated[Body, Field(discriminator="shape")] | None = None
    shock_tube: ShockTube | None = None
    wall: Wall | None = None
    gas: Gas | None = None
    law: LawTable | None = None
    reference: Reference | None = None
    mesh: Mesh = Mesh()
    discretization: Discretization = Discretization()
    start: Start = Start()
    continuation: Continuation = Continuation()
    solver: Solver = Solver()
    sweep: dict[str, Axis] | None = None
    together: Flag = Field(default=False, exclude=True)
    notes: tuple[Column, ...] = Field(default=(), exclude=True)
    sweep_tolerance: float | None = Field(default=None, exclude=True)
    sensitivities: Sensitivities | None = None
    optimize: Optimize | None = None
    uq: Uq | None = None

    @property
    def outline(self) -> Outline | None:
        """The body, if it comes from a file."""
        return self.body if isinstance(self.body, Outline) else None

    @property
    def fit(self) -> Fit | None:
        """What was read from that file."""
        return self.outline.fit if self.outline else None

    @property
    def duct(self) -> Duct | None:
        """What was read from the mesh of an internal flow."""
        return self.outline.duct if self.outline else None

    @property
    def sharp(self) -> Sharp | None:
        """The body if it is sharp; for an outline, its built-in equal or the one on its tip."""
        if self.outline:
            return self.outline.as_sharp()
        return self.body if isinstance(self.body, Sharp) else None

    @property
    def conical(self) -> bool:
        """Whether the body is one wedge or one cone."""
        curved = self.fit is not None and self.fit.kind == "pointed"
        return self.sharp is not None and not (curved or isinstance(self.sharp, DoubleWedge))

    @property
    def tracks(self) -> bool:
        """Whether the case asks for the paper's optimiser, by name or by a key that only it has."""
        return bool(self.tracking_keys)

    @property
    def tracking_keys(self) -> list[str]:
        """The keys by which it does so."""
        given = {
            'start.method = "track"': self.start.method == "track",
            'solver.shock_boundary = "flux"': self.solver.shock_boundary == "flux",
            "mesh.adapt": self.mesh.adapt is not None and isinstance(self.sharp, DoubleWedge),
            "mesh.as_given": self.mesh.as_given,
            "continuation.remesh": self.continuation.remesh,
        }
        return [key for key, asks in given.items() if asks]

    @property
    def scalars(self) -> dict[str, float]:
        """The scalars that the gas carries, each with its value in the stream."""
        return dict(self.law.carries) if self.law else {}

    @property
    def redefined(self) -> tuple[str, ...]:
        """The methods in which the law differs from the plain Euler equations."""
        return self.law.redefines if self.law else ()

    def parameters(self) -> dict[str, float]:
        """The value of every parameter that has one."""
        found = self.law.values if self.law else {}
        keys = ((name, *name.split(".", 1)) for name in self.parameter_names() if name not in found)
        tables = dict(self) | {"gas": self.gas or Gas()}
        found = {name: tables[table].real_value(key) for name, table, key in keys} | found
        return {name: value for name, value in found.items() if isinstance(value, float | int)}

    def parameter_names(self) -> tuple[str, ...]:
        """The key of every parameter, with a value or without."""
        name = "body" if self.shock_tube is None else "shock_tube"
        model: type = type(getattr(self, name))
        items = self.body.count if isinstance(self.body, Spline) else 0
        keys = parameter_keys(name, model, items)
        keys = keys if self.wall else tuple(key for key in keys if key not in VISCOUS_KEYS)
        if self.gas and not self.gas.perfect:
            keys = tuple(key for key in keys if key not in PERFECT_KEYS)
        return (*keys, *(self.law.values if self.law else ()))

    def differentiated(self) -> tuple[str, ...]:
        """The parameters of ``[sensitivities]``. By default, incidence counts only if not zero."""
        if self.sensitivities is None:
            return ()
        if self.sensitivities.parameters is not None:
            return self.sensitivities.parameters
        values = self.parameters()
        return tuple(key for key in values if key != INCIDENCE or values[key])
