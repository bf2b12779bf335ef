"""The command in this process, with the solver replaced."""

import os
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock, patch

import numpy as np
import pytest

from hoist_fenicsx.cli.main import main
from hoist_fenicsx.errors import InputError, SolveError
from hoist_fenicsx.progress import Notice
from hoist_fenicsx.results.model import Check, Result, Sweep
from hoist_fenicsx.results.points import SweepPoint

RESULT = Result(
    case={},
    converged=True,
    stop_reason="The residual is small.",
    parameters={"flow.mach": 2.5},
    start="guess",
    shock_boundary="characteristic",
    cells=100,
    unknowns=2400,
    ranks=1,
    residual=1e-12,
    iterations=5,
    seconds=0.5,
    quantities={"standoff": 0.7033, "stagnation_pressure": 12.0612},
    exact={"stagnation_pressure": 12.061},
)
SWEEP = ["--set", "sweep.flow.mach=[2,3]"]


def dolfinx(version="0.11.0", scalar=np.float64):
    return SimpleNamespace(__version__=version, default_scalar_type=scalar)


def point(mach, converged):
    return SweepPoint({"flow.mach": mach}, converged, "It stalled.", 5, 0.1, {}, np.empty((0, 2)))


@pytest.fixture(autouse=True)
def solver(monkeypatch, tmp_path):
    run = SimpleNamespace(solve=Mock(return_value=RESULT), sweep=Mock())
    monkeypatch.setitem(sys.modules, "hoist_fenicsx.runs.solves", run)
    monkeypatch.setitem(sys.modules, "dolfinx", dolfinx())
    monkeypatch.chdir(tmp_path)
    Path("cases").mkdir()
    Path("cases/nose.toml").write_text('flow.mach = 3\nbody.shape = "sphere"\n')
    with patch.dict(os.environ):
        yield run


@pytest.fixture
def hoist(capsys):
    def run(verb, *options):
        code = main([verb, "cases/nose.toml", *options])
        return SimpleNamespace(code=code, **capsys.readouterr()._asdict())

    return run


def test_solve_ends_with_the_verdict_the_quantities_and_the_report(hoist):
    ran = hoist("solve")
    assert (ran.code, ran.err) == (0, "")
    assert [" ".join(line.split()) for line in ran.out.splitlines()] == [
        "Converged in 5 iterations and 0.5 s: residual 1.0e-12 on 100 cells.",
        "standoff 0.7033",
        "stagnation_pressure 12.0612 exact 12.061",
        "Report: cases/nose_results/report.html",
    ]


def test_options_reach_the_solver(hoist, solver):
    hoist("solve", "--set", "flow.mach=5", "--set", "body.shape=capsule", "--out", "x", "--resume")
    (case,), options = solver.solve.call_args
    assert (case.flow.mach, case.body.shape) == (5, "capsule")
    assert (options["out"], options["resume"]) == (Path("x"), True)


def test_quiet_hides_progress_only(hoist, solver):
    solver.solve.side_effect = lambda case, progress, **_: progress(Notice("Meshing")) or RESULT
    assert hoist("solve").out == "Meshing\n" + hoist("solve", "--quiet").out


def test_a_failed_solve_gives_the_reason_and_the_failed_checks(hoist, solver):
    checks = (Check("enthalpy_error", "", 0.2, 0.01), Check("flux_balance", "", 0, 1))
    solver.solve.return_value = replace(RESULT, converged=False, stop_reason="No.", checks=checks)
    ran = hoist("solve")
    assert ran.code == 3
    assert ran.out.splitlines()[:3] == [
        "Not converged: No.",
        "  enthalpy_error is 0.2, and its limit is 0.01",
        "The last good state is at flow.mach = 2.5:",
    ]


def test_sweep_counts_the_points_that_converged(hoist, solver):
    solver.sweep.return_value = Sweep((point(2, True), point(3, True)), RESULT)
    ran = hoist("sweep", *SWEEP)
    assert ran.code == 0
    assert "2 of 2 points" in ran.out
    solver.sweep.return_value = Sweep((point(2, True), point(3, False)), RESULT)
    ran = hoist("sweep", *SWEEP)
    assert ran.code == 3
    assert "1 of 2 points" in ran.out
    assert "flow.mach = 3: It stalled." in ran.out


def test_solve_says_that_it_ignores_a_sweep(hoist):
    ran = hoist("solve", *SWEEP)
    assert ran.code == 0
    assert "[sweep] is ignored" in ran.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sweep"], "has no [sweep] table"),
        (["solve", "--set", "body.shape=[/red]"], 'body.shape = "[/red]"'),
        (["solve", "--resum"], "--resume"),
    ],
)
def test_bad_input_exits_2_without_solving(hoist, solver, arguments, message):
    ran = hoist(*arguments)
    assert (ran.code, ran.out) == (2, "")
    assert message in ran.err
    assert not solver.solve.called
    assert not solver.sweep.called


@pytest.mark.parametrize(
    ("error", "code", "message"),
    [
        (InputError("Too many cells."), 2, "Error: Too many cells."),
        (SolveError("It stalled."), 3, "Not converged: It stalled."),
        (KeyboardInterrupt(), 130, "Interrupted"),
        (MemoryError(), 1, "coarser mesh"),
        (KeyError("wall"), 1, "KeyError: 'wall'"),
    ],
)
def test_exceptions_become_exit_codes(hoist, solver, error, code, message):
    solver.solve.side_effect = error
    ran = hoist("solve")
    assert ran.code == code
    assert message in ran.err


@pytest.mark.parametrize(
    ("name", "module", "fix"),
    [
        ("dolfinx", None, "pip install 'dolfinx-solver-real"),
        ("dolfinx", dolfinx(scalar=np.complex64), "dolfinx-solver-real"),
        ("dolfinx", dolfinx("0.9.0"), "version 0.9.0, and 0.11 is needed"),
    ],
)
def test_a_missing_library_comes_with_its_fix(hoist, monkeypatch, name, module, fix):
    monkeypatch.setitem(sys.modules, name, module)
    ran = hoist("solve")
    assert ran.code == 2
    assert fix in ran.err


def test_the_mpirun_of_another_mpi_is_refused_by_its_first_process(hoist):
    os.environ.update(OMPI_COMM_WORLD_SIZE="4", OMPI_COMM_WORLD_RANK="0")
    first = hoist("solve")
    os.environ.update(OMPI_COMM_WORLD_RANK="1")
    second = hoist("solve")
    assert (first.code, second.code, second.err) == (2, 2, "")
    assert "another MPI" in first.err


def test_blas_gets_one_thread_unless_the_user_chose(hoist):
    os.environ.pop("OPENBLAS_NUM_THREADS", None)
    os.environ["MKL_NUM_THREADS"] = "4"
    hoist("solve")
    assert (os.environ["OPENBLAS_NUM_THREADS"], os.environ["MKL_NUM_THREADS"]) == ("1", "4")


def test_version(capsys):
    with patch("importlib.metadata.version", return_value="1.2.3"):
        assert main(["--version"]) == 0
    assert capsys.readouterr().out == "hoist 1.2.3\n"
