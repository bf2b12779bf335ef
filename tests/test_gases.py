"""Frozen and equilibrium mixtures, against the library itself and a spectral solver."""

import json

import numpy as np
import pytest
import real_gas
from real_gas import case
from support import COMM, REFERENCE, assert_same_outputs, guessed, read_table

import hoist_fenicsx as hoist
from hoist_fenicsx.cli.main import main
from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.laws.gases import mixtures, perfect
from hoist_fenicsx.laws.gases.table import GasTable, entry
from hoist_fenicsx.tracking.characteristic import ShockSystem

slow = pytest.mark.slow
TABLE = REFERENCE["equilibrium"]
SAWADA = (296, 20000, 4680)


def solved(case, **options):
    result = hoist.solve(case, **options)
    assert result.converged, result.stop_reason
    return result


def test_a_table_holds_cubics_and_their_derivatives_and_goes_on_straight():
    a, b = np.meshgrid(0.3 * np.arange(12) - 1, 0.1 * np.arange(20) + 2, indexing="ij")
    table = GasTable("cubic", (-1, 2), (0.3, 0.1), np.array([a**3 * b**2 - b**3]))
    a, b = np.random.default_rng(0).uniform(*table.bounds.T, (50, 2)).T
    assert table(entry(0), a, b) == pytest.approx(a**3 * b**2 - b**3, abs=1e-11)
    assert table(entry(0, 1, 1), a, b) == pytest.approx(6 * a**2 * b, abs=1e-10)
    assert table(entry(0, 0, 2), a, b) == pytest.approx(2 * a**3 - 6 * b, abs=1e-9)
    edge = table.bounds[1, 1]
    straight = table(entry(0), a, edge) + 2 * table(entry(0, 0, 1), a, edge)
    assert table(entry(0), a, edge + 2) == pytest.approx(straight)


@pytest.mark.parametrize("row", TABLE["rows"], ids=lambda row: f"{row[0]}-{row[3]}")
def test_the_state_behind_the_shock_is_that_of_the_library(row):
    result = solved(case("sphere", *row[1:4], row[0]))
    gas, stream = real_gas.behind_the_apex(result), result.freestream
    found = gas["temperature_k"], gas["pressure_pa"], gas["density_kg_m3"] / stream["density_kg_m3"]
    assert found == pytest.approx(row[4:], rel=2e-4)
    fractions = real_gas.state(row[0], *row[4:6])[-1]
    for name, share in fractions.items():
        assert gas.get(f"mole_fraction_{name}", 0) == pytest.approx(share, abs=1.5e-3)


def test_a_sphere_has_the_flow_of_the_spectral_solver_and_its_gas_s_stagnation_state(tmp_path):
    result = solved(case("sphere", *SAWADA), out=tmp_path)
    for name, value in TABLE["sphere"].items():
        assert result.quantities[name] == pytest.approx(value, rel=1e-3)
    for name, value in result.exact.items():
        assert result.quantities[name] == pytest.approx(value, rel=2e-5)
    assert b"mole_fraction_NO" in (tmp_path / "fields.vtu").read_bytes()
    page = (tmp_path / "report.html").read_text()
    assert main(["report", str(tmp_path)]) == 0
    assert (tmp_path / "report.html").read_text() == page
    assert solved(case("sphere", *SAWADA), out=tmp_path, resume=True).iterations <= 1


def test_the_jacobian_of_a_tabulated_gas_is_exact():
    tables = case("sphere", *SAWADA)
    problem, state = guessed((3, 3), shape="sphere", flow=tables["flow"], gas=tables["gas"])
    system = ShockSystem(Discretization(state.field, problem.law(state.values), COMM, True))
    start = system.unknowns()
    direction = np.random.default_rng(0).normal(size=len(start))
    exact = system.derivative().multiply(direction)

    def residual(step):
        system.load(start + step * direction)
        return system.residual()

    differences = (residual(1e-8) - residual(-1e-8)) / 2e-8
    assert np.linalg.norm(exact - differences) < 1e-6 * np.linalg.norm(exact)


@slow
@pytest.mark.parametrize(("speed", "angle"), [(4000, 35.0), (9000, 45.0)])
def test_a_wedge_has_the_jump_conditions_of_the_library(speed, angle):
    result = solved(case({"shape": "wedge", "angle": angle}, 250, 100, speed))
    found = [result.quantities[name] for name in ("shock_angle", "wall_pressure")]
    assert found == pytest.approx(real_gas.oblique_shock("air", 250, 100, speed, angle), rel=1e-4)


@slow
def test_a_cone_has_the_flow_of_taylor_and_maccoll_in_its_gas():
    result = solved(case({"shape": "cone", "angle": 30.0}, 250, 100, 6000))
    assert set(result.exact) == {"shock_angle", "wall_pressure"}
    for name, value in result.exact.items():
        assert result.quantities[name] == pytest.approx(value, rel=1e-4)


@slow
def test_a_flux_through_a_tracked_shock_is_exact_too():
    tables = {"start": {"method": "track"}, "solver": {"shock_boundary": "flux"}}
    result = solved(case({"shape": "wedge", "angle": 30.0}, 250, 100, 4000, **tables))
    assert result.quantities["wall_pressure"] == pytest.approx(result.exact["wall_pressure"], 1e-7)


@slow
def test_frozen_argon_is_a_perfect_gas():
    frozen = solved(case("sphere", 250, 100, 1500, {"Ar": 1.0}, "frozen"))
    flow = {"speed": 1500.0, "temperature": 250.0, "pressure": 100.0, "gamma": 5 / 3}
    same = solved({"flow": flow | {"gas_constant": 8314.51 / 39.948}, "body": {"shape": "sphere"}})
    assert_same_outputs(frozen, same, 1e-5)


@pytest.mark.parametrize("mixture", ["air", "co2", {"CO2": 90, "co": 5, "O2": 3, "AR": 2}])
@slow
def test_a_frozen_mixture_keeps_its_composition_and_is_hotter(mixture):
    result = solved(case("sphere", 250, 100, 3000, mixture, "frozen"))
    given = mixtures.NAMED[mixture] if isinstance(mixture, str) else mixture
    gas = {name.lower(): value for name, value in real_gas.behind_the_apex(result).items()}
    for name, share in given.items():
        assert gas[f"mole_fraction_{name.lower()}"] == pytest.approx(share / sum(given.values()))
    if isinstance(mixture, str):
        reacting = solved(case("sphere", 250, 100, 3000, mixture))
        assert (
            reacting.exact["stagnation_temperature"] < 0.9 * result.exact["stagnation_temperature"]
        )


def test_every_way_to_give_a_stream_gives_the_same_one():
    tables = case("sphere", *SAWADA) | {"flow": {"speed": 4000.0, "altitude": 40_000.0}}
    first = solved(tables)
    stream = first.freestream
    assert stream["density_kg_m3"] == pytest.approx(3.996e-3, rel=5e-3)
    state = {"density": stream["density_kg_m3"], "temperature": stream["temperature_k"]}
    assert_same_outputs(solved(tables | {"flow": {"speed": 4000.0} | state}), first, 1e-9)
    by_mach = solved(tables | {"flow": {"mach": 4000 / 318.0} | state})
    assert by_mach.freestream["velocity_m_s"] == pytest.approx(4000, rel=2e-3)


def test_a_sweep_and_a_derivative_agree_with_single_solves():
    speeds = [5900.0, 6000.0, 6100.0, 9000.0]
    study = {"sweep": {"flow.speed": speeds}, "sensitivities": {"parameters": ["flow.speed"]}}
    points = hoist.sweep(case("sphere", 250, 100, 6000, **study)).points
    standoffs = [point.quantities["standoff"] for point in points]
    alone = solved(case("sphere", 250, 100, 9000)).quantities["standoff"]
    assert standoffs[-1] == pytest.approx(alone, rel=1e-4)
    slope = points[1].sensitivities["standoff"]["flow.speed"]
    assert slope == pytest.approx((standoffs[2] - standoffs[0]) / 200, rel=3e-3)


@slow
def test_a_law_of_ones_own_takes_any_gas():
    class Cooled(hoist.Euler):
        rate: float = 0.0

        def source(self, u, x):
            return [0, 0, 0, -self.rate * u[0] * (self.temperature(u) / 20) ** 4]

    tables = case("sphere", *SAWADA, discretization={"order": 3})
    assert_same_outputs(solved(tables, law=Cooled()), plain := solved(tables), 1e-6)
    cooled = solved(tables, law=Cooled(rate=0.05)).quantities["standoff"]
    assert 0.9 < cooled / plain.quantities["standoff"] < 0.995


@slow
@pytest.mark.parametrize(("mixture", "speed", "pressure"), [("air", 7000, 50), ("mars", 3000, 100)])
def test_stagnation_heating_is_that_of_the_similarity_solution(mixture, speed, pressure):
    result = solved(case("sphere", 250, pressure, speed, mixture, wall={"temperature": 1000.0}))
    expected = real_gas.stagnation_heating(mixture, result, 1.0)
    assert result.quantities["stagnation_heat_flux_w_m2"] == pytest.approx(expected, rel=0.03)


@slow
def test_a_trajectory_has_its_heat_load_and_its_plots(tmp_path):
    rows = [(20, 4000, 50_000), (0, 5000, 56_000), (5, 4800, 54_000)]
    text = "time,flow.speed,flow.altitude\n" + "".join("{},{},{}\n".format(*row) for row in rows)
    (tmp_path / "path.csv").write_text(text)
    body, sweep = {"shape": "sphere", "radius": 0.2}, {"table": str(tmp_path / "path.csv")}
    tables = {"body": body, "gas": {"model": "equilibrium"}, "wall": {"emissivity": 0.85}}
    assert hoist.sweep(tables | {"sweep": sweep}, out=tmp_path / "out").converged
    last, first, second = (
        float(row["stagnation_heat_flux_w_m2"]) for row in read_table(tmp_path / "out/sweep.csv")
    )
    load = json.loads((tmp_path / "out/summary.json").read_text())["heat_load_j_m2"]
    assert load == pytest.approx(2.5 * (first + second) + 7.5 * (second + last))
    page = (tmp_path / "out/report.html").read_text()
    assert page.count("against time</figcaption>") == 5
    assert main(["report", str(tmp_path / "out")]) == 0
    assert (tmp_path / "out/report.html").read_text() == page


def test_a_hot_perfect_gas_says_so_from_where_real_air_differs():
    def reason(mach):
        flow = {"mach": mach, "temperature": 220.0, "pressure": 1e3}
        return solved({"flow": flow, "body": {"shape": "sphere"}}).stop_reason

    assert "gas.model" in reason(4.7)
    assert "gas.model" not in reason(4.4)
    rise = real_gas.state("air", 0.95 * perfect.WARM, 1e4)[1] - real_gas.state("air", 220, 1e4)[1]
    assert rise == pytest.approx(3.5 * perfect.AIR_CONSTANT * (perfect.WARM - 220), rel=0.005)


@pytest.mark.parametrize("verb", ["solve", "sweep"])
def test_the_command_and_the_summary_pass_that_on(verb, tmp_path, capsys):
    text = 'flow = { mach = 8, altitude = 3e4 }\nbody.shape = "sphere"\nsweep."flow.mach" = [4, 8]'
    (tmp_path / "case.toml").write_text(text)
    assert main([verb, str(tmp_path / "case.toml"), "--quiet"]) == 0
    assert "gas.model" in capsys.readouterr().out
    assert "gas.model" in (tmp_path / "case_results" / "summary.json").read_text()


@pytest.mark.parametrize(
    ("mixture", "is_air"),
    [({"N2": 78, "O2": 21, "Ar": 1}, True), ("air", True), ({"N2": 0.98, "CH4": 0.02}, False)],
)
def test_an_altitude_in_another_gas_than_air_is_said_to_be_the_earths(mixture, is_air):
    tables = case("sphere", *SAWADA, mixture, "frozen") | {"flow": {"mach": 8, "altitude": 3e4}}
    assert ("the atmosphere is the Earth's" in solved(tables).stop_reason) != is_air


def test_a_stream_under_the_range_of_the_data_says_so():
    tables = case("sphere", *SAWADA) | {"flow": {"speed": 7000.0, "altitude": 84_000.0}}
    assert "carried on" in solved(tables).stop_reason


@slow
def test_a_flow_that_leaves_its_table_is_not_converged():
    result = hoist.solve(case({"shape": "wedge", "angle": 35.0}, 250, 100, 11_000, model="frozen"))
    assert not result.converged
    assert "outside the table of frozen air" in result.stop_reason


@slow
def test_a_damaged_table_is_made_again(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    first = mixtures.Mixture("frozen", "helium", {"He": 1.0}).table(0, 0, 0)
    (path,) = tmp_path.rglob("*.npz")
    path.write_bytes(path.read_bytes()[:5000])
    again = mixtures.Mixture("frozen", "helium", {"he": 2.0}).table(0, 0, 0)
    assert np.array_equal(again.values, first.values)


AIR = case("sphere", *SAWADA)


@pytest.mark.parametrize(
    ("faulty", "words"),
    [
        (case("sphere", 250, 1e4, 20_000), "stagnation point would have a temperature.*15,000 K"),
        (case("sphere", 0.5, 100, 5000), "0.5 K is outside the table"),
        (case("sphere", 250, 1e-7, 5000), "density"),
        (case("sphere", 250, 100, 200), "Mach 0.6"),
        (case("sphere", *SAWADA, wall={"temperature": 2e4}), "wall.temperature"),
        (case("sphere", *SAWADA, "venus"), "not known"),
        (case("sphere", *SAWADA, {"N2": 0.5}), "adds up to 0.5"),
        (case("sphere", *SAWADA, {"N2": "all"}), "mole fractions"),
        (case("sphere", *SAWADA, {"Xy": 1.0}), "no gas XY"),
        (case("sphere", *SAWADA, "mars", "perfect"), "needs gas.model"),
        (case("sphere", *SAWADA, model="real"), "not known"),
        (case("sphere", *SAWADA, "mars") | {"flow": {"speed": 5e3, "altitude": 3e4}}, "Earth's"),
        (AIR | {"flow": {"mach": 10.0}}, "flow.altitude"),
        (AIR | {"flow": {"speed": 3000.0}}, "flow.altitude"),
        (AIR | {"flow": AIR["flow"] | {"mach": 10.0}}, "Remove one of the two"),
        (AIR | {"flow": AIR["flow"] | {"density": 1.0}}, "Remove one of the two"),
        (AIR | {"flow": AIR["flow"] | {"gamma": 1.2}}, "for the perfect gas"),
        (AIR | {"sensitivities": {"parameters": ["flow.gamma"]}}, "for the perfect gas"),
        (case({"shape": "wedge", "angle": 70.0}, *SAWADA), "detaches"),
    ],
)
def test_bad_input_is_refused_with_its_cause(faulty, words):
    with pytest.raises(hoist.InputError, match=words):
        hoist.solve(faulty)


@pytest.mark.long
def test_a_sphere_at_incidence_has_the_flow_of_one_without():
    turned = AIR | {"flow": AIR["flow"] | {"angle_of_attack": 5.0}}
    found, flat = solved(turned).quantities, solved(AIR).quantities
    for name in ("standoff", "stagnation_pressure", "stagnation_temperature"):
        assert found[name] == pytest.approx(flat[name], rel=2e-3)
