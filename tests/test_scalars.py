"""Subclasses of `Euler` with scalars and outputs of their own, against exact solutions."""

import json
import runpy
import subprocess
import sys

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem
from dolfinx.mesh import create_interval, create_rectangle
from shock_expansion import write_channel
from support import ROOT, case, read_table
from test_demos import MPIRUN

import hoist_fenicsx as hoist
from hoist_fenicsx.laws.upwind import SMOOTH, upwind_flux
from hoist_fenicsx.runs.case_run import CaseRun, loaded

ROUGH = {"discretization": {"order": 3}}


class Reacting(hoist.Euler):
    scalars = {"progress": 0.0, "Dye": 0.3}
    rate: float = 1.0
    heat: float = 0.0

    def source(self, u, x):
        burning = self.rate * u[0] * (1 - self.scalar(u, "progress"))
        return {"progress": burning, "energy": self.heat * burning}

    def outputs(self, flow):
        leaving = flow.u[0] * ufl.dot(self.velocity(flow.u), flow.normal)
        progress, outlet = self.scalar(flow.u, "progress"), flow.ds(flow.tags["outflow"])
        return {
            "burnt": self.source(flow.u, flow.x)["progress"] * flow.dx,
            "head_error_N2": progress * leaving * outlet,
            "heated": (self.enthalpy(flow.u) - self.enthalpy(self.upstream_state()))
            * leaving
            * outlet,
        }


def solved(tables, law=None, **keywords):
    result = hoist.solve(tables, law=law, **keywords)
    assert result.converged, result.stop_reason
    return result


def prepared(law, tables=None):
    """The flow of a case, with its law checked and recorded but nothing solved."""
    return CaseRun(loaded(tables or case(), law, None), [{}], MPI.COMM_SELF, lambda _: None).flow


def law(*parents, **members):
    return type("Mine", parents or (hoist.Euler,), members)()


@pytest.mark.slow
def test_the_demo_has_the_exact_reaction_zone():
    script = ROOT / "demos" / "reacting_wedge" / "reacting_wedge.py"
    assert len(script.read_text().splitlines()) < 40
    found = runpy.run_path(str(script))
    result = found["result"]
    assert found["error"] < 1e-5
    assert result.quantities["burnt_length"] == pytest.approx(found["exact"], rel=1e-6)
    # The scalar leaves the gas alone, so the checks of plain Euler stay.
    assert {"enthalpy_error", "wall_pressure_error"} <= {check.name for check in result.checks}
    assert "skipped" not in result.stop_reason


@pytest.mark.slow
def test_a_reaction_zone_thinner_than_the_cells_does_not_pass():
    result = hoist.solve(case("wedge", 5, body={"angle": 15}), law=Reacting(rate=1e4))
    assert not result.converged
    assert {"scalar_resolution", "jump_defect"} & {c.name for c in result.checks if not c.passed}


@pytest.mark.slow
@pytest.mark.parametrize("body", ["cylinder", "double_wedge", "duct"])
def test_what_burns_leaves_with_its_heat_and_a_dye_crosses_every_shock(body, tmp_path):
    tables = {
        "cylinder": case(**ROUGH),
        "double_wedge": case(body, 5, body={"angles": [10, 20], "lengths": [0.5, 0.5]}),
        "duct": {
            "flow": {"mach": 3},
            "mesh": {"file": write_channel(tmp_path / "a.geo", length=3), "internal": True},
        },
    }[body]
    out = tmp_path / "out"
    result = solved(tables, Reacting(heat=0.02), out=out)
    found = json.loads((out / "summary.json").read_text())
    assert found["head_error_N2"] == pytest.approx(found["burnt"], rel=1e-4)
    assert found["heated"] == pytest.approx(0.02 * found["burnt"], rel=1e-3)
    assert "enthalpy_error" in result.stop_reason
    assert [float(row["Dye"]) for row in read_table(out / "wall.csv")] == pytest.approx(
        [0.3] * len(result.wall["x"])
    )
    assert result.fields[-1].values["Dye"] == pytest.approx(0.3)

    subprocess.run([sys.executable, "-m", "hoist_fenicsx", "report", out], check=True)
    assert "burnt" in (out / "report.html").read_text()
    x, y = (str(np.median(result.wall[axis][-9:])) for axis in "xy")
    command = [sys.executable, "-m", "hoist_fenicsx", "export", out, "--line", *[f"{x},{y}"] * 2]
    header, row, *_ = subprocess.check_output(command, text=True).splitlines()
    assert float(row.split(",")[header.split(",").index("Dye")]) == pytest.approx(0.3)


class Released(Reacting):
    """The same heat, as a part of the energy that the pressure does not feel until it burns."""

    def source(self, u, x):
        return {"progress": super().source(u, x)["progress"]}

    def pressure(self, u):
        released = self.heat * u[0] * self.scalar(u, "progress")
        return (self.gamma - 1) * (self.internal_energy(u) + released)


@pytest.mark.slow
def test_a_pressure_may_depend_on_a_scalar_and_a_checkpoint_keeps_that(tmp_path):
    by_source = solved(case(**ROUGH), Reacting(heat=0.02))
    by_pressure = solved(case(**ROUGH), Released(heat=0.02), out=tmp_path)
    for name in ("standoff", "drag_coefficient", "burnt"):
        assert by_pressure.quantities[name] == pytest.approx(by_source.quantities[name], rel=2e-4)
    resumed = solved(case(**ROUGH), Released(heat=0.02), out=tmp_path, resume=True)
    assert resumed.iterations < by_pressure.iterations / 3
    assert resumed.quantities == pytest.approx(by_pressure.quantities)
    other = type("Released", (Released,), {"outputs": lambda self, flow: {"burnt": 1 * flow.dx}})
    with pytest.raises(hoist.InputError, match="other equations"):
        hoist.solve(case(**ROUGH), law=other(heat=0.02), out=tmp_path, resume=True)


@pytest.mark.slow
def test_an_output_is_swept_differentiated_optimised_and_sampled(tmp_path):
    def run(verb, **tables):
        found = verb(case(**ROUGH, **tables), law=Reacting(heat=0.02), out=tmp_path / verb.__name__)
        assert found.converged
        return found

    name, keys = "head_error_N2", {"parameters": ["law.rate", "body.radius"]}
    swept = run(hoist.sweep, sweep={"law.rate": [0.49, 0.5, 0.51]}, sensitivities=keys)
    low, middle, high = (point.quantities[name] for point in swept.points)
    slopes = swept.points[1].sensitivities[name]
    assert slopes["law.rate"] == pytest.approx((high - low) / 0.02, rel=1e-3)
    # The output is the radius times a function of the rate times the radius.
    assert slopes["body.radius"] == pytest.approx(middle + 0.5 * slopes["law.rate"], rel=1e-5)

    limits = {
        "variables": {"law.rate": {"min": 0.2, "max": 1}},
        "constraints": {name: {"max": middle}},
    }
    best = run(hoist.optimize, optimize={"maximize": "heated", **limits})
    assert best.values["law.rate"] == pytest.approx(0.5, rel=2e-3)

    spread = run(
        hoist.uq, uq={"parameters": {"law.rate": {"min": 0.49, "max": 0.51}}, "samples": 8}
    )
    assert spread.statistics[name].std == pytest.approx((high - low) / 12**0.5, rel=1e-2)


@pytest.mark.slow
def test_outputs_alone_in_a_real_gas_on_two_ranks(tmp_path):
    script = tmp_path / "drag.py"
    script.write_text(
        """
import ufl
import hoist_fenicsx as hoist

class Drag(hoist.Euler):
    def outputs(self, flow):
        excess, r = self.pressure(flow.u) - self.upstream_pressure, flow.x[1]
        push = 4 * r * excess * flow.normal[0]
        return {"on_wall": push * flow.ds(flow.tags["wall"]), "on_all": push * flow.ds,
                "inside": 4 * r * flow.grad(excess)[0] * flow.dx}

case = {"flow": {"speed": 4000, "altitude": 40000}, "gas": {"model": "equilibrium"}}
found = hoist.solve({**case, "body": {"shape": "sphere"}}, law=Drag()).quantities
assert abs(found["on_wall"] / found["drag_coefficient"] - 1) < 1e-4, found
assert abs(found["inside"] - found["on_all"]) < 1e-3, found
"""
    )
    subprocess.run([MPIRUN, "-n", "2", sys.executable, script], check=True, timeout=300)


class Tinted(hoist.Euler):
    """The wall takes up one scalar, and not the other."""

    scalars = {"taken": 1.0, "kept": 0.5}

    def boundary_state(self, name, u, normal, x):
        return {"taken": 0} if name == "wall" else None


@pytest.mark.slow
def test_a_scalar_diffuses_to_a_wall_as_heat_does():
    tables = case("sphere", 5, wall={"temperature": 400}, gas={"prandtl": 1.0}, **ROUGH)
    tables["flow"] |= {"temperature": 200, "reynolds": 10_000}
    result = solved(tables, Tinted())
    line = result.stagnation_line
    # At a Prandtl number of 1 the total enthalpy obeys the same equation (Crocco's integral).
    total = line["temperature"] + 0.2 * line["velocity"] ** 2
    assert line["taken"] == pytest.approx((total - 2) / (6 - 2), abs=3e-3)
    assert result.wall["taken"] == pytest.approx(0, abs=5e-3)
    assert result.wall["kept"] == pytest.approx(0.5)


class Catalysed(hoist.Euler):
    """The wall takes a scalar at a rate, and it diffuses twice as readily as momentum."""

    scalars = {"atoms": 1.0}

    def schmidt_number(self, name):
        return 0.5

    def boundary_flux(self, name, u, normal, x):
        return {"atoms": 0.01 * self.scalar(u, "atoms")} if name == "wall" else None

    def outputs(self, flow):
        atoms, r = self.scalar(flow.u, "atoms"), flow.x[1]
        leaving = flow.u[0] * ufl.dot(self.velocity(flow.u), flow.normal)
        return {
            "taken": 0.01 * atoms * r * flow.ds(flow.tags["wall"]),
            "missing": (1 - atoms) * leaving * r * flow.ds(flow.tags["outflow"]),
        }


@pytest.mark.slow
def test_what_a_wall_takes_at_a_rate_is_missing_at_the_outlet():
    tables = case("sphere", 5, wall={"temperature": 400}, **ROUGH)
    tables["flow"] |= {"temperature": 200, "reynolds": 10_000}
    found = solved(tables, Catalysed()).quantities
    assert found["missing"] == pytest.approx(found["taken"], rel=2e-3)


class Pipe(hoist.Euler):
    scalars = {"progress": 0.0}

    def source(self, u, x):
        return {"progress": 3 * u[0] * (1 - self.scalar(u, "progress")), "momentum": 0}

    def viscous_flux(self, u, gradient, x):
        return {"progress": 0.1 * self.gradient_of(self.scalar(u, "progress"), u, gradient)}


@pytest.mark.slow
def test_track_takes_scalars_that_react_and_diffuse():
    ends = {"inflow": lambda x: np.isclose(x[0], 0), "outflow": lambda x: True}
    solution = hoist.track(Pipe(mach=2), create_interval(MPI.COMM_WORLD, 16, (0, 1)), ends, order=3)
    assert solution.converged, solution.stop_reason
    x, rates = np.linspace(0, 1, 21), np.roots([0.1, -1, -3])
    weights = np.linalg.solve([[1, 1], rates * np.exp(rates)], [1, 0])
    progress = Pipe().scalar(solution.evaluate(x).T, "progress")
    assert progress == pytest.approx(1 - np.exp(np.outer(x, rates)) @ weights, abs=1e-4)


def pressure(u):
    return 0.4 * (u[2] - u[1] ** 2 / 2 / u[0])


class Tube(hoist.Law):
    """Sod's tube, with a fuel on the right."""

    left, right = (1, 0, 2.5, 0), (0.125, 0, 0.25, 0.125)

    def flux(self, u, x):
        v = u[1] / u[0]
        return [u[1], u[1] * v + pressure(u), (u[2] + pressure(u)) * v, u[3] * v]

    def source(self, u, x, exp=ufl.exp):
        burning = 5 * u[3] * exp(-u[0] / pressure(u))
        return [0 * burning, 0 * burning, 0.5 * burning, -burning]

    def positive(self, u):
        return [u[0], pressure(u)]

    def boundary_state(self, name, u, normal, x):
        sides = zip(self.left, self.right, strict=True)
        return u if name == "end" else [ufl.conditional(x[0] < 0.5, a, b) for a, b in sides]

    def initial_guess(self, x):
        return [0.5, 0, 1.3, 0.05]


def by_finite_volumes(tube, cells, end):
    """Rusanov's first-order scheme."""
    x, time = (np.arange(-1, cells + 1) + 0.5) / cells, 0.0
    u = np.where(x < 0.5, *np.array([tube.left, tube.right])[..., None])
    while time < end:
        speed = np.abs(u[1] / u[0]) + np.sqrt(1.4 * pressure(u) / u[0])
        step, flux = min(0.8 / cells / speed.max(), end - time), np.array(tube.flux(u, x))
        through = flux[:, 1:] + flux[:, :-1] - np.maximum(speed[1:], speed[:-1]) * np.diff(u)
        rates = np.array(tube.source(u[:, 1:-1], x, np.exp)) - 0.5 * cells * np.diff(through)
        u[:, 1:-1] += step * rates
        time += step
    return x[1:-1], u[:, 1:-1].T


@pytest.mark.slow
def test_a_reacting_tube_opens_its_fan():
    mesh = create_rectangle(MPI.COMM_WORLD, [(0, 0), (1, 0.2)], (10, 4))
    boundaries = {"end": lambda x: np.isclose(x[1], 0.2), "given": lambda x: True}
    solution = hoist.track(Tube(), mesh, boundaries, space_time=True)
    assert solution.converged, solution.stop_reason
    x, expected = by_finite_volumes(Tube(), 4000, 0.2)
    gaps = np.abs(solution.evaluate(np.column_stack([x, 0.2 + 0 * x])) - expected)
    assert gaps.mean(axis=0) == pytest.approx(0, abs=4e-3)
    assert gaps[(x > 0.28) & (x < 0.46), 0].max() < 0.01


@pytest.mark.parametrize("scalars", [0, 1, 2, 4])
def test_the_default_flux_opens_an_expansion_shock_whatever_the_gas_carries(scalars):
    def flux(u):
        v, p = u[1] / u[0], pressure(u)
        return np.array([u[1], u[1] * v + p, (u[2] + p) * v, *(v * np.array(u[3:]))])

    def jacobian(u):
        return np.column_stack([flux(u + 1e-20j * e).imag / 1e-20 for e in np.eye(len(u))])

    for mach in (1.3, 2, 5):
        squeeze, rise = 6 * mach**2 / (5 + mach**2), (7 * mach**2 - 1) / 6
        fast, slow = (
            np.array([density, 1, p / 0.56 / mach**2 + 0.5 / density, *[0.3 * density] * scalars])
            for density, p in ((1, 1), (squeeze, rise))
        )
        assert upwind_flux(flux, jacobian, fast, slow, SMOOTH) == pytest.approx(flux(fast))
        assert upwind_flux(flux, jacobian, slow, fast, SMOOTH)[0] > 1.02


def test_a_planar_dictionary_is_turned_about_the_axis_with_its_scalars():
    def source(self, u, x):
        return {"momentum": [x[1], -u[2]], "Dye": self.scalar(u, "progress")}

    flow = prepared(
        law(Reacting, source=source, outputs=None), case("sphere", body={"dimension": 3})
    )
    rates = flow.problem.gas(flow.values({})).rates([2, 1, 0.3, 0.4, 5, 1, 0], [0, 0.6, 0.8])
    assert rates == pytest.approx([0, 1, -0.3, -0.4, 0, 0, 0.5])


def test_a_scalar_in_the_stream_may_be_a_parameter():
    class Seeded(hoist.Euler):
        seed: float = 0.1

        @property
        def scalars(self):
            return {"fuel": 2 * self.seed}

    flow = prepared(Seeded())
    gas = flow.problem.gas(flow.values({"law.seed": 0.4}))
    assert gas.scalar(gas.upstream_state(), "fuel") == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"scalars": ["progress"]}, "Give each name with its value"),
        ({"scalars": {1: 0.0}}, "a scalar named 1"),
        ({"scalars": {"pressure": 0.0}}, "the results have that name"),
        ({"scalars": {"progress": "none"}}, "Give a finite number"),
        ({"source": lambda self, u, x: {"progres": 1}}, "Did you mean progress?"),
        ({"source": lambda self, u, x: {"momentum": 1}}, r"Give it shape \(2,\)"),
        ({"source": lambda self, u, x: {"Dye": self.scalar(u, "Dyes")}}, "Did you mean Dye?"),
        ({"source": lambda self, u, x: [0, 0, 0, 1]}, "Return 6 value"),
        ({"boundary_state": lambda self, name, u, normal, x: [1, 1, 0, 3]}, "Return 6 value"),
        ({"upstream_state": lambda self: [1, 1, 0, 3]}, "Return 6 values"),
        ({"outputs": lambda self, flow: flow.u[0] * flow.dx}, "no dictionary"),
        ({"outputs": lambda self, flow: {"mass": flow.u[0]}}, "mass is no integral"),
        ({"outputs": lambda self, flow: {"a": 1 * flow.ds(flow.tags["nose"])}}, "a name in inflow"),
        ({"outputs": lambda self, flow: {"Standoff": 1 * flow.dx}}, "the results have that name"),
        ({"outputs": lambda self, flow: {"cells": 1 * flow.dx}}, "the results have that name"),
    ],
)
def test_bad_laws(members, message):
    with pytest.raises(hoist.InputError, match=message):
        hoist.solve(case(), law=law(Reacting, **{"outputs": None, **members}))


def test_an_objective_must_be_a_quantity_or_an_output():
    table = {"minimize": "burned", "variables": {"body.radius": {"min": 1, "max": 2}}}
    with pytest.raises(hoist.InputError, match="Did you mean burnt"):
        hoist.optimize(case(optimize=table), law=Reacting())


class Cooled(hoist.Euler):
    k: float = 0.1

    def source(self, u, x):
        return [0, 0, 0, -self.k * u[0] * self.temperature(u)]


@pytest.mark.parametrize(
    "members",
    [
        {},
        {"outputs": ["standoff"]},
        {"outputs": lambda self, result: result.quantities},
        {"outputs": lambda self: {"k": self.k}},
        {"scalar": lambda self, value: float(value)},
        {"scalars": ("k",), "describe": lambda self: self.scalars},
        {"scalars": lambda self: [self.k]},
        {"viscous_flux": lambda self, u: u, "describe": lambda self, u: self.viscous_flux(u)},
        {"viscous_source": 0.1},
        {
            "viscous_source": lambda self, u, k, x: [0, 0, 0, -k * u[0] * self.temperature(u)],
            "source": lambda self, u, x: self.viscous_source(u, self.k, x),
        },
    ],
)
def test_a_law_without_these_keeps_the_digest_of_its_checkpoints(members):
    flow = prepared(law(Cooled, **members), case("sphere", 5))
    assert flow.digest == "983109b103dda72d063d8d30e0be429f164d8460cab23fa766406f228d19c73e"
    assert set(flow.case.redefined) <= {"source", "viscous_flux", "viscous_source"}


def test_a_constant_of_another_mesh_may_be_in_an_output():
    weight = fem.Constant(create_interval(MPI.COMM_SELF, 1, (0, 1)), 3.0)
    mine = law(outputs=lambda self, flow: {"wetted": weight * flow.ds(flow.tags["wall"])})
    result = solved(case(**ROUGH), mine)
    assert result.quantities["wetted"] == pytest.approx(1.5 * np.pi)
    assert result.quantities["standoff"] == solved(case(**ROUGH)).quantities["standoff"]
