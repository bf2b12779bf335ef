"""One run at a time in a results folder."""

import errno
import fcntl
import os
import signal
import subprocess
import sys

import pytest
from support import case
from test_cli_process import MPIRUN, run

import hoist_fenicsx as hoist
from hoist_fenicsx.runs.lock import LOCK, locked

HOLDER = """
import os, subprocess, sys
from pathlib import Path
from hoist_fenicsx.runs.lock import locked
with locked(Path(sys.argv[1])):
    subprocess.Popen(["cat"], close_fds=False)
    if os.fork() == 0:
        print("held", flush=True)
    sys.stdin.read()
"""


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("resume", [False, True])
@pytest.mark.parametrize("verb", ["solve", "sweep", "optimize", "uq"])
def test_a_second_run_is_refused_and_touches_nothing(verb, resume, tmp_path):
    for name in "summary.json", ".summary.json.1.partial":
        (tmp_path / name).write_text("the first run's")
    with locked(tmp_path):
        before = contents(tmp_path)
        with pytest.raises(hoist.InputError, match="Another run is writing"):
            getattr(hoist, verb)(case(), out=tmp_path, resume=resume)
        assert contents(tmp_path) == before


def test_a_run_holds_its_folder_under_any_name_until_it_ends(tmp_path):
    out, refusals = tmp_path / "out", []
    (tmp_path / "link").symlink_to(out)

    def intrude(_):
        with pytest.raises(hoist.InputError, match="Another run") as refusal:
            hoist.solve(case(), out=tmp_path / "link")
        refusals.append(refusal)

    assert hoist.solve(case(), out=out, progress=intrude).converged
    assert refusals
    assert not (out / LOCK).exists()
    assert hoist.solve(case(), out=out, resume=True).converged


def test_a_killed_run_leaves_no_lock_even_if_its_children_live(tmp_path):
    command, pipe = [sys.executable, "-c", HOLDER, tmp_path], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=dict(os.environ)) as holder:
        assert holder.stdout.readline() == b"held\n"
        with pytest.raises(hoist.InputError, match="Another run"), locked(tmp_path):
            pass
        holder.send_signal(signal.SIGKILL)
        holder.wait()
        assert hoist.solve(case(), out=tmp_path).converged


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_does_not_stop_a_run(code, tmp_path, monkeypatch):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", flock)
    assert hoist.solve(case(), out=tmp_path).converged
    assert (tmp_path / "summary.json").exists()


def test_bad_input_leaves_no_folder(tmp_path):
    with pytest.raises(hoist.InputError):
        hoist.solve(case(mach=0.5), out=tmp_path / "a" / "b")
    assert not any(tmp_path.iterdir())


@pytest.mark.skipif(not MPIRUN, reason="needs mpirun")
def test_two_ranks_are_refused_together(tmp_path):
    (path := tmp_path / "case.toml").write_text('flow.mach = 3\nbody.shape = "cylinder"\n')
    with locked(tmp_path / "case_results"):
        ran = run(MPIRUN, "-n", "2", sys.executable, "-m", "hoist_fenicsx", "solve", path)
    assert (ran.returncode, ran.stderr.count("Another run is writing")) == (2, 1)
