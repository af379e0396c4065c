import numpy as np
import pytest

from bench_core import Context, Fields, Grid, InputError, Library, Problem, load_dataset, make_problem
from bench_core.metrics import recall, relative_l2
from pdefind import bench_methods
from pdefind.reconstructor import LocalPolynomials

GRID, T = Grid((128,), (np.pi / 64,), (0,)), np.linspace(0, 2, 60)
WAVE = np.sin(3 * GRID.coordinates[0] - 2 * T[:, None, None])


def reconstruct(noise, **settings):
    values = WAVE + noise * np.random.default_rng(0).normal(size=WAVE.shape)
    problem = Problem(Fields(T, GRID, ("u",), values), Library.build(["u"], 1))
    return LocalPolynomials(**settings).reconstruct(problem, Context())


def test_clean_measurements_are_left_as_they_are():
    found = reconstruct(0)
    assert (found.estimated, found.details["differentiation"]) == (False, "finite-differences")
    assert np.array_equal(found.fields.values, WAVE)


@pytest.mark.parametrize("noise", [1e-3, 0.3])
def test_noisy_measurements_are_smoothed(noise):
    found = reconstruct(noise)
    assert (found.estimated, found.details["differentiation"]) == (True, "chebyshev")
    assert np.std(found.fields.values - WAVE) < 0.4 * noise


def test_more_noise_widens_the_windows_unless_one_is_given():
    assert np.greater(reconstruct(0.3).details["windows"], reconstruct(1e-4).details["windows"]).all()
    assert reconstruct(0, differentiation="chebyshev", window=11).details["windows"] == [11, 11]


def test_an_even_window_is_refused():
    with pytest.raises(InputError, match="odd"):
        bench_methods()[0].configured(settings={"window": "10"})


@pytest.mark.parametrize(("name", "limit"), [("burgers", 2 * 0.0332), ("lambda-omega", 0.05)])
def test_clean_datasets_are_within_twice_the_published_error_or_five_percent(checkout, name, limit):
    dataset = load_dataset(checkout / "datasets" / f"{name}.toml")
    found = bench_methods()[0].run(make_problem(dataset), Context()).discovery.equation
    assert recall(found, dataset.truth) == 1
    assert relative_l2(found, dataset.truth) < limit
