import numpy as np
import pytest

from bench_core import Fields, Grid, InputError


def wave(t, grid):
    return Fields(t, grid, ("u",), np.sin(grid.coordinates[0] - t[:, None])[:, None])


@pytest.mark.parametrize(("boundary", "points"), [("periodic", 96), ("zero-flux", 94)])
def test_resampling_interpolates_between_points_and_is_exact_on_them(boundary, points):
    coarse = wave(np.linspace(0, 1, 11), Grid((32,), (2 * np.pi / 32,), (1,), boundary))
    fine = wave(np.linspace(0, 1, 21), coarse.grid.refined(3))
    assert fine.grid.shape == (points,)
    assert coarse.resampled(fine.t, fine.grid).values == pytest.approx(fine.values, abs=1e-4)
    assert np.array_equal(fine.resampled(coarse.t, coarse.grid).values, fine.values[::2, :, ::3])


def test_values_must_fit_the_grid():
    with pytest.raises(InputError, match=r"shape \(8, 1, 3\), but .* give \(3, 1, 8\)"):
        Fields(np.arange(3.0), Grid((8,), (1,), (0,)), ("u",), np.zeros((8, 1, 3)))


def test_an_unknown_boundary_is_refused():
    with pytest.raises(InputError, match="periodic, zero-flux, data"):
        Grid((8,), (1,), (0,), "open")
