"""Derivatives against differences, formulas and scaling laws; and the warm `Model`."""

import json
import math

import numpy as np
import pytest
from exact import oblique_shock, pitot_pressure
from support import OUTPUTS, assert_matches_reference, case, read_table

import hoist_fenicsx as hoist


def differentiated(tables, *keys, **options):
    asked = {"parameters": list(keys)} if keys else {}
    result = hoist.solve(tables | {"sensitivities": asked}, **options)
    assert result.converged, result.stop_reason
    return result


def slope(function, value, step=1e-5):
    return (function(value + step) - function(value - step)) / (2 * step)


def assert_matches_differences(tables, key, names=OUTPUTS):
    result = differentiated(tables, key)
    value = result.parameters[key]
    step = 5e-5 * abs(value)
    up, down = (hoist.solve(hoist.load_case(tables, {key: value + h})) for h in (step, -step))
    for name in names:
        expected = (up.quantities[name] - down.quantities[name]) / (2 * step)
        floor = 1e-7 * abs(result.quantities[name] / value)
        assert result.sensitivities[name][key] == pytest.approx(expected, rel=1e-6, abs=floor)


@pytest.mark.parametrize(
    ("tables", "key"),
    [
        (case(mach=4), "flow.mach"),
        (case("sphere", 6, 1.3), "flow.gamma"),
        (case("ellipse", body={"a": 1.3, "b": 1}, discretization={"order": 3}), "body.a"),
        (case("spline", 5, body={"length": 1, "count": 4}), "body.heights.2"),
    ],
)
def test_they_match_differences_of_cold_solves(tables, key):
    assert_matches_differences(tables, key)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tables", "key"),
    [
        (case("capsule", 5, body={"shoulder_radius": 0.3}), "body.radius"),
        (case("sphere_cone", 5, body={"angle": 20, "length": 2}), "body.angle"),
        (case("ellipse", angle=5, body={"a": 1.3, "b": 1}), "flow.angle_of_attack"),
    ],
)
def test_they_match_for_joined_bodies_and_incidence(tables, key):
    assert_matches_differences(tables, key, (*OUTPUTS, "lift_coefficient", "moment_coefficient"))


def test_they_obey_rayleigh_and_similarity_and_reach_the_summary(tmp_path):
    result = differentiated(case("sphere", 5, 1.3, body={"radius": 40.0}), out=tmp_path)
    found = json.loads((tmp_path / "summary.json").read_text())["sensitivities"]
    assert found.keys() == result.quantities.keys() - {"error_estimate"}
    assert found["stagnation_pressure"] == pytest.approx(
        {
            "flow.mach": slope(lambda mach: pitot_pressure(mach, 1.3), 5),
            "flow.gamma": slope(lambda gamma: pitot_pressure(5, gamma), 1.3),
            "body.radius": 0,
        },
        rel=1e-4,
        abs=1e-8,
    )
    assert found["standoff"]["body.radius"] == pytest.approx(result.quantities["standoff"] / 40)
    assert "Sensitivities" in (tmp_path / "report.html").read_text()


def test_a_wedge_has_those_of_the_oblique_shock():
    found = differentiated(case("wedge", 4, body={"angle": 15}), "body.angle").sensitivities
    expected = slope(lambda angle: oblique_shock(4, math.radians(angle), 1.4).pressure, 15)
    assert found["wall_pressure"]["body.angle"] == pytest.approx(expected, rel=1e-6)


def test_the_lift_slope_at_no_incidence():
    tables = case("ellipse", body={"a": 1.3, "b": 1}, discretization={"order": 3})
    found = differentiated(tables, "flow.angle_of_attack").sensitivities
    turned = hoist.solve(hoist.load_case(tables, {"flow.angle_of_attack": 0.2})).quantities
    for name in ("lift_coefficient", "moment_coefficient"):
        assert found[name]["flow.angle_of_attack"] == pytest.approx(turned[name] / 0.2, rel=1e-3)


def test_a_parameter_at_the_end_of_its_range():
    found = differentiated(case(mach=100), "flow.mach").sensitivities["stagnation_pressure"]
    assert found["flow.mach"] == pytest.approx(slope(lambda m: pitot_pressure(m, 1.4), 100), 1e-4)


@pytest.mark.slow
def test_the_third_axis_in_space():
    body = {"a": 1.0, "b": 1.0, "c": 1.0}
    tables = case("ellipsoid", 4, body=body, discretization={"order": 2}, mesh={"size": 0.8})
    found = differentiated(tables, "body.b", "body.c").sensitivities["drag_coefficient"]
    both = differentiated(case("ellipsoid", 4, body={"a": 1, "b": 1}), "body.b").sensitivities
    half = both["drag_coefficient"]["body.b"] / 2
    assert found == pytest.approx({"body.b": half, "body.c": half}, rel=3e-3)


def test_a_sweep_has_a_column_for_each(tmp_path):
    tables = case(sweep={"flow.mach": [3, 4]}, sensitivities={"parameters": ["flow.mach"]})
    hoist.sweep(tables, out=tmp_path)
    for row in read_table(tmp_path / "sweep.csv"):
        expected = slope(lambda mach: pitot_pressure(mach, 1.4), float(row["flow.mach"]))
        assert float(row["d(stagnation_pressure)/d(flow.mach)"]) == pytest.approx(expected, 1e-4)


def test_a_model_stays_warm_and_survives_bad_values():
    model = hoist.Model(case(mach=4))
    assert_matches_reference(model().quantities, "cylinder", 4, 2e-5)
    for bad in ({"flow.mach": 0.5}, {"flow.mac": 3}, {"flow.mach": "3"}, {"flow.mach": [3, 4]}):
        with pytest.raises(hoist.InputError, match=r"flow\.mac"):
            model(bad)
    result = model({"flow.mach": np.float32(6), "body.radius": np.array([1])})
    assert_matches_reference(result.quantities, "cylinder", 6, 2e-5)
    assert result.iterations <= 4
    assert result.case["flow"]["mach"] == 6
    turned = model({"flow.angle_of_attack": 5})
    assert turned.quantities["standoff"] == pytest.approx(0.5429386, rel=2e-5)
