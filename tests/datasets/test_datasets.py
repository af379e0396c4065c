"""The seven shipped datasets against the figures of their specification."""

import numpy as np
import pytest

from bench_core import clean_solution, diffusion, load_dataset, make_problem
from bench_core.datasets.initial_state import initial_state
from bench_core.paths import shipped

# Side, step, recorded steps, measurements, true terms, candidates, and the last standard deviation of u.
FIGURES = {
    "burgers": (1, 2.5e-4, 200, (40, 2, 50, 50), 6, 70, 0.56050),
    "lambda-omega": (20, 0.0125, 200, (40, 2, 50, 50), 12, 70, 0.66367),
    "gray-scott": (1, 0.5, 800, (160, 2, 25, 25), 7, 11, 0.26505),
    "burgers-re500": (1, 2.5e-4, 200, (40, 2, 50, 50), 6, 70, 0.31973),
    "fitzhugh-nagumo": (50, 0.025, 400, (80, 2, 50, 50), 7, 70, 0.41720),
    "schnakenberg": (50, 0.025, 400, (80, 2, 50, 50), 7, 70, 0.06696),
    "advection-diffusion": (1, 5e-4, 200, (40, 1, 50, 50), 3, 16, 0.23745),
}


def load(name):
    return load_dataset(shipped(f"datasets/{name}.toml"))


def test_every_shipped_dataset_has_its_figures():
    assert {path.stem for path in shipped("datasets").glob("*.toml")} == set(FIGURES)


@pytest.mark.parametrize("name", FIGURES)
def test_figures(name):
    side, step, steps, shape, terms, candidates, deviation = FIGURES[name]
    dataset = load(name)
    solution = clean_solution(dataset)
    problem = make_problem(dataset, solution=solution)

    assert solution["u"][-1].std() == pytest.approx(deviation, abs=5e-6)
    assert solution.t == pytest.approx(step * np.arange(steps + 1))
    assert solution.grid.periodic
    assert solution.grid.spacing == pytest.approx((side / 100, side / 100))
    assert problem.measurements.values.shape == shape
    assert problem.fine_grid == solution.grid
    assert problem.fine_times == pytest.approx(solution.t[:-5])
    assert len(dataset.truth.flat) == terms
    for field in dataset.fields:
        assert len(problem.library[field]) == candidates
        assert set(dataset.truth[field]) <= set(problem.library[field])
        assert problem.known[field] == (diffusion(field, 2),)


def test_the_burgers_offsets():
    offsets = initial_state(["offset1", "offset2"], load("burgers").grid, {})[:, 0, 0]
    assert offsets == pytest.approx([-0.382285, 0.024347], abs=5e-7)


def test_the_gray_scott_square():
    expected = np.zeros((100, 100))
    expected[40:61, 40:61] = 1
    assert np.array_equal(load("gray-scott").initial_state(), [1 - 0.5 * expected, 0.25 * expected])
