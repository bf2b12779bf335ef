"""A user's subclass of `Euler` on a built-in body: bound to the case, and recorded."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from hoist_fenicsx.case.law_table import HOMOTOPY, PREFIX, LawTable
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.case.study_tables import ALL_QUANTITIES
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.laws.base import Law, number, parameter_names, require_instance
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.laws.recorded import Units
from hoist_fenicsx.laws.recorded_euler import SHARE, BodyRecorder, RecordedEuler
from hoist_fenicsx.laws.recording import check_spelling, redefines
from hoist_fenicsx.laws.scalars import checked_scalars
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.given_functions import GivenFunctions
from hoist_fenicsx.messages import suggest
from hoist_fenicsx.results.own_outputs import OwnOutputs
from hoist_fenicsx.studies.problem import Values
from hoist_fenicsx.studies.verdict import Check

_OF_THE_CASE = ("mach", "gamma", "angle_of_attack")
_OF_THE_GAS = ("pressure", "sound_speed", "temperature", "internal_energy", "upstream_state")
_OF_SCALARS = {
    *("scalars", "source", "viscous_flux", "viscous_source", "boundary_state", "boundary_flux"),
    *("positive", "initial_guess"),
}
"""A law that redefines no more than these may leave the gas itself as it is."""
_NOT_OF_THE_EQUATIONS = (
    *("outputs", "scalars", "scalar", "gradient_of", "schmidt_number", "carrying"),
    *("upstream_direction", "about_axis", "hoop_stress"),
)
"""Names of Euler's that a law may use for its own purposes, with no effect on its flow."""
_BESIDE_QUANTITIES = (
    *("format", "converged", "solved", "stop_reason", "parameters", "sensitivities", "freestream"),
    *("exact", "cells", "unknowns", "ranks", "residual", "iterations", "seconds", "start"),
    *("shock_boundary", "checks", "case", "optimum", "statistics", "trim"),
    *("enthalpy_error", "error_estimate", "wall_pressure_pa", "heat_load_j_m2", "lift_to_drag"),
)
"""The other names in ``summary.json`` and in the table of a study."""
_OF_A_DUCT = ("mass_flow", "outlet_mach", "outlet_pressure", "pressure_recovery")
_UNCOVERED = 0.01
"""A mesh with straight faces may miss this share of a layer along a curved wall."""


def with_law(case: Case, law: Any) -> Case:
    """The case with the law and its parameters in ``[law]``."""
    require_instance(law, Euler)
    check_spelling(law)
    kind, given = type(law).__name__, case.law.values if case.law else {}
    if case.body is None:
        raise InputError(f"A shock tube takes no law. Give {kind} to track, on a mesh in (x, t).")
    for name in _OF_THE_CASE:
        own = getattr(law, name, None)
        is_set = name in vars(law) or own != getattr(Euler, name, None)
        if is_set and own != getattr(case.flow, name):
            raise InputError(f"{kind} sets {name}, which the case gives. Set flow.{name} instead.")
    names = _own_parameters(law)
    for key in given.keys() - names.keys():
        raise InputError(f"{key} is not a parameter of {kind}. {suggest(key, list(names))}")
    for column in case.notes:
        if (key := PREFIX + column.name.lower()) in names and key not in given:
            raise InputError(f"sweep.table has a column {column.name}. Did you mean {key}?")
    values: dict[str, Any] = {}
    for key, name in names.items():
        value = given.get(key)
        if value is not None and vars(law).get(name, value) != value:
            raise InputError(f"Both the case and {law!r} set {key}. Keep one of the two.")
        value = getattr(law, name, None) if value is None else value
        values[key.removeprefix(PREFIX)] = number(law, name, value)
    methods = [name for name in dir(Euler) if callable(getattr(Euler, name)) and name[:2] != "__"]
    redefined = [
        name for name in methods if name not in _NOT_OF_THE_EQUATIONS and redefines(law, name)
    ]
    numbers = {name: getattr(case.flow, name) for name in _OF_THE_CASE}
    numbers |= {name: values[key.removeprefix(PREFIX)] for key, name in names.items()}
    if scalars := checked_scalars(Law.with_parameters(law, numbers)):
        redefined.append("scalars")
    carries = tuple(scalars.items())
    table = LawTable(name=kind, redefines=tuple(redefined), carries=carries, instance=law, **values)
    return case.model_copy(update={"law": table})


def _own_parameters(law: Euler) -> dict[str, str]:
    """The name of each attribute that the subclass adds, by its key in the case."""
    names: dict[str, str] = {}
    for name in (name for name in parameter_names(type(law)) if name not in _OF_THE_CASE):
        if name in parameter_names(Euler) and not redefines(law, name):
            continue
        key = PREFIX + name.lower()
        ours = hasattr(Euler, name) and name not in _NOT_OF_THE_EQUATIONS
        if key in names or ours or name.lower() in LawTable.model_fields:
            raise InputError(
                f"{type(law).__name__} cannot have a parameter {name}, since the name is taken. "
                "Choose another; a case does not tell capitals from small letters."
            )
        names[key] = name
    return names


class Extension:
    """The recorded law of a case, in one dimension of space.

    Attributes:
        digest: Equal between laws that compute the same; empty for the plain equations.
        passive: Whether the gas flows as Euler's does, whatever becomes of its scalars.
    """

    def __init__(self, case: Case, stream: Euler) -> None:
        """Record the law. ``stream`` is the plain one at the case's own values."""
        assert case.law
        d, values = stream.dimension, case.parameters()
        self._names = _own_parameters(case.law.instance)
        self._origin = case.fit.origin if case.fit else (0.0, 0.0, 0.0)
        own = [name for name in _OF_THE_GAS if name in case.redefined]
        if stream.gas_table and own:
            raise InputError(
                f"Both {case.law.name}.{own[0]} and the case's gas give that. Keep one of the two."
            )
        given = self._parameters(stream, values) | {"gas_table": stream.gas_table}
        law = Law.with_parameters(case.law.instance, given).in_dimension(d)
        self._outputs = OwnOutputs(law, Euler.roles, d, (law.components,))
        _require_free(self._outputs.names, case)
        self._law: RecordedEuler | None = None
        self.passive, equations = True, []
        if case.redefined:
            revolved = case.body is not None and case.body.axisymmetric
            recorder = BodyRecorder(law, d, self._origin[1:], revolved)
            self._law, held = self._recorded(recorder, case.scalars)
            equations = [self._law, held]
            of_scalars = case.scalars and set(case.redefined) <= _OF_SCALARS
            self.passive = bool(of_scalars) and recorder.leaves_the_gas_alone()
        parts = [*equations, self._outputs.signature] if self._outputs.names else equations
        self.digest = hashlib.sha256(repr(parts).encode()).hexdigest() if parts else ""

    @property
    def output_names(self) -> tuple[str, ...]:
        """The quantities that the law adds."""
        return self._outputs.names

    def at(self, stream: Euler, values: Values, unit: float) -> Euler:
        """The law at some values, in coordinates whose unit is that length of the case's."""
        if self._law is None:
            return stream
        own = self._parameters(stream, values) | {SHARE: values.get(HOMOTOPY, 1.0)}
        units = replace(self._law.units, lengths=(unit,) * stream.dimension, duration=(unit,))
        return replace(
            self._law, values=tuple(own.items()), units=units, gas_table=stream.gas_table
        )

    def quantities(self, field: MeshField, stream: Euler, values: Values) -> dict[str, float]:
        """The law's own outputs, of a field in the user's coordinates."""
        return self._outputs.values(field, self._parameters(stream, values), stream.gas_table)

    def checks(self, field: MeshField) -> list[Check]:
        """The check that the law's functions cover a shock layer in the user's coordinates."""
        if self._law is None or not self._functions.fields:
            return []
        share = self._functions.share_outside(field.volume_samples(2)[0])
        meaning = "the share of the shock layer outside the mesh of the law's Function"
        advice = "Give the Function a mesh that covers the shock layer."
        return [Check("function_coverage", meaning, float(share), _UNCOVERED, advice)]

    def _recorded(
        self, recorder: BodyRecorder, scalars: Mapping[str, float]
    ) -> tuple[RecordedEuler, list[bytes]]:
        """The law, and the values of the DOLFINx functions that it holds."""
        d, size = recorder.law.dimension, recorder.law.components
        gas, formulas = recorder.gas(), recorder.formulas(Euler.roles)
        self._functions = functions = GivenFunctions(recorder.entries, d)
        units = Units(self._origin[:d], (1.0,) * d, (0.0,) * size, (1.0,) * size, (1.0,))
        constants = tuple(recorder.constants.values())
        law = RecordedEuler(
            formulas, d, (), units, constants, functions, methods=gas, scalars=scalars
        )
        return law, [field.coefficients.round(10).tobytes() for field in functions.fields]

    def _parameters(self, stream: Euler, values: Values) -> dict[str, float]:
        return stream.parameters() | {name: values[key] for key, name in self._names.items()}


def _require_free(outputs: Sequence[str], case: Case) -> None:
    """Refuse an output that would hide a result, or another output. A case ignores capitals."""
    taken = [*ALL_QUANTITIES, *_BESIDE_QUANTITIES, *(_OF_A_DUCT if case.duct else ())]
    for name in outputs:
        if name.lower() in taken:
            raise InputError(
                f"The law cannot have an output {name}, since the results have that name. Choose "
                "another; a case does not tell capitals from small letters."
            )
        taken.append(name.lower())
