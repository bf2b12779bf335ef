"""Subclasses of `Euler` on the built-in bodies, against identities that hold for any source."""

import math
import pickle
import re
import runpy
import subprocess
import sys

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem
from dolfinx.mesh import create_rectangle
from exact import oblique_shock
from support import ROOT, case
from tubes import TUBES

import hoist_fenicsx as hoist

ROUGH = {"discretization": {"order": 3}}
GUIDE = (ROOT / "docs" / "extending.md").read_text()


class Cooled(hoist.Euler):
    rate: float = 0.02

    def source(self, u, x):
        return [0, 0, 0, -self.rate * u[0]]


class Stiffer(hoist.Euler):
    """A perfect gas of γ = 1.3, whatever the case's."""

    def pressure(self, u):
        return 0.3 * self.internal_energy(u)

    def sound_speed(self, u):
        return (1.3 * self.pressure(u) / u[0]) ** 0.5

    def upstream_state(self):
        return [1.0, 1.0, 0.0, 0.5 + 1 / (1.3 * 0.3 * self.mach**2)]


class Porous(hoist.Euler):
    """A wall that takes in gas at a speed."""

    suction: float = 0.01

    def boundary_flux(self, name, u, normal, x):
        if name != "wall":
            return None
        drawn = self.suction * ufl.as_vector([*(u[i] for i in range(3)), u[3] + self.pressure(u)])
        reflection = self.sound_speed(u) * u[0] * self.suction
        correction = ufl.as_vector([0, reflection * normal[0], reflection * normal[1], 0])
        return super().boundary_flux(name, u, normal, x) + drawn - correction


def integral(form):
    return fem.assemble_scalar(fem.form(form))


def solved(tables, law):
    result = hoist.solve(tables, law=law)
    assert result.converged, result.stop_reason
    return result


def energy_lost(result, weight=lambda x: 1):
    """The flux of energy in through the shock less that out, and the mass in the layer."""
    flow = result.functions
    gas = hoist.Euler(mach=result.parameters["flow.mach"]).in_dimension(flow.mesh.geometry.dim)
    upstream, w = ufl.as_vector(gas.upstream_state()), weight(flow.x)
    entering, leaving = (
        integral(w * ufl.dot(gas.flux(u, flow.x), flow.normal)[len(u) - 1] * flow.ds(flow.tags[at]))
        for u, at in ((upstream, "shock"), (flow.u, "outflow"))
    )
    return -entering - leaving, integral(w * flow.u[0] * flow.dx)


@pytest.fixture(scope="module")
def cooled(tmp_path_factory):
    out = tmp_path_factory.mktemp("cooled")
    tables = case(body={"radius": 0.5}, sensitivities={"parameters": ["law.rate"]}, **ROUGH)
    result = hoist.solve(tables, law=Cooled(rate=0.04), out=out)
    assert result.converged, result.stop_reason
    return tables, result, out


def test_a_source_takes_the_energy_that_the_layer_loses(cooled):
    lost, mass = energy_lost(cooled[1])
    assert lost == pytest.approx(0.04 * mass, rel=1e-6)


def test_checks_of_plain_euler_step_aside_and_say_so(cooled):
    _, result, out = cooled
    names = {check.name for check in result.checks}
    assert {"flux_imbalance", "jump_defect", "entropy_drop"} <= names
    for name in ("enthalpy_error", "stagnation_pressure_error"):
        assert name not in names
        assert name in result.stop_reason
    assert not result.exact
    assert result.parameters["law.rate"] == 0.04
    assert all(key.startswith(("flow.", "body.", "law.")) for key in result.parameters)
    assert "were skipped" in (out / "report.html").read_text()


def test_a_source_is_in_the_unit_of_the_case(cooled):
    larger = solved(case(**ROUGH), Cooled(rate=0.02)).quantities
    assert larger["standoff"] == pytest.approx(2 * cooled[1].quantities["standoff"], rel=1e-7)


def test_a_model_follows_the_rate_from_euler_with_the_gradient_that_it_gave(cooled):
    tables, result, _ = cooled
    model = hoist.Model(tables, law=Cooled())
    low, high, none = (model({"law.rate": rate}) for rate in (0.039, 0.041, 0.0))
    slope = (high.quantities["standoff"] - low.quantities["standoff"]) / 0.002
    assert result.sensitivities["standoff"]["law.rate"] == pytest.approx(slope, rel=2e-3)
    plain = hoist.solve(case(body={"radius": 0.5}, **ROUGH))
    assert none.quantities["standoff"] == pytest.approx(plain.quantities["standoff"], rel=1e-4)
    assert none.sensitivities["standoff"]["law.rate"] < 0


@pytest.mark.slow
def test_the_studies_take_a_law():
    swept = hoist.sweep(case(sweep={"law.rate": [0.0, 0.01, 0.02]}, **ROUGH), law=Cooled())
    standoffs = [point.quantities["standoff"] for point in swept.points]
    assert swept.converged
    assert standoffs[0] > standoffs[1] > standoffs[2]

    table = {
        "minimize": "standoff",
        "variables": {"law.rate": {"min": 0.0, "max": 0.03}},
        "constraints": {"standoff": {"min": standoffs[1]}},
    }
    best = hoist.optimize(case(optimize=table, **ROUGH), law=Cooled())
    assert best.converged, best.stop_reason
    assert best.values["law.rate"] == pytest.approx(0.01, rel=0.02)

    table = {"parameters": {"law.rate": {"distribution": "uniform", "min": 0.0, "max": 0.02}}}
    spread = hoist.uq(case(uq=table, **ROUGH), law=Cooled())
    assert spread.converged, spread.stop_reason
    simpson = np.dot(standoffs, [1, 4, 1]) / 6
    assert spread.statistics["standoff"].mean == pytest.approx(simpson, rel=2e-4)


def test_the_command_line_reports_a_run_whose_law_it_does_not_have(cooled):
    out = cooled[2]
    page = (out / "report.html").read_text()
    (out / "report.html").unlink()
    subprocess.run([sys.executable, "-m", "hoist_fenicsx", "report", out], check=True)
    assert (out / "report.html").read_text().count("<svg") == page.count("<svg")


def test_a_checkpoint_is_resumed_by_its_own_law_alone(cooled):
    tables, result, out = cooled

    class Cooled(hoist.Euler):
        rate: float = 0.04

        def source(self, u, x):
            return [0, 0, 0, -2 * self.rate * u[0]]

    with pytest.raises(hoist.InputError, match="a law with other equations"):
        hoist.solve(tables, law=Cooled(), out=out, resume=True)
    resumed = hoist.solve(tables, law=globals()["Cooled"](rate=0.04), out=out, resume=True)
    assert resumed.iterations < 3
    assert resumed.quantities == pytest.approx(result.quantities, rel=1e-7)


@pytest.mark.slow
def test_a_source_that_leaves_no_steady_flow_is_named():
    result = hoist.solve(case(**ROUGH), law=Cooled(rate=2.0))
    assert not result.converged
    assert "Gas stays at the stagnation point" in result.stop_reason


@pytest.mark.parametrize(
    ("tables", "law", "message"),
    [
        (case(), Cooled, "is a class"),
        (case(), hoist.Law(), "Derive it from hoist_fenicsx.Euler"),
        (case(), Cooled(mach=5), "Set flow.mach instead"),
        (case(sweep={"law.rat": [0.1]}), Cooled(), "Did you mean law.rate"),
        (case(law={"rate": 0.1}), None, "needs that law"),
        (TUBES["Sod"], Cooled(), "Give Cooled to track"),
    ],
)
def test_bad_laws(tables, law, message):
    with pytest.raises(hoist.InputError, match=message):
        hoist.solve(tables, law=law)


def test_the_functions_of_a_plain_result_give_its_drag_and_survive_a_pickle():
    result = hoist.solve(case(body={"radius": 2.0}))
    flow, gas = result.functions, hoist.Euler(mach=3.0)
    excess = gas.pressure(flow.u) - gas.upstream_pressure
    drag = integral(excess * flow.normal[0] * flow.ds(flow.tags["wall"]))
    assert drag == pytest.approx(result.quantities["drag_coefficient"], rel=1e-4)
    assert integral(ufl.tr(flow.grad(flow.x)) * flow.dx) == pytest.approx(2 * integral(1 * flow.dx))
    assert pickle.loads(pickle.dumps(result)).functions.u.x.array == pytest.approx(flow.u.x.array)


@pytest.mark.slow
def test_the_functions_of_a_tube_are_in_its_own_units():
    result = hoist.solve(TUBES["Sonic fan"])
    flow = result.functions
    final = flow.ds(flow.tags["final"])
    ends = [flow.x.x.array[::2].min(), flow.x.x.array[::2].max()]
    x, density, velocity, pressure = (
        result.profile[name] for name in ("x", "density", "velocity", "pressure")
    )
    columns = density, density * velocity, 2.5 * pressure + density * velocity**2 / 2
    for i, column in enumerate(columns):
        outside = column[0] * ends[0] + column[-1] * (1 - ends[1])
        held = np.trapezoid(column, x) - outside
        assert integral(flow.u[i] * final) == pytest.approx(held, rel=1e-5)


@pytest.mark.slow
def test_a_flux_of_another_gas_gives_the_flow_of_that_gas():
    own, built_in = solved(case(**ROUGH), Stiffer()), hoist.solve(case(gamma=1.3, **ROUGH))
    assert "entropy_drop" in own.stop_reason
    for name in ("standoff", "drag_coefficient", "stagnation_pressure"):
        assert own.quantities[name] == pytest.approx(built_in.quantities[name], rel=1e-3)


@pytest.mark.slow
def test_a_wall_with_a_flux_of_its_own_takes_the_mass_that_does_not_leave():
    flow = solved(case(**ROUGH), Porous()).functions
    u, n = flow.u, flow.normal
    entering = -integral(n[0] * flow.ds(flow.tags["shock"]))
    leaving = integral((u[1] * n[0] + u[2] * n[1]) * flow.ds(flow.tags["outflow"]))
    drawn = integral(0.01 * u[0] * flow.ds(flow.tags["wall"]))
    assert entering - leaving == pytest.approx(drawn, rel=1e-3)


@pytest.mark.slow
def test_a_law_may_hold_a_function_and_a_constant(cooled):
    def law(half_width):
        mesh = create_rectangle(MPI.COMM_SELF, [(-half_width, 0), (1, 3)], (4, 4))
        density, rate = fem.Function(fem.functionspace(mesh, ("P", 1))), fem.Constant(mesh, 0.01)
        density.interpolate(lambda x: 4 + 3 * x[1])

        class Held(hoist.Euler):
            def source(self, u, x):
                return [0, 0, 0, -rate * (density - 3 * x[1]) * u[0]]

        return Held()

    tables = case(body={"radius": 0.5}, **ROUGH)
    found = solved(tables, law(2.0)).quantities
    assert found == pytest.approx(cooled[1].quantities, rel=1e-6)
    assert "Give the Function a mesh" in hoist.solve(tables, law=law(0.1)).stop_reason


@pytest.mark.slow
def test_a_cooled_wedge_has_the_oblique_shock_at_its_tip_alone():
    result = solved(case("wedge", body={"angle": 15}), Cooled(rate=0.2))
    lost, mass = energy_lost(result)
    assert lost == pytest.approx(0.2 * mass, rel=1e-6)
    pressure = result.wall["pressure"][result.wall["y"] >= 0]
    assert pressure[0] == pytest.approx(oblique_shock(3, math.radians(15), 1.4).pressure, rel=1e-4)
    assert pressure[-1] < 0.8 * pressure[0]


@pytest.mark.slow
def test_a_planar_source_is_turned_about_the_axis():
    result = solved(case("sphere", **ROUGH), Cooled())
    lost, mass = energy_lost(result, lambda x: x[1])
    assert lost == pytest.approx(0.02 * mass, rel=1e-6)


@pytest.mark.slow
def test_a_sphere_in_space_is_cooled_as_the_axisymmetric_one():
    flat = solved(case("sphere", **ROUGH), Cooled(rate=0.05))
    coarse = {"mesh": {"size": 1.0}, "discretization": {"order": 2}}
    result = solved(case("sphere", body={"dimension": 3}, **coarse), Cooled(rate=0.05))
    lost, mass = energy_lost(result)
    assert lost == pytest.approx(0.05 * mass, rel=2e-4)
    assert result.quantities["standoff"] == pytest.approx(flat.quantities["standoff"], rel=3e-3)


@pytest.mark.slow
def test_the_demo_radiates_what_its_layer_loses(capsys):
    script = ROOT / "demos" / "radiative_cooling" / "radiative_cooling.py"
    names = runpy.run_path(str(script))
    assert len(script.read_text().splitlines()) < 40
    standoffs = [float(text) for text in re.findall(r"stand-off ([\d.]+)", capsys.readouterr().out)]
    assert standoffs == sorted(standoffs, reverse=True)
    lost, _ = energy_lost(names["result"], lambda x: 4 * x[1])
    assert lost == pytest.approx(names["radiated"], rel=1e-5)


@pytest.mark.slow
def test_the_guide_prints_what_it_says(capsys):
    code = "".join(re.findall(r"```python\n(.*?)```", GUIDE, re.DOTALL))
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"# prints (.*)", code)
