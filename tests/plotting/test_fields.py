import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

from bench_core.plotting.fields import ColourScale, as_png, draw

VALUES = np.array([[0.0, np.nan], [0.5, 1.0]])
EXPECTED = [[[128, 128, 128], [253, 231, 37]], [[68, 1, 84], [33, 145, 140]]]
"""From the top left: a gap, and viridis at 1, 0 and 1/2."""


def pixels(png):
    return np.array(Image.open(io.BytesIO(png)).convert("RGB"))


def test_a_bare_image_has_x_to_the_right_and_y_upwards():
    assert pixels(as_png(VALUES, ColourScale.of_field(VALUES))).tolist() == EXPECTED


@pytest.mark.parametrize("axes", [None, (np.array([0, 1.0]), np.array([5, 9.0]))])
def test_a_panel_shows_the_same(axes):
    figure, content = Figure((1, 1), dpi=40), io.BytesIO()
    draw(figure.add_axes((0, 0, 1, 1)), VALUES, ColourScale.of_field(VALUES), axes)
    figure.savefig(content, format="png")
    np.testing.assert_allclose(pixels(content.getvalue())[10::20, 10::20], EXPECTED, atol=1)


def test_no_error_is_white_whatever_the_largest():
    for errors in np.array([[0, -3.0]]), np.zeros((1, 2)):
        assert pixels(as_png(errors, ColourScale.of_error(errors, 15)))[-1, 0].tolist() == [247, 247, 247]
