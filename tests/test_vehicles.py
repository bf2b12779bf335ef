"""Rims, inner shocks, slender bodies and whole airfoils, against exact flows and SU2."""

import math

import numpy as np
import pytest
from exact import conical_shock, oblique_shock
from shock_expansion import polygon_forces
from support import COMM, ROOT, case, problem_for, read_table
from test_demos import hoist as command

import hoist_fenicsx as hoist
from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.flows.body.choice import graded_domains
from hoist_fenicsx.flows.body.problem import Tracking
from hoist_fenicsx.meshing.mesh import volumes
from hoist_fenicsx.tracking.front_system import FrontSystem
from hoist_fenicsx.tracking.tracing import with_more_fronts

UPPER, LOWER = [(0, 0), (0.4, 0.06), (1, 0)], [(0, 0), (0.5, -0.03), (1, 0)]
FLAT_CYLINDER = [(0, 0), (0, 1), (2, 1)]
FLARE = [(0, 0), (1, 0.25), (2, 0.25), (3, 0.6)]


def outline(folder, points, mach, angle=0.0, **body):
    np.savetxt(folder / "body.csv", points, delimiter=",")
    return case("outline", mach, angle=angle, body={"file": str(folder / "body.csv"), **body})


def airfoil(folder, mach, angle):
    tables = outline(folder, UPPER[::-1] + LOWER[1:], mach, angle, extent="whole")
    return tables | {"reference": {"area": 1.0}}


def solved(tables, **options):
    result = hoist.solve(tables, **options)
    assert result.converged, result.stop_reason
    return result


def guessed(tables):
    problem = problem_for(tables)
    domain = graded_domains(problem, values := problem.values({}), cautious=True)[0]
    problem = problem.with_parts(domain=domain, tracking=Tracking.FRONTS)
    return problem, domain.guess(problem, values, (1, 3))


@pytest.mark.parametrize("points", [FLAT_CYLINDER, FLARE, [(0, 0), (0.2, 1)]])
@pytest.mark.parametrize("mach", [1.3, 12])
def test_a_graded_layer_is_valid_and_covers_the_whole_wall(points, mach, tmp_path):
    problem, state = guessed(outline(tmp_path, points, mach, axisymmetric=True))
    mesh, measures = state.field.mesh, problem.measures(state)
    assert min(volumes(mesh.corners).min(), mesh.validity().min()) > 0
    assert np.array_equal(mesh.neighbours < 0, mesh.facet_patch >= 0)
    length = measures.trace("wall", np.full((1, 1), 0.5)).area.sum() * measures.body.unit
    assert length == pytest.approx(np.hypot(*np.diff(points, axis=0).T).sum())


def test_the_jacobian_with_fronts_and_viscosity_is_that_of_the_residual():
    problem, state = guessed(case("double_wedge", 4, body={"angles": [10, 20]}))
    law, random = problem.law(state.values), np.random.default_rng(0)
    field = with_more_fronts(state.field, law).with_degrees(2, 3)
    assert np.count_nonzero(field.mesh.fronts) > 2
    field.coefficients[:, 1:] = 1e-3 * random.normal(size=field.coefficients[:, 1:].shape)
    system = FrontSystem(Discretization(field, law, COMM, characteristic=True, fronts=True))
    start = system.unknowns()
    way = random.normal(size=len(start))
    way[len(system.dg.solution) :] *= 0.01
    product, sides = system.derivative().multiply(way), []
    for step in (1e-7, -1e-7):
        system.load(start + step * way)
        sides.append(system.residual())
    assert product == pytest.approx((sides[0] - sides[1]) / 2e-7, abs=1e-5 * np.abs(product).max())


def test_a_compression_corner_has_two_exact_plateaus():
    result = solved(case("double_wedge", 3, body={"angles": [10, 20]}))
    first = oblique_shock(3, math.radians(10), 1.4)
    second = oblique_shock(first.mach, math.radians(10), 1.4)
    behind = result.wall["x"] > math.cos(math.radians(10)) + 1e-9
    exact = first.pressure * np.where(behind, second.pressure, 1)
    assert result.wall["pressure"] == pytest.approx(exact, rel=1e-7)
    assert result.quantities["error_estimate"] < 1e-6


@pytest.mark.parametrize("angle", [2, pytest.param(14, marks=pytest.mark.slow)])
def test_a_cambered_diamond_has_the_forces_of_shock_expansion_theory(angle, tmp_path):
    found = solved(airfoil(tmp_path, 2.5, angle)).quantities
    forces = found["lift_coefficient"], found["drag_coefficient"]
    assert forces == pytest.approx(polygon_forces(UPPER, LOWER, 2.5, angle), rel=3e-4)


def test_a_forebody_says_that_its_file_goes_on(tmp_path):
    points = [(1, 0), (0.5, 0.05), (0, 0), (0.5, -0.05), (1, 0)]
    result = solved(outline(tmp_path, points, 2), out=tmp_path / "out")
    words = "on the part ahead of x = 0.5 alone, and the body goes on to x = 1."
    assert words in result.stop_reason
    assert words in (tmp_path / "out" / "report.html").read_text()
    hoist.sweep(
        outline(tmp_path, points, 2) | {"sweep": {"flow.mach": [2]}}, out=tmp_path / "swept"
    )
    note = f'<p class="note">The forces are {words}</p>'
    assert note in (tmp_path / "swept" / "report.html").read_text()


@pytest.mark.parametrize(
    ("points", "end"),
    [
        ([(0, 0), (2, 1), (4, 1), (5, 0.8), (5, 0)], (5, 0.8)),
        ([(0, 0), (2, 1), (6, 0)], (5.88, 0.03)),
    ],
)
def test_a_whole_body_of_revolution_ends_at_its_base_or_on_a_sting(points, end, tmp_path):
    tables = outline(tmp_path, points, 2, axisymmetric=True, extent="whole")
    assert hoist.load_case(tables).fit.forebody().extremes[2] == pytest.approx(end, abs=0.003)


def test_a_round_tail_is_refused():
    with pytest.raises(hoist.InputError, match="as a wake"):
        hoist.load_case(case("sphere", body={"extent": "whole"}))


@pytest.mark.slow
def test_a_flat_faced_cylinder_has_the_drag_of_su2(tmp_path):
    found = solved(outline(tmp_path, FLAT_CYLINDER, 3, axisymmetric=True)).quantities
    assert found["drag_coefficient"] == pytest.approx(1.612, abs=0.004)
    assert found["standoff"] == pytest.approx(0.656, abs=0.001)


@pytest.mark.slow
def test_a_sharp_rim_is_the_limit_of_a_round_one():
    rim = solved(case("sphere_cone", 6, body={"radius": 1, "angle": 60, "length": 0.1340 + 1e-4}))
    standoffs = []
    for shoulder in (0.02, 0.01):
        body = {"radius": 0.5, "nose_radius": 1.0, "shoulder_radius": shoulder}
        standoffs.append(solved(case("capsule", 6, body=body)).quantities["standoff"])
    assert rim.quantities["standoff"] == pytest.approx(2 * standoffs[1] - standoffs[0], rel=0.01)


@pytest.mark.slow
def test_a_sphere_is_closed_at_mach_1_1():
    result = solved(case("sphere", 1.1))
    assert result.wall["x"].max() == pytest.approx(0, abs=1e-9)
    assert result.quantities["standoff"] > 3 * solved(case("sphere", 1.5)).quantities["standoff"]


@pytest.mark.slow
def test_a_cone_of_500_nose_radii_ends_with_the_sharp_cones_pressure():
    wall = solved(case("sphere_cone", 6, body={"radius": 1, "angle": 10, "length": 500})).wall
    pressure = conical_shock(6, math.radians(10), 1.4).pressure
    assert wall["pressure"][wall["x"] > 400] == pytest.approx(pressure, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2])
def test_hb2_has_the_drag_of_su2(ranks, tmp_path):
    summary = command("solve", "hb2", tmp_path, ranks=ranks)
    assert summary["drag_coefficient"] == pytest.approx(0.2197, abs=3e-4)


@pytest.mark.slow
def test_the_polar_follows_linear_theory_and_resumes(tmp_path):
    command("sweep", "airfoil_polar", tmp_path, "sweep.flow.angle_of_attack=[0,2]")
    first, second = (float(row["lift_coefficient"]) for row in read_table(tmp_path / "sweep.csv"))
    assert second - first == pytest.approx(4 * math.radians(2) / math.sqrt(3), rel=0.02)
    tables = hoist.load_case(ROOT / "demos/airfoil_polar/case.toml", {"flow.angle_of_attack": 2})
    again = solved(tables.only().with_table("start", {"file": str(tmp_path)}))
    assert again.quantities["lift_coefficient"] == pytest.approx(second, rel=1e-5)


@pytest.mark.slow
def test_the_derivatives_of_a_flow_with_fronts_are_those_of_the_shock_relations():
    def drag(mach):
        first = oblique_shock(mach, math.radians(10), 1.4)
        second = first.pressure * oblique_shock(first.mach, math.radians(10), 1.4).pressure
        heights = np.sin(np.radians([10, 20]))
        return np.average([first.pressure - 1, second - 1], weights=heights) / (0.7 * mach**2)

    asked = {"parameters": ["flow.mach"]}
    result = solved(case("double_wedge", 3, body={"angles": [10, 20]}, sensitivities=asked))
    slope = (drag(3.001) - drag(2.999)) / 0.002
    assert result.sensitivities["drag_coefficient"]["flow.mach"] == pytest.approx(slope, rel=1e-4)


@pytest.mark.slow
def test_a_tolerance_bounds_the_error_of_a_flow_with_fronts(tmp_path):
    tables = outline(tmp_path, FLARE, 3, axisymmetric=True)
    rough, fine = (solved(tables | {"discretization": {"tolerance": t}}) for t in (3e-3, 1e-4))
    error = abs(rough.quantities["drag_coefficient"] / fine.quantities["drag_coefficient"] - 1)
    assert fine.quantities["error_estimate"] < 1e-4
    assert 0 < error < rough.quantities["error_estimate"]


@pytest.mark.slow
def test_an_inner_shock_in_equilibrium_air_meets_the_jump_conditions():
    flow = {"speed": 4000.0, "temperature": 250.0, "pressure": 100.0}
    tables = {"flow": flow, "gas": {"model": "equilibrium"}}
    wedge = solved(tables | {"body": {"shape": "wedge", "angle": 20}})
    ramps = solved(tables | {"body": {"shape": "double_wedge", "angles": [20, 32]}})
    front = ramps.wall["pressure"][ramps.wall["x"] < 0.9]
    assert front == pytest.approx(wedge.quantities["wall_pressure"], rel=1e-6)
    assert ramps.quantities["enthalpy_error"] < 3e-4


@pytest.mark.long
def test_hb2_with_a_boundary_layer_has_nearly_the_inviscid_stand_off():
    flow = {"mach": 7.5, "reynolds": 1.3e5, "temperature": 60.0}
    tables = {"flow": flow, "body": {"shape": "outline", "file": str(ROOT / "demos/hb2/hb2.csv")}}
    viscous = solved(tables | {"wall": {"temperature": 300.0}})
    inviscid = solved(tables | {"flow": {"mach": 7.5}})
    assert viscous.quantities["standoff"] == pytest.approx(
        inviscid.quantities["standoff"], rel=0.03
    )
