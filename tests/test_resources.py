"""Memory: the limit of the process's cgroup, and MUMPS's workspace."""

import sys

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np
import pytest
import scipy
from support import case
from test_cli_process import run

import hoist_fenicsx as hoist
from hoist_fenicsx.discretization import algebra, memory
from hoist_fenicsx.errors import SolveError


@pytest.mark.parametrize(
    ("membership", "top", "name", "unlimited"),
    [
        ("0::/job/step/task", ".", "memory.max", "max"),
        ("5:cpu:/other\n4:memory:/job/step/task\n0::/", "memory", "memory.limit_in_bytes", 2**63),
    ],
    ids=["version 2", "version 1"],
)
@pytest.mark.parametrize("limited", [".", "job", "job/step/task"])
def test_the_limit_is_the_least_of_the_own_cgroup_and_its_ancestors(
    tmp_path, monkeypatch, membership, top, name, unlimited, limited
):
    limits = {"job/step/task": unlimited, "job/step": 3000, "other": 10, limited: 2000}
    for group, limit in limits.items():
        (tmp_path / top / group).mkdir(parents=True, exist_ok=True)
        (tmp_path / top / group / name).write_text(f"{limit}\n")
    (tmp_path / "cgroup").write_text(membership)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert memory.Memory.of(MPI.COMM_SELF).available == pytest.approx(0.85 * 2000)


@pytest.fixture
def laplacian():
    line = scipy.sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (150, 150))
    rows = scipy.sparse.kronsum(line, line)
    return algebra.from_rows(rows, rows.shape[0], MPI.COMM_SELF)


@pytest.mark.parametrize("positive_definite", [False, True])
def test_mumps_gets_more_workspace_when_it_runs_short(laplacian, monkeypatch, positive_definite):
    ones = np.ones(laplacian.getSize()[0])
    with algebra.options({"hoist_step_mat_mumps_icntl_14": -80}):
        factors = algebra.Factorization(positive_definite)
        factors.update(laplacian)
        assert factors.solve(algebra.multiply(laplacian, ones)) == pytest.approx(ones)
        assert PETSc.Options().getInt("hoist_step_mat_mumps_icntl_14") == -80
        monkeypatch.setattr(algebra, "_MORE_WORKSPACE", (-70,))
        with pytest.raises(SolveError, match=r"out of workspace.*-[89]"):
            algebra.Factorization(positive_definite).update(laplacian)


def test_newtons_method_gets_more_workspace_too_or_names_the_want():
    assert hoist.solve(case(solver={"petsc_options": {"mat_mumps_icntl_14": -80}})).converged
    one_megabyte = {"petsc_options": {"mat_mumps_icntl_23": 1}}
    result = hoist.solve(case(solver=one_megabyte, start={"method": "guess"}))
    assert not result.converged
    assert "MUMPS ran out of memory" in result.stop_reason
    assert "a larger mesh.size" in result.stop_reason
    assert len(result.history) == 1, "no other start is tried"


FULL = """
from mpi4py import MPI
import resource, scipy
from hoist_fenicsx.discretization import algebra
line = scipy.sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (45, 45))
rows = scipy.sparse.kronsum(scipy.sparse.kronsum(line, line), line)
matrix = algebra.from_rows(rows, rows.shape[0], MPI.COMM_SELF)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 200_000_000,) * 2)
algebra._MORE_WORKSPACE = ["a retry with this fails in another way"]
algebra.Factorization().update(matrix)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="limits the address space")
def test_a_failed_allocation_is_not_retried_with_more_workspace():
    last = run(sys.executable, "-c", FULL).stderr.splitlines()[-1]
    assert "OutOfMemoryError: MUMPS ran out of memory for 91,125 unknowns (its error -13)" in last
