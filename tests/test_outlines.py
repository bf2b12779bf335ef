"""Bodies from tables of points, airfoil files and CAD."""

import json
from contextlib import suppress

import numpy as np
import pytest
from gmsh_models import save_cad
from hypothesis import given
from hypothesis import strategies as st
from outlines import HALF, SAVED, SLENDER, drawn, naca, outline_case, save, text
from support import ROOT, assert_same_outputs, case

import hoist_fenicsx as hoist
from hoist_fenicsx.case.solvable import require_solvable
from hoist_fenicsx.geometry.readers import fitting
from hoist_fenicsx.geometry.readers.numbers import read_numbers
from hoist_fenicsx.geometry.readers.outline import read_outline


@pytest.fixture(scope="module")
def built_in():
    return hoist.solve(case("ellipsoid", body={"a": 2.0, "b": 1.0})).quantities


def assert_is_the_ellipsoid(result, built_in, size):
    assert result.converged, result.stop_reason
    found = result.quantities
    assert found["standoff"] == pytest.approx(size * built_in["standoff"], rel=1e-3)
    assert found["drag_coefficient"] == pytest.approx(built_in["drag_coefficient"], rel=1e-3)


@pytest.mark.parametrize("way", SAVED)
def test_an_ellipsoid_saved_in_any_way_is_the_built_in_one(way, built_in, tmp_path):
    content, size = SAVED[way]
    result = hoist.solve(outline_case(save(tmp_path, content), axisymmetric=True))
    assert_is_the_ellipsoid(result, built_in, size)


@pytest.mark.parametrize(
    ("name", "solid", "keys"),
    [
        ("nose.step", False, {"axisymmetric": True}),
        ("nose.brep", True, {}),
        pytest.param("nose.STP", True, {"axis": "z"}, marks=pytest.mark.slow),
    ],
)
def test_so_is_one_from_cad(name, solid, keys, built_in, tmp_path):
    path = save_cad(tmp_path / name, solid, along_z="axis" in keys)
    assert_is_the_ellipsoid(hoist.solve(outline_case(path, **keys)), built_in, 10)


def test_results_are_in_the_files_frame_and_need_the_file_no_more(tmp_path):
    path = save(tmp_path, HALF * 3 + (10, 5))
    result = hoist.solve(outline_case(path), out=tmp_path / "out")
    assert result.wall["x"].min() == pytest.approx(4, abs=1e-4)
    assert [result.wall["y"].min(), result.wall["y"].max()] == pytest.approx([2, 8], abs=1e-4)
    assert result.shock[:, 0].min() == pytest.approx(4 - result.quantities["standoff"], abs=1e-4)
    assert result.quantities["moment_coefficient"] == pytest.approx(0, abs=1e-12)
    again = hoist.solve(outline_case(path), out=tmp_path / "out", resume=True)
    assert_same_outputs(again, result, 1e-6)
    save(tmp_path, HALF * (2, 3))
    with pytest.raises(hoist.InputError, match="belongs to a case with another"):
        hoist.solve(outline_case(path), out=tmp_path / "out", resume=True)
    path.unlink()
    assert hoist.load_case(result.case).fit.origin[:2] == pytest.approx((4, 5), abs=1e-4)


def test_a_stored_fit_of_format_1_gives_its_stored_results(tmp_path):
    stored = json.loads((ROOT / "tests" / "data" / "outline-1" / "summary.json").read_text())
    assert stored["case"]["body"]["fit"]["format"] == 1
    result = hoist.solve(stored["case"], out=tmp_path)
    for name in ("standoff", "drag_coefficient"):
        assert result.quantities[name] == pytest.approx(stored[name], rel=2e-4)
    corners = hoist.load_case(result.case).fit.forebody().corners()
    assert corners == pytest.approx(blunted_biconic()[1][None], abs=1e-5)
    assert "The forebody" in (tmp_path / "report.html").read_text()


def test_a_radius_counts_from_the_axis(tmp_path):
    for points in (HALF[3:], HALF[:2:-1]):
        content = text(points, " mm,", head="x (mm),r (mm)\n").replace("0", "０")
        body = hoist.load_case(outline_case(save(tmp_path, content))).body
        assert (body.axisymmetric, body.fit.origin[1]) == (True, 0)


def blunted_biconic():
    angles = np.radians(np.linspace(0, 60, 25))
    cap = np.column_stack([1 - np.cos(angles), np.sin(angles)])
    corner = cap[-1] + (np.cos(np.pi / 6), 0.5)
    ends = (
        np.linspace(cap[-1], corner, 12)[1:],
        np.linspace(corner, np.add(corner, (2, 0.5)), 12)[1:],
    )
    return np.vstack([cap, *ends]), corner


def test_a_true_corner_is_kept_and_a_smooth_joint_is_none(tmp_path):
    points, corner = blunted_biconic()
    fit = hoist.load_case(outline_case(save(tmp_path, text(points)))).fit
    assert fit.forebody().corners() == pytest.approx(corner[None], abs=1e-3)
    assert fit.error < 1e-4


@pytest.mark.parametrize(
    ("spacing", "digits"), [("by piece", 9), ("by piece", 2), ("ends of lines", 4), ("even", 3)]
)
@pytest.mark.parametrize("name", SLENDER)
def test_a_long_body_keeps_its_small_nose_and_its_corners(name, spacing, digits, tmp_path):
    points, corners = drawn(SLENDER[name], spacing)
    path = save(tmp_path, text(points, digits=digits))
    forebody = hoist.load_case(outline_case(path)).fit.forebody()
    assert forebody.blunt
    assert forebody.corners() == pytest.approx(corners, abs=0.1)
    nose = drawn(SLENDER[name][:1], "by piece")[0]
    assert np.abs(forebody.distances(nose)).max() < 10.0**-digits + 1e-4 * nose[-1, 1]
    assert np.abs(forebody.distances(drawn(SLENDER[name], "even")[0])).max() < 0.02


def test_points_along_the_facets_of_a_curve_give_the_curve(tmp_path):
    corners = HALF[np.r_[0:57:4, 59]]
    places = np.linspace(0, len(corners) - 1, 4 * len(corners) - 3)
    points = np.column_stack([np.interp(places, range(len(corners)), c) for c in corners.T])
    forebody = hoist.load_case(outline_case(save(tmp_path, points))).fit.forebody()
    assert np.abs(forebody.distances(HALF)).max() < 1e-4


def test_a_fit_is_judged_by_the_nose_and_not_by_the_height(tmp_path, monkeypatch):
    points = drawn(SLENDER["flare"], "by piece")[0]
    tables = outline_case(save(tmp_path, points))
    forebody = hoist.load_case(tables).fit.forebody()
    points[8:12, 0] -= 0.2  # A thousandth of the height, and a fifteenth of the nose's radius.
    save(tmp_path, points)
    monkeypatch.setattr(fitting, "find_forebody", lambda given, *_: (forebody, given))
    with pytest.raises(hoist.InputError, match=r"misses \(0\.\d+, [12]\.\d+\) by 0\.1"):
        hoist.load_case(tables)


@pytest.mark.slow
def test_the_flow_turns_a_corner_and_the_nose_does_not_feel_it(tmp_path):
    result = hoist.solve(outline_case(save(tmp_path, blunted_biconic()[0]), 6.0, axisymmetric=True))
    assert result.converged, result.stop_reason
    assert result.quantities["standoff"] == pytest.approx(0.14873, rel=3e-4)


@pytest.mark.parametrize(("upper", "lower"), [(0.172, 0.018), (0.1, 0.005), (0.05, 0.03)])
def test_points_near_a_thin_edge_are_measured_against_their_own_side(upper, lower, tmp_path):
    x = (1 - np.cos(np.linspace(0, np.pi, 81))) / 2
    points = np.vstack([np.c_[x, upper * x * (1 - x)][::-1], np.c_[x, -lower * x * (1 - x)][1:]])
    assert hoist.load_case(outline_case(save(tmp_path, points), extent="whole")).fit.error < 1e-6


def test_a_polygon_is_the_sharp_body_that_it_draws(tmp_path):
    slope = np.tan(np.radians(15))
    diamond = np.array([[2, 0], [1, slope], [0, 0], [1, -slope], [2, 0]])
    result = hoist.solve(outline_case(save(tmp_path, diamond), 2.0))
    assert result.converged, result.stop_reason
    assert result.quantities["shock_angle"] == pytest.approx(45.3436, abs=1e-3)


@pytest.mark.slow
def test_an_ogive_has_the_flow_of_a_cone_at_its_tip(tmp_path):
    x = np.linspace(0, 3, 60)
    ogive = np.column_stack([x, np.sqrt(9.25**2 - (3 - x) ** 2) - 8.75])
    result = hoist.solve(outline_case(save(tmp_path, ogive), 2.0, axisymmetric=True))
    assert result.converged, result.stop_reason
    cone = hoist.solve(case("cone", 2.0, body={"angle": np.degrees(np.arcsin(3 / 9.25))}))
    for name in ("shock_angle", "wall_pressure"):
        assert result.quantities[name] == pytest.approx(cone.quantities[name], rel=3e-4)
    assert result.quantities["stagnation_pressure"] == result.quantities["wall_pressure"]
    assert np.all(np.diff(result.wall["pressure"][result.wall["y"] > 0.05][::20]) < 0)


@pytest.mark.slow
def test_camber_gives_the_opposite_lift_when_it_is_mirrored(tmp_path):
    up, down = (
        hoist.solve(outline_case(save(tmp_path, naca(0.03, 0.2) * (1, sign)), 4.0))
        for sign in (1, -1)
    )
    assert_same_outputs(up, down, 1e-3)
    lift = up.quantities["lift_coefficient"]
    assert abs(lift) > 0.01
    assert down.quantities["lift_coefficient"] == pytest.approx(-lift, rel=5e-3)


CROSSED = HALF[np.r_[0:20, 40:20:-1, 41:60]] + np.outer(np.arange(59) % 3 == 0, (0, 0.2))
BAD = {
    "empty": ("", "no line with two numbers"),
    "one point": ("0,0\n", "one point only, on line 1"),
    "cut in a line": (text(HALF)[:500].rpartition(",")[0], r"line 3\d.*complete"),
    "a word": (text(HALF).replace(f"{HALF[20, 1]:.4f}", "n/a"), "line 21"),
    "first cell empty": ("x,r\n,0.0\n" + text(HALF[1:]), "line 2"),
    "first cell NaN": ("NaN 0.0\n" + text(HALF[1:], " "), "line 1"),
    "not finite": (text(HALF) + "1e400,1\n", "line 61"),
    "cut airfoil": (SAVED["lednicer"][0][:-86], "line 2, announces 60 points"),
    "crossed": (text(CROSSED), r"crosses itself.*line \d+"),
    "a line": ("0,0\n1,0\n2,0\n", "enclose no body"),
    "binary": (bytes(range(256)), "not a text file"),
    "too long": ("0,0\n" * 300_000, "over 200,000 lines"),
    "too large": (" " * 17_000_000, "over 16 MB"),
}


@pytest.mark.parametrize("fault", BAD)
def test_a_bad_outline_is_refused_with_the_file_the_place_and_the_cause(fault, tmp_path):
    content, cause = BAD[fault]
    with pytest.raises(hoist.InputError, match=f"nose.csv.*{cause}"):
        hoist.solve(outline_case(save(tmp_path, content), 8.0))


def test_a_hollow_wall_is_refused_at_incidence(tmp_path):
    arc = np.linspace(0, np.pi / 2, 30)
    points = np.vstack([np.column_stack([1 - np.cos(arc), np.sin(arc)]), [(3, 1), (4, 1.3)]])
    tables = outline_case(save(tmp_path, text(points)), 8.0)
    tables["flow"]["angle_of_attack"], tables["body"]["axisymmetric"] = 3.0, True
    with pytest.raises(hoist.InputError, match="second shock, which is not tracked in space"):
        hoist.solve(tables)


@pytest.mark.parametrize("content", [bytes(134), "solid a\nfacet normal 0 0 1\nendsolid a\n"])
def test_a_format_that_is_not_read_is_named(content, tmp_path):
    path = save(tmp_path, content, "nose.STL")
    for tables in (outline_case(path), {"flow": {"mach": 3}, "mesh": {"file": str(path)}}):
        with pytest.raises(hoist.InputError, match=r"the format STL.*STEP"):
            hoist.load_case(tables)


@pytest.mark.parametrize("name", ["nose.step", "nose.brep"])
def test_a_truncated_cad_file_is_refused(name, tmp_path):
    path = save_cad(tmp_path / name, False)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(hoist.InputError, match=name):
        hoist.load_case(outline_case(path))


@given(
    rows=st.lists(st.tuples(*[st.floats(-999, 999)] * 2), min_size=3, max_size=20),
    style=st.sampled_from([",", ";", "\t", " ", " , ", "|", ";comma", "\tcomma", " comma"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    head=st.sampled_from(["", "Größe\n", "# 3 4\n", "x y\n"]),
)
def test_numbers_read_back_from_any_dialect(rows, style, end, encoding, head, tmp_path_factory):
    content = text(rows, style.removesuffix("comma"), 4, head, end)
    content = content.replace(".", ",") if "comma" in style else content
    path = save(tmp_path_factory.getbasetemp(), content.encode(encoding))
    assert read_numbers(path, "table").rows == pytest.approx(np.array(rows), abs=5.1e-5)


@given(
    way=st.sampled_from(sorted(SAVED)),
    start=st.integers(0, 900),
    gap=st.integers(0, 900),
    noise=st.text("0123456789.,;-e \n", max_size=9),
)
def test_a_damaged_outline_gives_finite_points_or_a_refusal(
    way, start, gap, noise, tmp_path_factory
):
    path = save(tmp_path_factory.getbasetemp(), SAVED[way][0])
    data = path.read_bytes()
    path.write_bytes(data[:start] + noise.encode() + data[start + gap :])
    with suppress(hoist.InputError):
        assert np.isfinite(read_outline(path, "x").points).all()
        assert np.isfinite(hoist.load_case(outline_case(path)).fit.error)


@pytest.mark.parametrize(("count", "crowding", "digits"), [(21, 1, 4), (121, 2, 8), (201, 1, 3)])
def test_a_tip_that_is_neither_round_nor_conical_can_be_solved(count, crowding, digits, tmp_path):
    x = np.linspace(0, 1, count) ** crowding
    angles = np.arccos(1 - 2 * x)
    for y in (np.sqrt((angles - np.sin(2 * angles) / 2) / np.pi), x**0.75, x**0.9):
        path = save(tmp_path, text(np.column_stack([6 * x, y]), digits=digits))
        require_solvable(tip := hoist.load_case(outline_case(path, axisymmetric=True)))
        assert not len(tip.fit.forebody().corners())
