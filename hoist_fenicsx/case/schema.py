"""A case: its tables, checked against each other and at every point of its studies."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

from pydantic import Field, InstanceOf, field_validator, model_validator

from hoist_fenicsx.case.axes import (
    Axis,
    axis_values,
    corners,
    require_countable,
    serpentine,
    zipped,
)
from hoist_fenicsx.case.bodies import DoubleWedge, Spline
from hoist_fenicsx.case.combinations import require_combinable
from hoist_fenicsx.case.compatibility import require_files, require_one_kind, require_stream
from hoist_fenicsx.case.keys import override
from hoist_fenicsx.case.rows import Rows
from hoist_fenicsx.case.study_tables import QUANTITIES, SI_QUANTITIES, VISCOUS_QUANTITIES
from hoist_fenicsx.case.tables import PERFECT_KEYS, VISCOUS_KEYS, Tables
from hoist_fenicsx.case.tube import require_no_vacuum
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.messages import inside, not_a_parameter, refusing, show

_UNSWEPT: dict[str, Any] = {"together": False, "notes": (), "sweep_tolerance": None}


class Case(Tables):
    """Everything that defines a run. `load_case` makes one from a file or from nested tables.

    It has either a ``body`` or a ``shock_tube``. A parameter is a real-valued key of these, of
    ``flow`` or of ``law``, named like ``"flow.mach"`` or ``"body.angles.2"``.
    ``sweep`` holds the axes alone; ``together``, ``notes`` and ``sweep_tolerance`` are that
    table's other keys, and ``rows`` says where its points stand in their file.
    """

    rows: InstanceOf[Rows] = Field(default=Rows(), exclude=True, repr=False)

    def with_values(self, values: Mapping[str, float]) -> "Case":
        """This case at other parameter values, without its studies and its ``start.values``.

        Raises:
            InputError: A key is not a parameter, or the case is not valid at these values.
        """
        self._require_parameters(values)
        tables = self.model_dump(include={"flow", "body", "shock_tube", "wall"})
        tables["gas"] = self.gas and dict(self.gas)
        tables["law"] = self.law and dict(self.law)
        for key, value in values.items():
            override(tables, key, value)
        tables |= {"sweep": None, "optimize": None, "uq": None, **_UNSWEPT}
        start = self.start.model_copy(update={"values": {}})
        with refusing():
            return Case.model_validate({**dict(self), **tables, "start": start})

    def with_table(self, name: str, table: Mapping[str, Any]) -> "Case":
        """This case with one table replaced, and checked again."""
        with refusing():
            return Case.model_validate({**dict(self), name: table})

    def start_values(self) -> dict[str, float]:
        """The parameter values that the case asks the first solve to be made at."""
        mach = {} if self.start.mach is None else {"flow.mach": self.start.mach}
        return mach | self.start.values

    def sweep_points(self) -> list[dict[str, float]]:
        """The points of the sweep, ordered so that neighbours follow each other."""
        return (zipped if self.together else serpentine)(self.sweep) if self.sweep else []

    def sweep_extremes(self) -> list[dict[str, float]]:
        """The points that bound the sweep: the corners of a grid, or every point of a path."""
        return (zipped if self.together else corners)(self.sweep) if self.sweep else []

    def quantity_names(self) -> tuple[str, ...]:
        """The quantities that may be optimised or constrained, apart from a law's own outputs."""
        known = QUANTITIES[self.sharp is not None]
        known += SI_QUANTITIES if self.flow.dimensional else ()
        return known + VISCOUS_QUANTITIES if self.wall else known

    def only(self, study: str | None = None) -> "Case":
        """This case with no more than one of ``sweep``, ``optimize`` and ``uq``."""
        others = {name: None for name in ("sweep", "optimize", "uq") if name != study}
        unswept = {} if study == "sweep" else _UNSWEPT
        return self.model_copy(update=others | unswept)

    def as_dict(self) -> dict[str, Any]:
        """Nested tables, fit for JSON, that load back to an equal case."""
        tables = self.model_dump(mode="json", by_alias=True, exclude_none=True)
        if self.shock_tube is not None:
            del tables["flow"]["angle_of_attack"]
        if self.sweep and self.together:
            tables["sweep"]["together"] = True
        if self.sweep and self.sweep_tolerance:
            tables["sweep"]["tolerance"] = self.sweep_tolerance
        if self.sweep and self.notes:
            notes = (column.model_dump(mode="json", exclude_defaults=True) for column in self.notes)
            tables["sweep"]["notes"] = list(notes)
        return tables

    def _require_parameters(self, keys: Iterable[str]) -> None:
        known = self.parameter_names()
        for key in keys:
            if key in PERFECT_KEYS and self.gas and not self.gas.perfect:
                raise InputError(f"{key} is for the perfect gas; this one has its own. Remove it.")
            if key in VISCOUS_KEYS and key not in known and self.body:
                raise InputError(f"{key} is of viscous flow. Add a [wall] table, or remove it.")
            if key not in known:
                raise not_a_parameter(key, known)

    def _require_values(self, keys: Iterable[str]) -> None:
        for key in keys:
            if key.startswith(("flow.", "wall.", "body.c")) and key not in self.parameters():
                raise InputError(f"{key} needs a value to vary about. Give it in [{key[:4]}].")

    @model_validator(mode="before")
    @classmethod
    def _settings_are_no_axes(cls, tables: Any) -> Any:
        sweep = tables.get("sweep") if isinstance(tables, Mapping) else None
        if not isinstance(sweep, Mapping) or not {"together", "tolerance"} & sweep.keys():
            return tables
        axes = dict(sweep)
        together, notes = axes.pop("together", False), axes.pop("notes", ())
        if not isinstance(together, bool):
            raise InputError(f"sweep.together = {show(together)}: must be true or false.")
        tolerance = axes.pop("tolerance", None)
        if tolerance is not None and not (
            isinstance(tolerance, float) and 1e-8 <= tolerance <= 0.1
        ):
            raise InputError(
                f"sweep.tolerance = {show(tolerance)}: must be a number from 1e-8 to 0.1."
            )
        settings = {"together": together, "notes": notes, "sweep_tolerance": tolerance}
        return {**tables, "sweep": axes, **(settings if axes else _UNSWEPT)}

    @field_validator("sweep")
    @classmethod
    def _empty_sweep_is_none(cls, sweep: dict[str, Axis] | None) -> dict[str, Axis] | None:
        return sweep or None

    @model_validator(mode="after")
    def _tables_agree(self) -> Self:
        require_one_kind(self.body is not None, self.shock_tube is not None)
        require_files(self)
        require_combinable(self)
        if self.shock_tube is None:
            require_stream(self)
        else:
            require_no_vacuum(self.shock_tube, self.flow.gamma)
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
    def _derivatives_exist(self) -> Self:
        variables = list(self.optimize.variables) if self.optimize else []
        for name, keys in (("sensitivities", self.differentiated()), ("optimize", variables)):
            with inside(name):
                self._require_parameters(keys)
                self._require_values(keys)
        return self

    @model_validator(mode="after")
    def _optimize_is_valid(self) -> Self:
        if self.optimize is None:
            return self
        with inside("optimize"):
            if self.optimize.least_radius is not None and not isinstance(self.body, Spline):
                raise InputError('least_radius is for shape = "spline". Remove it.')
            if self.law is None:  # A law may add quantities, so `optimize` checks its case.
                self.optimize.require_quantities(self.quantity_names())
            for key, ends in self.optimize.bounds.items():
                for end in ends:
                    self.with_values({key: end})
        return self

    @model_validator(mode="after")
    def _uq_is_valid(self) -> Self:
        if self.uq is not None:
            with inside("uq.parameters"):
                self.with_values({key: law.centre for key, law in self.uq.parameters.items()})
        return self

    @model_validator(mode="after")
    def _sweep_is_valid(self) -> Self:
        if not self.sweep:
            return self
        require_countable(self.sweep, self.together)
        if self.notes and {len(column.cells) for column in self.notes} != {
            len(self.sweep_points())
        }:
            raise InputError("sweep.notes needs a cell for each point. Give notes in sweep.table.")
        with inside("sweep"):
            self._require_parameters(self.sweep)
            # Limits are monotonic in each parameter, so a grid is valid if its corners are.
            for point in self.sweep_extremes():
                self.with_values(point)
            # The exception is that two ramps must differ in angle.
            if isinstance(self.body, DoubleWedge) and not self.together:
                first, second = (
                    set(axis_values(self.sweep.get(f"body.angles.{number}", (angle,))))
                    for number, angle in enumerate(self.body.angles, start=1)
                )
                for angle in sorted(first & second):
                    self.with_values({"body.angles.1": angle, "body.angles.2": angle})
        return self
