"""The result files of shock tubes and sharp bodies, written from exact solutions."""

from dataclasses import replace

import numpy as np
import pytest
from exact import double_wedge, riemann
from test_results import FAILED, Page, summary, table

from hoist_fenicsx.cli import verdict
from hoist_fenicsx.results.checkpoint import read_checkpoint
from hoist_fenicsx.results.folder import prepare_folder
from hoist_fenicsx.results.model import Field, Stage, Sweep
from hoist_fenicsx.results.points import SweepPoint
from hoist_fenicsx.results.write import write_result, write_sweep

pytestmark = pytest.mark.filterwarnings("error")
GOOD = replace(FAILED, converged=True, residual=1e-12, state={"nodes": np.zeros(3)})


def triangles(grid):
    a, b, c, d = grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]
    return np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 2)


def tube():
    exact = riemann((1, 0, 1), (0.125, 0, 0.1))
    head, tail, contact, shock, _ = exact.speeds
    rays = [-2.5, *np.linspace(head, tail, 5), contact, shock, 2.5]
    xi, t = np.meshgrid(rays, np.linspace(1e-9, 0.2, 5))
    points = triangles(np.stack([0.5 + xi * t, t], axis=-1))
    inner = points + 1e-9 * (points.mean(axis=1, keepdims=True) - points)
    density, velocity, _ = exact.sample((inner[..., 0] - 0.5) / inner[..., 1])
    xi = np.repeat(rays, 2)
    states = exact.sample(xi + np.resize([-1e-12, 1e-12], len(xi)))
    profile = {"x": 0.5 + 0.2 * xi, "t": np.full(len(xi), 0.2)}
    return replace(
        GOOD,
        case={"flow": {"gamma": 1.4}, "shock_tube": {"diaphragm": 0.5}},
        parameters={"flow.gamma": 1.4, "shock_tube.diaphragm": 0.5},
        quantities={"end_time": 0.2, "left_head_speed": head, "shock_speed": shock},
        fields=(Field("Tracked", 1, points, {"density": density, "velocity": velocity}, False),),
        profile=profile | dict(zip(["density", "velocity", "pressure"], states, strict=True)),
    )


def ramps(columns=6, rows=2):
    exact = double_wedge(9, (15, 35))
    (x_t, y_t), x_c, y_c = exact.triple_point, np.cos(np.radians(15)), np.sin(np.radians(15))
    x = np.union1d(np.linspace(0, 1.8, columns), [x_c, x_t])
    wall = np.interp(x, [0, x_c, x_c + 1], [0, y_c, y_c + np.tan(np.radians(35))])
    shock = np.interp(x, [0, x_t, x_t + 1], [0, y_t, y_t + np.tan(exact.merged_shock_angle)])
    y = np.linspace(wall, shock, rows + 1)
    points = triangles(np.stack([np.broadcast_to(x, y.shape), y], axis=-1))
    density = np.where(points[..., 0].mean(axis=1, keepdims=True) < x_c, 5.5, 19) * np.ones(3)
    pressure = np.where(x <= x_c, *exact.pressures)

    def both(values, sign=1):
        return np.concatenate([sign * values[:0:-1], values])

    curve = np.column_stack([both(x), both(shock, -1)])
    return replace(
        GOOD,
        case={"flow": {"mach": 9}, "body": {"shape": "double_wedge", "angles": [15, 35]}},
        quantities={"standoff": 0.0, "shock_angle": 20.3323, "wall_pressure": 11.25},
        exact={"shock_angle": 20.332255, "wall_pressure": exact.pressures[0]},
        shock=curve,
        wall={"x": both(x), "y": both(wall, -1), "pressure": both(pressure)},
        stages=(Stage("mach = 9", curve),),
        fields=(Field("Tracked", 1, points, {"density": density}, True),),
    )


def along_a_path(result, **quantities):
    points = tuple(
        SweepPoint({"a": (n - 1) ** 2, "b": -n}, True, "", 1, 0.1, {"end_time": n} | extra)
        for n, extra in enumerate([{}, quantities, quantities])
    )
    return Sweep(points, replace(result, case={**result.case, "sweep": {"together": True}}))


def test_a_tube_has_a_profile_in_place_of_a_shock_and_a_wall(tmp_path):
    write_result(ramps(), tmp_path)
    write_result(result := tube(), tmp_path)
    names = {path.stem for path in tmp_path.iterdir()}
    assert names == {"summary", "profile", "history", "fields", "checkpoint", "steps", "report"}
    rows = table(tmp_path / "profile.csv")
    assert list(rows[0]) == ["x", "t", "density", "velocity", "pressure"]
    assert [float(row["density"]) for row in rows] == list(result.profile["density"])
    assert summary(tmp_path)["shock_speed"] == pytest.approx(1.752156, abs=5e-7)
    page = Page(tmp_path)
    profiles = [f"{name} at t = 0.2" for name in ("Density", "Velocity", "Pressure")]
    assert page.pictures == ["Tracked (64 cells)", *profiles]
    assert "freestream" not in page.text
    assert "  left_head_speed  -1.183216" in verdict.of_result(result)
    assert (prepare_folder(tmp_path) / "profile.csv").exists()


def test_the_points_of_a_tube_may_differ_in_their_quantities(tmp_path):
    sweep = along_a_path(tube(), shock_speed=2.0)
    write_sweep(sweep, tmp_path)
    assert [row["shock_speed"] for row in table(tmp_path / "sweep.csv")] == ["", "2.0", "2.0"]
    assert Page(tmp_path).pictures[1:3] == ["end_time along the path", "shock_speed along the path"]
    saved = read_checkpoint(tmp_path).points
    np.testing.assert_equal([vars(p) for p in saved], [vars(p) for p in sweep.points])


def test_a_sharp_body_is_drawn_as_its_upper_half_and_stretched(tmp_path):
    write_result(result := ramps(), tmp_path)
    page = Page(tmp_path)
    assert page.pictures == [
        "Tracked (28 cells, upper half)",
        "Tracked (28 cells, stretched away from the wall)",
        "The shock at each stage",
        "Wall pressure",
    ]
    assert "6.8e-04" in page.text
    assert verdict.of_result(result)[-1].split() == ["wall_pressure", "11.25", "exact", "11.24241"]


@pytest.mark.parametrize("make", [tube, ramps])
def test_a_failed_or_broken_state_is_still_reported(tmp_path, make):
    result = make()
    write_sweep(Sweep((SweepPoint({"a": 1}, False, "", 0, 0, {}),), result), tmp_path)
    spoilt = {
        name: {key: np.nan * column for key, column in getattr(result, name).items()}
        for name in ("wall", "profile")
    }
    write_result(replace(result, **spoilt), tmp_path)
    write_result(replace(FAILED, case=result.case), tmp_path)
    assert Page(tmp_path).pictures == []
    assert not (tmp_path / "profile.csv").exists()
