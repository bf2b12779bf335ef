"""Memory: the limit of the process's cgroup, and MUMPS's workspace."""

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np
import pytest
import scipy
from support import case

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
    assert "MUMPS ran out of workspace" in result.stop_reason
