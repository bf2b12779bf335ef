"""Users' laws against exact solutions, with the demos and the guide's code."""

import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

from mpi4py import MPI

import exact_own_laws as exact
import numpy as np
import pytest
from dolfinx.mesh import create_interval, locate_entities_boundary, meshtags
from scipy.optimize import brentq
from user_laws import (
    ROOT,
    SIDES,
    BuckleyLeverett,
    Isothermal,
    Traffic,
    Weir,
    burgers,
    changed,
    nozzle,
    strip,
)

import hoist_fenicsx as hoist
from hoist_fenicsx.flows.user.boundary_check import held_out_shocks

GUIDE = (ROOT / "docs" / "own-law.md").read_text()
MPIRUN = shutil.which("mpirun", path=Path(sys.executable).parent) or shutil.which("mpirun")


def tracked(law, duration=0.8):
    solution = hoist.track(law, strip(duration), SIDES, space_time=True)
    assert solution.converged, solution.stop_reason
    return solution


def shocks(solution, t):
    return solution.crossings((-1, t), (1, t))[:, 0]


def in_nozzle(back_pressure, cells=16):
    mesh = create_interval(MPI.COMM_SELF, cells, [0, 1])
    return hoist.track(nozzle.Nozzle(back_pressure=back_pressure), mesh, nozzle.BOUNDARIES, order=1)


def demo(name):
    return runpy.run_path(str(ROOT / "demos" / name / f"{name}.py"), run_name="__main__")


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def queue():
    return tracked(Traffic(jump=0.13))


def test_the_guide_prints_what_it_says(capsys):
    code = "".join(re.findall(r"```python\n(.*?)```", GUIDE, re.DOTALL))
    exec(code, {})
    printed = capsys.readouterr().out.splitlines()
    assert printed == re.findall(r"# prints (.*)", code)
    positions = [exact.burgers_shock(0.5, inflow) for inflow in (4, 3.5, 3)]
    assert [float(printed[i]) for i in (0, 2, 3)] == pytest.approx(positions, abs=6e-4)


def test_the_guide_quotes_the_demos():
    sources = "".join(path.read_text() for path in ROOT.glob("demos/*/*.py"))
    lines = "".join(re.findall(r"```py\n(.*?)```", GUIDE, re.DOTALL)).splitlines()
    assert lines
    assert [line for line in lines if line.strip() not in sources] == []


def test_the_burgers_demo():
    solution = demo("burgers")["solution"]
    assert solution.converged
    x, t = solution.discontinuities().T
    assert x == pytest.approx(exact.burgers_shock(t), abs=1e-4)
    points, u, weights = solution.quadrature()
    assert weights.sum() == pytest.approx(0.6)
    assert weights @ np.abs(u - exact.burgers_state(*points.T)) < 1e-4
    assert Path("burgers.vtu").stat().st_size > 1000


def test_a_straight_shock_is_exact(queue):
    assert shocks(queue, 0.8) == pytest.approx([0.13 + 0.3 * 0.8], abs=1e-10)
    values = queue.evaluate([(0.2799, 0.5), (0.2801, 0.5), (2, 0)])
    assert values == pytest.approx([0.1, 0.6, np.nan], abs=1e-10, nan_ok=True)


def test_a_reduced_mesh_follows_a_sweep(queue):
    densities = [0.8, 1.0]
    for right, point in zip(densities, queue.reduced().sweep(right=densities), strict=True):
        assert point.converged
        assert point.cells < queue.cells / 2
        assert shocks(point, 0.8) == pytest.approx([0.13 + (0.9 - right) * 0.8], abs=1e-9)
        assert point.evaluate([(-0.9, 0.1), (0.9, 0.1)]) == pytest.approx([0.1, right])


@pytest.mark.slow
def test_a_fan_opens_through_the_sonic_point():
    solution = tracked(Traffic(left=0.8, right=0.1))
    points, u, weights = solution.quadrature()
    assert weights @ np.abs(u - np.clip((1 - np.divide(*points.T)) / 2, 0.1, 0.8)) < 1e-3
    assert len(shocks(solution, 0.6)) == 0


def test_facet_tags_name_the_boundaries():
    mesh = burgers.create_rectangle(MPI.COMM_SELF, [(-0.2, 0), (1, 0.5)], (6, 4))
    facets = locate_entities_boundary(mesh, 1, burgers.BOUNDARIES["start"])
    tags, boundaries = meshtags(mesh, 1, np.sort(facets), 7), burgers.BOUNDARIES | {"start": 7}
    solution = hoist.track(burgers.Burgers(), mesh, boundaries, facet_tags=tags, space_time=True)
    assert shocks(solution, 0.4) == pytest.approx([exact.burgers_shock(0.4)], abs=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.sweep(speed=[1]), "no parameter 'speed'"),
        (lambda s: s.sweep(left=[0.1], right=[0.5, 0.6]), "equally many"),
        (lambda s: s.evaluate([1, 2, 3]), "2 coordinates"),
        (lambda s: s.crossings((0, 0), (0, 0)), "two different points"),
        (lambda s: s.discontinuities(least="big"), "share of the range"),
        (lambda s: s.write("queue.xdmf"), "End the name in .vtu"),
        (lambda s: s.write("queue.vtu", names=["a", "b"]), "1 different name"),
    ],
)
def test_bad_requests(queue, call, message):
    with pytest.raises(hoist.InputError, match=message):
        call(queue)


@pytest.mark.parametrize("back_pressure", [0.63, 0.75])
@pytest.mark.slow
def test_a_coarse_nozzle_keeps_its_shock(back_pressure):
    solution = in_nozzle(back_pressure, cells=13)
    assert solution.converged, solution.stop_reason
    shock = exact.nozzle_shock(back_pressure)
    assert solution.discontinuities() == pytest.approx([shock], abs=5e-3)


@pytest.mark.slow
def test_supersonic_outflow_may_ignore_only_a_low_back_pressure():
    """A shock on the outlet gives a pressure of 0.62."""
    solution = in_nozzle(0.5)
    assert solution.converged, solution.stop_reason
    assert len(solution.discontinuities()) == 0
    for back_pressure, share in {0.05: 0, 0.6: 0, 0.64: 1, 0.9: 1}.items():
        problem = solution._problem.with_values({"back_pressure": back_pressure})
        assert held_out_shocks(problem, solution._field)[1] == share


@pytest.mark.slow
def test_missing_initial_data_are_reported():
    law = changed(Traffic, boundary_state=lambda self, name, u, normal, x: u)
    solution = hoist.track(law, strip(), SIDES, space_time=True, order=1)
    assert not solution.converged
    assert "More waves enter through 'start'" in solution.stop_reason


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("problem", ["burgers", "nozzle"])
def test_the_shock_and_the_solution_converge_at_order_p_plus_one(problem, order, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    benchmark = runpy.run_path(str(ROOT / "benchmarks" / "own_laws.py"))
    rows = benchmark[f"{problem}_study"](order, levels=2 if problem == "burgers" else 3)
    assert benchmark["orders"](rows).min() > order + 0.85


@pytest.mark.slow
def test_the_nozzle_demo_on_two_ranks():
    script = ROOT / "demos" / "nozzle" / "nozzle.py"
    command = [MPIRUN, "-n", "2", sys.executable, script]
    run = subprocess.run(command, capture_output=True, text=True, timeout=600, check=True)
    rows = np.array(re.findall(r"=([\d.]+)\).*: converged> \[(.*)\]", run.stdout), dtype=float)
    assert len(rows) == 4
    assert rows[:, 1] == pytest.approx([exact.nozzle_shock(p) for p in rows[:, 0]], abs=1e-4)


@pytest.mark.slow
def test_the_shallow_water_demo():
    names = demo("shallow_water")
    for solution in (names["whole"], names["solution"]):
        assert solution.converged
        angle, ratio = exact.oblique_jump(solution.parameters["froude"], 10)
        ((x, y),) = solution.crossings((2, 0), (2, 3))
        assert np.degrees(np.arctan2(y, x)) == pytest.approx(angle, rel=1e-8)
        assert solution.evaluate((2, 0.4))[0] == pytest.approx(0.1 * ratio, rel=1e-8)


@pytest.mark.slow
def test_a_flux_that_is_not_convex_gives_a_shock_joined_to_a_fan():
    solution = tracked(BuckleyLeverett(left=1, right=0, jump=-0.5))
    assert shocks(solution, 0.8) == pytest.approx([-0.5 + 0.4 * (1 + 3**0.5)], abs=1e-3)


@pytest.mark.long
def test_an_isothermal_shock_tube():
    solution = tracked(Isothermal(left=10, right=1), duration=0.4)
    density = brentq(lambda d: np.log(d / 10) + (d - 1) / d**0.5, 1, 10)
    assert shocks(solution, 0.4) == pytest.approx([0.4 * density**0.5], abs=1e-3)
    assert solution.evaluate((0.4, 0.4))[0] == pytest.approx(density, rel=2e-3)


@pytest.mark.slow
def test_a_source_that_jumps():
    ends = {"inlet": lambda x: x[0] < 1, "outlet": lambda x: True}
    solution = hoist.track(Weir(), create_interval(MPI.COMM_SELF, 37, [0, 25]), ends)
    assert solution.converged, solution.stop_reason
    head = 0.2 + 1.5 * (0.18**2 / 9.81) ** (1 / 3)
    depth = brentq(lambda h: h + 0.18**2 / (2 * 9.81 * h**2) - head, 0.2, 1)
    assert solution.evaluate(1.0)[0] == pytest.approx(depth, rel=5e-4)
