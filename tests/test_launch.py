"""Launchers, by the variables that they set, and the wrong DOLFINx, by a stand-in for it."""

import os
import subprocess
import sys
from types import SimpleNamespace

from mpi4py import MPI

import numpy as np
import pytest

import hoist_fenicsx as hoist
from hoist_fenicsx.launch import start_mpi

PMIX = {"PMIX_NAMESPACE": "job", "PMIX_RANK": "0"}
BATCH = {"SLURM_JOB_ID": "7", "SLURM_NTASKS": "2", "SLURM_PROCID": "0"}
SRUN = BATCH | {"SLURM_STEP_NUM_TASKS": "2"}
HYDRA = {"PMI_RANK": "0", "PMI_SIZE": "2"}
OPEN_MPI = PMIX | {"OMPI_COMM_WORLD_RANK": "0", "OMPI_COMM_WORLD_SIZE": "2", "PRTE_LAUNCHED": "1"}
LIBRARIES = {
    "wheel": ("MPICH", (5, 0, 2), "MPICH configure: --with-pm=hydra"),
    "MPICH with PMIx": ("MPICH", (4, 2, 0), "MPICH configure: --with-pmix=/usr"),
    "Open MPI": ("Open MPI", (5, 0, 11), "Open MPI v5.0.11"),
}

needs_plain_mpich = pytest.mark.skipif(
    MPI.get_vendor()[0] != "MPICH" or "pmix" in MPI.Get_library_version(),
    reason="needs an MPICH without PMIx",
)


def library(monkeypatch, name, variables, size):
    """An MPI that has not started, and would find so many ranks."""
    vendor, version, build = LIBRARIES[name]
    started = []
    mpi = SimpleNamespace(
        get_vendor=lambda: (vendor, version),
        Get_library_version=lambda: build,
        Is_initialized=lambda: bool(started),
        Init_thread=lambda: started.append(True),
        COMM_WORLD=SimpleNamespace(size=size),
    )
    monkeypatch.setitem(sys.modules, "mpi4py.MPI", mpi)
    monkeypatch.setattr(os, "environ", dict(variables))
    return mpi


@pytest.mark.parametrize(
    ("name", "variables", "words"),
    [
        ("wheel", OPEN_MPI, "Open MPI's mpirun.*than MPICH"),
        ("wheel", SRUN | PMIX, "srun --mpi=pmi2"),
        ("wheel", PMIX, "a PMIx launcher"),
        ("Open MPI", BATCH | HYDRA, "MPICH's mpirun.*than Open MPI"),
        ("Open MPI", SRUN, "srun --mpi=pmix"),
        ("Open MPI", SRUN | HYDRA | {"PMI_JOBID": "7.0"}, "srun --mpi=pmix"),
    ],
)
def test_a_foreign_launcher_is_refused_before_mpi_starts(monkeypatch, name, variables, words):
    mpi = library(monkeypatch, name, variables, 1)
    with pytest.raises(hoist.InputError, match=words):
        start_mpi()
    assert not mpi.Is_initialized()


def test_tasks_of_srun_that_find_themselves_alone_are_refused(monkeypatch):
    library(monkeypatch, "wheel", SRUN, 1)
    with pytest.raises(hoist.InputError, match="srun --mpi=pmi2"):
        start_mpi()


@pytest.mark.parametrize(
    ("name", "variables", "size"),
    [
        ("wheel", SRUN | HYDRA | {"PMI_JOBID": "7.0"}, 2),
        ("wheel", SRUN | PMIX | HYDRA, 2),
        ("MPICH with PMIx", SRUN | PMIX, 2),
        ("Open MPI", BATCH | OPEN_MPI, 2),
        ("Open MPI", SRUN | PMIX, 2),
        ("Open MPI", PMIX, 1),
        ("Open MPI", BATCH, 1),
        ("wheel", BATCH, 1),
    ],
)
def test_a_matching_launcher_or_none_raises_no_alarm(monkeypatch, name, variables, size):
    mpi = library(monkeypatch, name, variables, size)
    assert start_mpi() is mpi.COMM_WORLD
    assert mpi.Is_initialized()


def python(variables, *arguments):
    command, settings = [sys.executable, *arguments], {**os.environ, **variables}
    return subprocess.run(command, env=settings, capture_output=True, text=True, timeout=60)


@needs_plain_mpich
def test_the_real_mpich_does_not_get_to_abort():
    command = python(OPEN_MPI, "-m", "hoist_fenicsx", "solve", "case.toml")
    script = python(OPEN_MPI, "-c", "from hoist_fenicsx import solve")
    assert (command.returncode, len(command.stderr.splitlines())) == (2, 1)
    assert command.stderr.removeprefix("Error: ") in script.stderr
    assert "InputError: The processes that Open MPI's mpirun" in script.stderr


@needs_plain_mpich
@pytest.mark.parametrize(
    "variables",
    [OPEN_MPI | {"OMPI_COMM_WORLD_SIZE": "1"}, SRUN | PMIX | {"SLURM_PTY_PORT": "1"}],
    ids=["mpirun -n 1", "srun --pty bash"],
)
def test_one_process_runs_under_any_launcher(variables):
    ran = python(variables, "-c", "from hoist_fenicsx.launch import *; print(start_mpi().size)")
    assert (ran.returncode, ran.stdout, ran.stderr) == (0, "1\n", "")


@pytest.mark.parametrize(
    ("version", "scalar", "words"),
    [
        ("0.10.0", np.float64, r"version 0\.10\.0, and 0\.11 is needed"),
        ("0.11.0", np.complex128, "complex128.*dolfinx-solver-real"),
        ("0.11.0", np.float32, "float32"),
    ],
)
def test_python_names_the_wrong_dolfinx(monkeypatch, version, scalar, words):
    other = SimpleNamespace(__version__=version, default_scalar_type=scalar)
    monkeypatch.setitem(sys.modules, "dolfinx", other)
    for name in ("solve", "track", "Model"):
        with pytest.raises(hoist.InputError, match=words):
            getattr(hoist, name)


def test_a_missing_dolfinx_is_a_missing_module(monkeypatch):
    monkeypatch.setitem(sys.modules, "dolfinx", None)
    with pytest.raises(ModuleNotFoundError, match="conda install"):
        _ = hoist.solve
