"""A user's subclass of `Euler` on a built-in body: bound to the case, and recorded."""

import hashlib
from dataclasses import replace
from typing import Any

from hoist_fenicsx.case.law_table import HOMOTOPY, PREFIX, LawTable
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.laws.base import Law, number, parameter_names, require_instance
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.laws.recorded import Units
from hoist_fenicsx.laws.recorded_euler import SHARE, BodyRecorder, RecordedEuler
from hoist_fenicsx.laws.recording import check_spelling, redefines
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.given_functions import GivenFunctions
from hoist_fenicsx.messages import suggest
from hoist_fenicsx.studies.problem import Values
from hoist_fenicsx.studies.verdict import Check

_OF_THE_CASE = ("mach", "gamma", "angle_of_attack")
_OF_THE_GAS = ("pressure", "sound_speed", "temperature", "internal_energy", "upstream_state")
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
    redefined = tuple(name for name in methods if redefines(law, name))
    table = LawTable(name=kind, redefines=redefined, instance=law, **values)
    return case.model_copy(update={"law": table})


def _own_parameters(law: Euler) -> dict[str, str]:
    """The name of each attribute that the subclass adds, by its key in the case."""
    names: dict[str, str] = {}
    for name in (name for name in parameter_names(type(law)) if name not in _OF_THE_CASE):
        if name in parameter_names(Euler) and not redefines(law, name):
            continue
        key = PREFIX + name.lower()
        if key in names or hasattr(Euler, name) or name.lower() in LawTable.model_fields:
            raise InputError(
                f"{type(law).__name__} cannot have a parameter {name}, since the name is taken. "
                "Choose another; a case does not tell capitals from small letters."
            )
        names[key] = name
    return names


class Extension:
    """The recorded law of a case, in one dimension of space.

    Attributes:
        digest: Equal between laws that compute the same.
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
        law = Law.with_parameters(case.law.instance, given)
        recorder = BodyRecorder(law, d, self._origin[1:])
        gas, formulas = recorder.gas(), recorder.formulas(Euler.roles)
        self.functions = GivenFunctions(recorder.entries, d)
        constants = tuple(recorder.constants.values())
        size = stream.components
        units = Units(self._origin[:d], (1.0,) * d, (0.0,) * size, (1.0,) * size, (1.0,))
        self._law = RecordedEuler(formulas, d, (), units, constants, self.functions, methods=gas)
        held = [field.coefficients.round(10).tobytes() for field in self.functions.fields]
        self.digest = hashlib.sha256(repr([self._law, held]).encode()).hexdigest()

    def at(self, stream: Euler, values: Values, unit: float) -> RecordedEuler:
        """The law at some values, in coordinates whose unit is that length of the case's."""
        own = self._parameters(stream, values) | {SHARE: values.get(HOMOTOPY, 1.0)}
        units = replace(self._law.units, lengths=(unit,) * stream.dimension, duration=(unit,))
        return replace(
            self._law, values=tuple(own.items()), units=units, gas_table=stream.gas_table
        )

    def checks(self, field: MeshField) -> list[Check]:
        """That the law's functions, if any, cover a shock layer in the user's coordinates."""
        if not self.functions.fields:
            return []
        share = self.functions.share_outside(field.volume_samples(2)[0])
        meaning = "the share of the shock layer outside the mesh of the law's Function"
        advice = "Give the Function a mesh that covers the shock layer."
        return [Check("function_coverage", meaning, float(share), _UNCOVERED, advice)]

    def _parameters(self, stream: Euler, values: Values) -> dict[str, float]:
        return stream.parameters() | {name: values[key] for key, name in self._names.items()}
