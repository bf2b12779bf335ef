"""The optimiser on known optima, the spline body, and whole optimisations."""

import json
import runpy

import numpy as np
import pytest
from exact import pitot_pressure
from scipy.optimize import brentq
from support import ROOT, assert_same_outputs, case, read_table
from test_demos import hoist as command
from test_sweep import stop_at

import hoist_fenicsx as hoist
from hoist_fenicsx.geometry import knots, shapes
from hoist_fenicsx.studies.optimization import minimize

CUBIC = {"discretization": {"order": 3}}


def bowl_outside_a_line(x):
    """(x − 2)² + (y − 2)² + 1 with x + y ≤ 2, and no solution far out."""
    if x.max() > 3.5:
        return None
    return np.array([((x - 2) ** 2).sum() + 1, 2 - x.sum()]), np.array([2 * (x - 2), [-1, -1]])


@pytest.mark.parametrize(("top", "best"), [(40, [1, 1]), (0.5, [0.5, 1.5])])
def test_the_optimiser_meets_constraints_and_bounds(top, best):
    design = minimize(
        bowl_outside_a_line, np.array([0, -3.0]), np.full(2, -40), np.array([top, 40]), 50
    )
    assert design.optimal
    assert design.variables == pytest.approx(best, abs=1e-4)


def test_stopping_early_or_at_a_cliff_is_no_optimum():
    def cliff(x):
        return None if x[0] > 1 else (3 - x, -np.eye(1))

    assert not minimize(cliff, np.zeros(1), np.zeros(1), np.full(1, 2), 50).optimal
    assert not minimize(bowl_outside_a_line, -np.ones(2), np.full(2, -2), np.full(2, 2), 1).optimal


@pytest.mark.parametrize("count", [3, 8, 20])
def test_the_default_spline_is_a_paraboloid_whose_tightest_bend_is_its_nose(count):
    heights = tuple(knots.paraboloid(count))
    body = shapes.spline(2.0, 6.0, heights)
    x, y = body.point(body.samples).T
    assert x == pytest.approx(3 * y**2, abs=1e-12)
    assert knots.margins(3, heights, 0.99 / 6).min() > 0 > knots.margins(3, heights, 1.01 / 6).min()


def test_a_spline_flows_as_the_power_law_that_it_equals():
    spline, power = (hoist.solve(case(s, 5, body={"length": 1})) for s in ("spline", "power_law"))
    assert_same_outputs(spline, power, 1e-5)


def test_a_hollow_spline_is_refused():
    with pytest.raises(hoist.InputError, match="convex"):
        hoist.solve(case("spline", body={"length": 1, "heights": [0.3, 0.3, 0.3, 0.3]}))


def test_a_constrained_optimum_that_is_interrupted(tmp_path):
    table = {
        "minimize": "standoff",
        "variables": {"flow.mach": {"min": 2.5, "max": 8}, "body.radius": {"min": 0.8, "max": 2}},
        "constraints": {"stagnation_pressure": {"max": 25}},
    }
    tables = case(optimize=table, **CUBIC)
    with pytest.raises(KeyboardInterrupt):
        hoist.optimize(tables, out=tmp_path, progress=stop_at("Design 3"))
    earlier = read_table(tmp_path / "optimize.csv")
    found = hoist.optimize(tables, out=tmp_path, resume=True)
    assert found.converged, found.stop_reason
    mach = brentq(lambda m: pitot_pressure(m, 1.4) - 25, 2, 8)
    assert found.values == pytest.approx({"flow.mach": mach, "body.radius": 0.8}, rel=1e-4)
    assert read_table(tmp_path / "optimize.csv")[:3] == earlier
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["optimum"]["variables"] == found.values


@pytest.mark.slow
def test_constraints_that_cannot_be_met_are_not_converged():
    table = {
        "maximize": "drag_coefficient",
        "variables": {"flow.mach": {"min": 3, "max": 4}},
        "constraints": {"standoff": {"max": 0.1}},
    }
    found = hoist.optimize(case(optimize=table, **CUBIC))
    assert not found.converged
    assert "constraints" in found.stop_reason


@pytest.mark.long
def test_the_least_drag_demo(tmp_path, monkeypatch):
    summary = command("optimize", "least_drag", tmp_path, ranks=2)
    assert summary["drag_coefficient"] < 0.9 * summary["optimum"]["first_value"]
    monkeypatch.setattr("sys.argv", ["compare.py", str(tmp_path)])
    noses = runpy.run_path(ROOT / "demos" / "least_drag" / "compare.py")["noses"]
    assert min(noses, key=lambda name: noses[name][0]) == "optimised"
    assert (tmp_path / "noses.png").exists()
