"""The scripts and meshes in meshes/, and the demo of a body that a mesh gives."""

import numpy as np
import pytest
from support import ROOT, case

import hoist_fenicsx as hoist
from hoist_fenicsx.geometry.readers.meshes import READERS

MESHES = sorted(path for path in (ROOT / "meshes").iterdir() if path.suffix in (".msh", ".su2"))


def outline(path):
    """The ends of each named boundary's facets. The inner cells may vary with gmsh's version."""
    boundary = READERS[path.suffix](path).welded().boundary()
    return {
        name: np.unique(boundary.points[boundary.facets[own]].reshape(-1, 2).round(7), axis=0)
        for name, own in zip(boundary.names, boundary.members, strict=True)
        if len(own)
    }


@pytest.mark.parametrize("path", MESHES, ids=lambda path: path.name)
def test_a_mesh_is_that_of_its_script_and_a_demo_uses_it(path):
    stored, made = outline(path), outline(path.with_suffix(".geo"))
    assert stored.keys() == made.keys()
    for name, points in stored.items():
        assert points == pytest.approx(made[name], abs=1e-6), name
    demos = [*ROOT.glob("demos/*/*.py"), *ROOT.glob("demos/*/case.toml")]
    assert any(path.name in demo.read_text() for demo in demos)


def test_the_aeroshell_has_its_drawn_shape():
    fit = hoist.load_case(ROOT / "demos" / "aeroshell_mesh" / "case.toml").fit
    contour = fit.forebody().contour
    edges = np.array([0, *contour.joints, 1])
    curvatures = np.diff(contour.angle(edges)) / np.diff(edges) / contour.length
    assert curvatures == pytest.approx([-1 / 0.2, 0, -1 / 0.04], abs=1e-3)


@pytest.mark.slow
def test_the_aeroshell_converges_and_has_the_stand_off_of_its_kind():
    result = hoist.solve(hoist.load_case(ROOT / "demos" / "aeroshell_mesh" / "case.toml"))
    assert result.converged, result.stop_reason
    sphere = hoist.solve(case("sphere", 8.0, body={"radius": 0.2}))
    assert result.quantities["standoff"] == pytest.approx(sphere.quantities["standoff"], rel=0.01)
