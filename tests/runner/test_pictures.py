import numpy as np
import pytest

from bench_core import Fields, Grid
from bench_core.runner.pictures import compacted, data_pictures, reconstruction_picture


def wave(grid, t, scale):
    x, y = np.meshgrid(*grid.coordinates, indexing="ij")
    return Fields(t, grid, ("u",), scale * np.sin(2 * np.pi * (x + 2 * y) + t[:, None, None, None]))


@pytest.mark.parametrize(
    ("scale", "error", "kind"),
    [(1, 0.1, np.float16), (1, 1e-4, np.float32), (1e6, 0.1, np.float32), (1e-7, 0.1, np.float32)],
)
def test_three_frames_in_the_smallest_type_that_shows_the_error(scale, error, kind):
    coarse, t = Grid((8, 4), (1 / 8, 1 / 4), (0, 0)), np.arange(9.0)
    fine = coarse.refined(2)
    sensors = wave(coarse, t[::2], scale)
    pictures = data_pictures(sensors, wave(fine, t, scale))
    pictures["reconstruction"] = reconstruction_picture(wave(fine, t, scale * (1 + error)), sensors, fine)
    pictures = compacted(pictures)

    assert list(pictures["t"]) == [0, 4, 8] and pictures["measurement"].shape == (3, 1, 8, 4)
    assert pictures["truth"].dtype == kind
    shown = pictures["reconstruction"].astype(float) - pictures["truth"]
    np.testing.assert_allclose(shown, wave(fine, t[::4], scale * error).values, atol=0.02 * scale * error)
