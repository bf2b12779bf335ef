"""The shading of triangles, and the ticks of axes."""

import io

import numpy as np
import pytest
from matplotlib.image import imread

from hoist_fenicsx.results.report.raster import png, shade
from hoist_fenicsx.results.report.scales import around, ticks

CLEAR = 255


@pytest.mark.parametrize("seed", range(5))
def test_a_fan_of_triangles_gives_a_linear_function_at_every_pixel(seed):
    square = np.array([[-3, -3], [43, -3], [43, 33], [-3, 33]])
    centre = np.random.default_rng(seed).uniform(0, 30, 2)
    corners = np.array([[centre, square[i - 1], square[i]] for i in range(4)])
    pixels = shade(corners, 0.1 + corners @ [0.01, 0.007], 40, 30)
    x, y = np.meshgrid(np.arange(40) + 0.5, np.arange(30) + 0.5)
    assert pixels + 0.5 == pytest.approx(CLEAR * (0.1 + 0.01 * x + 0.007 * y), abs=0.501)


def test_the_image_is_clear_outside_the_triangles():
    corners = np.array([[[0, 0], [20.2, 0], [0, 20.2]], [[5, 25], [9, 25], [30, 25]]])
    opacity = imread(io.BytesIO(png(shade(corners, np.ones((2, 3)), 40, 30))))[..., 3]
    assert np.array_equal(opacity, np.add.outer(np.arange(30), np.arange(40)) + 1 < 20.2)


@pytest.mark.parametrize("values", [[0], [3, 3], [1e-9, 4e-9], [-2, np.nan, 7e8], [1, 1 + 1e-15]])
def test_an_axis_holds_its_values_and_its_labels_are_true(values):
    low, high = around(np.array(values))
    assert low < np.nanmin(values) <= np.nanmax(values) < high
    marks = ticks(low, high, 6)
    assert 2 <= len(set(marks.values())) == len(marks) <= 7
    assert [float(label) for label in marks.values()] == pytest.approx(list(marks), rel=1e-9, abs=0)
