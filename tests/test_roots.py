"""The root finder, against roots that are known."""

import numpy as np
import pytest

from hoist_fenicsx.roots import root


def test_many_roots_are_found_at_once_in_few_steps():
    cubes, calls = np.geomspace(1e-3, 900, 50), []

    def excess(x):
        calls.append(x)
        return x**3 - cubes

    found = root(excess, np.zeros(50), np.full(50, 10), 1e-15)
    assert found == pytest.approx(np.cbrt(cubes), rel=1e-14, abs=0)
    assert len(calls) < 20


def test_a_root_out_of_bounds_gives_the_nearer_bound():
    roots = np.array([-2, 0, 0.25, 1, 3])
    assert root(lambda x: x - roots, np.zeros(5), np.ones(5)).tolist() == [0, 0, 0.25, 1, 1]


def test_a_jump_across_zero_is_found():
    assert root(lambda x: -1 if x < 0.3 else 5, 0, 1) == pytest.approx(0.3, abs=1e-13)


def test_a_function_without_values_ends_the_search():
    assert 0 <= root(lambda x: np.nan, 0, 1) <= 1
