"""A mixture's table: its transport, and its cold end."""

import cea
import numpy as np
import pytest
import real_gas
from real_gas import case
from support import assert_same_outputs
from test_gases import solved

from hoist_fenicsx.laws.gases.cea_transport import transport
from hoist_fenicsx.laws.gases.cea_worker import Equilibrium, gases
from hoist_fenicsx.laws.gases.mixtures import mixture
from hoist_fenicsx.laws.gases.stream import freestream
from hoist_fenicsx.laws.gases.table import Property, entry

slow = pytest.mark.slow


def stream_of(model, given, kelvins, density=1e-2):
    source = mixture(model, given if isinstance(given, str) else tuple(given.items()))
    return freestream(source, 1.0, mach=5.0, temperature=kelvins, density=density)


def tabulated(*arguments):
    """μ and k."""
    stream = stream_of(*arguments)
    place = np.log([stream.density, stream.energy])
    return stream.viscosity, np.exp(stream.table(entry(Property.LOG_CONDUCTIVITY), *place))


def mixed(moles, kelvins):
    return np.ravel(transport(list(moles), np.array([[*moles.values()]]), np.array([kelvins])))


@pytest.mark.parametrize("kelvins", [1200.0, 3500.0, 6000.0])
@pytest.mark.parametrize("moles", [{"N2": 0.79, "O2": 0.21}, {"CO2": 0.5, "H2": 0.3, "Ar": 0.2}])
def test_a_composition_has_the_transport_that_the_library_gives_it_in_equilibrium(moles, kelvins):
    found = Equilibrium(moles, gases(list(moles), False))(kelvins, 0.1)
    expected = 1e-4 * found.viscosity, 0.1 * found.conductivity_fr
    assert mixed(found.mole_fractions, kelvins) == pytest.approx(expected, rel=1e-3)


def test_a_frozen_mixture_counts_the_scarcer_of_a_molecule_and_its_atom():
    more, less = ({"O2": share, "O": 1 - share} for share in (0.501, 0.499))
    for kelvins in (300.0, 3000.0):
        assert tabulated("frozen", more, kelvins) == pytest.approx(mixed(less, kelvins), rel=2e-3)
    # Cantera's figures, from other data on the atom.
    assert tabulated("frozen", more, 300.0)[0] == pytest.approx(2.24e-5, rel=0.06)
    assert tabulated("frozen", more, 3000.0)[1] == pytest.approx(0.196, rel=0.01)


@pytest.mark.parametrize("trace", ["N", "O3", "H", "NO2"])
def test_a_trace_makes_next_to_no_difference(trace):
    air = {"N2": 0.79, "O2": 0.21}
    for kelvins in (50.0, 300.0, 9000.0):
        assert mixed(air | {trace: 1e-5}, kelvins) == pytest.approx(mixed(air, kelvins), rel=3e-4)


@pytest.mark.parametrize("name", ["O", "N", "H", "H2O", "He", "CH4", "SF6", "O3"])
def test_no_species_runs_away_under_the_range_of_its_fits(name):
    kelvins = np.geomspace(1, 1500, 60)
    for values in transport([name], np.ones((60, 1)), kelvins):
        exponents = np.gradient(np.log(values), np.log(kelvins))
        assert 0.4 < exponents.min() <= exponents.max() < 2


@pytest.mark.parametrize(
    ("model", "given", "kelvins", "viscosity", "conductivity"),
    [  # By CoolProp, for a thin gas.
        ("equilibrium", "air", 52.0, 3.64e-6, 4.49e-3),
        ("equilibrium", "air", 100.0, 7.10e-6, 9.36e-3),
        ("frozen", {"N2": 1.0}, 30.0, 1.92e-6, 2.59e-3),
        ("frozen", {"N2": 1.0}, 140.0, 9.31e-6, 13.0e-3),
        ("equilibrium", "co2", 140.0, 7.25e-6, 6.28e-3),
    ],
)
def test_a_cold_gas_has_about_its_known_transport(model, given, kelvins, viscosity, conductivity):
    found = tabulated(model, given, kelvins)
    assert found[0] == pytest.approx(viscosity, rel=0.05)
    assert found[1] == pytest.approx(conductivity, rel=0.16)


@pytest.mark.parametrize("kelvins", [2.0, 30.0, 140.0, 159.0, 161.0, 190.0])
@pytest.mark.parametrize("density", [1e-7, 10.0])
def test_cold_air_is_a_perfect_gas(kelvins, density):
    stream, constant = stream_of("equilibrium", "air", kelvins, density), cea.R / 28.85033
    assert stream.pressure == pytest.approx(density * constant * kelvins, rel=1e-6)
    assert stream.energy == pytest.approx(2.5 * constant * kelvins, rel=2e-3)
    assert stream.gamma == pytest.approx(1.4, rel=5e-4)


def test_a_cold_tunnel_has_the_flow_of_a_perfect_gas_until_it_is_hot():
    air = solved(case("sphere", 30, 75, 550))
    flow = {"speed": 550.0, "temperature": 30.0, "pressure": 75.0, "gas_constant": cea.R / 28.85033}
    assert_same_outputs(air, solved({"flow": flow, "body": {"shape": "sphere"}}), 1e-3)


@slow
def test_a_cold_martian_stream_has_the_shock_of_the_library():
    result = solved(case("sphere", 140, 10, 5000, "mars"))
    gas, density = real_gas.behind_the_apex(result), result.freestream["density_kg_m3"]
    behind, enthalpy = real_gas.state("mars", gas["temperature_k"], gas["pressure_pa"])[:2]
    ahead = real_gas.state("mars", 200, 10)[1] - 60 * 3.7 * 10 / density / 140
    assert gas["density_kg_m3"] == pytest.approx(behind, rel=1e-4)
    assert enthalpy - ahead == pytest.approx(5000**2 / 2 * (1 - (density / behind) ** 2), rel=2e-4)


@slow
def test_the_nose_of_hb2_has_its_measured_heating_in_its_cold_tunnel():
    tables = case({"shape": "sphere", "radius": 0.03}, 52, 75, 1, wall={"temperature": 300.0})
    tables["flow"] = {"mach": 9.59, "temperature": 52.0, "pressure": 75.0}
    assert solved(tables).quantities["stagnation_heat_flux_w_m2"] == pytest.approx(137e3, rel=0.04)


@slow
def test_a_fan_may_cool_the_gas_far_under_its_stream(tmp_path):
    (tmp_path / "diamond.csv").write_text("0,0\n0.25,0.025\n0.5,0.05\n0.75,0.025\n1,0\n")
    body = {"shape": "outline", "file": str(tmp_path / "diamond.csv"), "extent": "whole"}
    air = solved(case(body, 30, 75, 660))
    assert air.wall["temperature_k"].min() < 25
    flow = {"speed": 660.0, "temperature": 30.0, "pressure": 75.0, "gas_constant": cea.R / 28.85033}
    drag = solved({"flow": flow, "body": body}).quantities["drag_coefficient"]
    assert air.quantities["drag_coefficient"] == pytest.approx(drag, rel=1e-3)
