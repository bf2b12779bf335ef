"""The gas of a case: where its tables come from, its stream, and whether it can be trusted."""

from typing import Any

import numpy as np

from hoist_fenicsx.case.gas_table import Gas
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.case.tables import Reference
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry.units import metres
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.laws.gases.own import OwnGas
from hoist_fenicsx.laws.gases.perfect import WARM
from hoist_fenicsx.laws.gases.stream import Freestream, freestream
from hoist_fenicsx.laws.gases.tabulated import TabulatedGas
from hoist_fenicsx.results.measures.layer import Measures
from hoist_fenicsx.studies.problem import Values
from hoist_fenicsx.studies.verdict import Check

_MOST_MACH = 100
_ADVICE = "Use a lower speed, or another density, or a gas that holds there."


def with_gas(case: Case, gas: Any) -> Case:
    """The case with a user's own gas in ``[gas]``."""
    source, given = OwnGas(gas, case.wall is not None), case.gas or Gas()
    if given.model != "perfect":
        raise InputError(f"Both gas.model and {source.name} give the gas. Keep one of the two.")
    return case.with_table("gas", {**dict(given), "name": source.name, "source": source})


def source_of(case: Case) -> Any:
    """The `GasSource`; None for a perfect gas."""
    if (table := case.gas) is None or table.perfect:
        return None
    if table.name is not None:
        return table.source
    from hoist_fenicsx.laws.gases.mixtures import mixture

    given = table.mixture or "air"
    return mixture(table.model, given if isinstance(given, str) else tuple(sorted(given.items())))


def freestream_of(case: Case, values: Values) -> Freestream:
    """The stream at some values of the parameters."""
    given = {k.removeprefix("flow."): v for k, v in values.items() if k.startswith("flow.")}
    del given["angle_of_attack"]
    found = freestream(source_of(case), metres((case.reference or Reference()).unit), **given)
    if "speed" in given and not 1 < found.mach <= _MOST_MACH:
        raise InputError(
            f"flow.speed = {found.speed:g} m/s is Mach {found.mach:.3g} in this stream. It must be "
            f"above 1, and up to {_MOST_MACH}."
        )
    return found


def require_in_table(law: Euler, wall: float | None, blunt: bool) -> None:
    """Refuse a flow whose stream, stagnation point or wall lies outside its gas's table."""
    if not isinstance(gas := law.gas, TabulatedGas):
        return
    with np.errstate(all="ignore"):
        states = {"The stream has": (1.0, gas.upstream_energy)}
        if blunt:
            states["The stagnation point would have"] = gas.stagnation()
        for words, state in states.items():
            if (found := gas.outside(tuple(np.array(state)[:, None]), slack=1e-9))[0] > 0:
                raise InputError(f"{words} {found[1]}. {_ADVICE}")
    low, high = gas.table.temperatures
    if wall is not None and not low <= wall <= high:
        raise InputError(
            f"wall.temperature = {wall:g} is outside the table of {gas.table.name}. It must be "
            f"from {low:,g} to {high:,g} K."
        )


def range_checks(measures: Measures) -> list[Check]:
    """That the whole flow lies inside its gas's table, if that has one."""
    if not isinstance(gas := measures.gas.gas, TabulatedGas):
        return []
    excess, words = gas.outside(measures.gas.thermal(measures.states()))
    meaning = "the logarithm of the factor by which the flow leaves its gas's table"
    return [Check("gas_range", meaning, excess, 0.0, cause=f"The flow has {words}. {_ADVICE}")]


def doubts(stream: Freestream, measures: Measures) -> str:
    """What a user should know about the model of the gas in this flow."""
    if (table := stream.table) is not None:
        if stream.temperature >= table.tabulated_from:
            return ""
        return (
            f"The stream's {stream.temperature:.0f} K is under the {table.tabulated_from:g} K at "
            f"which the data of {table.name} begin, so their fits were carried on to it."
        )
    if not stream.temperature:
        return ""
    hottest = stream.temperature * measures.gas.temperature(measures.states()).max()
    if not hottest > WARM:
        return ""
    return (
        f"The perfect gas reaches {hottest:,.0f} K, where real air differs from it by over 5%; "
        'gas.model = "equilibrium" solves that.'
    )
