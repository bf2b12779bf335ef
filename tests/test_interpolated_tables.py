"""Tables from few solves, and the trim of a polar."""

import json

import numpy as np
import pytest
from exact import conical_shock
from fluids.atmosphere import ATMOSPHERE_1976
from support import case, read_table
from test_demos import hoist as command

import hoist_fenicsx as hoist
from hoist_fenicsx.results.points import SweepPoint
from hoist_fenicsx.results.trim import trims
from hoist_fenicsx.runs.table import interpolated
from hoist_fenicsx.studies.interpolation import Interpolation, Samples

GRID = np.dstack(np.meshgrid(np.linspace(0, 1, 50), np.linspace(0, 1, 40))).reshape(-1, 2)
STEPS = np.linspace(0, 1, 400)
PLACES = {
    "grid": GRID,
    "scatter": np.random.default_rng(0).random((2000, 2)),
    "path": np.c_[STEPS, np.sin(2 * STEPS)],
    "repeats": np.tile(np.c_[STEPS, STEPS**2][::4], (4, 1)),
}


def filled(places, values, tolerance, patterns=None):
    """The rows that were solved, and each other row's error and estimate."""
    solved, errors = [], {}

    def solve(rows):
        solved.extend(rows)
        return [0] * len(rows) if patterns is None else list(patterns[rows])

    def samples(rows):
        assert set(rows) <= set(solved)
        return Samples(values[rows, None], np.ones(1))

    for patch in Interpolation(places, tolerance, solve, samples).patches():
        found = np.abs(patch.weights @ values[patch.solved] - values[patch.rows])
        errors |= {row: (error, patch.error) for row, error in zip(patch.rows, found, strict=True)}
    assert sorted([*solved, *errors]) == list(range(len(places)))
    return solved, *np.array(list(errors.values())).reshape(-1, 2).T


@pytest.mark.parametrize("name", PLACES)
def test_a_smooth_table_needs_few_solves_and_its_estimate_holds(name):
    x, y = PLACES[name].T
    solved, errors, estimates = filled(PLACES[name], np.log(1 + x + y**2 / 2) + np.sin(2 * y), 1e-4)
    assert len(solved) < 100
    assert (errors <= estimates).all()
    assert estimates.max() <= 1e-4


@pytest.mark.parametrize("shape", [np.abs, np.sign])
@pytest.mark.parametrize("seed", range(4))
def test_a_kink_or_a_jump_that_no_pattern_shows_is_not_smoothed_over(shape, seed):
    across = GRID @ (1, 0.2) - np.random.default_rng(seed).uniform(0.1, 1)
    solved, errors, _ = filled(GRID, shape(across), 1e-3)
    assert len(solved) < 900
    assert errors.max() <= 1e-3


def test_rows_that_fail_or_border_on_another_pattern_are_solved():
    patterns = np.where(STEPS > 0.9, None, STEPS > 0.37)
    solved, errors, _ = filled(STEPS[:, None], STEPS**2, 1e-6, patterns)
    assert {147, 148, 359, *np.flatnonzero(STEPS > 0.9)} <= set(solved)
    assert len(errors) > 200


TABLE = {
    "flow": {"altitude": 30_000},
    "body": {"shape": "cylinder"},
    "sweep": {"flow.mach": {"from": 3, "to": 9, "count": 61}, "tolerance": 1e-4},
    "sensitivities": {"parameters": ["body.radius"]},
}


def test_interpolated_rows_agree_with_solves_and_a_tighter_run_resumes(tmp_path):
    sweep = hoist.sweep(TABLE, out=tmp_path)
    rows = read_table(tmp_path / "sweep.csv")
    assert sweep.converged
    assert [row["solved"] == "true" for row in rows] == [point.solved for point in sweep.points]
    assert 5 < sum(point.solved for point in sweep.points) < 40
    assert "interpolated" in json.loads((tmp_path / "summary.json").read_text())["stop_reason"]
    for point in [point for point in sweep.points if not point.solved][::15]:
        exact = hoist.solve(hoist.load_case(TABLE, point.values))
        for name in "standoff", "drag_n", "stagnation_pressure", "stagnation_temperature_k":
            error = abs(point.quantities[name] / exact.quantities[name] - 1)
            assert error < point.quantities["error_estimate"] < 2e-4
        slope = point.sensitivities["standoff"]["body.radius"]
        assert slope == pytest.approx(exact.quantities["standoff"], rel=1e-4)

    again = hoist.sweep(TABLE, out=tmp_path, resume=True)
    assert [p.quantities for p in again.points] == [p.quantities for p in sweep.points]
    tighter = hoist.load_case(TABLE, {"sweep.tolerance": 1e-8})
    finer = hoist.sweep(tighter, out=tmp_path, resume=True)
    kept = [
        a.seconds == b.seconds for a, b in zip(sweep.points, finer.points, strict=True) if a.solved
    ]
    assert all(kept)
    assert sum(point.solved for point in finer.points) > len(kept)


def test_a_table_across_the_atmospheres_kinks_has_the_exact_stagnation_temperature():
    heights = {"from": 20_000, "to": 65_000, "count": 91}
    tables = case("cylinder", sweep={"flow.altitude": heights, "tolerance": 1e-3})
    points = {point.values["flow.altitude"]: point for point in hoist.sweep(tables).points}
    assert sum(point.solved for point in points.values()) < 15
    for altitude, point in points.items():
        exact = 2.8 * ATMOSPHERE_1976(altitude).T
        found = point.quantities["stagnation_temperature_k"]
        assert found == pytest.approx(exact, rel=point.quantities["error_estimate"])
    found = points[51_500].quantities["stagnation_temperature_k"]
    assert found == pytest.approx(757.145, rel=1e-5)


def heated(values):
    """A row whose outputs depend on the stream much as a viscous flow's do."""
    air, speed = ATMOSPHERE_1976(values["flow.altitude"]), values["flow.speed"]
    total = air.T + speed**2 / 2009
    outputs = {
        "standoff": 0.143 * np.exp(3.24 * (air.v_sonic / speed) ** 2),
        "stagnation_temperature_k": total,
        "stagnation_pressure_pa": air.P + 0.92 * air.rho * speed**2,
        "stagnation_heat_flux_w_m2": speed * (total - 150) * (air.rho * air.mu) ** 0.5,
    }
    return SweepPoint(values, True, "", 0, 0.0, outputs)


@pytest.mark.parametrize("seed", range(12))
def test_every_row_is_within_its_estimate_over_any_span_of_altitudes(seed):
    random = np.random.default_rng(seed)
    heights = np.linspace(*random.uniform(0, 86_000, 2), 120)
    speeds = [
        np.full((120, 1), 1500),
        np.linspace([900], [3000], 120),
        [range(900, 2000, 200)] * 120,
    ]
    rows = [
        heated({"flow.altitude": height, "flow.speed": speed})
        for height, of_height in zip(heights, speeds[seed % 3], strict=True)
        for speed in of_height
    ]
    tolerance = 10 ** random.uniform(-5, -2)
    found = dict(
        interpolated([row.values for row in rows], tolerance, lambda _: dict(enumerate(rows)))
    )
    assert len(found) > 0.2 * len(rows)
    for number, point in found.items():
        estimate = point.quantities.pop("error_estimate")
        assert point.quantities == pytest.approx(rows[number].quantities, rel=estimate + 1e-12)


@pytest.mark.slow
def test_two_ranks_interpolate_a_table_of_cones(tmp_path):
    axes = "sweep.flow.mach={from=3, to=6, count=40}", "sweep.body.angle=[10, 11, 12]"
    command("sweep", "cone", tmp_path, *axes, "sweep.tolerance=1e-3", ranks=2)
    rows = read_table(tmp_path / "sweep.csv")
    assert len(rows) == 120 > 3 * sum(row["solved"] == "true" for row in rows)
    for row in rows:
        exact = conical_shock(float(row["flow.mach"]), np.radians(float(row["body.angle"])), 1.4)
        for name in "wall_pressure", "stagnation_pressure":
            assert float(row[name]) == pytest.approx(exact.pressure, rel=1e-3)


@pytest.mark.parametrize("tolerance", [0, 1.0, -1e-3, "tight", True, [1e-3], float("nan")])
def test_a_bad_tolerance_is_refused(tolerance):
    with pytest.raises(hoist.InputError, match=r"sweep\.tolerance"):
        hoist.load_case(TABLE | {"sweep": TABLE["sweep"] | {"tolerance": tolerance}})


def polar(moment, failed=()):
    return [
        SweepPoint(
            {"flow.mach": 5.0, "flow.angle_of_attack": a},
            a not in failed,
            *("", 0, 0.0),
            {"moment_coefficient": moment(a), "lift_coefficient": a / 50, "drag_coefficient": 2},
        )
        for a in range(0, 31, 5)
    ]


def test_the_trim_is_where_the_moment_falls_through_zero():
    case = {"reference": {"moment_point": [0.5, 0.1]}}
    (found,) = trims(polar(lambda a: 1e-3 * (a - 3) * (17 - a)), case)
    exact = {"flow.mach": 5, "flow.angle_of_attack": 17, "lift_to_drag": 0.17}
    assert found == pytest.approx(exact | {"moment_slope": -0.014, "spacing": 5})
    uneven = [p for p in polar(lambda a: 17 - a) if p.values["flow.angle_of_attack"] != 15]
    assert trims(uneven, case)[0]["spacing"] == 10
    assert trims(polar(lambda a: -a), case)[0]["spacing"] == 5
    assert trims(polar(lambda a: 17 - a, failed=[15]), case) == []
    assert trims(polar(lambda a: 1e-7 * np.sin(a)), case) == []
    assert trims(polar(lambda a: 17 - a), {}) == []
