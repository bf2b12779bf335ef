"""Whole solves through the public interface, against independent answers."""

from dataclasses import replace

import numpy as np
import pytest
from support import REFERENCE, assert_matches_reference, assert_same_outputs, case, guessed

import hoist_fenicsx as hoist
from hoist_fenicsx.flows.body.verdict import consistency
from hoist_fenicsx.studies.verdict import first_failure


def solve(*arguments, **options):
    return hoist.solve(case(*arguments, **options))


def shock_height(result):
    x, y = result.shock[result.shock[:, 1] >= 0].T
    return np.interp(0, x, y)


@pytest.mark.parametrize("mach", [2, 3, 6, 20])
@pytest.mark.parametrize("shape", ["cylinder", "sphere"])
def test_default_solves_match_a_spectral_solver(shape, mach):
    result = solve(shape, mach)
    assert (result.converged, result.start) == (True, "guess")
    assert result.residual < 1e-10
    assert_matches_reference(result.quantities, shape, mach, 2e-5)
    table = REFERENCE["spectral"]
    height = table[shape]["shock_height"][table["mach"].index(mach)]
    assert shock_height(result) == pytest.approx(height, rel=1e-4)


@pytest.mark.parametrize("shape", ["cylinder", "sphere"])
def test_the_outlet_is_made_supersonic_at_low_mach_number(shape):
    result = solve(shape, 1.5)
    assert result.converged
    assert_matches_reference(result.quantities, shape, 1.5, 1e-3)
    assert result.wall["x"].max() == pytest.approx(0, abs=1e-12)
    assert np.all(np.diff(result.shock[:, 1]) > 0)


def test_the_outlet_is_made_supersonic_behind_a_sharp_shoulder():
    body = {"axisymmetric": False, "nose_radius": 2.464, "shoulder_radius": 0.1183}
    result = solve("capsule", 3.21, 1.605, body=body)
    assert result.converged
    assert result.quantities["standoff"] == pytest.approx(1.37934, rel=1e-4)


def test_a_body_cut_off_in_subsonic_flow_is_closed_behind_its_rim():
    result = solve("blunt_wedge", 2, body={"angle": 35, "length": 3})
    assert result.converged, result.stop_reason
    assert result.wall["x"].max() == pytest.approx(3)
    sonic = (1 / 1.2) ** 3.5 * result.exact["stagnation_pressure"]
    assert result.wall["pressure"][result.wall["x"] < 2.95].min() > sonic


@pytest.mark.slow
def test_a_small_residual_is_not_enough():
    result = solve(discretization={"order": 0})
    assert result.residual < 1e-9
    assert not result.converged
    assert {"enthalpy_error", "stagnation_pressure_error"} <= {
        check.name for check in result.checks if not check.passed
    }


def test_the_axis_is_clean_at_mach_25():
    result = solve("sphere", 25)
    y, pressure = result.wall["y"], result.wall["pressure"]
    near = np.abs(y) < 0.25
    smooth = np.polynomial.Polynomial.fit(y[near] ** 2, pressure[near], 3)
    assert pressure[near] == pytest.approx(smooth(y[near] ** 2), rel=2e-5)
    assert smooth(0) == pytest.approx(result.exact["stagnation_pressure"], rel=2e-5)


@pytest.mark.parametrize("radius", [1e-3, 1e3])
def test_lengths_scale_with_the_body(radius):
    unit, scaled = solve("sphere"), solve("sphere", body={"radius": radius})
    assert scaled.shock == pytest.approx(radius * unit.shock, abs=1e-9 * radius)
    assert scaled.quantities["standoff"] == pytest.approx(radius * unit.quantities["standoff"])
    assert scaled.quantities["drag_coefficient"] == pytest.approx(
        unit.quantities["drag_coefficient"]
    )


@pytest.mark.parametrize(
    ("shape", "round_"), [("blunt_wedge", "cylinder"), ("sphere_cone", "sphere")]
)
def test_a_supersonic_flank_leaves_the_nose_alone(shape, round_):
    result = solve(shape, 6, body={"radius": 2, "angle": 12, "length": 7})
    expected = REFERENCE["spectral"][round_]["standoff"][4]
    assert result.converged
    assert result.quantities["standoff"] == pytest.approx(2 * expected, rel=1e-4)
    assert result.wall["x"][[0, -1]] == pytest.approx(7)
    assert result.wall["x"].min() == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("shape", "body"),
    [
        ("ellipsoid", {"a": 0.5, "b": 1}),
        ("ellipse", {"a": 3, "b": 1}),
        ("capsule", {}),
        ("flat_face", {}),
        ("power_law", {"length": 2}),
        pytest.param("power_law", {"length": 2, "exponent": 0.7}, marks=pytest.mark.long),
    ],
)
def test_other_bodies_and_gases_have_the_exact_stagnation_state(shape, body):
    result = solve(shape, 9, 1.25, body=body)
    assert result.converged
    for name, exact in result.exact.items():
        assert result.quantities[name] == pytest.approx(exact, rel=1e-4)
    y, cp = result.wall["y"], result.wall["cp"]
    weight = np.abs(y) if shape in ("ellipsoid", "capsule", "power_law") else 0.5
    assert np.trapezoid(cp * weight, y) == pytest.approx(
        result.quantities["drag_coefficient"], 1e-4
    )


def test_a_cylinder_at_incidence_has_the_same_flow_turned():
    straight, turned = solve(mach=4), solve(mach=4, angle=12)
    assert turned.converged
    for name in ("standoff", "stagnation_pressure"):
        assert turned.quantities[name] == pytest.approx(straight.quantities[name], rel=2e-5)
    assert turned.quantities["moment_coefficient"] == pytest.approx(0, abs=1e-8)
    angles = [np.arctan2(r.wall["y"], -r.wall["x"]) for r in (straight, turned)]
    shared = np.linspace(-1.3, 1.3, 27)
    expected = np.interp(shared, angles[0], straight.wall["cp"])
    found = np.interp(shared - np.radians(12), angles[1], turned.wall["cp"])
    assert found == pytest.approx(expected, abs=2e-4)


def test_lift_and_moment_follow_from_the_wall_pressure():
    result = solve("ellipse", 4, angle=10, body={"a": 4, "b": 2})
    x, y, cp = (result.wall[name] for name in ("x", "y", "cp"))
    axial, normal, alpha = np.trapezoid(cp, y) / 4, -np.trapezoid(cp, x) / 4, np.radians(10)
    lift = normal * np.cos(alpha) - axial * np.sin(alpha)
    nose_up = (np.trapezoid(cp * y, y) + np.trapezoid(cp * x, x)) / 16
    assert min(lift, nose_up) > 0.1
    assert result.quantities["lift_coefficient"] == pytest.approx(lift, rel=1e-4)
    assert result.quantities["moment_coefficient"] == pytest.approx(nose_up, rel=1e-4)


@pytest.mark.parametrize(
    "tolerance",
    [1e-3, pytest.param(1e-5, marks=pytest.mark.slow), pytest.param(1e-6, marks=pytest.mark.long)],
)
def test_the_error_is_under_the_tolerance(tolerance):
    result = solve("sphere", 3, discretization={"tolerance": tolerance})
    assert result.converged
    assert result.quantities["error_estimate"] <= tolerance
    assert_matches_reference(result.quantities, "sphere", 3, tolerance)


def test_mach_2_to_20_takes_at_most_30_newton_iterations():
    result = solve(mach=20, start={"mach": 2})
    assert result.converged
    assert result.iterations <= 30
    assert_matches_reference(result.quantities, "cylinder", 20, 2e-5)


def test_continuation_in_the_body_and_the_gas_reaches_the_direct_answer(monkeypatch):
    monkeypatch.setattr("hoist_fenicsx.studies.newton._MOST_DISTORTION", 1.3)
    target = {"shape": "ellipse", "mach": 5, "gamma": 1.2, "body": {"a": 0.5, "b": 1}}
    events = []
    start = {"values": {"body.a": 3.0, "flow.gamma": 1.6}}
    continued = hoist.solve(
        case(**target, start=start, continuation={"stages": 6}), progress=events.append
    )
    assert_same_outputs(continued, solve(**target), 1e-4)
    assert len(continued.stages) > 2
    assert any("Re-meshing" in event.text for event in events if isinstance(event, hoist.Notice))


@pytest.mark.slow
def test_auto_goes_on_to_continuation_when_the_guess_fails():
    result = solve("sphere", 25, 1.02)
    assert (result.converged, result.start) == (True, "continuation")


@pytest.mark.slow
def test_tracked_and_guessed_starts_agree():
    degree = {"discretization": {"order": 2}}
    tracked = solve(mach=4, gamma=1.3, start={"method": "track"}, **degree)
    assert tracked.start == "track"
    assert_same_outputs(tracked, solve(mach=4, gamma=1.3), 5e-4)


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.slow
def test_errors_fall_under_refinement(order):
    results = [solve(discretization={"order": order}, mesh={"refine": n}) for n in (0, 1)]
    coarse, fine = (result.quantities["enthalpy_error"] for result in results)
    assert all(result.converged for result in results)
    assert results[1].cells == 4 * results[0].cells
    assert np.log2(coarse / fine) > order


def test_petsc_options_reach_the_solver():
    starved = solve(start={"method": "guess"}, solver={"petsc_options": {"snes_max_it": 1}})
    assert not starved.converged
    assert max(row.iteration for row in starved.history) == 1
    krylov = {"ksp_type": "gmres", "ksp_rtol": 1e-12, "snes_linesearch_type": "bt"}
    assert_same_outputs(solve(solver={"petsc_options": krylov}), solve(), 1e-8)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"mesh": {"size": 1e-3}}, "mesh.size = 0.001 needs about"),
        ({"mesh": {"size": 1e-300}}, "mesh.size = 1e-300 needs over"),
        ({"mesh": {"size": 1e-300}, "start": {"method": "track"}}, "limit is 4,000"),
        ({"mesh": {"size": 0.05}, "start": {"method": "track"}}, "limit is 4,000"),
        ({"shape": "ellipse", "body": {"a": 1e300, "b": 1e-300}}, "times as long"),
        ({"shape": "capsule", "body": {"shoulder_radius": 1e-6}}, "shoulder_radius = 1e-06.*bend"),
        ({"mesh": {"refine": 5}}, "mesh.refine = 5"),
        ({"solver": {"petsc_options": {"pc_type": "magic"}}}, "petsc_options.*magic"),
    ],
)
def test_oversized_or_impossible_requests_are_refused_before_any_work(tables, message, tmp_path):
    events = []
    with pytest.raises(hoist.InputError, match=message):
        hoist.solve(case(**tables), out=tmp_path / "out", progress=events.append)
    assert not events
    assert not (tmp_path / "out").exists()


def test_an_eddy_at_the_nose_is_found():
    problem, state = guessed((3, 3))
    assert problem.measures(state).backflow() == 0
    nose = np.linalg.norm(state.field.mesh.corners.mean(axis=1) - (-1, 0), axis=1) < 0.25
    state = replace(state, field=replace(state.field, coefficients=state.field.coefficients.copy()))
    state.field.coefficients[nose, :, 1:3] *= -1
    assert "reversed flow" in first_failure(
        check for check in consistency(problem.measures(state)) if check.name == "backflow"
    )


def test_a_fine_grid_starts_from_a_coarse_one():
    result = solve(mesh={"size": 0.2}, discretization={"order": 3})
    assert_matches_reference(result.quantities, "cylinder", 3, 1e-6)
    assert result.history[0].cells < 100
    assert max(row.residual for row in result.history if row.cells > 400) < 1e-2
