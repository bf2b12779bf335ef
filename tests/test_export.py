"""`hoist export`: the shock, values at points, and the aligned mesh."""

import csv
import io
import json
import re
import shutil

import gmsh
import meshio
import numpy as np
import pytest
from gmsh_models import session
from outlines import HALF, outline_case, save
from scipy.spatial import KDTree
from support import case, read_table

import hoist_fenicsx as hoist
from hoist_fenicsx.cli.main import main
from hoist_fenicsx.geometry.readers.meshes import read_mesh
from hoist_fenicsx.geometry.readers.su2 import read_su2

slow = pytest.mark.slow
STREAM = {"mach": 3.0, "pressure": 1000.0, "temperature": 250.0}
CASES = {
    "sphere": case("sphere", body={"radius": 2.0}) | {"flow": STREAM},
    "incidence": case("ellipse", angle=10.0, body={"a": 1.5, "b": 1.0}),
    "extended": case(mach=1.4),
    "wedge": case("wedge", 2.0, body={"angle": 15.0, "length": 3.0}),
    "solid": case("sphere", angle=10.0, discretization={"order": 2}, mesh={"size": 0.8}),
    "ramps": case("double_wedge", 4.0, body={"angles": [10, 20]}, mesh={"adapt": 0}),
}
MARKS = {"extended": slow, "solid": slow, "ramps": pytest.mark.long}
KINDS = [pytest.param(name, marks=MARKS.get(name, ())) for name in CASES]


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    runs = {}

    def solved(name):
        if name not in runs:
            folder = tmp_path_factory.mktemp(name)
            runs[name] = folder, hoist.solve(CASES[name], out=folder)
            assert runs[name][1].converged
        return runs[name]

    return solved


def export(*arguments):
    return main(["export", *map(str, arguments)])


def columns(text):
    rows = list(csv.DictReader(io.StringIO(text)))
    numeric = (name for name in rows[0] if name != "region")
    table = {name: np.array([float(row[name] or "nan") for row in rows]) for name in numeric}
    return table | {"region": np.array([row["region"] for row in rows])}


def test_the_stagnation_line_has_the_stream_the_jump_and_the_pitot_pressure(solved, capsys):
    folder, result = solved("sphere")
    assert export(folder, "--line", "-3,0", "-1,0", "--count", 1501) == 0
    table = columns(capsys.readouterr().out)
    x, front = table["x"], -2 - result.quantities["standoff"]
    expected = np.select([x < front, x < -1.998], ["freestream", "shock_layer"], "outside")
    assert (table["region"] == expected).all()
    assert table["pressure_pa"][x < front] == pytest.approx(1000)
    layer = table["pressure"][expected == "shock_layer"]
    assert layer[[0, -1]] == pytest.approx([31 / 3, 12.061], rel=1e-3)
    assert np.isnan(table["mach"][expected == "outside"]).all()


def test_points_on_any_meridian_have_the_walls_values(solved, tmp_path):
    folder, result = solved("sphere")
    wall, turn = {name: column[3::40] for name, column in result.wall.items()}, 2.0
    points = np.column_stack([wall["y"] * np.sin(turn), wall["x"], wall["y"] * np.cos(turn)])
    path = save(tmp_path, "z;x;y\n" + "".join(f"{z:.4f};{x:.4f};{y:.4f}\n" for z, x, y in points))
    assert export(folder, "--points", path, "--out", tmp_path / "values.csv") == 0
    table = columns((tmp_path / "values.csv").read_text())
    assert table["pressure"] == pytest.approx(wall["pressure"], rel=2e-3)
    velocity, place = (np.array([table[p + a] for a in "xyz"]) for p in ("velocity_", ""))
    assert np.abs((velocity * place).sum(axis=0)).max() < 0.02
    assert (table["velocity_y"] * table["y"] >= 0).all()


@pytest.mark.parametrize("name", KINDS)
def test_each_side_of_the_shock_has_its_region(name, solved, tmp_path, capsys):
    folder, result = solved(name)
    shock = result.shock[
        result.shock[:, 0] < result.shock[:, 0].max() - 0.4 * np.ptp(result.shock[:, 0])
    ]
    shock = shock[np.abs(shock[:, 1]) > 0.1][::17]
    for step, region in ((-0.003, "freestream"), (0.003, "shock_layer"), (-50, "freestream")):
        assert (
            export(folder, "--points", save(tmp_path, shock + step * np.eye(shock.shape[1])[0]))
            == 0
        )
        table = columns(capsys.readouterr().out)
        assert set(table["region"]) == {region}
        assert ((table["pressure"] > 1.1) == (step > 0)).all()


@pytest.mark.filterwarnings("ignore:overflow")  # meshio first tries to read an STL as binary.
@pytest.mark.parametrize("suffix", ["stl", "vtk", "vtu", "obj", "ply"])
def test_the_shock_of_a_sphere_is_a_surface_that_faces_upstream(suffix, solved, tmp_path):
    folder, result = solved("sphere")
    assert export(folder, "--shock", tmp_path / f"shock.{suffix}") == 0
    surface = meshio.read(tmp_path / f"shock.{suffix}")
    x, y, z = surface.points.T
    upper = result.shock[result.shock[:, 1] >= 0]
    assert x == pytest.approx(np.interp(np.hypot(y, z), *upper.T[::-1]), abs=1e-4)
    a, b, c = surface.points[surface.cells_dict["triangle"].T]
    area = np.pi * upper[-1, 1] ** 2
    assert np.cross(b - a, c - a).sum(axis=0) / 2 == pytest.approx([-area, 0, 0], 1e-3, 1e-3)


@pytest.mark.parametrize("name", KINDS)
def test_a_mesh_is_valid_and_tagged_and_has_the_shock_on_its_faces(name, solved, tmp_path):
    (folder, result), path = solved(name), tmp_path / "a.msh"
    assert export(folder, "--mesh", path, "--refine", 1, "--margin", 0.3) == 0
    d = result.shock.shape[1]
    with session() as model:
        gmsh.open(str(path))
        tags = np.concatenate(model.mesh.getElements(d)[1])
        assert model.mesh.getElementQualities(tags, "minDetJac").min() > 0
        names = {model.getPhysicalName(*group) for group in model.getPhysicalGroups()}
        assert len(gmsh.view.getTags()) >= 5
    assert names >= {"wall", "inflow", "outflow", "shock", "shock_layer", "margin"}
    assert ("wall_extension" in names) == (name == "extended")
    assert read_mesh(path, "x", {})[1].marker.max() < len(names) - 2  # No facet is unnamed.

    mesh = meshio.read(path)
    facet, cell = ("line", "triangle", "tetra")[d - 2 : d]
    points, groups = mesh.points[:, :d], mesh.cell_data_dict["gmsh:physical"]
    cells, faces = mesh.cells_dict[cell], mesh.cells_dict[facet]
    assert (np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) > 0).all()
    layer = groups[cell] == mesh.field_data["shock_layer"][0]
    assert layer.sum() == 2**d * result.cells
    on_shock = np.unique(faces[groups[facet] == mesh.field_data["shock"][0]])
    assert np.array_equal(np.intersect1d(cells[layer], cells[~layer]), on_shock)
    gaps = KDTree(result.shock).query(points[on_shock])[0]
    assert gaps.max() < (0.01 if d == 2 else 0.1) * np.ptp(result.shock[:, 1])
    assert mesh.point_data["pressure"][np.setdiff1d(cells[~layer], on_shock)] == pytest.approx(1)
    assert mesh.point_data["pressure"][on_shock].min() > 1.05
    assert mesh.point_data["pressure"].max() == pytest.approx(result.wall["pressure"].max(), 0.02)
    assert points[:, 0].min() == pytest.approx(result.shock[:, 0].min() - 0.3, abs=0.03)


@pytest.mark.parametrize("margin", [0, 0.5])
def test_an_su2_mesh_has_its_restart_and_gives_the_body_back(margin, solved, tmp_path):
    (folder, result), path = solved("sphere"), tmp_path / "a.su2"
    assert export(folder, "--mesh", path, "--refine", 2, "--margin", margin) == 0
    mesh, restart = meshio.read(path), read_table(tmp_path / "a_restart.csv")
    x, y, density, along, across, energy = np.array(
        [[*row.values()][1:] for row in restart], float
    ).T
    assert np.array_equal(mesh.points, np.column_stack([x, y]))
    pressure = 0.4 * (energy - (along**2 + across**2) / density / 2)
    assert pressure.max() == pytest.approx(12061, rel=1e-3)
    again = hoist.solve({"flow": STREAM, "mesh": {"file": str(path)}})
    assert again.quantities["drag_n"] == pytest.approx(result.quantities["drag_n"], rel=1e-4)


@pytest.mark.parametrize(
    ("flow", "gas", "converted"),
    [
        ({"gamma": 1.2, "gas_constant": 189.0}, {}, False),
        ({}, {"model": "equilibrium"}, True),
        pytest.param({}, {"model": "frozen", "mixture": "co2"}, True, marks=slow),
        pytest.param(
            {}, {"model": "equilibrium", "mixture": {"N2": 0.9, "N": 0.1}}, True, marks=slow
        ),
    ],
)
def test_su2_reads_our_state_with_the_settings_that_are_told(
    flow, gas, converted, tmp_path, capsys
):
    tables = {"flow": STREAM | {"mach": 14.0} | flow, "body": {"shape": "sphere"}, "gas": gas}
    found = hoist.solve(tables, out=tmp_path / "out").quantities
    assert export(tmp_path / "out", "--mesh", tmp_path / "a.su2") == 0
    told = capsys.readouterr().out
    assert ("converted" in told) == converted
    assert "FLUID_MODEL= IDEAL_GAS" in told
    settings = {key: float(value) for key, value in re.findall(r"(\w+)= ([\d.]+)", told)}
    gamma, constant = settings["GAMMA_VALUE"], settings["GAS_CONSTANT"]
    density, *momentum, energy = np.loadtxt(
        tmp_path / "a_restart.csv", delimiter=",", skiprows=1
    ).T[3:]
    speed = np.hypot(*momentum) / density
    pressure = (gamma - 1) * (energy - density * speed**2 / 2)
    kelvins = pressure / density / constant
    at_rest = found["stagnation_pressure_pa"], found["stagnation_temperature_k"]
    assert (pressure.max(), kelvins.max()) == pytest.approx(at_rest, rel=1e-3)
    mach = speed[-1] / np.sqrt(gamma * constant * 250)
    assert (pressure[-1], kelvins[-1], mach) == pytest.approx((1000, 250, settings["MACH_NUMBER"]))


@pytest.mark.parametrize(("flow", "unit"), [(STREAM, 0.001), ({"mach": 3.0}, 1)])
def test_su2_gets_the_axis_at_zero_and_metres_with_si_units(flow, unit, tmp_path):
    tables = outline_case(save(tmp_path, HALF * 3 + (10, 5)), axisymmetric=True)
    hoist.solve(tables | {"flow": flow, "reference": {"unit": "mm"}}, out=tmp_path / "out")
    assert export(tmp_path / "out", "--mesh", tmp_path / "a.su2") == 0
    mesh = read_su2(tmp_path / "a.su2")
    axis, wall = (mesh.points[np.unique(dict(mesh.markers)[name])] for name in ("axis", "wall"))
    assert not axis[:, 1].any()
    assert np.hypot(*((wall / unit - (10, 0)) / (6, 3)).T) == pytest.approx(1, abs=1e-3)
    restart = np.loadtxt(tmp_path / "a_restart.csv", delimiter=",", skiprows=1)
    assert np.array_equal(restart[:, 1:3], mesh.points)


def test_exports_are_in_the_frame_of_the_bodys_file(tmp_path, capsys):
    path = save(tmp_path, HALF * 3 + (10, 5))
    result = hoist.solve(outline_case(path), out=tmp_path / "out")
    path.unlink()
    assert export(tmp_path / "out", "--line", "4,5", "10,2", "--shock", tmp_path / "a.vtu") == 0
    pressure = columns(capsys.readouterr().out)["pressure"]
    assert pressure[[0, -1]] == pytest.approx([12.061, result.wall["pressure"][0]], rel=1e-3)
    curve = meshio.read(tmp_path / "a.vtu").points[:, :2]
    assert curve[:, 0] == pytest.approx(np.interp(curve[:, 1], *result.shock.T[::-1]), abs=1e-4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "Say what to export"),
        ("--shock a.stl", "the shock is a curve"),
        ("--shock taken.csv", "exists.*--force"),
        ("--points taken.csv --out taken.csv --force", "in use"),
        ("--mesh a.cgns", ".msh or .su2"),
        ("--mesh a.msh --refine 9", "limit is 1,000,000"),
        ("--mesh a.msh --margin -1", "must be 0, or from"),
        ("--mesh a.msh --margin nan", "must be 0, or from"),
        ("--line 0,0 far", '"far" is no point'),
        ("--points none.csv", "does not exist"),
    ],
)
def test_a_bad_request_writes_nothing(options, cause, solved, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    save(tmp_path, "0,0\n", "taken.csv")
    assert export(solved("wedge")[0], *options.split()) == 2
    assert re.search(cause, capsys.readouterr().err)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["0,0\n"]


def test_a_run_that_did_not_converge_is_exported_with_a_warning(solved, tmp_path, capsys):
    folder = shutil.copytree(solved("wedge")[0], tmp_path / "out")
    summary = json.loads((folder / "summary.json").read_text())
    (folder / "summary.json").write_text(json.dumps(summary | {"converged": False}))
    assert export(folder, "--shock", tmp_path / "a.csv") == 3
    assert "did not converge" in capsys.readouterr().err
    assert read_table(tmp_path / "a.csv") == read_table(folder / "shock.csv")
