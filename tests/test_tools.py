"""`hoist new`, `hoist doctor` and `hoist report`."""

import gc
import os
import re
import shutil
from pathlib import Path

import pytest
from gmsh_models import save_cylinder
from outlines import HALF, save
from support import ROOT, case

import hoist_fenicsx as hoist
from hoist_fenicsx.case.bodies import SHAPES
from hoist_fenicsx.cli import doctor
from hoist_fenicsx.cli.main import main

slow = pytest.mark.slow
BUILT_IN = [*sorted(SHAPES.keys() - {"outline"}), "shock_tube"]
ONE_RANK = {"PMI_RANK": "0", "PMI_SIZE": "1", "PMI_FD": "99"}


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("kind", BUILT_IN)
def test_a_new_case_loads_and_so_do_its_commented_keys(kind):
    assert main(["new", kind]) == 0
    made = hoist.load_case("case.toml")
    assert (made.body.shape if made.body else "shock_tube") == kind
    text, count = re.subn(r"(?m)^# (\[\w+\]$|\S+ = )", r"\1", Path("case.toml").read_text())
    Path("case.toml").write_text(text)
    assert count > 1
    assert hoist.load_case("case.toml").sweep


@pytest.mark.long
@pytest.mark.parametrize("kind", BUILT_IN)
def test_a_new_case_converges(kind):
    assert main(["new", kind]) == main(["solve", "case.toml", "--quiet"]) == 0


def test_a_new_case_finds_its_file_from_its_own_folder(tmp_path):
    save(tmp_path, HALF, name := 'my "nose" \\ ü.csv')
    assert main(["new", name, "cases/nose.toml", "--mach", "5"]) == 0
    made = hoist.load_case("cases/nose.toml")
    assert (made.flow.mach, made.fit.kind) == (5, "blunt")
    assert main(["new", "mesh", str(save_cylinder(tmp_path / "a.su2", 0.4))]) == 0
    assert hoist.load_case("case.toml").fit.origin == pytest.approx((-1, 0, 0), abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("sphere mine.toml", "mine.toml exists"),
        ("spere", "Did you mean sphere"),
        ("nose.csv", "neither a shape nor a file"),
        ("sphere cone", "one body"),
        ("--mach 0.5", "must be greater than 1"),
    ],
)
def test_new_refuses_and_overwrites_nothing(arguments, cause, capsys):
    Path("mine.toml").write_text("mine")
    assert main(["new", *arguments.split()]) == 2
    assert cause in capsys.readouterr().err
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]


@pytest.mark.parametrize("words", ["report .", "export . --shock a.csv", "doctor", "new"])
def test_a_tool_collects_garbage(words, monkeypatch):
    monkeypatch.setattr(doctor, "examine", lambda say: True)
    monkeypatch.setattr(gc, "freeze", lambda: None)
    gc.disable()  # as the command begins
    main(words.split())
    collecting = gc.isenabled()
    gc.enable()
    assert collecting


def verdicts(capsys):
    out = capsys.readouterr().out
    return {title: word for word, title in re.findall(r"(?m)^(\w+) +(\S+(?: \S+)?)  ", out)}, out


@pytest.mark.parametrize("launch", [{}, pytest.param(ONE_RANK, marks=slow)])
def test_the_doctor_passes_this_installation(launch, capsys, monkeypatch):
    for name, value in launch.items():
        monkeypatch.setenv(name, value)
    assert main(["doctor"]) == 0
    found = verdicts(capsys)[0]
    assert len(found) == 9
    assert set(found.values()) == {"ok"}


@slow
def test_the_doctor_names_each_fault_and_its_fix(tmp_path, monkeypatch, capsys):
    save(tmp_path, '#!/bin/sh\nshift 2\n"$@"\n', "mpirun").chmod(0o755)
    save(tmp_path, "raise OSError('libGLU.so.1: no such file')", "gmsh.py")
    monkeypatch.setenv("PATH", str(tmp_path), os.pathsep)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("CC", str(tmp_path / "no-compiler"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "gmsh.py"))
    assert main(["doctor"]) == 2
    found, out = verdicts(capsys)
    failed = {title for title, word in found.items() if word == "FAILED"}
    assert failed == {"C compiler", "form cache", "gmsh", "MPI launcher"}
    assert out.count("Fix:") == 4
    assert "each process runs alone" in out


def test_the_doctor_only_warns_of_an_unknown_ffcx(tmp_path, monkeypatch, capsys):
    save(tmp_path, "import ffcx; ffcx.__version__ = '0.99.0'", "sitecustomize.py")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), os.pathsep)
    monkeypatch.setattr(doctor, "_CHECKS", {"ffcx": doctor._CHECKS["ffcx"]})
    assert main(["doctor"]) == 0
    found, out = verdicts(capsys)
    assert found == {"FFCx": "warning"}
    assert "stock kernels: FFCx is version 0.99.0" in out


def test_the_doctor_only_warns_of_a_missing_cea(tmp_path, monkeypatch, capsys):
    save(tmp_path, "raise ImportError('no such module')", "cea.py")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), os.pathsep)
    monkeypatch.setattr(doctor, "_CHECKS", {"cea": doctor._CHECKS["cea"]})
    assert main(["doctor"]) == 0
    found, out = verdicts(capsys)
    assert found == {"cea": "warning"}
    assert "pip install cea" in out


@pytest.mark.parametrize(
    ("library", "cause"), [("import os; os.abort()", "stopped"), ("while True: pass", "no answer")]
)
def test_the_doctor_survives_a_broken_dolfinx(library, cause, tmp_path, monkeypatch, capsys):
    save(tmp_path, library, "mpi4py.py")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(doctor, "_PATIENCE", 1)
    assert main(["doctor"]) == 2
    found, out = verdicts(capsys)
    assert (found["DOLFINx"], found["MUMPS"]) == ("FAILED", "skipped")
    assert cause in out
    assert "conda-forge" in out


NORMAL = {"distribution": "normal", "mean": 3.0, "std": 0.1}
OPTIMIZE = {"minimize": "drag_coefficient", "variables": {"body.a": {"min": 1.0, "max": 1.2}}}
TUBE = {"left": {"density": 1, "pressure": 1}, "right": {"density": 0.125, "pressure": 0.1}}


@pytest.mark.parametrize(
    ("verb", "tables"),
    [
        ("solve", case(start={"mach": 4.0}, continuation={"stages": 2})),
        ("sweep", case(sweep={"flow.angle_of_attack": [5, 0]})),
        pytest.param(
            "solve", case("wedge", body={"angle": 9.0}, start={"method": "track"}), marks=slow
        ),
        pytest.param("solve", {"shock_tube": TUBE}, marks=slow),
        pytest.param("uq", case(uq={"parameters": {"flow.mach": NORMAL}}), marks=slow),
        pytest.param(
            "optimize", case("ellipse", body={"a": 1.1, "b": 1.0}, optimize=OPTIMIZE), marks=slow
        ),
    ],
)
def test_a_rebuilt_report_is_the_runs_own(verb, tables):
    assert getattr(hoist, verb)(tables, out="out").converged
    page = Path("out/report.html")
    before = page.read_text()
    page.unlink()
    Path("out").rename("moved")
    assert main(["report", "moved"]) == 0
    assert Path("moved/report.html").read_text() == before


@pytest.mark.parametrize("name", ["sweep-1", "sweep-2"])
def test_a_stopped_run_of_any_format_has_a_report_that_says_so(name):
    shutil.copytree(ROOT / "tests" / "data" / name, "out")
    assert main(["report", "out"]) == 0
    page = Path("out/report.html").read_text()
    assert "<strong>Not converged.</strong> The run was stopped" in page
    assert 'alt="Final' in page


@pytest.mark.parametrize("name", ["summary.json", "checkpoint.npz", "steps.npz", "history.csv"])
def test_a_damaged_folder_keeps_its_report(name, capsys):
    hoist.solve(case("wedge", body={"angle": 9.0}), out="out")
    before = Path("out/report.html").read_bytes()
    Path("out", name).write_text("cut,short\n1,")
    assert main(["report", "out"]) == main(["report", "."]) == 2
    assert re.search(f"(?s){name} is damaged.*holds no results", capsys.readouterr().err)
    assert Path("out/report.html").read_bytes() == before
