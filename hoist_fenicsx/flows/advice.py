"""What to try next when the solvers fail on a case, as keys of that case."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

from hoist_fenicsx.case.compatibility import in_space
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.case.tables import INCIDENCE, Discretization
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.studies.flow import Setback
from hoist_fenicsx.studies.problem import Values

_SETTINGS = ("solver", "start", "continuation", "discretization", "mesh")
_NO_SETTINGS = ("file", "axisymmetric", "boundaries", "internal", "ranks_per_point", "seed")
"""The keys of those tables that say what to solve, or cannot make a solve harder."""
_AFTER_THE_START = ("tolerance", "refine", "adapt")
_LOOSE = 1e-2
"""A tolerance that asks for next to no refinement."""
_FINE_SIZE, _FINE_SIZE_IF_SHARP = 0.25, 0.025
"""A ``mesh.size`` in the body's unit that is under that of every start by default."""
_MODERATE_MACH, _OTHER_MACH = 4.0, 2.5
"""A first solve is easiest near the first. A flow that is near it already is offered the second."""
_THINNER, _HIGHER = 10.0, 15_000.0
"""A boundary layer is easier to start at a tenth of the density, which is so many metres higher."""


def of_any_case(case: Case, setback: Setback) -> str:
    """The want of memory, and the settings of its own that a case might do without."""
    if setback is Setback.MEMORY:
        return (
            "Give the run more memory, or ask for fewer unknowns: a larger mesh.size, a lower "
            f"discretization.order{', a smaller mesh.refine' if case.mesh.refine else ''}."
        )
    harmless = _AFTER_THE_START if setback is Setback.START else ("tolerance",)
    given = [
        f"{table}.{key}"
        for table in _SETTINGS
        for key in getattr(case, table).model_dump(exclude_defaults=True)
        if key not in (*_NO_SETTINGS, *harmless)
    ]
    return f"Try it without {' and '.join(given)}, so that the solver chooses." if given else ""


def of_a_body(
    case: Case, values: Values, setback: Setback, unit: float, check: Callable[[Case], object]
) -> str:
    """The same, and the keys that may help.

    Args:
        unit: The body's, in the case's lengths.
        check: Raises `InputError` for a case that would be refused, which is then not advised.
    """
    own = of_any_case(case, setback)
    if setback is Setback.MEMORY:
        return own
    point = {key: values[key] for key in case.parameter_names() if key in values}
    tries = []
    for change in _changes(case, values, setback, unit):
        with suppress(InputError):
            check(change.applied(case.with_values(point)))
            tries.append(str(change))
    if case.outline and not case.duct:
        tries.append("a body.length that ends the body sooner, to find the part at fault")
    if not tries:
        return own
    return f"{f'{own} Or try' if own else 'Try'} {'; or '.join(tries)}."


class _Change(NamedTuple):
    """Another value of a key or, in the table ``start.values``, of a parameter."""

    table: str
    key: str
    value: float
    purpose: str

    def __str__(self) -> str:
        key = f'"{self.key}"' if "." in self.key else self.key
        return f"{self.table}.{key} = {self.value:g}, {self.purpose}"

    def applied(self, case: Case) -> Case:
        """The case with it."""
        name, _, inner = self.table.partition(".")
        entry = {self.key: self.value}
        return case.with_table(
            name, dict(getattr(case, name)) | ({inner: entry} if inner else entry)
        )


def _changes(case: Case, values: Values, setback: Setback, unit: float) -> Iterator[_Change]:
    spatial = in_space(case) or bool(case.body and case.body.axisymmetric and values.get(INCIDENCE))
    if setback is Setback.START and not case.start_values():
        yield from _easier_starts(case, values, spatial)
    if (setback is Setback.RESOLUTION or spatial) and case.discretization == Discretization():
        order = 2 if case.wall or spatial else 1
        yield _Change("discretization", "order", order, "for a rougher flow on a fixed mesh")
    if setback is Setback.RESOLUTION and (case.discretization.tolerance or _LOOSE) < _LOOSE:
        yield _Change("discretization", "tolerance", _LOOSE, "for less refinement")
    if case.mesh.size is None and not case.mesh.as_given:
        size = unit * (_FINE_SIZE_IF_SHARP if case.sharp else _FINE_SIZE)
        yield _Change("mesh", "size", float(f"{size:.2g}"), "for a finer first mesh")


def _easier_starts(case: Case, values: Values, spatial: bool) -> Iterator[_Change]:
    # In space, every start goes by way of the flow without incidence already.
    if values.get(INCIDENCE) and not spatial:
        yield _Change("start.values", INCIDENCE, 0, "to go on from the flow without incidence")
    elif case.wall:
        thinner = ("flow.reynolds", "flow.density", "flow.pressure")
        easier = {key: values[key] / _THINNER for key in thinner if key in values}
        if "flow.altitude" in values:
            easier["flow.altitude"] = values["flow.altitude"] + _HIGHER
        for key, value in easier.items():
            yield _Change("start.values", key, value, "to go on from a thicker boundary layer")
    elif "flow.mach" in values and not (case.sharp or case.duct):
        mach = _MODERATE_MACH if abs(values["flow.mach"] - _MODERATE_MACH) > 1 else _OTHER_MACH
        yield _Change("start", "mach", mach, "to go on from another flow")
