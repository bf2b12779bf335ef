"""Sweeps, and going on from a checkpoint."""

import shutil
from dataclasses import replace

import pytest
from shock_expansion import write_channel
from support import ROOT, assert_matches_reference, assert_same_outputs, case, guessed, read_table

import hoist_fenicsx as hoist
from hoist_fenicsx.studies.trail import extrapolated


def stop_at(text):
    def progress(event):
        if isinstance(event, hoist.Notice) and event.text.startswith(text):
            raise KeyboardInterrupt

    return progress


@pytest.fixture(autouse=True)
def save_at_every_chance(monkeypatch):
    monkeypatch.setattr("hoist_fenicsx.runs.folder._WORK_PER_SAVE", 0)


@pytest.mark.parametrize(("boundary", "tolerance"), [("characteristic", 2e-5), ("flux", 1e-3)])
def test_every_row_of_a_mach_sweep_is_right(boundary, tolerance, tmp_path):
    tables = {"solver": {"shock_boundary": boundary}, "start": {"method": "guess"}}
    assert hoist.sweep(case(sweep={"flow.mach": [3, 4, 6]}, **tables), out=tmp_path).converged
    rows = read_table(tmp_path / "sweep.csv")
    assert [(row["flow.mach"], row["converged"]) for row in rows] == [
        (mach, "true") for mach in ("3.0", "4.0", "6.0")
    ]
    for row in rows:
        assert_matches_reference(row, "cylinder", float(row["flow.mach"]), tolerance)


def test_a_grid_over_size_and_incidence():
    grid = {"body.radius": [1, 2.5], "flow.angle_of_attack": [0, 6]}
    outcome = hoist.sweep(case(sweep=grid))
    assert outcome.converged
    assert len(outcome.points) == 4
    for point in outcome.points:
        expected = 0.6981187 * point.values["body.radius"]
        assert point.quantities["standoff"] == pytest.approx(expected, rel=2e-5)


@pytest.mark.slow
def test_a_sweep_in_and_out_of_an_extended_outlet():
    outcome = hoist.sweep(case(sweep={"flow.mach": [2, 1.5, 3]}))
    assert outcome.converged
    assert [point.shock[:, 0].max() > 0.1 for point in outcome.points] == [False, True, False]
    assert_matches_reference(outcome.points[2].quantities, "cylinder", 3, 2e-5)


@pytest.mark.slow
def test_a_point_that_fails_is_recorded_and_the_rest_go_on(tmp_path):
    channel = {"file": write_channel(tmp_path / "channel.geo"), "internal": True}
    outcome = hoist.sweep({"mesh": channel, "sweep": {"flow.mach": [2.5, 1.3, 2.6]}})
    assert [point.converged for point in outcome.points] == [True, False, True]
    assert "unstarted" in outcome.points[1].stop_reason
    assert not outcome.converged


def test_an_interrupted_sweep_resumes(tmp_path):
    swept = case(sweep={"flow.mach": [2, 3, 4]})
    with pytest.raises(KeyboardInterrupt):
        hoist.sweep(swept, out=tmp_path, progress=stop_at("Point 3"))
    earlier = read_table(tmp_path / "sweep.csv")
    assert len(earlier) == 2
    assert hoist.sweep(swept, out=tmp_path, resume=True).converged
    rows = read_table(tmp_path / "sweep.csv")
    assert rows[:2] == earlier
    assert_matches_reference(rows[2], "cylinder", 4, 2e-5)


def test_an_interrupted_solve_resumes_but_not_as_another_case(tmp_path):
    staged = case(mach=4, start={"mach": 2}, continuation={"stages": 4})
    with pytest.raises(KeyboardInterrupt):
        hoist.solve(staged, out=tmp_path, progress=stop_at("Solving at mach = 3.5"))
    with pytest.raises(hoist.InputError, match=r"another flow\.gamma"):
        hoist.solve(case(mach=4, gamma=1.3), out=tmp_path, resume=True)
    assert_same_outputs(hoist.solve(staged, out=tmp_path, resume=True), hoist.solve(staged), 2e-5)


def test_a_checkpoint_of_format_1_opens(tmp_path):
    shutil.copy(ROOT / "tests" / "data" / "checkpoint-1.npz", tmp_path / "checkpoint.npz")
    result = hoist.solve(case(discretization={"order": 2}), out=tmp_path, resume=True)
    assert result.converged
    assert result.iterations <= 3
    assert_matches_reference(result.quantities, "cylinder", 3, 1e-3)


def test_ctrl_c_inside_a_newton_solve_comes_out_as_itself():
    def progress(event):
        if isinstance(event, hoist.Iteration) and event.iteration == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hoist.solve(case(), progress=progress)


def test_close_points_are_extrapolated_and_keep_a_true_estimate():
    outcome = hoist.sweep(case(sweep={"flow.mach": {"from": 4, "to": 6, "count": 41}}))
    assert outcome.converged
    assert_matches_reference(outcome.points[-1].quantities, "cylinder", 6, 5e-6)
    assert max(point.iterations for point in outcome.points[10:]) <= 2
    for point in outcome.points[13::9]:
        cold = hoist.solve(case(mach=point.values["flow.mach"]))
        assert_same_outputs(point, cold, 1e-5)
        ratio = point.quantities["error_estimate"] / cold.quantities["error_estimate"]
        assert 0.2 < ratio < 5


def test_a_trail_is_extrapolated_along_its_own_line_only():
    problem, state = guessed()

    def at(mach, gamma=1.4):
        values = problem.values({"flow.mach": mach, "flow.gamma": gamma})
        coefficients = state.field.coefficients * (1 + mach**-2 + 7 * mach**-4)
        return replace(state, values=values, field=replace(state.field, coefficients=coefficients))

    trail = [at(3.0), at(3.2), at(3.5), at(3.6)]
    field = extrapolated(problem, trail, at(3.9).values)
    assert field.coefficients == pytest.approx(at(3.9).field.coefficients, rel=1e-6)
    for elsewhere in (at(3.9, 1.3), at(3.6, 1.3), at(3.55), at(30.0)):
        assert extrapolated(problem, trail, elsewhere.values) is None
