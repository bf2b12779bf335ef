"""Laminar heating, against a spectral solver, a manufactured solution and balances."""

import json
import subprocess
import sys

import manufactured
import numpy as np
import pytest
from support import REFERENCE, read_table
from test_demos import MPIRUN

import hoist_fenicsx as hoist
from hoist_fenicsx.cli.main import main
from hoist_fenicsx.laws.viscous import STEFAN_BOLTZMANN

slow = pytest.mark.slow
ROWS = REFERENCE["heating"]["rows"]
SPHERE = ROWS[4]


def case(shape="sphere", mach=6.0, reynolds=1e5, wall=440.0, flow=(), body=(), **tables):
    return {
        "flow": {"mach": mach, "reynolds": reynolds, "temperature": 220.0, **dict(flow)},
        "body": {"shape": shape, **dict(body)},
        "wall": wall if isinstance(wall, dict) else {"temperature": wall},
        **tables,
    }


def solved(case, **options):
    result = hoist.solve(case, **options)
    assert result.converged, result.stop_reason
    return result


def at_angle(wall, degrees, column="heat_flux"):
    return np.interp(degrees, np.degrees(np.arctan2(wall["y"], -wall["x"])), wall[column])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("sphere")


@pytest.fixture(scope="module")
def sphere(folder):
    return solved(case(), out=folder)


@pytest.mark.parametrize(
    "row",
    [pytest.param(row, marks=[] if row is SPHERE else [slow]) for row in ROWS],
    ids=lambda row: "-".join(map(str, row[:3])),
)
def test_heating_is_that_of_the_spectral_solver(row):
    result, (standoff, drag, nose, flank) = solved(case(*row[:4])), row[4:]
    found = [result.quantities[name] for name in ("standoff", "drag_coefficient")]
    assert found == pytest.approx([standoff, drag], rel=2e-4)
    assert result.quantities["stagnation_heat_flux"] == pytest.approx(nose, rel=1e-3)
    assert result.quantities["peak_heat_flux"] == pytest.approx(nose, rel=1e-3)
    assert np.isnan(flank) or at_angle(result.wall, 45) == pytest.approx(flank, rel=1e-3)


@slow
@pytest.mark.parametrize("p", [1, 2, 3, 4])
def test_a_manufactured_solution_has_the_design_order(p):
    errors = manufactured.errors(p)
    assert np.log2(errors[-2] / errors[-1]) > p + 0.75


def test_friction_drag_is_the_integral_of_the_wall_table(sphere):
    upper = sphere.wall["y"] >= 0
    x, y, cf, cp = (sphere.wall[name][upper] for name in ("x", "y", "cf", "cp"))
    friction, pressure = np.trapezoid(2 * y * cf, x), np.trapezoid(2 * y * cp, y)
    assert sphere.quantities["friction_drag_coefficient"] == pytest.approx(friction, rel=1e-3)
    assert sphere.quantities["drag_coefficient"] == pytest.approx(friction + pressure, rel=1e-3)


def test_si_units_follow_from_the_reynolds_number(sphere):
    speed, viscosity = 6 * np.sqrt(1.4 * 287.053 * 220), 1.458e-6 * 220**1.5 / 330.4
    scale = 1e5 * viscosity * speed**2 / 2
    assert sphere.quantities["stagnation_heat_flux_w_m2"] == pytest.approx(SPHERE[6] * scale, 1e-3)
    assert sphere.wall["heat_flux_w_m2"] == pytest.approx(sphere.wall["heat_flux"] * scale, 1e-5)
    assert sphere.wall["temperature_k"] == pytest.approx(440)


def test_the_same_flow_in_other_words_has_the_same_heating(sphere):
    flow = {"mach": 6.0, "temperature": 220.0, "pressure": 50 * sphere.freestream["pressure_pa"]}
    small = case(body={"radius": 20.0}, reference={"unit": "mm"}) | {"flow": flow}
    found = solved(small).quantities["stagnation_heat_flux"]
    assert found == pytest.approx(sphere.quantities["stagnation_heat_flux"], rel=1e-6)


def test_the_stagnation_line_runs_from_the_wall_to_the_shock(sphere, folder):
    rows = read_table(folder / "stagnation_line.csv")
    distance, temperature = (
        np.array([float(row[name]) for row in rows]) for name in ("distance", "temperature")
    )
    assert distance[[0, -1]] == pytest.approx([0, sphere.quantities["standoff"]], abs=1e-9)
    assert temperature[[0, -1]] == pytest.approx([2.0, 7.9406], rel=5e-3)


def test_the_report_plots_the_heating_and_is_made_again_from_the_files(sphere, folder):
    page = folder / "report.html"
    before = page.read_text()
    assert "<h2>Heating and friction</h2>" in before
    page.unlink()
    assert main(["report", str(folder)]) == 0
    assert page.read_text() == before


def test_a_finished_solve_resumes_without_work(sphere, folder, tmp_path):
    again = solved(case(start={"file": str(folder)}))
    assert (again.start, again.cells) == ("saved", sphere.cells)
    assert again.iterations <= 2
    assert again.quantities["peak_heat_flux"] == pytest.approx(sphere.quantities["peak_heat_flux"])


def test_an_adiabatic_wall_takes_no_heat_and_has_the_total_temperature_at_a_prandtl_number_of_1():
    result = solved(case(wall="adiabatic", gas={"prandtl": 1.0}))
    assert result.wall["heat_flux"] == pytest.approx(0, abs=1e-12)
    assert result.quantities["stagnation_temperature"] == pytest.approx(8.2, rel=1e-4)
    # That is exact for a thin layer on a flat wall; this one is 1% of the radius thick.
    assert result.wall["temperature"] == pytest.approx(8.2, rel=1e-2)


@slow
def test_a_radiating_wall_emits_what_it_receives():
    result = solved(case(mach=12.0, wall={"emissivity": 0.8}))
    emitted = 0.8 * STEFAN_BOLTZMANN * result.wall["temperature_k"] ** 4
    assert result.wall["heat_flux_w_m2"] == pytest.approx(emitted, abs=1e-3 * emitted.max())
    held = solved(case(mach=12.0, wall=result.quantities["stagnation_temperature_k"]))
    assert held.quantities["stagnation_heat_flux_w_m2"] == pytest.approx(emitted.max(), rel=5e-3)


@slow
def test_a_sweep_gives_the_answers_of_single_solves():
    points = hoist.sweep(case(sweep={"flow.reynolds": [1e5, 3e5, 1e6]})).points
    found = [points[i].quantities["stagnation_heat_flux"] for i in (0, 2)]
    assert found == pytest.approx([SPHERE[6], ROWS[5][6]], rel=1e-3)


@slow
def test_derivatives_are_those_of_the_solves_and_of_similarity():
    keys = ["flow.reynolds", "wall.temperature", "body.radius"]
    result = solved(case(sensitivities={"parameters": keys}))
    slopes = result.sensitivities["stagnation_heat_flux"]
    colder, warmer = (solved(case(wall=t)).quantities["stagnation_heat_flux"] for t in (400, 480))
    assert slopes["wall.temperature"] == pytest.approx((warmer - colder) / 80, rel=1e-2)
    assert slopes["body.radius"] == pytest.approx(1e5 * slopes["flow.reynolds"], rel=1e-3)
    assert slopes["body.radius"] == pytest.approx(-SPHERE[6] / 2, rel=1e-2)


@slow
def test_uncertainty_in_the_wall_temperature_is_carried_into_the_heating(sphere):
    uq = {"parameters": {"wall.temperature": {"min": 400.0, "max": 480.0}}}
    study = hoist.uq(case(uq=uq))
    heat = study.statistics["stagnation_heat_flux"]
    colder, warmer = (solved(case(wall=t)).quantities["stagnation_heat_flux"] for t in (400, 480))
    assert heat.mean == pytest.approx(SPHERE[6], rel=1e-3)
    assert heat.std == pytest.approx((colder - warmer) / np.sqrt(12), rel=1e-2)


@slow
def test_incidence_turns_the_heating_on_a_cylinder():
    result = solved(case("cylinder", flow={"angle_of_attack": 8.0}))
    nose, flank = ROWS[1][6:]
    assert result.quantities["stagnation_heat_flux"] == pytest.approx(nose, rel=1e-3)
    assert at_angle(result.wall, [-53, 37]) == pytest.approx(flank, rel=1e-3)


@slow
def test_an_outline_of_points_has_the_heating_of_its_shape(tmp_path):
    angles = np.linspace(0, np.pi / 2, 60)
    np.savetxt(tmp_path / "nose.csv", np.c_[1 - np.cos(angles), np.sin(angles)], delimiter=",")
    body = {"file": str(tmp_path / "nose.csv"), "axisymmetric": True}
    result = solved(case("outline", body=body))
    assert result.quantities["stagnation_heat_flux"] == pytest.approx(SPHERE[6], rel=2e-3)


@slow
def test_a_law_of_ones_own_is_viscous_too(sphere):
    class Cooled(hoist.Euler):
        rate: float = 0.0

        def source(self, u, x):
            return [0, 0, 0, -self.rate * self.pressure(u)]

    low = {"discretization": {"order": 3}}
    plain, same, cooled = (
        solved(case(**low), law=law).quantities["stagnation_heat_flux"]
        for law in (None, Cooled(), Cooled(rate=0.3))
    )
    assert same == pytest.approx(plain, rel=1e-6)
    assert 0.5 * plain < cooled < 0.95 * plain


@slow
@pytest.mark.parametrize(
    ("shape", "body", "mach", "reynolds", "wall"),
    [
        ("capsule", {"nose_radius": 1.35, "shoulder_radius": 0.3}, 17.0, 2800.0, 7600.0),
        ("sphere_cone", {"angle": 8.0, "length": 5.0}, 7.6, 1.4e6, 880.0),
    ],
)
def test_the_end_of_a_body_does_not_depend_on_the_mesh(shape, body, mach, reynolds, wall):
    """The outlet cuts a subsonic layer, so a condition there would be felt upstream."""
    coarse, fine = (
        solved(case(shape, mach, reynolds, wall, body=body, mesh={"size": size}))
        for size in (0.8, 0.55)
    )
    assert coarse.wall["cf"][-1] == pytest.approx(
        fine.wall["cf"][-1], abs=0.01 * fine.wall["cf"].max()
    )
    for name in ("friction_drag_coefficient", "peak_heat_flux"):
        assert coarse.quantities[name] == pytest.approx(fine.quantities[name], rel=1e-3)


@slow
def test_doubts_about_laminar_continuum_flow_are_voiced(sphere):
    assert "doubtful" not in sphere.stop_reason
    assert "Knudsen" not in sphere.stop_reason
    assert "Laminar flow is doubtful" in solved(case(reynolds=5e6, wall=900.0)).stop_reason
    assert "The Knudsen number is 0.018" in solved(case(reynolds=500.0)).stop_reason


def test_the_verdict_has_the_energy_balance(sphere, folder):
    checks = json.loads((folder / "summary.json").read_text())["checks"]
    (balance,) = (check for check in checks if check["name"] == "energy_balance")
    assert 0 < balance["value"] < 1e-3


@pytest.mark.parametrize(
    ("faulty", "words"),
    [
        (case("cone", body={"angle": 20.0}), "nose radius"),
        (case(reynolds=50.0), "Knudsen"),
        (case(wall={}), "needs a temperature"),
        (case(wall="cold"), "kelvins"),
        (case(wall=-3.0), "kelvins"),
        (case(wall={"temperature": 300.0, "emissivity": 0.8}), "cannot have both"),
        (case(wall={"emissivity": 1.5}), "emissivity"),
        (case(flow={"pressure": 100.0}), "Remove one of the two"),
        (case() | {"flow": {"mach": 6.0}}, "flow.altitude"),
        (case() | {"flow": {"mach": 6.0, "reynolds": 1e5}}, "flow.temperature"),
        ({key: table for key, table in case().items() if key != "wall"}, r"Add \[wall\]"),
        (case(solver={"shock_boundary": "flux"}), "Newton"),
    ],
)
def test_bad_input_is_refused_with_its_cause(faulty, words):
    with pytest.raises(hoist.InputError, match=words):
        hoist.solve(faulty)


@slow
def test_two_ranks_give_the_heating_of_one(sphere, tmp_path):
    text = "flow = { mach = 6, reynolds = 1e5, temperature = 220 }\nwall.temperature = 440\n"
    (tmp_path / "case.toml").write_text(text + 'body.shape = "sphere"')
    command = [MPIRUN, "-n", "2", sys.executable, "-m", "hoist_fenicsx", "solve", "case.toml"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, timeout=600)
    summary = json.loads((tmp_path / "case_results" / "summary.json").read_text())
    assert summary["peak_heat_flux"] == pytest.approx(sphere.quantities["peak_heat_flux"], rel=1e-6)


@pytest.mark.long
def test_a_sphere_at_incidence_has_the_heating_of_one_without(sphere):
    wall, tilt = solved(case(flow={"angle_of_attack": 10.0})).wall, np.radians(10)
    ahead = np.minimum(-wall["x"] * np.cos(tilt) - wall["y"] * np.sin(tilt), 1)
    expected = at_angle(sphere.wall, np.degrees(np.arccos(ahead[ahead >= 0])))
    assert wall["heat_flux"][ahead >= 0] == pytest.approx(expected, abs=0.01 * expected.max())
