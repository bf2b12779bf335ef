"""The command as a process: imports, pipes, signals and MPI ranks."""

import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

MPIRUN = shutil.which("mpirun", path=Path(sys.executable).parent) or shutil.which("mpirun")
PROGRAM = """
import signal, sys, types
from mpi4py import MPI
from hoist_fenicsx.cli import exits, job
from hoist_fenicsx.cli.main import main
from hoist_fenicsx.errors import InputError, SolveError
from hoist_fenicsx.progress import Notice

def solve(case, progress, **options):
{body}

job.require_dolfinx = lambda: None
sys.modules["hoist_fenicsx.runs.solves"] = types.SimpleNamespace(solve=solve, sweep=None)
sys.exit(main())
"""
ONE_LACKS_A_COMPILER = """\
exits._LONGEST_WAIT = 0.2
if MPI.COMM_WORLD.rank:
    raise InputError("no compiler")
MPI.COMM_WORLD.barrier()"""


@pytest.fixture
def case(tmp_path):
    path = tmp_path / "case.toml"
    path.write_text('flow.mach = 3\nbody.shape = "sphere"\n')
    return path


def run(*command, stdout=subprocess.PIPE):
    # MPI, once started in this process, adds variables that only os.environ leaves out.
    return subprocess.run(
        command, stdout=stdout, stderr=subprocess.PIPE, text=True, timeout=120, env=dict(os.environ)
    )


def solving(body):
    """The command, with these statements in place of the solver."""
    return sys.executable, "-c", PROGRAM.format(body=textwrap.indent(body, "    ")), "solve"


def test_bad_input_is_refused_before_anything_heavy_is_imported(case):
    python = sys.executable, "-X", "importtime", "-m", "hoist_fenicsx"
    ran = run(*python, "solve", case, "--set", "flow.mach=0.5")
    imported = {line.split("|")[-1].strip() for line in ran.stderr.splitlines()}
    assert ran.returncode == 2
    assert "pydantic" in imported
    assert not imported & {"numpy", "dolfinx", "gmsh", "matplotlib"}


def test_a_closed_pipe_does_not_end_the_run(case):
    reader, writer = os.pipe()
    os.close(reader)
    body = """\
signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # as gmsh leaves it
progress(Notice("one"))
progress(Notice("two"))
raise SolveError("the end")"""
    ran = run(*solving(body), case, stdout=writer)
    os.close(writer)
    assert (ran.returncode, ran.stderr) == (3, "Not converged: the end\n")


def test_ctrl_c_exits_130_without_a_traceback(case):
    body = "signal.signal(signal.SIGINT, signal.default_int_handler)\nsignal.raise_signal(2)"
    ran = run(*solving(body), case)
    assert ran.returncode == 130
    assert ran.stderr.startswith("Interrupted")


@pytest.mark.skipif(not MPIRUN, reason="needs mpirun")
@pytest.mark.parametrize(
    ("body", "options", "code", "message"),
    [
        ("progress(Notice('Meshing')); raise SolveError('x')", [], 3, "Meshing"),
        ("pass", ["--set", "flow.mach=0.5"], 2, "must be greater"),
        ("pass", ["--typo"], 2, "Usage"),
        ("1 / 0", [], 1, "ZeroDivisionError"),
        ("1 / (MPI.COMM_WORLD.rank - 1); MPI.COMM_WORLD.barrier()", [], 1, "ZeroDivisionError"),
        (ONE_LACKS_A_COMPILER, [], 2, "Error: no compiler"),
    ],
    ids=["progress", "bad input", "bad option", "bug on all ranks", "bug on one rank", "lack"],
)
def test_two_ranks_speak_once_and_stop_together(case, body, options, code, message):
    ran = run(MPIRUN, "-n", "2", *solving(body), case, *options)
    assert ran.returncode == code
    assert (ran.stdout + ran.stderr).count(message) == 1
