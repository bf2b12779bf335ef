"""One answer on any number of ranks, under the real mpirun."""

import json
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest
from test_demos import MPIRUN

SCRIPT = Path(__file__).with_name("on_ranks.py")


@cache
def solved(ranks, *arguments):
    command = [MPIRUN, "-n", str(ranks), sys.executable, SCRIPT, *arguments]
    run = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert run.returncode == 0, run.stdout + run.stderr
    return json.loads(run.stdout)


def assert_same(found, expected):
    assert found.keys() == expected.keys() != set()
    for name in expected:
        # A lift near zero is no more exact than the drag beside it.
        assert found[name] == pytest.approx(expected[name], rel=1e-8, abs=1e-10)


@pytest.mark.parametrize("ranks", [2, 3, 4])
@pytest.mark.slow
def test_the_answer_does_not_depend_on_the_ranks(ranks):
    assert_same(solved(ranks, "plane", "space"), solved(1, "plane", "space"))


@pytest.mark.slow
def test_a_rank_may_have_no_cell_and_another_only_one():
    cases = "plane", "incidence", "tracked"
    assert_same(solved(3, *cases, "--lopsided"), solved(1, *cases))
