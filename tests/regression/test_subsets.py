from itertools import combinations

import numpy as np
import pytest

from bench_core import InputError
from bench_core.regression import best_subsets


@pytest.fixture(scope="module")
def collinear():
    """Ten columns that nearly lie in five dimensions, and a target made of three."""
    rng = np.random.default_rng(0)
    columns = np.vander(rng.uniform(0.3, 1, 200), 5) @ rng.normal(size=(5, 10)) + 0.01 * rng.normal(size=(200, 10))
    return columns, columns[:, [0, 3, 7]].sum(1) + 0.01 * rng.normal(size=200)


def search(columns, target, **options):
    return best_subsets(columns.T @ columns, columns.T @ target, **options)


def squared_error(columns, target, subset):
    own = columns[:, sorted(subset)]
    return np.sum((target - own @ np.linalg.lstsq(own, target)[0]) ** 2)


def best_of_size(costs, size):
    return min((subset for subset in costs if len(subset) == size), key=costs.get)


@pytest.mark.parametrize("options", [{}, {"required": [0], "starts": [range(10)]}, {"required": [1, 2], "most": 5}])
def test_it_finds_what_trying_all_subsets_finds(collinear, options):
    costs, required = search(*collinear, **options), set(options.get("required", ()))
    assert all(required <= subset for subset in costs)
    assert {len(subset) for subset in costs} == set(range(len(required), options.get("most", 10) + 1))
    for size in range(max(len(required), 1), 6):
        subsets = [set(subset) for subset in combinations(range(10), size) if required <= set(subset)]
        assert best_of_size(costs, size) == min(subsets, key=lambda subset: squared_error(*collinear, subset))


def test_a_cost_is_the_squared_error_less_that_of_no_columns(collinear):
    columns, target = collinear
    for subset, cost in search(columns, target).items():
        assert cost + target @ target == pytest.approx(squared_error(columns, target, subset), rel=1e-4)


def test_units_and_a_column_of_zeros_do_not_matter(collinear):
    columns, target = collinear
    rescaled = np.column_stack([columns * np.geomspace(1e-8, 1e8, 10), 0 * target])
    assert best_of_size(search(rescaled, target), 3) == {0, 3, 7}


@pytest.mark.parametrize(
    ("b", "options", "cause"),
    [
        (np.ones(2), {}, "needs shapes"),
        (np.ones(3), {"required": [3]}, "0 to 2"),
        (np.ones(3), {"starts": [[-1]]}, "0 to 2"),
        (np.ones(3), {"required": [0], "starts": [[1]]}, "lacks"),
        (np.ones(3), {"required": [0, 1], "most": 1}, "2 columns are required"),
    ],
)
def test_bad_input_is_named(b, options, cause):
    with pytest.raises(InputError, match=cause):
        best_subsets(np.eye(3), b, **options)
