"""Runs that are killed or stopped, checkpoints that are old or damaged, and saved starts."""

import os
import random
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest
from support import OUTPUTS, ROOT, assert_matches_reference, case, read_table
from test_demos import MPIRUN

import hoist_fenicsx as hoist

SWEPT = case(discretization={"order": 2}, sweep={"flow.mach": [3, 4, 6]})
GRID = """
body = {{ shape = "ellipse", b = 1 }}
sweep.flow.mach = {{ from = 3, to = 6, count = {} }}
sweep.body.a = {{ from = 0.7, to = 1.6, count = 4 }}
"""


def launched(folder, ranks=1):
    command = [sys.executable, "-m", "hoist_fenicsx", "sweep", folder / "case.toml", "--resume"]
    return subprocess.Popen(
        [MPIRUN, "-n", str(ranks)] * (ranks > 1) + command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell's background jobs, and so their children, ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )


def wait_for(process, word, times=1):
    for line in process.stdout:
        if (times := times - line.startswith(word)) == 0:
            return


def kill_all(folder):
    """Kill every process of a run at once. The ranks are not in their launcher's group."""
    for file in Path("/proc").glob("[0-9]*/cmdline"):
        with suppress(OSError):
            if os.fsencode(folder / "case.toml") in file.read_bytes():
                os.kill(int(file.parent.name), signal.SIGKILL)


def assert_finishes_as_if_unbroken(folder, tolerance):
    process = launched(folder)
    errors = process.communicate(timeout=600)[1]
    assert process.returncode == 0, errors
    rows, whole = (
        read_table(folder / "case_results" / "sweep.csv"),
        hoist.sweep(folder / "case.toml"),
    )
    for row, point in zip(rows, whole.points, strict=True):
        assert {key: float(row[key]) for key in point.values} == point.values
        for name in OUTPUTS:
            assert float(row[name]) == pytest.approx(point.quantities[name], rel=tolerance)
    assert not list(folder.glob("case_results/*part*"))


@pytest.mark.slow
def test_sigterm_and_ctrl_c_stop_cleanly_and_lose_no_row(tmp_path):
    (tmp_path / "case.toml").write_text(GRID.format(4))
    for number, code, rows in ((signal.SIGTERM, 143, 2), (signal.SIGINT, 130, 4)):
        process = launched(tmp_path)
        wait_for(process, "Point", 3)
        process.send_signal(number)
        errors = process.communicate(timeout=60)[1]
        assert (process.returncode, errors.split(".")[0]) == (code, "Interrupted")
        assert len(read_table(tmp_path / "case_results" / "sweep.csv")) >= rows
    assert_finishes_as_if_unbroken(tmp_path, 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(("ranks", "tolerance"), [([1] * 20, 1e-8), ([2, 1, 2], 2e-5)])
def test_sigkill_at_random_instants(ranks, tolerance, tmp_path):
    (tmp_path / "case.toml").write_text(GRID.format(9))
    chance, table, earlier = random.Random(0), tmp_path / "case_results" / "sweep.csv", []
    for number, count in enumerate(ranks):
        process = launched(tmp_path, count)
        if number % 5:
            wait_for(process, "Point", 1 + (number % 5 == 1))
        time.sleep(chance.uniform(0, 2))
        kill_all(tmp_path)
        process.communicate(timeout=60)
        rows = read_table(table) if table.exists() else []
        assert all(row in rows for row in earlier)
        earlier = rows
    assert earlier
    assert_finishes_as_if_unbroken(tmp_path, tolerance)


@pytest.mark.parametrize("version", [1, 2])
def test_an_unfinished_sweep_of_each_format_goes_on(version, tmp_path):
    shutil.copytree(ROOT / "tests" / "data" / f"sweep-{version}", tmp_path, dirs_exist_ok=True)
    said = []
    outcome = hoist.sweep(SWEPT, out=tmp_path, resume=True, progress=said.append)
    assert sum(getattr(event, "text", "").startswith("Point") for event in said) == 1
    for point in outcome.points:
        assert_matches_reference(point.quantities, "cylinder", point.values["flow.mach"], 1e-3)
        assert point.shock[:, 0].min() == pytest.approx(-1 - point.quantities["standoff"])


def test_a_damaged_part_and_a_changed_case_are_named(tmp_path):
    shutil.copytree(ROOT / "tests" / "data" / "sweep-2", tmp_path, dirs_exist_ok=True)
    for change in ({"solver.shock_boundary": "flux"}, {"sweep.flow.mach": [3, 4, 7]}):
        with pytest.raises(hoist.InputError, match=f"another {next(iter(change))}"):
            hoist.sweep(hoist.load_case(SWEPT, change), out=tmp_path, resume=True)
    (part,) = tmp_path.glob("checkpoint.parts/*")
    data = bytearray(part.read_bytes())
    data[len(data) // 2] ^= 1
    part.write_bytes(data)
    with pytest.raises(hoist.InputError, match=f"{part.name} is damaged"):
        hoist.sweep(SWEPT, out=tmp_path, resume=True)


def test_a_saved_solution_starts_another_case_at_another_degree(tmp_path):
    shutil.copy(ROOT / "tests" / "data" / "checkpoint-1.npz", tmp_path / "checkpoint.npz")
    result = hoist.solve(case(mach=6, start={"file": tmp_path}), out=tmp_path)
    assert (result.converged, result.start) == (True, "saved")
    assert_matches_reference(result.quantities, "cylinder", 6, 2e-5)
    assert (tmp_path / "previous" / "1" / "checkpoint.npz").exists()

    turned = hoist.solve(case(mach=6, angle=3, start={"file": tmp_path}))
    assert (turned.converged, turned.start) == (True, "guess")
    with pytest.raises(hoist.InputError, match="holds a cylinder, and this case is a sphere"):
        hoist.solve(case("sphere", start={"file": tmp_path}))
    with pytest.raises(hoist.InputError, match=r"no checkpoint.*start\.file"):
        hoist.solve(case(start={"file": tmp_path / "absent"}))
