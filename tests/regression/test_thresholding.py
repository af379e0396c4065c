import numpy as np
import pytest

from bench_core import InputError
from bench_core.regression import stridge

TRUE = np.array([0, 2.0, 0, 0, -1, 0, 0, 0.5, 0, 0, 0, 0])


def system(noise=0.0, rows=2000):
    rng = np.random.default_rng(0)
    columns = rng.normal(size=(rows, len(TRUE))) + rng.normal(size=(rows, 1))
    target = columns @ TRUE
    return columns, target + noise * target.std() * rng.normal(size=rows)


def support(fit):
    return np.flatnonzero(fit.coefficients).tolist()


@pytest.mark.parametrize("noise", [0, 1e-8, 0.01, 0.3, 1])
def test_the_terms_are_found_from_no_noise_to_as_much_noise_as_signal(noise):
    columns, target = system(noise, rows=20_000)
    fit = stridge(columns, target)
    assert support(fit) == [1, 4, 7]
    assert fit.coefficients[[1, 4, 7]] == pytest.approx(np.linalg.lstsq(columns[:, [1, 4, 7]], target)[0])


def test_an_exact_fit_sheds_terms_that_are_worth_under_a_percent():
    columns, target = system()
    spurious = (TRUE == 0) * np.geomspace(0.007, 1e-4, len(TRUE)) * target.std() / columns.std()
    assert support(stridge(columns, target + columns @ spurious)) == [1, 4, 7]


def test_a_protected_column_stays_whatever_kappa_is():
    assert support(stridge(*system(0.1), protected=[3])) == [1, 3, 4, 7]
    assert support(stridge(*system(0.1), protected=[3], kappa=1e6)) == [3]


def test_a_given_kappa_selects_its_point_of_the_front():
    columns, target = system(0.1)
    front = stridge(columns, target).pareto.front
    assert len(front) > 1
    for point in front:
        fit = stridge(columns, target, kappa=point.kappa)
        assert (fit.pareto.kappa, len(support(fit))) == (point.kappa, point.terms)


def test_units_do_not_matter():
    columns, target = system(0.1)
    units = np.geomspace(1e-30, 1e30, len(TRUE))
    scaled = stridge(columns * units, target * 1e-9).coefficients
    assert scaled * units * 1e9 == pytest.approx(stridge(columns, target).coefficients)


@pytest.mark.parametrize("ridge", [None, 0, 0.01])
def test_zero_and_repeated_columns_get_nothing(ridge):
    columns, target = system()
    padded = np.column_stack([columns, np.zeros(len(target)), -3 * columns[:, 1]])
    assert stridge(padded, target, ridge=ridge).coefficients == pytest.approx([*TRUE, 0, 0])


def test_of_two_equal_columns_the_protected_one_stays():
    columns, target = system()
    assert support(stridge(np.column_stack([columns, columns[:, 1]]), target, protected=[12])) == [4, 7, 12]


def test_a_zero_target_or_pure_noise_gives_no_terms():
    columns, target = system()
    assert support(stridge(columns, 0 * target)) == []
    assert support(stridge(columns, np.random.default_rng(1).normal(size=len(target)))) == []


def test_fewer_rows_than_columns_give_finite_coefficients():
    assert np.isfinite(stridge(*system(rows=8)).coefficients).all()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"target": np.ones(3)}, "shapes"),
        ({"target": np.full(2000, np.nan)}, "finite"),
        ({"protected": [12]}, "0 to 11"),
        ({"kappa": -1}, "kappa"),
        ({"ridge": np.nan}, "ridge"),
    ],
)
def test_bad_input_is_named(change, cause):
    columns, target = system()
    with pytest.raises(InputError, match=cause):
        stridge(**{"columns": columns, "target": target, **change})
