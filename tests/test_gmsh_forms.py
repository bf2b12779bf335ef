"""The same mesh, in each form in which gmsh can save it."""

import re

import gmsh
import numpy as np
import pytest
from gmsh_models import CYLINDER, NAMES, save_cylinder, save_sphere, session
from support import assert_matches_reference
from test_mesh_files import mesh_case, roles_by_name

import hoist_fenicsx as hoist
from hoist_fenicsx.geometry.readers.meshes import mesh_wall, read_boundary, read_mesh
from hoist_fenicsx.geometry.readers.su2 import read_su2

AGAIN = 'Physical Surface("zone") = {-1}; Physical Curve("all") = {1:6};'
FORMATS = {
    "2.2": {"MshFileVersion": 2.2},
    "2.2 binary": {"MshFileVersion": 2.2, "Binary": 1},
    "2.2 with a group a part": {"MshFileVersion": 2.2, "PartitionOldStyleMsh2": 0},
    "4.1": {},
    "4.1 binary": {"Binary": 1},
}


def contents(path):
    mesh, boundary, roles = read_mesh(path, "x", {})
    wall = mesh.points[np.unique(mesh.divided(boundary.facets[roles.body]))]
    return sum(map(len, mesh.cells)), sorted(roles.notes), sorted(wall.round(9).tolist())


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("parts", [0, 3])
def test_groups_partitions_and_ghosts_leave_a_plane_mesh_as_it_is(form, parts, tmp_path):
    same = {"size": 0.4, "ElementOrder": 2, "RecombineAll": 1, "RecombinationAlgorithm": 0}
    options = same | FORMATS[form] | {"PartitionCreateGhostCells": 1, "parts": parts}
    path = save_cylinder(tmp_path / "a.msh", extra=AGAIN, **options)
    assert b'"zone"' in path.read_bytes()
    assert contents(path) == contents(save_cylinder(tmp_path / "plain.msh", **same))


@pytest.mark.parametrize("form", FORMATS)
def test_and_so_they_do_tetrahedra(form, tmp_path):
    options = FORMATS[form] | {"PartitionCreateGhostCells": 1, "parts": 4, "groups": 2}
    cells, _, wall = contents(save_sphere(tmp_path / "a.msh", 0.4, **options))
    assert (cells, wall) == contents(save_sphere(tmp_path / "plain.msh", 0.4))[::2]


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_one_file_of_a_split_mesh_is_refused(version, tmp_path):
    save_cylinder(
        tmp_path / "a.msh", 0.4, parts=2, PartitionSplitMeshFiles=1, MshFileVersion=version
    )
    for name in ("a_1.msh", "a_2.msh"):
        with pytest.raises(hoist.InputError, match="one partition"):
            read_mesh(tmp_path / name, "x", {})


def test_a_surface_that_is_meshed_twice_is_refused(tmp_path):
    twice = 'Plane Surface(2) = {1}; Physical Surface("zone") = {1, 2};'
    with pytest.raises(hoist.InputError, match="doubled"):
        read_mesh(save_cylinder(tmp_path / "a.msh", 0.4, extra=twice, MshFileVersion=2.2), "x", {})


@pytest.mark.parametrize(
    "extra",
    [
        "Mesh.ScalingFactor = 0.001;",
        "Mesh.ScalingFactor = 25.4; Mesh.PartitionCreateGhostCells = 1; Mesh 2; PartitionMesh 3;",
        "Line(7) = {4, 2}; Curve Loop(2) = {1, 2, 7}; Plane Surface(2) = {2};",
    ],
    ids=["scaled", "partitioned", "with the body's own surface"],
)
def test_a_script_gives_the_mesh_that_gmsh_would_save(extra, tmp_path):
    factor = float(found[1]) if (found := re.search(r"Factor = ([\d.]+)", extra)) else 1
    wall = np.array(contents(save_cylinder(tmp_path / "a.geo", 0.4, extra=extra))[2])
    assert len(wall) == 25
    assert np.hypot(*wall.T) == pytest.approx(factor, rel=1e-5)


def test_a_facet_with_two_names_has_the_more_telling_ones_role(tmp_path):
    def roles(names, **mapping):
        return roles_by_name(save_cylinder(tmp_path / "a.msh", 0.4, NAMES + names), mapping)

    plain = {"Body wall": {"wall"}, "far": {"inflow", "outflow"}}
    assert roles('Physical Curve("outer") = {1:6}; Physical Curve("probe") = {1};') == plain
    clash = 'Physical Curve("inlet") = {1, 4};'
    with pytest.raises(hoist.InputError, match=r'"inlet".*"Body wall" \(wall\) share facets'):
        roles(clash)
    assert roles(clash, **{"body wall": "wall"}) == plain | {"inlet": {"inflow"}}


@pytest.mark.parametrize("incomplete", [0, 1])
@pytest.mark.parametrize("recombined", [False, True])
@pytest.mark.parametrize("solid", ["", "free", "layers"])
def test_each_quadratic_cell_of_su2_has_its_middle_nodes(solid, recombined, incomplete, tmp_path):
    with session(ElementOrder=2, SecondOrderIncomplete=incomplete, MeshSizeMin=0.5) as model:
        face = model.occ.addRectangle(0, 0, 0, 1, 1)
        if solid:
            layers = [2] if solid == "layers" else []
            model.occ.extrude([(2, face)], 0, 0, 1, layers, recombine=bool(layers))
        model.occ.synchronize()
        if recombined:
            model.mesh.setRecombine(2, face)
        model.mesh.generate(3)
        gmsh.write(str(tmp_path / "a.su2"))
    mesh = read_su2(tmp_path / "a.su2")
    first, second, middle = mesh.points[mesh.arcs.T]
    assert len(middle) > 10
    assert middle == pytest.approx((first + second) / 2, abs=1e-9)
    assert np.linalg.norm(mesh.boundary().areas, axis=1).sum() == pytest.approx(6 if solid else 4)


@pytest.mark.parametrize("options", [{}, {"RecombineAll": 1, "names": ""}])
def test_a_curved_su2_wall_has_its_inner_nodes(options, tmp_path):
    path = save_cylinder(tmp_path / "a.su2", 0.4, ElementOrder=2, **options)
    line = mesh_wall(path, "x", {}).points
    assert len(line) == 17
    assert np.hypot(*line.T) == pytest.approx(1)


@pytest.mark.parametrize("cells", ["", "Recombine Surface{1};"], ids=["prisms", "hexahedra"])
def test_so_has_one_that_is_drawn_out_along_its_span(cells, tmp_path):
    layers = "Extrude{0, 0, 1}{Surface{1}; Layers{2}; Recombine;}\n"
    (tmp_path / "a.geo").write_text(CYLINDER.format(size=0.4) + cells + layers)
    with session(ElementOrder=2) as model:
        gmsh.open(str(tmp_path / "a.geo"))
        model.mesh.generate(3)
        gmsh.write(str(tmp_path / "a.su2"))
    assert np.hypot(*mesh_wall(tmp_path / "a.su2", "x", {}).points.T) == pytest.approx([1] * 17)


@pytest.mark.parametrize("name", ["a.su2", "a.msh"])
def test_few_curved_tetrahedra_give_the_spheres_flow(name, tmp_path):
    result = hoist.solve(mesh_case(save_sphere(tmp_path / name, 0.6, ElementOrder=2)))
    assert result.converged, result.stop_reason
    assert_matches_reference(result.quantities, "sphere", 3.0, 2e-4)


def save_in_su2s_order(msh, path, solution_degree):
    """A curved mesh with SU2's own codes, whose nodes run through each cell's lattice."""
    codes = {"Triangle": 5, "Quadrilateral": 9, "Tetrahedron": 10, "Hexahedron": 12, "Prism": 13}
    with session() as model:
        gmsh.open(str(msh))
        d, (tags, points, _), rows = model.getDimension(), model.mesh.getNodes(), []
        for kind, _, nodes in zip(*model.mesh.getElements(d), strict=True):
            name, _, degree, count, places, _ = model.mesh.getElementProperties(kind)
            code = codes[name.split()[0]] + 100 * (degree - 1) + 10_000 * solution_degree
            cells = nodes.reshape(-1, count)[:, np.lexsort(places.reshape(-1, d).round(6).T)]
            rows += [" ".join(map(str, [code, *cell])) for cell in (cells - 1).tolist()]
    points = [" ".join(map(str, p[:d])) for p in points.reshape(-1, 3)[tags.argsort()].tolist()]
    lines = [f"NDIME= {d}", f"NELEM= {len(rows)}", *rows, f"NPOIN= {len(points)}", *points]
    path.write_text("\n".join([*lines, "NMARK= 0\n"]))
    return path


@pytest.mark.parametrize(
    ("kind", "degree", "solution_degree"),
    [("mixed", 2, 0), ("mixed", 4, 5), ("tetrahedra", 3, 0), ("prisms and hexahedra", 2, 0)],
)
def test_su2s_own_codes_give_the_curved_cells_of_gmsh(kind, degree, solution_degree, tmp_path):
    msh, options = tmp_path / "a.msh", {"ElementOrder": degree}
    if kind == "tetrahedra":
        save_sphere(msh, 0.5, **options)
    else:
        options |= {"RecombinationAlgorithm": 0}
        drawn_out = "Extrude {0, 0, 1} {Surface{1}; Layers{1}; Recombine;}"
        extra = "Recombine Surface{1};" + ("" if kind == "mixed" else drawn_out)
        script = save_cylinder(tmp_path / "a.geo", 0.4, "", extra)
        with session(**options) as model:
            gmsh.open(str(script))
            model.mesh.generate(3)
            gmsh.write(str(msh))
    su2 = save_in_su2s_order(msh, tmp_path / "a.su2", solution_degree)
    ours, theirs = (read_boundary(path, "x", {})[0] for path in (su2, msh))
    assert {cells.shape for cells in ours.cells} == {cells.shape for cells in theirs.cells}
    assert len(ours.boundary().facets) == len(theirs.boundary().facets)
    edges = [
        {frozenset([(a, inner[0]), (b, inner[-1])]) for a, b, *inner in mesh.arcs.tolist()}
        for mesh in (ours, theirs)
    ]
    assert edges[0] == edges[1]
