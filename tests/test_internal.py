"""Flows through the whole domain of a mesh."""

import numpy as np
import pytest
from exact import oblique_shock
from shock_expansion import plateau_errors, write_channel
from support import SHARED, read_table
from test_demos import hoist as command

import hoist_fenicsx as hoist
from hoist_fenicsx.cli.main import main

STRUT = """SetFactory("OpenCASCADE");
Rectangle(1) = {0, -1, 0, 2.5, 2};
Point(11) = {0.5, 0, 0}; Point(12) = {1, 0.05, 0}; Point(13) = {1.5, 0, 0};
Point(14) = {1, -0.05, 0};
Line(11) = {11, 12}; Line(12) = {12, 13}; Line(13) = {13, 14}; Line(14) = {14, 11};
Curve Loop(2) = {11:14}; Plane Surface(2) = {2};
BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}
"""


def internal(file, mach, **mesh):
    return {"flow": {"mach": mach}, "mesh": {"file": str(file), "internal": True, **mesh}}


def test_every_plateau_between_regular_reflections_is_exact(tmp_path):
    out = tmp_path / "out"
    result = hoist.solve(internal(write_channel(tmp_path / "duct.geo"), 2.5), out=out)
    assert result.converged, result.stop_reason
    errors = plateau_errors(result.wall, 2.5)
    assert len(errors) == 3
    assert max(errors) < 1e-7
    assert result.quantities["mass_flow"] == pytest.approx(1, abs=1e-8)
    assert {row["wall"] for row in read_table(out / "wall.csv")} == {"1.0", "2.0"}
    (tmp_path / "duct.geo").unlink()
    assert main(["report", str(out)]) == 0
    assert main(["export", str(out), "--shock", str(tmp_path / "shock.csv")]) == 2


@pytest.mark.parametrize(
    ("bands", "revolved", "incidence", "area"),
    [
        ([(0.8, 1)], True, 0, 0.36 * np.pi),
        ([(0, 0.3), (0.8, 1)], False, 0, 0.5),
        pytest.param([(0, 0.3), (0.8, 1)], True, 0, 0.45 * np.pi, marks=pytest.mark.slow),
        pytest.param([(0, 1)], False, 3, 1, marks=pytest.mark.slow),
    ],
    ids=["annulus", "two channels", "pipe and annulus", "incidence"],
)
def test_the_reference_area_is_that_of_the_inflow(bands, revolved, incidence, area, tmp_path):
    script = ['SetFactory("OpenCASCADE");']
    for n, (low, high) in zip((1, 11), bands, strict=False):
        corners = [(0, low), (0.4, low), (0.4, high - 0.01), (0.2, high), (0, high)]
        script += [f"Point({n + i}) = {{{x}, {y}, 0, 0.1}};" for i, (x, y) in enumerate(corners)]
        script += [f"Line({n + i}) = {{{n + i}, {n + (i + 1) % 5}}};" for i in range(5)]
        script += [f"Curve Loop({n}) = {{{n}:{n + 4}}}; Plane Surface({n}) = {{{n}}};\n"]
    (tmp_path / "duct.geo").write_text("\n".join(script))
    tables = internal(tmp_path / "duct.geo", 3, axisymmetric=revolved)
    tables["flow"] |= {"altitude": 0, "angle_of_attack": incidence}
    result = hoist.solve(tables)
    assert result.converged, result.stop_reason
    found, dynamic = result.quantities, 0.7 * 101_325 * 3**2
    assert found["mass_flow"] == pytest.approx(1, abs=1e-5)
    assert found["drag_n"] == pytest.approx(found["drag_coefficient"] * dynamic * area, rel=1e-6)
    if not (revolved or incidence):
        rise = oblique_shock(3, np.arctan(0.05), 1.4).pressure - 1
        assert found["drag_n"] == pytest.approx(rise * 101_325 * 0.02, rel=1e-5)


def test_a_duct_that_cannot_swallow_its_stream_says_so(tmp_path):
    result = hoist.solve(internal(write_channel(tmp_path / "duct.geo", 10, 3), 1.5))
    assert not result.converged
    assert "unstarted" in result.stop_reason


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"mesh.as_given": True}, "on a mesh of its own"),
        ({"wall.temperature": 300, "flow.altitude": 1e4}, "without viscosity"),
        ({"mesh.axisymmetric": True, "flow.angle_of_attack": 2}, "Remove the incidence"),
        ({"mesh.boundaries.unnamed": "wall"}, "no boundary is the inflow"),
    ],
)
def test_refusals(changes, cause, tmp_path):
    with pytest.raises(hoist.InputError, match=cause):
        hoist.load_case(internal(write_channel(tmp_path / "duct.geo"), 2), changes)


@pytest.mark.slow
def test_a_strut_is_a_wall_of_its_own(tmp_path):
    (tmp_path / "strut.geo").write_text(STRUT)
    result = hoist.solve(internal(tmp_path / "strut.geo", 3))
    assert result.converged, result.stop_reason
    wall = result.wall
    front = (wall["wall"] == 2) & (wall["x"] < 0.9)
    assert np.ptp(np.sign(wall["y"][front])) == 2
    pressure = oblique_shock(3, np.arctan(0.1), 1.4).pressure
    assert wall["pressure"][front] == pytest.approx(pressure, rel=1e-5)


@pytest.mark.slow
def test_the_inlet_keeps_its_mass_and_loses_a_little_total_pressure(tmp_path):
    summary = command("solve", "inlet", tmp_path)
    assert abs(summary["mass_flow"] - 1) < summary["error_estimate"] < 1e-3
    assert 0.9 < summary["pressure_recovery"] < 0.98


@pytest.mark.long
@pytest.mark.skipif(not SHARED.exists(), reason="SU2's mesh is not at hand")
def test_a_mach_stem_stands_where_no_regular_reflection_can():
    result = hoist.solve(internal(SHARED / "su2_ramp_unst.su2", 2))
    assert result.converged, result.stop_reason
    wall = result.wall
    ramp = (wall["wall"] == 1) & (wall["x"] > -0.49) & (wall["x"] < -0.05)
    assert wall["pressure"][ramp] == pytest.approx(2.19465, rel=1e-4)
    assert result.fields[-1].values["mach"].min() < 0.8
