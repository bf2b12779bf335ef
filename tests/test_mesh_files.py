"""Bodies from users' meshes."""

import re
from contextlib import suppress

import numpy as np
import pytest
from gmsh_models import save_cylinder, save_sphere
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SHARED, assert_matches_reference

import hoist_fenicsx as hoist
from hoist_fenicsx.geometry.readers.meshes import read_mesh

slow = pytest.mark.slow
needs_samples = pytest.mark.skipif(not SHARED.exists(), reason="needs other projects' meshes")
NUMBERED = "Physical Curve(7) = {1, 2}; Physical Curve(8) = {3:6}; Physical Surface(9) = {1};\n"


def mesh_case(path, mach=3.0, **keys):
    return {"flow": {"mach": mach}, "mesh": {"file": str(path), **keys}}


def roles_by_name(path, mapping=None):
    _, boundary, roles = read_mesh(path, "x", mapping or {})
    return {
        name: set(roles.role[boundary.marker == number])
        for number, name in enumerate(boundary.names)
        if number in boundary.marker
    }


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.msh", {"MshFileVersion": 2.2, "extra": "Reverse Surface{1};\n"}),
        ("a.msh", {"Binary": 1, "ElementOrder": 2, "size": 0.3}),
        ("a.su2", {"RecombineAll": 1, "RecombinationAlgorithm": 0}),
        ("a.geo", {"size": 0.4}),
        pytest.param("a.msh", {"MshFileVersion": 2.2, "Binary": 1, "RecombineAll": 1}, marks=slow),
        pytest.param("a.su2", {"names": ""}, marks=slow),
        pytest.param(
            "a.msh", {"names": NUMBERED, "ElementOrder": 3, "RecombineAll": 1}, marks=slow
        ),
    ],
    ids=["clockwise", "curved", "mixed", "script", "quadrilaterals", "unnamed", "numbered"],
)
def test_any_mesh_of_a_cylinder_gives_the_cylinders_flow(name, options, tmp_path):
    result = hoist.solve(mesh_case(save_cylinder(tmp_path / name, **options)))
    assert result.converged, result.stop_reason
    assert_matches_reference(result.quantities, "cylinder", 3.0, 2e-4)
    assert result.cells < 200


def test_tetrahedra_around_a_sphere_give_the_spheres_flow(tmp_path):
    result = hoist.solve(mesh_case(save_sphere(tmp_path / "a.msh")))
    assert result.converged, result.stop_reason
    assert_matches_reference(result.quantities, "sphere", 3.0, 2e-4)


@slow
def test_the_shock_can_be_tracked_on_the_mesh_as_given(tmp_path):
    path = save_cylinder(tmp_path / "a.msh", 0.45, ElementOrder=2)
    result = hoist.solve(mesh_case(path, as_given=True))
    assert (result.converged, result.start) == (True, "track")
    assert len(result.fields[0].points) == len(read_mesh(path, "x", {})[0].cells[0])
    assert_matches_reference(result.quantities, "cylinder", 3.0, 1e-3)


def test_roles_come_from_the_mapping_then_the_names_then_the_place(tmp_path):
    path = save_cylinder(tmp_path / "a.msh", 0.4)
    assert roles_by_name(path) == {"Body wall": {"wall"}, "far": {"inflow", "outflow"}}
    notes = "\n".join(hoist.load_case(mesh_case(path, boundaries={"far": "farfield"})).fit.notes)
    assert re.search(r"Body wall.*by its name", notes)
    assert re.search(r"far.*as mapped.*inflow.*outflow", notes)
    with pytest.raises(hoist.InputError, match=r"no boundary is named.*Did you mean far"):
        hoist.load_case(mesh_case(path, boundaries={"farr": "farfield"}))
    path = save_cylinder(tmp_path / "b.msh", 0.4, NUMBERED)
    assert roles_by_name(path) == {"7": {"wall"}, "8": {"inflow", "outflow"}}


def test_a_data_file_never_runs_as_a_script(tmp_path):
    script = f'Printf("ran") > "{tmp_path / "ran"}";\n'
    path = save_cylinder(tmp_path / "a.msh", 0.4)
    (tmp_path / "a.msh.opt").write_text(script)
    hoist.load_case(mesh_case(path))
    path.write_text(script)
    with pytest.raises(hoist.InputError, match="MeshFormat"):
        hoist.load_case(mesh_case(path))
    assert not (tmp_path / "ran").exists()


@pytest.fixture(scope="module")
def coarse(tmp_path_factory):
    folder = tmp_path_factory.mktemp("coarse")
    return {
        kind: save_cylinder(folder / f"a.{kind}", 0.4, MshFileVersion=2.2).read_text()
        for kind in ("su2", "msh")
    }


def with_last_point_moved(su2):
    before, after = su2.split("\nNMARK")
    return f"{before.rpartition(chr(10))[0]}\n-9 9 0\nNMARK{after}"


@pytest.mark.parametrize(
    ("kind", "damage", "cause"),
    [
        ("su2", lambda text: "", "no NDIME"),
        ("su2", lambda text: text[: len(text) // 2], r"line \d+: NPOIN announces"),
        ("su2", lambda text: re.sub(r"NELEM= \d+", "NELEM= 999999999999", text), "line 2"),
        (
            "su2",
            lambda text: re.sub(r"\n5 \d+", "\n5 99999", text, count=1),
            "line 3 names a point",
        ),
        ("su2", with_last_point_moved, r"inverted.* near \("),
        ("msh", lambda text: "", "MeshFormat"),
        ("msh", lambda text: text[:-200], r"line \d+: the section .Elements is cut short"),
        (
            "msh",
            lambda text: re.sub(r"Nodes\n\d+", "Nodes\n9999999999", text),
            "Nodes is cut short",
        ),
        ("geo", lambda text: "Point(1) = {", "gmsh cannot read|holds no shape"),
    ],
)
def test_a_bad_mesh_is_refused_with_the_file_the_place_and_the_cause(
    kind, damage, cause, coarse, tmp_path
):
    (path := tmp_path / f"bad.{kind}").write_text(damage(coarse.get(kind)))
    with pytest.raises(hoist.InputError, match=cause) as refusal:
        hoist.load_case(mesh_case(path))
    assert str(path) in str(refusal.value)


DAMAGE = st.tuples(st.floats(0, 1), st.integers(0, 9), st.text("0123456789 .-\n=", max_size=6))


def read_damaged(text, damage, path):
    start = int(damage[0] * len(text))
    path.write_text(text[:start] + damage[2] + text[start + damage[1] :])
    with suppress(hoist.InputError):
        mesh, boundary, roles = read_mesh(path, "x", {})
        assert np.isfinite(mesh.points).all()
        assert (boundary.normals[roles.body, 0] > 0).any()


@settings(max_examples=150)
@given(DAMAGE)
def test_a_damaged_su2_file_gives_a_body_or_a_refusal(coarse, tmp_path_factory, damage):
    read_damaged(coarse["su2"], damage, tmp_path_factory.getbasetemp() / "a.su2")


@slow
@given(DAMAGE)
def test_so_does_a_damaged_msh_file(coarse, tmp_path_factory, damage):
    read_damaged(coarse["msh"], damage, tmp_path_factory.getbasetemp() / "a.msh")


WEDGE_15 = {"shock_angle": 45.344, "wall_pressure": 2.19465}


@needs_samples
@pytest.mark.parametrize(
    ("name", "mach", "keys", "expected"),
    [
        ("su2_blunt_91.su2", 6.0, {}, {"standoff": 0.22329525, "stagnation_pressure": 46.815}),
        ("su2_mesh_wedge_inv.su2", 2.0, {}, {"shock_angle": 39.314, "wall_pressure": 1.70658}),
        ("gocfd_wedge_v41.msh", 2.0, {}, WEDGE_15),
        ("gocfd_wedge.su2", 2.0, {}, WEDGE_15),
        pytest.param(
            "gdtk_cone20.su2",
            1.5,
            {"axisymmetric": True},
            {"shock_angle": 49.029, "wall_pressure": 1.60952},
            marks=slow,
        ),
        pytest.param(
            "su2_ramp_unst.su2", 2.0, {"boundaries": {"upper": "farfield"}}, WEDGE_15, marks=slow
        ),
    ],
)
def test_other_projects_meshes_give_their_known_values(name, mach, keys, expected):
    result = hoist.solve(mesh_case(SHARED / name, mach, **keys))
    assert result.converged, result.stop_reason
    assert {key: result.quantities[key] for key in expected} == pytest.approx(expected, rel=1e-4)


@needs_samples
@pytest.mark.parametrize(
    ("name", "mach", "wall"),
    [("su2_ramp_unst.su2", 2.0, "upper"), ("mirgecom_forward_step_v22.msh", 3.0, "wall")],
)
def test_a_channel_that_would_reflect_the_shock_is_refused(name, mach, wall):
    with pytest.raises(hoist.InputError, match=f'meets the wall "{wall}".*mesh.internal = true'):
        hoist.solve(mesh_case(SHARED / name, mach))
