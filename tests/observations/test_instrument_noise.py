"""The estimator names the noise that was drawn, and the whitening undoes it."""

from dataclasses import replace

import numpy as np
import pytest

from bench_core import Fields, Grid, InstrumentNoise, Run, Whitening, estimate_noise_model, krige
from bench_core.datasets.noise_kinds import with_noise
from bench_core.observations.correlation import Correlation, distances_along

GRID, T = Grid.spanning((0,), (2 * np.pi,), (96,)), np.linspace(0, 2, 80)
CLEAN = Fields(T, GRID, ("u",), 1.2 + np.sin(GRID.coordinates[0] - T[:, None, None]))


def measured(kind):
    return with_noise(Run.of(CLEAN), kind, 0.1, np.array([CLEAN.values.std()]), np.random.default_rng(0))


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("additive", "white"),
        ("multiplicative", "proportional to the signal"),
        ("correlated", "correlated in time over"),
        ("smoothed", "correlated along x over"),
        ("offsets", "with an offset for each sensor"),
        ("outliers", "white, with"),
        ("stated", "as stated"),
    ],
)
def test_the_residuals_show_the_kind_and_are_standard_once_whitened(kind, words):
    run = measured(kind)
    noise = estimate_noise_model(run.gridded(), CLEAN.values, run.noise and run.noise.deviations)
    assert str(noise).startswith(words) and ("outlier" in str(noise)) == (kind == "outliers")
    white = noise.whitened(run.values - CLEAN.values)
    assert 0.7 < np.nanstd(white) < 1.1
    assert abs(np.nanmean(white[1:] * white[:-1])) < 0.06


def test_stated_uncertainties_keep_their_size_before_any_fit():
    run = measured("stated")
    found = estimate_noise_model(run.gridded(), stated=run.noise.deviations)
    assert np.median(found.deviations / run.noise.deviations) == pytest.approx(1, abs=0.05)


def test_a_wrong_model_s_misfit_does_not_pass_for_correlated_noise():
    assert str(estimate_noise_model(measured("additive").gridded(), 0.7 * CLEAN.values)) == "white"


@pytest.mark.parametrize("axes", [(0,), (2,), (2, 3)])
def test_whitening_is_exact_among_the_values_that_are_present(axes):
    shape, rng = (4, 1, 5, 3), np.random.default_rng(0)
    correlation, present = Correlation(0.1, 0.7, 2), rng.random(shape) < 0.7
    apart = {axis: distances_along(np.arange(float(shape[axis]))) for axis in axes}
    noise = InstrumentNoise(rng.uniform(1, 2, shape), [(axis, correlation, own) for axis, own in apart.items()])
    covariance = np.ones((1, 1))
    for axis, n in enumerate(shape):
        covariance = np.kron(covariance, correlation.matrix(apart[axis]) if axis in axes else np.eye(n))
    covariance *= np.outer(noise.deviations, noise.deviations)
    whitening, units = Whitening(noise, present), np.eye(present.size).reshape(-1, *shape)
    W = whitening(units.copy()).reshape(present.size, -1).T
    np.testing.assert_allclose(W @ covariance @ W.T, np.diag(present.ravel()), atol=1e-5)
    np.testing.assert_allclose(whitening.transposed(units.copy()).reshape(present.size, -1), W, atol=1e-6)


def test_kriging_finds_a_smooth_field_and_its_noise():
    rng = np.random.default_rng(0)
    places, targets = rng.random((500, 2)), rng.random((100, 2))

    def field(at):
        return np.sin(2 * np.pi * at[:, :1]) * np.cos(3 * at[:, 1:])

    found = krige(places, field(places) + 0.05 * rng.normal(size=(500, 1)), targets, np.array([1, np.inf]))
    assert found.noise == pytest.approx(0.05, rel=0.25)
    assert np.sqrt(np.mean((found.values - field(targets)) ** 2)) < 0.025


def test_resampling_keeps_a_gap_where_it_was():
    holed = replace(CLEAN, values=np.where(np.arange(96) // 8 == 3, np.nan, CLEAN.values))
    finer = holed.resampled(T, GRID.refined(2)).values
    assert np.isnan(finer[..., 48:63]).all() and np.isfinite(np.delete(finer, np.s_[47:64], -1)).all()
    np.testing.assert_allclose(finer[..., 80:], CLEAN.resampled(T, GRID.refined(2)).values[..., 80:], atol=1e-4)
