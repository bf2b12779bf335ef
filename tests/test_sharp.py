"""Wedges, cones and double wedges, against the shock relations."""

import math

import exact
import numpy as np
import pytest
from exact import conical_shock, oblique_shock
from ramps import plateau_errors, share_of_slip_on_faces
from support import ROOT, case
from test_demos import hoist as command

import hoist_fenicsx as hoist
from hoist_fenicsx.laws.gases.model import prandtl_meyer


def solved(shape, mach, gamma=1.4, **options):
    result = hoist.solve(case(shape, mach, gamma, **options))
    assert result.converged, result.stop_reason
    return result


def assert_is_oblique_shock(result, mach, angle, gamma=1.4):
    shock = oblique_shock(mach, math.radians(angle), gamma)
    assert result.wall["pressure"] == pytest.approx(shock.pressure, rel=1e-8)
    x, y = result.shock[result.shock[:, 1] > 0].T
    assert np.arctan2(y, x) == pytest.approx(shock.shock_angle, rel=1e-8)
    drag = 2 * (shock.pressure - 1) / (gamma * mach**2)
    assert result.quantities["drag_coefficient"] == pytest.approx(drag, rel=1e-8)


@pytest.mark.parametrize(("mach", "angle", "gamma"), [(2.2, 22, 1.4), (9, 8, 1.4), (5, 15, 1.15)])
def test_wedge(mach, angle, gamma):
    result = solved("wedge", mach, gamma, body={"angle": angle, "length": 30.0})
    assert_is_oblique_shock(result, mach, angle, gamma)
    assert result.wall["x"].max() == pytest.approx(30)


@pytest.mark.parametrize(("boundary", "ends_with"), [("auto", "characteristic"), ("flux", "flux")])
@pytest.mark.slow
def test_a_tracked_wedge_is_found_to_have_one_shock(boundary, ends_with):
    tables = {"start": {"method": "track"}, "solver": {"shock_boundary": boundary}}
    result = solved("wedge", 3, body={"angle": 15}, mesh={"size": 0.15}, **tables)
    assert (result.start, result.shock_boundary) == ("track", ends_with)
    assert_is_oblique_shock(result, 3, 15)


@pytest.mark.parametrize(("mach", "angle"), [(2.2, 8), (9, 22)])
@pytest.mark.slow
def test_cone(mach, angle):
    wall = solved("cone", mach, body={"angle": angle}).wall
    pressure = conical_shock(mach, math.radians(angle), 1.4).pressure
    assert wall["pressure"][wall["x"] > 0.05] == pytest.approx(pressure, rel=1e-4)


@pytest.mark.slow
def test_the_cone_demo_on_two_ranks(tmp_path):
    command("sweep", "cone", tmp_path, ranks=2)
    rows = np.genfromtxt(tmp_path / "sweep.csv", delimiter=",", names=True, usecols=range(14))
    assert len(rows) == 9
    for row in rows:
        shock = conical_shock(row["flowmach"], math.radians(row["bodyangle"]), 1.4)
        assert row["wall_pressure"] == pytest.approx(shock.pressure, rel=1e-4)


def test_a_sweep_of_wedges_resumes(tmp_path):
    tables = case("wedge", body={"angle": 10}, sweep={"body.angle": [8, 14, 20]})
    for resume in (False, True):
        sweep = hoist.sweep(tables, out=tmp_path, resume=resume)
        found = [point.quantities["wall_pressure"] for point in sweep.points]
        expected = [oblique_shock(3, math.radians(a), 1.4).pressure for a in (8, 14, 20)]
        assert found == pytest.approx(expected, rel=1e-8)
        assert_is_oblique_shock(sweep.last, 3, 20)


def test_a_wedge_too_steep_for_an_attached_shock_is_refused():
    with pytest.raises(hoist.InputError, match="blunt_wedge"):
        hoist.solve(case("wedge", 2, body={"angle": 30}))


@pytest.mark.slow
@pytest.mark.parametrize(("mach", "angles"), [(7, [12, 28]), (9, [15, 35])])
@pytest.mark.parametrize(("boundary", "share"), [("flux", 0.7), ("characteristic", 0.9)])
def test_double_wedge_with_attached_shocks(mach, angles, boundary, share):
    solver = {"shock_boundary": boundary}
    result = solved("double_wedge", mach, body={"angles": angles}, solver=solver)
    assert result.shock_boundary == boundary
    assert max(plateau_errors(result, [share])) < 1e-4
    assert share_of_slip_on_faces(result) > 0.95


@pytest.mark.long
def test_a_convex_corner_makes_a_fan():
    result = solved("double_wedge", 4, body={"angles": [20, 8]}, mesh={"adapt": 0})
    ahead = oblique_shock(4, math.radians(20), 1.4)
    turned = prandtl_meyer(ahead.mach, 1.4) + math.radians(12)
    mach = exact._root(lambda m: prandtl_meyer(m, 1.4) - turned, 1, 20)
    pressure = ahead.pressure * ((1 + 0.2 * ahead.mach**2) / (1 + 0.2 * mach**2)) ** 3.5
    behind = (result.wall["x"] > 1.1) & (result.wall["x"] < 1.4)
    assert result.wall["pressure"][behind] == pytest.approx(pressure, rel=2e-3)


@pytest.mark.slow
def test_a_type_iv_interaction_is_carried_across_a_new_mesh():
    short = {"flow.mach": 2.9, "continuation.stages": 2, "continuation.remesh": [1]}
    coarse = {"mesh.refine": 0, "mesh.adapt": 0, "mesh.size": 0.09, "discretization.order": 1}
    result = hoist.solve(hoist.load_case(ROOT / "demos/double_wedge/case.toml", short | coarse))
    assert result.converged, result.stop_reason
    before, after = (stage.shock[len(stage.shock) // 2 :] for stage in result.stages[1:3])
    heights = np.linspace(0, 1, 50)
    moved = np.interp(heights, *before.T[::-1]) - np.interp(heights, *after.T[::-1])
    assert np.abs(moved).max() < 0.009
    # Gas that has crossed two oblique shocks keeps more of its pressure than a normal shock leaves.
    pitot = hoist.solve(case("cylinder", 2.9)).exact["stagnation_pressure"]
    assert result.quantities["stagnation_pressure"] > 1.1 * pitot
    assert result.fields[-1].values["mach"].min() < 0.7


@pytest.mark.long
def test_bent_cells_are_split_safely_behind_a_short_first_ramp():
    result = solved("double_wedge", 4, body={"angles": [10, 25], "lengths": [0.5, 2]})
    shock = oblique_shock(4, math.radians(10), 1.4)
    assert result.quantities["wall_pressure"] == pytest.approx(shock.pressure, rel=1e-3)


@pytest.mark.long
def test_no_undisturbed_gas_stays_on_the_tip():
    coarse = {"mesh": {"adapt": 0}, "discretization": {"order": 1}}
    x, y = hoist.solve(case("double_wedge", 6.8, body={"angles": [15, 50]}, **coarse)).shock.T
    near = (y > 0) & (x < 0.5)
    angle = oblique_shock(6.8, math.radians(15), 1.4).shock_angle
    assert np.arctan2(y, x)[near] == pytest.approx(angle, rel=0.02)
