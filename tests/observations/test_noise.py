import numpy as np
import pytest

from bench_core import Fields, Grid, estimate_noise

EVEN = np.linspace(0, 2, 60)
UNEVEN = np.sort(np.random.default_rng(1).uniform(0, 2, 60))


def measured(t, deviations, gaps=0.0):
    rng = np.random.default_rng(0)
    grid = Grid((200,), (2 * np.pi / 200,), (0,))
    wave = np.sin(grid.coordinates[0] - t[:, None])
    values = np.stack([wave + deviation * rng.normal(size=wave.shape) for deviation in deviations], axis=1)
    values[rng.random(values.shape) < gaps] = np.nan
    return Fields(t, grid, ("u", "v"), values)


@pytest.mark.parametrize("t", [EVEN, UNEVEN, EVEN[:3] * 1000], ids=["even", "uneven", "three frames"])
def test_each_fields_own_noise_is_found(t):
    assert estimate_noise(measured(t, [0.001, 0.3])) == pytest.approx([0.001, 0.3], rel=0.1)


def test_gaps_are_left_out():
    assert estimate_noise(measured(EVEN, [0.05, 0.1], gaps=0.1)) == pytest.approx([0.05, 0.1], rel=0.05)


def test_a_smooth_signal_is_not_taken_for_noise():
    assert estimate_noise(measured(EVEN, [0, 0])).max() < 1e-6
