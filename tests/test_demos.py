"""The demos and the README's example, through the real command and the real mpirun."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import OUTPUTS, ROOT, assert_matches_reference, read_table

PAPER_NODES = ROOT.parent / "shared" / "paper_shock_nodes.csv"
MPIRUN = shutil.which("mpirun", path=Path(sys.executable).parent) or shutil.which("mpirun")


def hoist(verb, demo, out, *settings, ranks=1, code=0):
    launcher = [MPIRUN, "-n", str(ranks)] if ranks > 1 else []
    command = [sys.executable, "-m", "hoist_fenicsx", verb, ROOT / "demos" / demo / "case.toml"]
    options = [word for setting in settings for word in ("--set", setting)]
    run = subprocess.run(
        [*launcher, *command, "--out", out, *options], capture_output=True, text=True, timeout=900
    )
    assert run.returncode == code, run.stdout + run.stderr
    assert "Traceback" not in run.stderr
    assert "Warning" not in run.stderr
    return json.loads((out / "summary.json").read_text())


def closing_newton_iterations(out):
    last = read_table(out / "history.csv")[-1]
    assert last["phase"] == "newton"
    return int(last["iteration"])


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2])
def test_cylinder(ranks, tmp_path):
    summary = hoist("solve", "cylinder", tmp_path, ranks=ranks)
    assert (summary["converged"], summary["ranks"]) == (True, ranks)
    assert (summary["start"], summary["shock_boundary"]) == ("track", "flux")
    assert_matches_reference(summary, "cylinder", 3, 1e-3)
    assert summary["enthalpy_error"] < 5e-4
    assert summary["residual"] < 1e-10
    history = read_table(tmp_path / "history.csv")
    assert max(int(row["cells"]) for row in history) <= 250
    assert {int(row["stage"]) for row in history} == set(range(11))
    assert closing_newton_iterations(tmp_path) <= 4
    for name in ("shock.csv", "wall.csv", "report.html", "fields.vtu", "checkpoint.npz"):
        assert (tmp_path / name).stat().st_size > 1000


@pytest.mark.skipif(not PAPER_NODES.exists(), reason="the paper's shock nodes are not at hand")
@pytest.mark.slow
def test_the_first_solve_finds_the_shock_of_the_paper(tmp_path):
    hoist("solve", "cylinder", tmp_path, "flow.mach=2")
    x, y = np.loadtxt(tmp_path / "shock.csv", delimiter=",", skiprows=1).T
    nodes = np.loadtxt(PAPER_NODES, delimiter=",", skiprows=1)
    assert np.interp(nodes[:, 1], y, x) == pytest.approx(nodes[:, 0], abs=0.005)


@pytest.mark.long
@pytest.mark.parametrize(("mach", "stages"), [(3, 2), (3, 5), (3, 20), (10, 40)])
def test_the_runs_of_the_paper(mach, stages, tmp_path):
    settings = f"flow.mach={mach}", f"continuation.stages={stages}"
    summary = hoist("solve", "cylinder", tmp_path, *settings)
    assert_matches_reference(summary, "cylinder", mach, 1e-3)
    assert closing_newton_iterations(tmp_path) <= 4


@pytest.mark.slow
def test_sphere(tmp_path):
    hoist("sweep", "sphere", tmp_path)
    rows = {float(row["flow.mach"]): row for row in read_table(tmp_path / "sweep.csv")}
    for mach in (2, 3, 4, 6, 10, 20):
        assert_matches_reference(rows[mach], "sphere", mach, 2e-5)


@pytest.mark.slow
def test_capsule_on_one_rank_and_on_three(tmp_path):
    one, three = (hoist("solve", "capsule", tmp_path / str(n), ranks=n) for n in (1, 3))
    assert one["stagnation_pressure"] == pytest.approx(one["exact"]["stagnation_pressure"], 1e-4)
    assert [three[name] for name in OUTPUTS] == pytest.approx([one[name] for name in OUTPUTS], 1e-8)


@pytest.mark.slow
def test_flat_face(tmp_path):
    summary = hoist("solve", "flat_face", tmp_path)
    assert summary["cells"] <= 1300
    assert summary["enthalpy_error"] < 1e-6


@pytest.mark.slow
def test_probe_nose(tmp_path):
    summary = hoist("solve", "probe_nose", tmp_path, ranks=2)
    assert summary["stagnation_pressure_pa"] == pytest.approx(46.8152 * 1197.03, rel=2e-4)
    assert summary["standoff_m"] == pytest.approx(0.04 * 0.148725, rel=3e-4)


@pytest.mark.slow
def test_a_failure_exits_3_with_the_reason_and_the_last_good_state(tmp_path):
    settings = "body.shape=sphere_cone", "body.angle=70", "body.length=1", "start.method=track"
    summary = hoist("solve", "capsule", tmp_path, *settings, ranks=2, code=3)
    assert not summary["converged"]
    assert "subsonic" in summary["stop_reason"]
    assert len(read_table(tmp_path / "shock.csv")) > 100
