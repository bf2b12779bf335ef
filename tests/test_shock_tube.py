"""Shock tubes against the exact Riemann solver: alone, in sweeps, resumed and under MPI."""

from dataclasses import replace

import numpy as np
import pytest
from support import COMM, read_table
from test_demos import hoist as command
from tubes import SPEEDS, TUBES, errors, solution, tube

import hoist_fenicsx as hoist
from hoist_fenicsx.case.reading import load_case
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.flows.shock_tube.verdict import verdict
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.rays import ray_mesh
from hoist_fenicsx.progress import Notice, silent
from hoist_fenicsx.runs.case_run import CaseRun

SOD = TUBES["Sod"]
QUICK = (
    "Sod, mirrored",
    "Two shocks",
    "Two fans",
    "Pressure ratio 300",
    "Moving contact",
    "Equal states",
    "Waves leave the tube",
)


def assert_accurate(values, quantities, profile):
    found = errors(values, quantities, profile)
    fastest = np.abs(solution(values).speeds).max()
    assert found.mean < 1e-4
    assert found.worst < 2e-3
    assert found.overshoot < 2e-4
    assert max(found.jumps, found.edges) < 1e-4 * fastest
    return found


def assert_solved(result):
    assert result.converged, result.stop_reason
    return assert_accurate(result.parameters, result.quantities, result.profile)


def assert_files_accurate(summary, out):
    assert summary["converged"], summary["stop_reason"]
    table = np.genfromtxt(out / "profile.csv", delimiter=",", names=True)
    assert table.dtype.names == ("x", "t", "density", "velocity", "pressure")
    assert_accurate(summary["parameters"], summary, table)


def assert_speeds(values, quantities):
    found = [float(quantities[f"{name}_speed"]) for name in SPEEDS]
    assert found == pytest.approx(solution(values).speeds, abs=1e-4)


@pytest.fixture(scope="module")
def sod():
    """The result, and the state behind it."""
    run = CaseRun(load_case(SOD), [{}], COMM, silent)
    row, outcome = run.solve({}, first=True)
    return run.result(row, outcome), outcome.state


def test_sod_is_found_on_80_triangles_and_cut_down_to_its_waves(sod):
    result, state = sod
    assert assert_solved(result).jumps < 1e-5
    assert result.quantities["shock_speed"] == pytest.approx(1.752156, abs=1e-5)
    assert (result.history[0].cells, result.start) == (80, "track")
    assert (state.field.degree, state.field.mesh.degree) == (2, 1)
    assert state.spans[[0, -1], [0, -1]].tolist() == [1, result.cells - 1]

    x, exact = result.profile["x"], solution(result.parameters)
    assert (x[0], x[-1]) == (0, 1)
    assert x[1:][np.diff(x) <= 0] == pytest.approx(0.5 + 0.2 * np.r_[exact.speeds[2:4]], abs=1e-6)
    smooth = np.r_[True, np.diff(x) > 0] & np.r_[np.diff(x) > 0, True]
    _, velocity, pressure = exact.sample((x[smooth] - 0.5) / 0.2)
    assert result.profile["velocity"][smooth] == pytest.approx(velocity, abs=2e-3)
    assert result.profile["pressure"][smooth] == pytest.approx(pressure, abs=2e-3)


@pytest.mark.parametrize(
    "name",
    [
        name if name in QUICK else pytest.param(name, marks=pytest.mark.slow)
        for name in TUBES
        if name != "Sod"
    ],
)
def test_other_tubes_by_default_settings(name):
    assert_solved(hoist.solve(TUBES[name]))


def test_a_tube_without_a_shock_reports_no_shock_speed():
    assert "shock_speed" not in hoist.solve(TUBES["Two fans"]).quantities


@pytest.mark.parametrize("wave", [1, 2], ids=["contact", "shock"])
def test_a_misplaced_jump_fails_the_verdict_even_with_a_small_residual(sod, wave):
    state = sod[1]
    rays = state.rays.copy()
    rays[state.spans[wave, 0]] += 0.003
    moved = replace(state, field=MeshField(ray_mesh(rays), state.field.coefficients))
    assert {"jump_defect", "imbalance"} <= {c.name for c in verdict(moved) if not c.passed}


def test_a_fan_in_the_wrong_place_fails_the_verdict(sod):
    state = sod[1]
    rays = state.rays.copy()
    rays[1 : state.spans[0, 1] + 1] += 0.01
    moved = replace(state, field=MeshField(ray_mesh(rays), state.field.coefficients))
    assert "fan_defect" in {check.name for check in verdict(moved) if not check.passed}


def test_states_that_open_a_vacuum_are_refused():
    with pytest.raises(InputError, match=r"open a vacuum.*Bring the velocities closer"):
        hoist.solve(tube((1, -4, 0.4), (1, 4, 0.4)))


def test_states_beyond_the_reach_of_rounding_are_refused():
    with pytest.raises(InputError, match="too unlike"):
        hoist.solve(tube((1, 0, 1), (1e-14, 0, 1)))


@pytest.mark.slow
def test_a_sweep_goes_from_two_fans_to_two_shocks_and_keeps_its_waves_in_the_tube():
    case = SOD | {"sweep": {"shock_tube.right.velocity": [2.0, 0.0, -2.0, -6.0]}}
    case["shock_tube"] = SOD["shock_tube"] | {"end_time": 0.1}
    outcome = hoist.sweep(case)
    gone = []
    for point in outcome.points:
        assert point.converged, point.stop_reason
        found = point.quantities
        assert_speeds(outcome.last.parameters | point.values, found)
        gone.append(found["end_time"] * np.r_[-found["left_head_speed"], found["right_head_speed"]])
    assert outcome.points[0].quantities["end_time"] == 0.1
    allowed = np.maximum(gone[0], 0.5 * gone[0].max())
    assert np.max(gone / allowed, axis=1) == pytest.approx(1)
    assert_solved(outcome.last)


def test_a_swept_final_time_is_obeyed():
    outcome = hoist.sweep(SOD | {"sweep": {"shock_tube.end_time": [0.2, 0.05]}})
    assert [point.quantities["end_time"] for point in outcome.points] == [0.2, 0.05]
    assert outcome.last.profile["t"][0] == 0.05


@pytest.mark.slow
def test_an_interrupted_sweep_resumes_to_the_same_rows(tmp_path):
    case = SOD | {"sweep": {"shock_tube.left.pressure": [1.0, 2.0, 4.0]}}

    def interrupt(event):
        if isinstance(event, Notice) and event.text.startswith("Point 3"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hoist.sweep(case, out=tmp_path, progress=interrupt)
    resumed, whole = hoist.sweep(case, out=tmp_path, resume=True), hoist.sweep(case)
    assert {row.phase for row in resumed.last.history} == {"sqp", "newton"}
    assert len(read_table(tmp_path / "sweep.csv")) == 3
    for point, other in zip(resumed.points, whole.points, strict=True):
        assert point.converged
        assert point.quantities == pytest.approx(other.quantities, abs=1e-5)


@pytest.mark.slow
def test_the_demo_on_two_ranks(sod, tmp_path):
    summary = command("solve", "shock_tube", tmp_path, ranks=2)
    assert summary["ranks"] == 2
    assert_files_accurate(summary, tmp_path)
    alone = sod[0].quantities
    assert {name: summary[name] for name in alone} == pytest.approx(alone, abs=1e-5)


@pytest.mark.slow
def test_the_sweep_of_the_paper(tmp_path):
    summary = command("sweep", "shock_tube", tmp_path)
    assert_files_accurate(summary, tmp_path)
    rows = read_table(tmp_path / "sweep.csv")
    assert [row["converged"] for row in rows] == ["true"] * 125
    for row in rows:
        swept = {key: float(value) for key, value in row.items() if key.startswith("shock_tube")}
        assert_speeds(summary["parameters"] | swept, row)
    times = [float(row["end_time"]) for row in rows]
    assert (times[0], times[-1]) == pytest.approx((0.2, 0.04))
    assert (np.diff(times) < 0).all()
    assert summary["shock_speed"] == pytest.approx(5.297197, abs=1e-4)
    history = read_table(tmp_path / "history.csv")
    assert {row["stage"] for row in history if row["phase"] == "first-order"} == {"0"}


@pytest.mark.slow
def test_four_cells_on_two_ranks_and_a_resumed_solve(tmp_path):
    settings = "shock_tube.left.velocity=2", "shock_tube.right.velocity=-1"
    summary = command("solve", "shock_tube", tmp_path, *settings, ranks=2)
    assert summary["cells"] == 4
    assert_files_accurate(summary, tmp_path)
    resumed = hoist.solve(summary["case"], out=tmp_path, resume=True)
    assert_solved(resumed)
    assert resumed.iterations < 10


@pytest.mark.slow
def test_cold_gas_is_reached_from_a_milder_tube():
    result = hoist.solve(tube((1, 1, 1e-7), (0.1, -1, 1e-7)))
    assert_solved(result)
    assert result.start == "continuation"
    assert result.quantities["density_left_of_contact"] == pytest.approx(6, rel=1e-4)


@pytest.mark.slow
def test_stages_from_a_start_with_other_waves():
    start = {"start": {"values": {"shock_tube.left.pressure": 0.01}}, "continuation": {"stages": 4}}
    result = hoist.solve(SOD | start)
    assert_solved(result)
    assert {row.stage for row in result.history} == set(range(5))


@pytest.mark.slow
def test_refinement_lowers_the_error():
    coarse, fine = (assert_solved(hoist.solve(SOD | {"mesh": {"refine": n}})) for n in (0, 2))
    assert fine.mean < coarse.mean / 2
    assert fine.jumps < coarse.jumps / 4
