from unittest.mock import Mock

import numpy as np
import pytest

from bench_core import InputError, clean_solution, load_dataset, make_problem
from bench_core.datasets import generation


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("PDE_BENCH_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def solver(monkeypatch):
    spy = Mock(wraps=generation.solve)
    monkeypatch.setattr(generation, "solve", spy)
    return spy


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


def test_a_solution_is_computed_again_only_when_its_definition_changes(wave_file, solver):
    first = clean_solution(load_dataset(wave_file()))
    assert np.array_equal(clean_solution(load_dataset(wave_file("space = 2", "space = 4"))).values, first.values)
    assert solver.call_count == 1
    assert not np.allclose(clean_solution(load_dataset(wave_file("nu = 0.05", "nu = 0.1"))).values, first.values)


DAMAGES = {
    "empty": lambda content: b"",
    "half": lambda content: content[: len(content) // 2],
    "last byte lost": lambda content: content[:-1],
    "values overwritten": lambda content: content[:9000] + b"12345678" + content[9008:],
    "header overwritten": lambda content: content.replace(b"128), }", b"128(, ("),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_cache_is_replaced(wave_file, cache, solver, damage):
    dataset = load_dataset(wave_file())
    expected = clean_solution(dataset).values
    (path,) = cache.rglob("*.npz")
    path.write_bytes(DAMAGES[damage](path.read_bytes()))
    for _ in range(2):
        assert np.array_equal(clean_solution(dataset).values, expected)
    assert solver.call_count == 2


def test_an_unusable_cache_folder_only_costs_time(wave_file, cache):
    cache.write_text("a file where the folder should be")
    assert clean_solution(load_dataset(wave_file())).values.shape == (201, 2, 128)


def test_an_unstable_dataset_is_named_and_not_cached(wave_file, cache):
    with pytest.raises(InputError, match="dataset wave: the solution is not finite"):
        clean_solution(load_dataset(wave_file("step = 0.01", "step = 1")))
    assert not list(cache.rglob("*.npz"))
