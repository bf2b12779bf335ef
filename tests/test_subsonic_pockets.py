"""Steep flares, double cones and crossing shocks, and SQP on every node of a body or a duct."""

import math

import numpy as np
import pytest
from exact import conical_shock, oblique_shock
from shock_expansion import plateau_errors, write_channel
from test_internal import internal
from test_vehicles import FLARE, outline, solved

BUMPS = """SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 2, 1};
For side In {0:1}
  Point(20 + 3 * side) = {0.2, side, 0}; Point(22 + 3 * side) = {0.55, side, 0};
  Point(21 + 3 * side) = {0.32, side + 0.03 * (1 - 2 * side), 0};
  For k In {0:2}
    Line(20 + 3 * side + k) = {20 + 3 * side + k, 20 + 3 * side + (k + 1) % 3};
  EndFor
  Curve Loop(2 + side) = {20 + 3 * side:22 + 3 * side}; Plane Surface(2 + side) = {2 + side};
EndFor
BooleanDifference{Surface{1}; Delete;}{Surface{2, 3}; Delete;}
Mesh.MeshSizeMax = 0.04;
"""


def pressure_between(result, low, high):
    return result.wall["pressure"][(result.wall["x"] > low) & (result.wall["x"] < high)]


@pytest.mark.slow
def test_a_blunt_cone_with_a_flare_of_32_degrees_has_the_pitot_pressure(tmp_path):
    cone, flare, mach = math.radians(8), math.radians(32), 7
    arc = np.linspace(0, np.pi / 2 - cone, 30)
    points = [*0.04 * np.column_stack([1 - np.cos(arc), np.sin(arc)])]
    points += [points[-1] + (1 - points[-1][1]) * np.array([1 / math.tan(cone), 1])]
    for step in ((3, 0), (0.4 / math.tan(flare), 0.4), (1, 0)):
        points.append(points[-1] + step)
    result = solved(outline(tmp_path, points, mach, axisymmetric=True))
    pitot = (1.2 * mach**2) ** 3.5 * (6 / (7 * mach**2 - 1)) ** 2.5
    assert result.quantities["stagnation_pressure"] == pytest.approx(pitot, rel=2e-3)
    # Far from the nose, the cone's pressure is the sharp one's.
    end = points[-4][0]
    sharp = conical_shock(mach, cone, 1.4).pressure
    assert pressure_between(result, 0.8 * end, 0.95 * end) == pytest.approx(sharp, rel=0.02)


@pytest.mark.slow
def test_the_double_cone_converges_and_says_that_it_has_a_subsonic_pocket(tmp_path):
    first, second = np.radians([25, 55])
    joint = 0.0921 * np.array([1, math.tan(first)])
    end = joint + 0.0616 * np.array([1, math.tan(second)])
    result = solved(outline(tmp_path, [(0, 0), joint, end], 12.2, axisymmetric=True))
    exact = conical_shock(12.2, first, 1.4).pressure
    assert result.quantities["wall_pressure"] == pytest.approx(exact, rel=1e-3)
    assert pressure_between(result, 0.02, 0.05) == pytest.approx(exact, rel=1e-2)
    assert "subsonic behind an inner shock" in result.stop_reason
    # Two oblique shocks keep more total pressure than a normal one, whose pitot pressure is 192.
    assert result.wall["pressure"].max() > 2 * 192


@pytest.mark.slow
def test_shocks_that_cross_in_a_channel_give_no_lift(tmp_path):
    (tmp_path / "bumps.geo").write_text(BUMPS)
    result = solved(internal(tmp_path / "bumps.geo", 2.1))
    exact = oblique_shock(2.1, math.atan(0.25), 1.4).pressure
    assert pressure_between(result, 0.22, 0.3) == pytest.approx(exact, rel=1e-4)
    assert abs(result.quantities["lift_coefficient"]) < 0.02 * result.quantities["drag_coefficient"]


@pytest.mark.slow
def test_sqp_on_a_flare_has_the_drag_of_traced_fronts(tmp_path):
    tables = outline(tmp_path, FLARE, 4)
    by_fronts, by_sqp = solved(tables), solved(tables | {"start": {"method": "track"}})
    assert (by_fronts.shock_boundary, by_sqp.shock_boundary) == ("characteristic", "flux")
    drag = by_fronts.quantities["drag_coefficient"]
    assert by_sqp.quantities["drag_coefficient"] == pytest.approx(drag, rel=3e-3)


@pytest.mark.slow
def test_sqp_in_a_duct_finds_the_plateaus_between_regular_reflections(tmp_path):
    tables = internal(write_channel(tmp_path / "duct.geo"), 2.5)
    result = solved(tables | {"start": {"method": "track"}})
    assert result.shock_boundary == "flux"
    assert max(plateau_errors(result.wall, 2.5, margin=0.2)) < 3e-3
