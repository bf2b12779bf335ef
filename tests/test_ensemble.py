"""Routes through points, and groups of ranks that share them."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_matches_reference, read_table
from test_demos import MPIRUN
from test_demos import hoist as command

from hoist_fenicsx.studies.route import route

SHARING = """
import time
from mpi4py import MPI
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.studies.ensemble import Ensemble

comm = MPI.COMM_WORLD
for groups, count in [(comm.size, 60), (comm.size, 1), (2, 9), (2, 0), (1, 3)]:
    ensemble, rows = Ensemble(comm, groups), []

    def work(position):
        time.sleep(0.3 if (position, count) == (1, 60) else 0.001)
        return ensemble.group.allreduce(position) // ensemble.group.size, ensemble.number

    ensemble.share(count, work, lambda position, outcome: rows.append((position, *outcome)))
    if comm.rank == 0:
        assert sorted(row[:2] for row in rows) == [(n, n) for n in range(count)]
        assert count < 60 or sum(group == 0 for *_, group in rows) < 12, "nobody helped"

def full(position):
    if comm.rank == 1:
        raise InputError("full")

try:
    Ensemble(comm, comm.size).share(30, full, print)
except InputError:
    assert comm.allreduce(1) == comm.size
else:
    raise AssertionError
"""


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), min_size=1, max_size=40))
def test_a_route_visits_each_point_once_from_the_first(points):
    order = route(np.array(points, dtype=float))
    assert order[0] == 0
    assert sorted(order) == list(range(len(points)))


def test_a_route_through_scattered_points_is_near_the_shortest():
    points = np.random.default_rng(0).random((1000, 2))
    length = np.linalg.norm(np.diff(points[route(points * [1, 1e3])], axis=0), axis=1).sum()
    assert length < 1.4 * 0.7124 * 1000**0.5  # Beardwood, Halton and Hammersley


def test_three_ranks_share_uneven_work_and_fail_together():
    launch = [MPIRUN, "-n", "3", sys.executable, "-m", "mpi4py", "-c", SHARING]
    run = subprocess.run(launch, capture_output=True, text=True, timeout=120)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("together", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_two_ranks_give_the_rows_in_the_order_listed(together, tmp_path):
    machs = [10, 3, 6, 4, 3]
    (tmp_path / "case.toml").write_text(f'body.shape = "cylinder"\nsweep.flow.mach = {machs}')
    summary = command("sweep", tmp_path, tmp_path, f"solver.ranks_per_point={together}", ranks=2)
    rows = read_table(tmp_path / "sweep.csv")
    assert [float(row["flow.mach"]) for row in rows] == machs
    for mach, row in zip(machs, rows, strict=True):
        assert_matches_reference(row, "cylinder", mach, 2e-5)
    assert (summary["ranks"], summary["parameters"]["flow.mach"]) == (2, 3)
