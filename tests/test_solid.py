"""Flows in space, against the axisymmetric ones and against symmetry."""

from dataclasses import replace

import numpy as np
import pytest
from support import COMM, OUTPUTS, ROOT, assert_matches_reference, case, problem_for, read_table
from test_demos import hoist as command

import hoist_fenicsx as hoist
from hoist_fenicsx.discretization import memory
from hoist_fenicsx.flows.body.agnostic import AgnosticMesh
from hoist_fenicsx.tracking import first_solve
from hoist_fenicsx.tracking.reduction import undisturbed
from hoist_fenicsx.tracking.tracker import Tracker

QUADRATIC = {"discretization": {"order": 2}}
COARSE = QUADRATIC | {"mesh": {"size": 0.8}}


def solved(*arguments, out=None, **options):
    result = hoist.solve(case(*arguments, **options), out=out)
    assert result.converged, result.stop_reason
    return result


@pytest.mark.slow
def test_a_sphere_on_tetrahedra_its_files_and_its_checkpoint(tmp_path):
    body = {"dimension": 3, "radius": 2.0}
    result = solved("sphere", 3, body=body, out=tmp_path, **QUADRATIC)
    halved = {**result.quantities, "standoff": result.quantities["standoff"] / 2}
    assert_matches_reference(halved, "sphere", 3, 1e-3)

    wall = np.genfromtxt(tmp_path / "wall.csv", delimiter=",", names=True)
    assert wall.dtype.names == ("x", "y", "z", "pressure", "temperature", "cp")
    assert np.sqrt(wall["x"] ** 2 + wall["y"] ** 2 + wall["z"] ** 2) == pytest.approx(2, rel=1e-3)
    assert [wall["y"].min(), wall["z"].min()] == pytest.approx([-2, -2])
    shock = np.loadtxt(tmp_path / "shock.csv", delimiter=",", skiprows=1)
    assert shock[0] == pytest.approx([-2 - result.quantities["standoff"], 0, 0], abs=1e-4)
    page = (tmp_path / "report.html").read_text()
    for caption in ("in the plane z = 0", "The pressure on the wall", "The shock, and the"):
        assert caption in page

    again = hoist.solve(result.case, out=tmp_path, resume=True)
    assert again.iterations == 0
    assert again.quantities == pytest.approx(result.quantities, rel=1e-9)


@pytest.mark.slow
def test_a_sphere_does_not_feel_incidence():
    result = solved("sphere", 4, angle=10, **COARSE)
    level = solved("sphere", 4).quantities
    for name in ("standoff", "stagnation_pressure"):
        assert result.quantities[name] == pytest.approx(level[name], rel=2e-3)
    # Every force on a sphere passes through its centre.
    assert result.quantities["moment_coefficient"] == pytest.approx(0, abs=1e-4)
    peak = result.wall["pressure"].argmax()
    assert result.wall["y"][peak] == pytest.approx(-np.sin(np.radians(10)), abs=0.03)


@pytest.mark.slow
def test_a_shield_with_a_tight_shoulder_starts_at_incidence(tmp_path):
    """Viking's proportions and trim: a 70° cone, with a shoulder of 1.45% of its radius."""
    nose, rim = np.radians(np.linspace(0, 20, 41)), np.radians(np.linspace(20, 90, 71))
    cap = 0.5 * np.c_[1 - np.cos(nose), np.sin(nose)]
    shoulder = 0.0145 * np.c_[np.cos(rim[0]) - np.cos(rim), np.sin(rim) - 1] + (0, 1)
    shoulder[:, 0] += cap[-1, 0] + (shoulder[0, 1] - cap[-1, 1]) * np.tan(rim[0])
    np.savetxt(file := tmp_path / "shield.csv", np.vstack([cap, shoulder]), delimiter=",")
    body = {"file": str(file), "axisymmetric": True}
    result = solved("outline", 6, angle=11, body=body)
    assert result.cells < 2500
    # Pressure on so flat a cone pushes almost along its axis.
    glide = result.quantities["lift_coefficient"] / result.quantities["drag_coefficient"]
    assert 0.88 < -glide / np.tan(np.radians(11)) < 0.95


@pytest.mark.slow
def test_the_capsule_at_degree_two_has_the_forces_of_degree_four():
    forces = solved("capsule", 10, angle=20, **QUADRATIC).quantities
    assert forces["drag_coefficient"] == pytest.approx(1.273435, rel=3e-4)
    assert forces["lift_coefficient"] == pytest.approx(-0.400851, rel=3e-4)


@pytest.mark.parametrize("mesh", [{"size": 0.1}, {"refine": 2}, {"size": 1e-200}])
def test_a_problem_too_large_for_the_memory_is_refused_with_the_estimate(mesh, monkeypatch):
    monkeypatch.setattr(memory, "_installed", lambda: 4e9)
    with pytest.raises(hoist.InputError, match=r"GB of memory, and 3\.4 GB can be used"):
        hoist.solve(case("sphere", body={"dimension": 3}, mesh=mesh))


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (case("sphere", angle=5, body={"dimension": 2}), "flow.angle_of_attack needs three"),
        (case("ellipsoid", body={"a": 1, "b": 1, "c": 2, "dimension": 2}), "body.c needs three"),
        (case("flat_face", body={"dimension": 3}), "body.axisymmetric = true"),
        (case("sphere", body={"dimension": 4}), "body.dimension"),
        (case("ellipsoid", body={"a": 1, "b": 1, "c": 1e3}), "body.c"),
        (case("cone", angle=5, body={"angle": 10}), "sphere_cone"),
    ],
)
def test_refusals(tables, words):
    with pytest.raises(hoist.InputError, match=words):
        hoist.solve(tables)


@pytest.mark.long
def test_default_settings():
    assert_matches_reference(
        solved("sphere", 20, body={"dimension": 3}).quantities, "sphere", 20, 3e-4
    )


@pytest.mark.slow
def test_an_ellipsoid_turned_about_the_stream_is_the_same_body():
    upright, flat = (
        solved("ellipsoid", 5, body={"a": 1.5, "b": b, "c": c}, **QUADRATIC).quantities
        for b, c in ((1.0, 1.6), (1.6, 1.0))
    )
    assert [upright[name] for name in OUTPUTS] == pytest.approx(
        [flat[name] for name in OUTPUTS], 1e-3
    )


@pytest.mark.long
def test_the_sphere_cone_demo_is_close_to_newtonian_theory(tmp_path):
    settings = "sweep.flow.angle_of_attack=[0, 5]", "discretization.order=2"
    command("sweep", "sphere_cone_incidence", tmp_path, *settings, ranks=2)
    level, turned = read_table(tmp_path / "sweep.csv")
    flat = solved("sphere_cone", 6, body={"angle": 20, "length": 3}).quantities
    assert float(level["drag_coefficient"]) == pytest.approx(flat["drag_coefficient"], rel=2e-3)
    assert float(level["lift_coefficient"]) == pytest.approx(0, abs=1e-10)
    # Newton's normal force on a slender cone is sin 2α cos² θ, and the nose takes a little off.
    angle, lift, drag = (
        np.radians(5),
        *(float(turned[f"{n}_coefficient"]) for n in ("lift", "drag")),
    )
    normal = lift * np.cos(angle) + drag * np.sin(angle)
    assert 0.6 < normal / (np.sin(2 * angle) * np.cos(np.radians(20)) ** 2) < 1
    assert float(turned["moment_coefficient"]) < 0


@pytest.mark.slow
def test_straight_faces_find_the_shock_of_the_papers_sphere(monkeypatch):
    monkeypatch.setattr(first_solve, "_FINDING", replace(first_solve._FINDING, iterations=0))
    problem = problem_for(ROOT / "demos/sphere_3d/case.toml")
    values = problem.values({"flow.mach": 2.0})
    mesh, law = AgnosticMesh(problem, values).mesh(0), problem.law(values)
    with np.errstate(all="ignore"):
        layer = first_solve.track_lead_shock(Tracker(COMM, print, {}), mesh, law, lambda *_: None)
    assert not undisturbed(layer, law).any()
    nose = layer.mesh.positions[layer.mesh.nodes_with_role("shock"), 0].min()
    assert -1 - nose == pytest.approx(0.3493, rel=0.1)


@pytest.mark.long
def test_the_sphere_of_the_paper(tmp_path):
    summary = command("solve", "sphere_3d", tmp_path, "continuation.stages=3", ranks=2)
    assert (summary["start"], summary["shock_boundary"]) == ("track", "flux")
    assert_matches_reference(summary, "sphere", 3, 5e-3)
