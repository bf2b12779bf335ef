"""The gas of a case: where its tables come from, its stream, and whether it can be trusted."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hoist_fenicsx.case.gas_table import Gas
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.case.tables import Reference
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry.units import metres
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.laws.gases.model import GasModel
from hoist_fenicsx.laws.gases.own import OwnGas
from hoist_fenicsx.laws.gases.perfect import AIR_PRANDTL, WARM
from hoist_fenicsx.laws.gases.stream import NEGLIGIBLE, Freestream, freestream
from hoist_fenicsx.laws.gases.table import GasTable
from hoist_fenicsx.laws.gases.tabulated import TabulatedGas
from hoist_fenicsx.results.measures.layer import Measures
from hoist_fenicsx.studies.problem import Values
from hoist_fenicsx.studies.verdict import Check

_MOST_MACH = 100
_ADVICE = "Use a lower speed, or another density, or a gas that holds there."
_FREEZE = 'So weak a shock hardly makes a gas react: use gas.model = "frozen".'
_TRACES = 0.2
"""The `Freestream.departure` of reactive traces, such as the CO in Martian air. Where waves may be
of no strength they cannot be kept, and such a stream is taken to be in equilibrium."""
_AIR, _NEAR_AIR = {"n2": 0.78, "o2": 0.21}, 0.02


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
    negligible = _TRACES if case.duct or (case.outline and case.sharp) else NEGLIGIBLE
    unit = metres((case.reference or Reference()).unit)
    found = freestream(source_of(case), unit, negligible, **given)
    if "speed" in given and not 1 < found.mach <= _MOST_MACH:
        raise InputError(
            f"flow.speed = {found.speed:g} m/s is Mach {found.mach:.3g} in this stream. It must be "
            f"above 1, and up to {_MOST_MACH}."
        )
    return found


def stream_of(case: Case, values: Values, dimension: int) -> Euler:
    """Euler's equations in that stream, with the scalars of the case's law as passive ones."""
    law = Euler(angle_of_attack=values["flow.angle_of_attack"])
    law = law.in_stream(freestream_of(case, values), values.get("gas.prandtl", AIR_PRANDTL))
    return law.in_dimension(dimension).carrying(case.scalars)


def require_steady_front(case: Case, stream: Freestream, gas: GasModel) -> None:
    """Refuse a stream out of equilibrium, unless a lead shock can bring it there."""
    if not stream.composition:
        return
    if case.duct:
        raise InputError(
            "The stream is out of equilibrium, and an internal flow has no lead shock to bring it "
            'there. Use gas.model = "frozen", or give the mole fractions of equilibrium.'
        )
    if (detonation := (1 + gas.weakest[0]) ** 0.5 * stream.speed / stream.mach) >= stream.speed:
        raise InputError(
            f"The stream gives off heat as it comes to equilibrium, so a front would run up it at "
            f"{detonation:,.0f} m/s, and its own speed is {stream.speed:,.0f}. Use a higher speed, "
            'or gas.model = "frozen".'
        )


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


def checks(measures: Measures) -> list[Check]:
    """The checks that the flow lies inside its gas's table, behind a strong enough shock."""
    if not isinstance(gas := measures.gas.gas, TabulatedGas):
        return []
    excess, words = gas.outside(measures.gas.thermal(measures.states()))
    meaning = "the logarithm of the factor by which the flow leaves its gas's table"
    found = [Check("gas_range", meaning, excess, 0.0, cause=f"The flow has {words}. {_ADVICE}")]
    if not (least := gas.weakest[1]):
        return found
    compression = 1 - 1 / measures.integral("shock")[0].values[..., measures.gas.layout.mass].min()
    meaning = "the compression that the lead shock lacks to leave the stream in equilibrium"
    cause = (
        "The stream is out of equilibrium, and part of the lead shock is too weak to leave it in "
        f"equilibrium. {_FREEZE}"
    )
    return [Check("weak_shock", meaning, float(least - compression), 0.0, cause=cause), *found]


def doubts(case: Case, stream: Freestream, measures: Measures) -> list[str]:
    """What a user should know about the model of the gas in this flow."""
    if stream.table is not None:
        return [*_of_the_atmosphere(case), *_of_the_stream(stream, stream.table)]
    if not stream.temperature:
        return []
    hottest = stream.temperature * measures.gas.temperature(measures.states()).max()
    if not hottest > WARM:
        return []
    return [
        f"The perfect gas reaches {hottest:,.0f} K, where real air differs from it by over 5%; "
        'gas.model = "equilibrium" solves that.'
    ]


def _of_the_atmosphere(case: Case) -> Iterator[str]:
    given = case.gas.mixture if case.gas else None
    if case.flow.altitude is None or not isinstance(given, dict):
        return
    shares = {name.lower(): share / sum(given.values()) for name, share in given.items()}
    if any(abs(shares.get(name, 0) - share) > _NEAR_AIR for name, share in _AIR.items()):
        yield (
            "The mixture is not air, but the atmosphere is the Earth's: flow.altitude gave its "
            "pressure and temperature. For another planet, give flow.density and flow.temperature."
        )


def _of_the_stream(stream: Freestream, table: GasTable) -> Iterator[str]:
    if stream.temperature < table.tabulated_from:
        yield (
            f"The stream's {stream.temperature:.0f} K is under the {table.tabulated_from:g} K at "
            f"which the data of {table.name} begin, so they were carried on to it, with nothing "
            "condensed."
        )
    kilojoules = float(f"{abs(stream.departure) * stream.pressure / stream.density / 1e3:.3g}")
    energy = f"{kilojoules:,g} kJ/kg {'more' if stream.departure > 0 else 'less'}"
    if stream.composition:
        yield (
            f"The stream keeps its composition up to the shock, and has {energy} energy than in "
            "equilibrium."
        )
    elif abs(stream.departure) > NEGLIGIBLE:
        yield (
            "The stream was taken to be in equilibrium, since this flow may have no shock to bring "
            f"it there. The given composition has {energy} energy."
        )
