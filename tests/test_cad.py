"""CAD files are read as they are drawn."""

import gmsh
import numpy as np
import pytest
from cad_models import blunted, save_shape
from gmsh_models import session
from outlines import outline_case
from scipy.interpolate import BSpline

import hoist_fenicsx as hoist
from hoist_fenicsx.case.profiles import fitted_body
from hoist_fenicsx.case.solvable import require_solvable

SLENDER = blunted(2.0, 6.0, 900.0, (1300.0, 0.0), (1350.0, 25.0), (1600.0, 25.0))
"""A small nose on a cone, a cylinder, a flare and another cylinder."""
CONE = blunted(1.0, 20.0, 4.0, (6.0, 0.0))


def read(path, **keys):
    return hoist.load_case(outline_case(path, **keys)).fit


def wall(fit):
    """The points and the normals of the upper side that the solver gets, from the nose."""
    body = fitted_body(fit, 0.0)
    s = np.linspace(0, len(body.pieces), 3001)
    return body.point(s) * body.unit, body.normal(s)


def assert_is(fit, segments, shift=(0, 0), corners=slice(1, -1)):
    """That it is the `blunted` profile, to rounding."""
    forebody, ends = fit.forebody(), np.array([segment[-1] for segment in segments])
    (radius, _), size = segments[0][1], ends[-1, 0]
    start = np.array(forebody.contour.start)
    assert fit.kind == "blunt"
    assert fit.origin[:2] == pytest.approx(shift, abs=1e-8 * size)
    assert forebody.corners() - start == pytest.approx(ends[corners], abs=1e-8 * size)
    assert forebody.extremes[2] - start == pytest.approx(ends[-1], abs=1e-8 * size)
    assert len(fitted_body(fit, 0.0).pieces) == len(segments)
    x, y = wall(fit)[0].T
    cap = x < ends[0, 0]
    assert np.hypot(x[cap] - radius, y[cap]) == pytest.approx(radius, rel=1e-7)
    assert y[~cap] == pytest.approx(np.interp(x[~cap], *ends.T), abs=1e-8 * size)


@pytest.mark.parametrize(
    ("form", "name", "axis", "revolved"),
    [
        ("half wire", "a.step", "x", False),
        ("half face", "a.brep", "-y", False),
        ("whole wire", "a.brep", "z", False),
        ("whole face", "a.step", "-x", False),
        ("prism", "a.step", "y", False),
        ("shell", "a.step", "-z", True),
        ("solid", "a.step", "x", True),
        ("solid", "a.brep", "y", True),
        ("quarter", "a.brep", "x", True),
        ("stretched", "a.step", "x", True),
    ],
)
def test_a_small_nose_and_every_corner_are_exact_in_any_form(form, name, axis, revolved, tmp_path):
    path = save_shape(tmp_path / name, SLENDER, form, axis=axis, shift=(0, 40, -7))
    fit = (case := hoist.load_case(outline_case(path, axis=axis))).fit
    assert_is(fit, SLENDER, (0, 40))
    assert case.body.axisymmetric == revolved
    assert fit.aspect == pytest.approx(1.5 if form == "stretched" else 1, rel=1e-9)
    with pytest.raises(hoist.InputError, match=r"27° behind x = 1300\. .*length = 1270\."):
        require_solvable(case)


def test_a_length_ends_the_body_exactly_there(tmp_path):
    path = save_shape(tmp_path / "a.step", SLENDER, "solid")
    case = hoist.load_case(outline_case(path, length=901.0))
    require_solvable(case)
    assert_is(case.fit, blunted(2.0, 6.0, 900.0, (901.0, 0.0)))
    assert_is(read(path, length=900.0), blunted(2.0, 6.0, 900.0))


@pytest.mark.parametrize("form", ["whole face", "solid"])
def test_a_slender_ellipse_is_one_exact_piece(form, tmp_path):
    fit = read(save_shape(tmp_path / "a.step", [("ellipse", (12, 0), (12, 1))], form))
    x, y = wall(fit)[0].T
    assert (fit.kind, fit.joints) == ("blunt", ())
    assert np.hypot(x / 12 - 1, y) == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize("form", ["half wire", "solid"])
def test_a_b_spline_is_exact_and_has_the_corner_at_its_triple_knot(form, tmp_path):
    poles = [(0, 0), (0, 0.4), (0.5, 0.9), (1.2, 1.3), (2, 1.6), (3, 1.7), (4, 1.75), (5, 1.77)]
    knots, counts = [0, 0.23, 0.61, 1], [4, 1, 3, 4]
    spline = {"degree": 3, "knots": knots, "multiplicities": counts}
    fit = read(save_shape(tmp_path / "a.step", [(spline, *poles[1:])], form))
    exact = BSpline(np.repeat(knots, counts), poles, 3)(np.linspace(0, 1, 200))
    assert fit.forebody().corners() == pytest.approx(np.array([poles[4]]), abs=1e-7)
    assert len(fit.joints) == 1
    body = fitted_body(fit, 0.0)
    nearest = body.point(body.parameter(exact / body.unit)) * body.unit
    assert nearest == pytest.approx(exact, abs=1e-6)


def test_an_arc_and_a_line_within_one_nurbs_curve_are_found(tmp_path):
    segments = blunted(1.0, 10.0, 300.0)
    (_, _, joint), (_, end) = segments
    poles = [(0, np.tan(np.radians(40))), joint, np.add(joint, end) / 2, end]
    nurbs = {"degree": 2, "knots": [0, 0.3, 1], "multiplicities": [3, 2, 3]}
    nurbs["weights"] = [1, np.cos(np.radians(40)), 1, 1, 1]
    assert_is(read(save_shape(tmp_path / "a.brep", [(nurbs, *poles)], "solid")), segments)


@pytest.mark.parametrize("count", [12, 400])
def test_a_spline_through_the_points_of_a_round_nose_is_blunt(count, tmp_path):
    angles = np.linspace(0, np.pi / 2, count)[1:]
    points = np.column_stack([1 - np.cos(angles), np.sin(angles)]).round(6)
    fit = read(save_shape(tmp_path / "a.step", [("spline", *points)], "solid"))
    x, y = wall(fit)[0].T
    assert (fit.kind, len(fit.forebody().corners())) == ("blunt", 0)
    assert np.hypot(x - 1, y) == pytest.approx(1, abs=0.1 / count)


def test_sharp_bodies_are_known_by_their_lines(tmp_path):
    lines = [("line", (1, 0.25)), ("line", (4, 1))]
    cone = read(save_shape(tmp_path / "a.step", lines, "solid"))
    assert cone.kind == "straight"
    assert cone.angles == pytest.approx([np.degrees(np.arctan(0.25))], rel=1e-9)
    ogive = read(save_shape(tmp_path / "b.step", [("arc", (3, -4), (3, 1))], "whole face"))
    assert ogive.kind == "pointed"
    assert ogive.angles == pytest.approx([np.degrees(np.arcsin(0.6))], rel=1e-7)


@pytest.mark.parametrize("form", ["half face", "whole face", "solid", "quarter"])
def test_a_flat_face_starts_in_its_middle(form, tmp_path):
    segments = [("line", (0, 2)), ("arc", (1, 2), (1, 3)), ("line", (5, 3))]
    forebody = read(save_shape(tmp_path / "a.step", segments, form)).forebody()
    joints = forebody.contour.point(np.array([0, *forebody.contour.joints, 1]))
    assert joints == pytest.approx(np.array([(0, 0), (0, 2), (1, 3), (5, 3)]), abs=1e-8)
    assert not len(forebody.corners())


def test_each_side_of_a_cambered_body_is_its_own(tmp_path):
    upper, lower = [("ellipse", (3, 0), (3, 1))], [("arc", (2, 0), (2, 2)), ("line", (3, 2))]
    path = save_shape(tmp_path / "a.brep", upper, "whole face", lower)
    forebody = read(path).forebody()
    assert forebody.extremes == pytest.approx(np.array([(3, -2), (0, 0), (3, 1)]), abs=1e-7)
    assert not len(forebody.corners())
    with pytest.raises(hoist.InputError, match="the two sides differ"):
        read(path, axisymmetric=True)


@pytest.mark.parametrize("fused", [True, False])
def test_a_solid_may_be_made_of_primitives_and_be_hollow(fused, tmp_path):
    (_, _, (x, y)), (_, (_, rim)), _ = CONE
    with session() as model:
        occ = model.occ
        parts = [occ.addSphere(1, 0, 0, 1), occ.addCone(x, 0, 0, 4 - x, 0, 0, y, rim)]
        parts = [(3, part) for part in [*parts, occ.addCylinder(4, 0, 0, 2, 0, 0, rim)]]
        if fused:
            whole = occ.fuse(parts[:1], parts[1:])[0]
            occ.cut(whole, [(3, occ.addBox(3, -0.5, -0.7, 4, 1, 1))])
        occ.synchronize()
        gmsh.write(str(path := tmp_path / "a.step"))
    assert_is(read(path), CONE)


def test_a_solid_that_is_not_round_is_refused_there_but_not_ahead_of_that(tmp_path):
    def finned(occ, shapes):
        return occ.fuse(shapes, [(3, occ.addBox(5, 0, -0.05, 1, 3, 0.1))])[0]

    def milled(occ, shapes):
        return occ.cut(shapes, [(3, occ.addBox(5, -3, 2.1, 2, 6, 1))])[0]

    for more in (finned, milled):
        path = save_shape(tmp_path / "a.step", CONE, "solid", more=more)
        with pytest.raises(hoist.InputError, match=r"not a body of revolution.*near \(5, "):
            read(path)
        assert_is(read(path, length=4.5), blunted(1.0, 20.0, 4.0, (4.5, 0.0)))


def test_a_solid_that_is_askew_or_has_no_round_nose_is_refused(tmp_path):
    def tilted(occ, shapes):
        occ.rotate(shapes, 0, 0, 0, 0, 0, 1, 0.02)
        return shapes

    def bored(occ, shapes):
        return occ.cut(shapes, [(3, occ.addCylinder(-1, 0, 0, 9, 0, 0, 0.3))])[0]

    for more, cause in ((tilted, "not a body of revolution"), (bored, "off the axis")):
        with pytest.raises(hoist.InputError, match=cause):
            read(save_shape(tmp_path / "a.step", CONE, "solid", more=more))


def test_a_gap_in_a_drawing_does_not_cut_the_body_short(tmp_path):
    def parted(occ, shapes):
        return [*shapes, (1, occ.addLine(occ.addPoint(1.01, 1, 0), occ.addPoint(3, 1.2, 0)))]

    path = save_shape(tmp_path / "a.step", [("arc", (1, 0), (1, 1))], more=parted)
    with pytest.raises(hoist.InputError, match=r"a gap of 0\.01 at x = 1\. "):
        read(path)
