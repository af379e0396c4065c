import numpy as np
import pytest


def relative_error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("operator", ["", "t", "x", "y", "xy", "lap", "yyy", "xxxx"])
def test_derivatives_match_those_of_the_sampled_fields(measured, operator):
    assert relative_error(*measured["derivatives"][operator]) < 0.01


def test_finds_an_equation_despite_gaps_and_uneven_times(measured):
    assert measured["discovery"]["equation"] == {"u": pytest.approx({"u_x": -0.8, "u_xx": 0.05}, rel=0.05)}


def test_reconstructs_on_the_fine_grid_at_the_fine_times(measured):
    fitted, exact = measured["discovery"]["fitted"], measured["discovery"]["exact"]
    assert fitted.shape == (118, 95)
    assert relative_error(fitted[:82], exact[:82]) < 0.01


def test_offers_no_derivative_inside_a_gap(measured):
    assert np.isnan(measured["discovery"]["rate_in_gap"]).all()


def test_learning_curves_fall(measured):
    history = measured["discovery"]["history"]
    assert set(history) == {"train", "validation"}
    assert all(curve[-1] < curve[0] / 1000 for curve in history.values())


def test_keeps_early_weights_when_training_only_learns_noise(measured):
    history, details = measured["seeds"]["history"], measured["seeds"]["details"]
    assert history["train"][-1] < history["train"][0]
    assert history["validation"][-1] > history["validation"][0]
    assert details["best_step"] < details["steps"] / 2


def test_small_data_get_fewer_steps(measured):
    assert measured["seeds"]["details"]["steps"] == 800


def test_the_seed_decides_the_result(measured):
    first, again, other = measured["seeds"]["values"]
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_a_constant_field_and_a_field_with_gaps_stay_finite(measured):
    values = measured["seeds"]["values"][0]
    assert np.isfinite(values).all()
    assert values[:, 2] == pytest.approx(7, abs=0.3)
    assert measured["seeds"]["unchanged"]


def test_threads_come_from_the_context(measured):
    assert measured["threads"] == 1


def test_tensorflow_prints_nothing(fcnn_run):
    process, _ = fcnn_run
    assert process.stdout + process.stderr == ""
