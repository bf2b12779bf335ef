"""A stream that is out of equilibrium keeps its composition and its energy up to the shock."""

import numpy as np
import pytest
import real_gas
from real_gas import case, normal_shock
from support import ROOT, assert_same_outputs
from test_export import columns, export
from test_gases import solved

import hoist_fenicsx as hoist

slow = pytest.mark.slow
NITROGEN = {"N2": 0.9, "N": 0.1}
TUNNEL = (1500, 2500, 5500, NITROGEN)
STREAMS = [
    TUNNEL,
    pytest.param((900, 500, 6000, {"N2": 0.65, "O2": 0.01, "NO": 0.01, "O": 0.33}), marks=slow),
    pytest.param((300, 300, 4000, {"N2": 0.8, "H2": 0.2}), marks=slow),
    pytest.param((300, 2e4, 4000, {"H2": 0.3, "O2": 0.15, "Ar": 0.55}), marks=slow),
    pytest.param((4000, 1e3, 6000, {"N2": 0.79, "O2": 0.21}), marks=slow),
]


@pytest.mark.parametrize("stream", STREAMS, ids=lambda stream: "-".join(stream[3]))
def test_the_shock_and_the_stagnation_point_are_those_of_the_library(stream):
    result, (behind, rest, _) = solved(case("sphere", *stream)), normal_shock(*stream)
    gas, found = real_gas.behind_the_apex(result), result.quantities
    assert [gas[k] for k in ("temperature_k", "pressure_pa", "density_kg_m3")] == pytest.approx(
        behind, rel=2e-4
    )
    at_rest = found["stagnation_temperature_k"], found["stagnation_pressure_pa"]
    assert at_rest == pytest.approx(rest, rel=1e-4)
    for name, value in result.exact.items():
        assert found[name] == pytest.approx(value, rel=5e-5)
    assert "keeps its composition" in result.stop_reason


def test_a_mach_number_is_on_the_frozen_speed_of_sound_in_a_sweep_too():
    tables = case("sphere", *TUNNEL, sweep={"flow.mach": [6.0, 7.0]})
    tables["flow"] = {"temperature": 1500.0, "pressure": 2500.0}
    speed = 7 * normal_shock(*TUNNEL)[-1]
    found = hoist.sweep(tables).points[-1].quantities["stagnation_pressure_pa"]
    assert found == pytest.approx(normal_shock(1500, 2500, speed, NITROGEN)[1][1], rel=1e-4)


def test_exports_have_the_stream_itself_ahead_of_the_shock(tmp_path, capsys):
    result = solved(case("sphere", *TUNNEL), out=tmp_path)
    assert export(tmp_path, "--line", "-2,0", "-1,0", "--count", 2) == 0
    table = columns(capsys.readouterr().out)
    expected = {"temperature_k": 1500, "pressure_pa": 2500, "mole_fraction_N": 0.1}
    expected |= {"mach": 5500 / normal_shock(*TUNNEL)[-1], "mole_fraction_N2": 0.9}
    assert {name: table[name][0] for name in expected} == pytest.approx(expected, rel=1e-5)
    assert table["temperature"][1] == pytest.approx(result.exact["stagnation_temperature"], 1e-4)


def test_fractions_that_are_in_equilibrium_are_the_named_gas():
    given = solved(case("sphere", 250, 100, 5000, {"N2": 79, "O2": 21}))
    assert_same_outputs(given, solved(case("sphere", 250, 100, 5000)), 1e-9)
    assert "equilibrium" not in given.stop_reason


@slow
@pytest.mark.parametrize(
    ("body", "tables"),
    [
        ({"shape": "wedge", "angle": 35.0}, {}),
        ({"shape": "wedge", "angle": 35.0}, {"solver": {"shock_boundary": "flux"}}),
        ({"shape": "double_wedge", "angles": [35.0, 38.0]}, {}),
    ],
)
def test_an_oblique_shock_is_the_normal_one_of_the_library(body, tables):
    result = solved(case(body, *TUNNEL, **tables))
    angle = np.radians(result.quantities["shock_angle"])
    _, pressure, density = normal_shock(1500, 2500, 5500 * np.sin(angle), NITROGEN)[0]
    assert result.quantities["wall_pressure_pa"] == pytest.approx(pressure, rel=2e-4)
    turn = angle - np.arctan(np.tan(angle) * result.freestream["density_kg_m3"] / density)
    assert np.degrees(turn) == pytest.approx(35, rel=2e-4)


@slow
def test_a_cone_has_the_flow_of_taylor_and_maccoll():
    result = solved(case({"shape": "cone", "angle": 40.0}, *TUNNEL))
    assert len(result.exact) == 2
    for name, value in result.exact.items():
        assert result.quantities[name] == pytest.approx(value, rel=1e-4)


@slow
def test_stagnation_heating_is_that_of_the_similarity_solution_with_the_streams_energy():
    result = solved(case("sphere", *TUNNEL, wall={"temperature": 1000.0}))
    expected = real_gas.stagnation_heating(NITROGEN, result, 1.0)
    assert result.quantities["stagnation_heat_flux_w_m2"] == pytest.approx(expected, rel=0.03)


@slow
def test_a_law_of_ones_own_has_the_same_stream():
    class Cooled(hoist.Euler):
        rate: float = 0.0

        def source(self, u, x):
            return [0, 0, 0, -self.rate * u[0] * (self.temperature(u) / 20) ** 4]

    tables = case("sphere", *TUNNEL, discretization={"order": 3})
    assert_same_outputs(solved(tables, law=Cooled()), solved(tables), 1e-6)


@slow
def test_a_shock_that_is_too_weak_to_bring_equilibrium_is_not_converged():
    result = hoist.solve(case("sphere", 1500, 2500, 1900, NITROGEN))
    assert not result.converged
    assert 'gas.model = "frozen"' in result.stop_reason


def duct(*stream):
    mesh = {"file": str(ROOT / "meshes" / "channel.msh"), "internal": True}
    return {key: table for key, table in case("", *stream, mesh=mesh).items() if key != "body"}


@slow
def test_a_duct_takes_a_stream_with_reactive_traces_to_be_in_equilibrium():
    result = solved(duct(220, 500, 1200, {"N2": 0.79, "O2": 0.209, "NO": 0.001}))
    assert "taken to be in equilibrium" in result.stop_reason
    assert result.freestream["temperature_k"] == 220


@pytest.mark.parametrize(
    ("faulty", "words"),
    [
        (case("sphere", 1500, 2500, 1500, NITROGEN), "a front would run up it at"),
        (case({"shape": "wedge", "angle": 5.0}, *TUNNEL), "no shock leaves it in equilibrium"),
        (case({"shape": "cone", "angle": 10.0}, *TUNNEL), "no shock leaves it in equilibrium"),
        (case("sphere", 1500, 2500, 5500, {"N2": 0.9, "N+": 0.05, "e-": 0.05}), "neutral species"),
        (duct(*TUNNEL), "no lead shock"),
    ],
)
def test_a_flow_that_cannot_bring_it_to_equilibrium_is_refused(faulty, words):
    with pytest.raises(hoist.InputError, match=words):
        hoist.solve(faulty)
