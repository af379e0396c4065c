import numpy as np
import pytest

from bench_core import InputError, load_dataset, make_problem


def test_measurements_sample_the_analytic_solution(wave_file):
    measured = make_problem(load_dataset(wave_file())).measurements
    t, x, k = 0.02 * np.arange(100)[:, None], 10 / 64 * np.arange(64), 2 * np.pi / 10
    assert measured.t == pytest.approx(t.ravel())
    assert measured.grid.coordinates[0] == pytest.approx(x)
    assert measured["u"] == pytest.approx(np.exp(-0.05 * k**2 * t) * np.sin(k * (x - t)), abs=1e-6)


def test_noise_is_a_share_of_each_fields_own_deviation(wave_file):
    dataset = load_dataset(wave_file())
    clean, noisy = make_problem(dataset).measurements, make_problem(dataset, noise=10).measurements
    for field in "uv":
        assert (noisy[field] - clean[field]).std() == pytest.approx(0.1 * clean[field].std(), rel=0.03)


def test_the_seed_changes_the_noise_and_not_the_solution(wave_file):
    dataset = load_dataset(wave_file())

    def values(noise, seed):
        return make_problem(dataset, noise, seed).measurements.values

    assert np.array_equal(values(5, 1), values(5, 1))
    assert not np.array_equal(values(5, 1), values(5, 2))
    assert np.array_equal(values(0, 1), values(0, 2))


@pytest.mark.parametrize("options", [{"noise": -1}, {"noise": np.nan}, {"noise": np.inf}, {"seed": -1}])
def test_impossible_noise_is_refused(wave_file, options):
    with pytest.raises(InputError, match="0 or more"):
        make_problem(load_dataset(wave_file()), **options)
