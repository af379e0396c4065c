import numpy as np
import pytest
from scipy.signal import savgol_filter

from bench_core import Grid, central_weights
from pdefind.sliding_fit import SlidingFit


def sides(boundary):
    return None if boundary == "data" else Grid((8,), (1,), (0,), boundary).sides[0]


@pytest.mark.parametrize(("boundary", "mode"), [("periodic", "wrap"), ("zero-flux", "mirror"), ("data", "interp")])
@pytest.mark.parametrize("order", range(5))
def test_on_an_even_axis_it_is_the_savitzky_golay_filter(boundary, mode, order):
    values = np.random.default_rng(0).normal(size=(3, 30))
    found = SlidingFit(7 + 0.5 * np.arange(30), sides(boundary), 11, 5).apply(values, 1, order)
    assert found == pytest.approx(savgol_filter(values, 11, 5, order, 0.5, mode=mode), abs=1e-8)


def test_an_interpolating_fit_is_a_finite_difference():
    row = SlidingFit(np.arange(11.0), sides("periodic"), 11, 10).matrix(2).toarray()[5]
    assert row == pytest.approx(central_weights(2, accuracy=10))


def test_a_polynomial_is_differentiated_exactly_on_uneven_points():
    t = np.cumsum(np.random.default_rng(0).uniform(0.02, 0.1, 40))
    assert SlidingFit(t, None, 9, 5).apply(t**5 - t, 0, 1) == pytest.approx(5 * t**4 - 1)
