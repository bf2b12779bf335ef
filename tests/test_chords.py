"""Curves that are drawn as many short chords, and corners that only look like them."""

import numpy as np
import pytest
from cad_models import save_shape
from outlines import drawn, outline_case, save, text
from test_internal import internal

import hoist_fenicsx as hoist

ROCKET = [("arc", 0.35, 20), ("line", 0.8, 20), ("line", 2.5, 0), ("arc", 4, 10), ("line", 1.4, 10)]
PITOT = {"stagnation_pressure": 82.86547, "stagnation_temperature": 13.8}
"""At Mach 8."""


def resampled(vertices, count):
    places = np.linspace(0, len(vertices) - 1, count * (len(vertices) - 1) + 1)
    return np.column_stack([np.interp(places, range(len(vertices)), c) for c in vertices.T])


def save_lines(vertices, form, folder):
    if form == "table":
        return save(folder, resampled(vertices, 5))
    return save_shape(folder / "a.brep", [("line", tuple(p)) for p in vertices[1:]], form)


@pytest.mark.parametrize("form", ["half wire", "whole face", "solid", "table"])
def test_a_nose_and_a_fillet_of_chords_are_the_arcs_through_their_ends(form, tmp_path):
    vertices, corners = drawn(ROCKET, "ends of lines")
    forebody = hoist.load_case(outline_case(save_lines(vertices, form, tmp_path))).fit.forebody()
    assert forebody.blunt
    assert forebody.corners() == pytest.approx(corners, abs=1e-5)
    assert np.abs(forebody.distances(drawn(ROCKET, "by piece")[0])).max() < 1e-5


@pytest.mark.parametrize("first", [0, 0.5], ids=["a vertex on the axis", "a chord across it"])
def test_so_is_any_other_curve(first, tmp_path):
    def curve(t):
        return np.column_stack([t**2 + t**4, t])

    vertices = curve(np.linspace(first / 16, 1, 17))
    vertices = np.vstack([(vertices[0, 0], 0), vertices[0 if first else 1 :]])
    nose = vertices[0].copy()
    path = save_lines(vertices - nose, "whole wire", tmp_path)
    forebody = hoist.load_case(outline_case(path)).fit.forebody()
    assert (forebody.blunt, len(forebody.corners())) == (True, 0)
    assert np.abs(forebody.distances(curve(np.linspace(0, 1, 99)) - nose)).max() < 1e-3


@pytest.mark.parametrize(("facets", "count", "digits"), [(4, 4, 6), (5, 4, 4), (150, 1, 4)])
def test_a_corner_is_kept_beside_few_chords_and_beside_very_many(facets, count, digits, tmp_path):
    along = (np.arange(facets) + 0.5) / facets
    degrees = np.r_[90 - 75 * along, 15, 0, 12 * along, 12]
    lengths = np.r_[[0.4 / facets] * facets, 1.5, 2, [0.6 / facets] * facets, 1]
    steps = lengths * np.exp(1j * np.radians(degrees))
    vertices = np.r_[0, np.cumsum(steps)].view(float).reshape(-1, 2)
    path = save(tmp_path, text(resampled(vertices, count), digits=digits))
    forebody = hoist.load_case(outline_case(path)).fit.forebody()
    assert forebody.blunt
    assert forebody.corners() == pytest.approx(vertices[[facets + 1]], abs=2e-3)


@pytest.mark.parametrize("form", ["half wire", "table"])
def test_a_few_long_ramps_keep_their_corners(form, tmp_path):
    steps = np.exp(1j * np.radians([5, 9, 13, 17, 21]))
    vertices = np.r_[0, np.cumsum(steps)].view(float).reshape(-1, 2)
    forebody = hoist.load_case(outline_case(save_lines(vertices, form, tmp_path))).fit.forebody()
    assert forebody.corners() == pytest.approx(vertices[1:-1], abs=1e-4)


def test_a_ducts_fillet_of_chords_is_one_wall(tmp_path):
    fillet = drawn([("line", 1, 0), ("arc", 5, 8), ("line", 1, 8)], "ends of lines")[0]
    points = [*fillet, (fillet[-1, 0], 1), (0, 1)]
    script = [f"Point({n}) = {{{x}, {y}, 0, 0.02}};" for n, (x, y) in enumerate(points, start=1)]
    script += [f"Line({n}) = {{{n}, {n % 15 + 1}}};" for n in range(1, 16)]
    script += ["Curve Loop(1) = {1:15}; Plane Surface(1) = {1};\n"]
    duct = hoist.load_case(internal(save(tmp_path, "\n".join(script), "a.geo"), 3)).duct
    assert [part.role for part in duct.parts].count("wall") == 4
    curved = next(part.points for part in duct.parts if part.points[0] == (1, 0))
    assert np.array(curved) == pytest.approx(fillet[1:-1], abs=1e-9)


@pytest.mark.parametrize("lower", [0.04, 0.03])
@pytest.mark.parametrize("lean", [-0.01, 0.01], ids=["past square", "short of square"])
def test_two_halves_that_are_nearly_square_at_the_nose_meet_in_a_round_one(lean, lower, tmp_path):
    def side(height):
        poles = [(lean * height, height), (0.4, 1.5 * height), (1, 0.01)]
        return [({"degree": 3}, *poles)]

    path = save_shape(tmp_path / "a.brep", side(0.04), "whole wire", side(lower))
    fit = hoist.load_case(outline_case(path, extent="whole")).fit
    assert (fit.kind, fit.symmetric) == ("blunt", lower == 0.04)
    assert fit.origin[:2] == pytest.approx((0, 0), abs=1e-9)
    assert not len(fit.forebody().corners())


@pytest.mark.slow
def test_a_body_of_chords_has_the_smooth_ones_flow(tmp_path):
    path = save_lines(drawn(ROCKET, "ends of lines")[0], "solid", tmp_path)
    result = hoist.solve(outline_case(path, 8.0))
    assert result.converged, result.stop_reason
    assert {name: result.quantities[name] for name in PITOT} == pytest.approx(PITOT, rel=1e-4)
    assert result.cells < 1000


@pytest.mark.slow
def test_the_gas_stops_on_a_sharp_tip_behind_a_bow_shock(tmp_path):
    cone = [(0, 0), (1 / np.tan(np.radians(65)), 1), (1, 1)]
    result = hoist.solve(outline_case(save(tmp_path, text(cone)), 8.0, axisymmetric=True))
    assert result.converged, result.stop_reason
    assert {name: result.quantities[name] for name in PITOT} == pytest.approx(PITOT, rel=1e-4)
