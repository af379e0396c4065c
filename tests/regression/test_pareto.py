import pytest

from bench_core.regression import pareto_choice

FRONTS = {
    "clean, falling over decades": ({0: 1, 3: 0.012, 4: 0.006, 6: 1e-3, 9: 1e-5, 11: 1e-9}, 3),
    "an error floor of most of the signal": ({1: 1, 2: 0.94, 3: 0.9, 4: 0.899, 70: 0.895}, 3),
    "a crude model with the sharpest corner": ({1: 1, 2: 0.095, 6: 0.03, 15: 0.025, 70: 0.02}, 6),
    "a halfway equation that blunts the corner": ({1: 1, 2: 0.081, 5: 0.032, 7: 0.023, 70: 0.022}, 7),
    "a tail that explains discretisation error": ({1: 1, 3: 0.2, 4: 0.18, 5: 0.175, 10: 0.158, 70: 0.14}, 3),
    "nothing to explain": ({0: 1, 5: 0.9999, 70: 1.001}, 0),
}


@pytest.mark.parametrize(("errors", "expected"), FRONTS.values(), ids=FRONTS)
def test_the_knee(errors, expected):
    choice = pareto_choice(list(errors), list(errors.values()))
    assert list(errors)[choice.winner] == expected
    assert 0.01 <= choice.kappa <= 20


@pytest.mark.parametrize(("kappa", "expected"), [(0.4, 2), (0.6, 1), (7.9, 1), (8.1, 0)])
def test_a_term_must_pay_kappa_times_the_least_squares_error(kappa, expected):
    assert pareto_choice([0, 1, 2, 9], [1, 0.2, 0.15, 0.1], kappa).winner == expected


def test_the_front_leaves_out_dominated_candidates():
    front = pareto_choice([0, 2, 2, 3, 9], [1, 0.5, 0.2, 0.3, 0.1]).front
    assert [(point.terms, point.error) for point in front] == [(0, 1), (2, 0.2), (9, 0.1)]
