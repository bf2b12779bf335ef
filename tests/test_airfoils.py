"""Thin sections as they are published: with few points, few decimals and some noise."""

import numpy as np
import pytest
from outlines import naca, outline_case, save, text
from support import SHARED

import hoist_fenicsx as hoist

TABLE = np.array([0, 1.25, 2.5, 5, 7.5, 10, 15, 20, 25, 30, 40, 50, 60, 70, 80, 90, 95, 100]) / 100
STATIONS = {
    "four-digit table": TABLE,
    "six-series table": np.r_[0, 0.5, 0.75, 1.25, 2.5, 5, 7.5, np.arange(10, 101, 5)] / 100,
    "every per cent": np.r_[0, 0.002, 0.005, np.linspace(0.01, 1, 100)],
    "cosine": 0.5 - 0.5 * np.cos(np.linspace(0, np.pi, 31)),
}
PUBLISHED = sorted((SHARED.parent / "inputs" / "airfoils").glob("*.dat"))


def read(content, folder):
    return hoist.load_case(outline_case(save(folder, content, "section.dat"), extent="whole")).fit


def assert_is_round_and_smooth(fit):
    assert fit.kind == "blunt"
    assert not len(fit.forebody().corners())
    assert fit.origin[0] == pytest.approx(0, abs=5e-4)


@pytest.mark.parametrize(
    ("camber", "thickness"), [(0, 0.03), (0, 0.06), (0.01, 0.04), (0.02, 0.09)]
)
@pytest.mark.parametrize("stations", STATIONS)
def test_a_thin_section_is_found_between_its_points_too(stations, camber, thickness, tmp_path):
    fit = read(text(naca(camber, thickness, STATIONS[stations]), " "), tmp_path)
    assert_is_round_and_smooth(fit)
    exact = naca(camber, thickness, np.linspace(0, 0.99, 300) ** 2)
    assert np.abs(fit.forebody().distances(exact)).max() < 0.01 * thickness


def test_noise_that_the_digits_do_not_show_is_smoothed_away(tmp_path):
    exact = naca(0.01, 0.08)
    noise = np.random.default_rng(0).normal(0, 1e-4, exact.shape) * (0, 1)
    fit = read(text(exact + noise, " ", 7), tmp_path)
    assert_is_round_and_smooth(fit)
    assert np.std(fit.forebody().distances(exact)) < 0.7e-4
    assert fit.forebody().body().hollow < np.radians(0.5)


def test_the_nose_of_a_flat_bottomed_section_stays_at_its_foremost_point(tmp_path):
    upper = naca(0, 0.18, TABLE)[:18]
    fit = read(text(np.vstack([upper, np.c_[TABLE[1:], np.full(17, -0.001)]]), " "), tmp_path)
    assert fit.origin[0] == pytest.approx(0, abs=5e-3)


@pytest.mark.parametrize("count", [6, 11, 41])
@pytest.mark.parametrize("camber", [0, 0.01])
def test_a_biconvex_section_stays_sharp_however_few_its_points(count, camber, tmp_path):
    x = np.linspace(0, 1, count)
    upper, lower = (np.c_[x, (4 * camber + half) * x * (1 - x)] for half in (0.1, -0.1))
    fit = read(text(np.vstack([upper[::-1], lower[1:]]), " "), tmp_path)
    assert fit.kind == "pointed"
    assert fit.angles[0] == pytest.approx(np.degrees(np.arctan(0.1 + 4 * camber)), abs=0.1)


def test_a_hexagon_of_few_points_and_the_hinge_of_a_flap_keep_their_corners(tmp_path):
    x = np.linspace(0, 1, 11)
    side = np.c_[x, np.interp(x, [0, 0.3, 0.7, 1], [0, 0.03, 0.03, 0])]
    corners = read(text(np.vstack([side[::-1], side[1:] * (1, -1)])), tmp_path).forebody().corners()
    assert corners == pytest.approx(side[[3, 7]], abs=1e-3)
    flapped = naca(0, 0.08)
    flapped[:, 1] -= 0.1 * np.maximum(flapped[:, 0] - 0.75, 0)
    corners = read(text(flapped, digits=5), tmp_path).forebody().corners()
    assert corners[:, 0] == pytest.approx([0.75, 0.75], abs=2e-3)


@pytest.mark.parametrize("chord", [1, 100, 1500])
def test_a_lednicer_file_may_be_in_any_unit(chord, tmp_path):
    points = chord * naca(0.02, 0.12, TABLE)
    upper, lower = text(points[17::-1], " ", 5), text(points[17:], " ", 5)
    fit = read(f"NACA 2412\n18. 18.\n\n{upper}\n{lower}", tmp_path)
    assert fit.digest == read(text(points, " ", 5), tmp_path).digest
    with pytest.raises(hoist.InputError, match="announces 36 points, but 28"):
        read(f"NACA 2412\n18. 18.\n\n{upper}\n{text(points[17:27], ' ', 5)}", tmp_path)


def test_notes_may_follow_the_points_but_a_damaged_row_is_no_note(tmp_path):
    rows = text(naca(0, 0.12, TABLE), " ")
    notes = "\n12%_0% smoothed\nThickness (d): 12,0 %\n20/09/2009 http://example.org/naca\n9\n"
    for note in (notes, "20 nov 2005\n", "(12%)\n"):
        assert read(rows + note, tmp_path).digest == read(rows, tmp_path).digest
    with pytest.raises(hoist.InputError, match="line 36"):
        read(rows.replace(" ", ",") + "about 1.0,0.0\n", tmp_path)
    for damaged in ("1.0000 n/a\n", "NaN 0.0013\n", "1 #NUM!\n", "1,none\n", "1.00\n"):
        with pytest.raises(hoist.InputError, match="line 36"):
            read(rows + damaged, tmp_path)


@pytest.mark.parametrize("path", PUBLISHED, ids=lambda path: path.stem)
def test_published_sections_are_round_and_smooth(path, tmp_path):
    assert_is_round_and_smooth(read(path.read_bytes(), tmp_path))


@pytest.mark.slow
def test_a_section_from_a_table_has_the_drag_of_the_exact_one(tmp_path):
    coarse, fine = (
        hoist.solve(outline_case(save(tmp_path, content), 2.0, extent="whole")).quantities
        for content in (text(naca(0, 0.06, TABLE)), naca(0, 0.06))
    )
    assert coarse["stagnation_pressure"] == pytest.approx(5.640441, rel=1e-3)
    assert coarse["drag_coefficient"] == pytest.approx(fine["drag_coefficient"], rel=1e-2)
