import numpy as np
import pytest

from bench_core import Context, InputError, Skip
from bench_core.testing import verify
from pdenet_sr import bench_methods

T = np.arange(30) / 30


def run(problem, seed=0, **settings):
    return bench_methods()[0].configured("quick", settings).run(problem, Context(seed))


def found(outcome):
    return {(field, str(term)): value for (field, term), value in outcome.discovery.equation.flat.items()}


def drifting(t, x):
    """Solves u_t = 0.1 u_xx − u_x."""
    return sum(np.exp(-0.1 * k**2 * t) * np.cos(k * (x - t) + k**2) for k in (1, 2, 3))


@pytest.mark.parametrize("boundary", ["periodic", "data"])
def test_it_recovers_advection_and_diffusion(problem_of, boundary):
    outcome = run(problem_of({"u": drifting}, (40,), T, boundary), iterations=60)
    assert found(outcome) == pytest.approx({("u", "u_x"): -1, ("u", "u_xx"): 0.1}, rel=0.05)


def test_it_recovers_coupled_fields_between_walls(problem_of):
    def turning(phase):
        return lambda t, x: sum(np.exp(-0.1 * k**2 * t) * np.cos(k * x) * np.cos(2 * t + k + phase) for k in (1, 2, 3))

    outcome = run(problem_of({"u": turning(0), "v": turning(-np.pi / 2)}, (40,), T, "zero-flux"), iterations=60)
    expected = {("u", "v"): -2, ("v", "u"): 2, ("u", "u_xx"): 0.1, ("v", "v_xx"): 0.1}
    assert found(outcome) == pytest.approx(expected, rel=0.05)


def test_varying_coefficients_fit_what_constant_ones_cannot(problem_of):
    problem = problem_of({"u": lambda t, x: np.exp(t * np.sin(x)) * (2 + np.cos(2 * x))}, (40,), T)
    varying, constant = (run(problem, nodes=nodes, learn_filters=False).details for nodes in (8, 1))
    assert varying["validation_error"] < 0.02 * constant["validation_error"]


def test_learning_the_filters_fits_a_derivative_beyond_the_order(problem_of):
    """Rounding moves one run's error thirtyfold, so the best of three seeds is compared."""
    problem, settings = problem_of({"u": drifting}, (24,), T, refine=1), {"order": 1, "nodes": 1, "highway": False}
    free, frozen = (
        min(run(problem, seed, learn_filters=on, **settings).details["training_error"] for seed in range(3))
        for on in (True, False)
    )
    assert free < 0.2 * frozen


def test_the_seed_decides_the_result_and_both_curves_are_kept(problem_of):
    problem = problem_of({"u": drifting}, (24,), T)
    first, again, other = (run(problem, seed) for seed in (0, 0, 1))
    assert found(first) == found(again) != found(other)
    train, validation = first.history["train"], first.history["validation"]
    assert len(train) == len(validation) > 20
    assert np.isfinite([train, validation]).all()


@pytest.mark.parametrize(
    "function",
    [
        lambda t, x: np.random.default_rng(0).normal(size=t.shape),
        lambda t, x: np.tanh(8 * np.sin(x) * np.exp(3 * t - 3)) + (t > 0.5),
        lambda t, x: np.exp(9 * t) * np.sin(9 * x),
        lambda t, x: np.ones_like(t),
    ],
    ids=["noise", "jump", "growth", "constant"],
)
def test_data_that_it_cannot_explain_still_give_every_step_and_a_finite_equation(problem_of, function):
    problem = problem_of({"u": function}, (24,), T)
    outcome = run(problem, order=4)
    np.testing.assert_allclose(outcome.fields.t, problem.fine_times, atol=1e-6)
    assert np.isfinite(outcome.fields.values).all()
    assert np.isfinite(list(found(outcome).values())).all()


def test_too_few_frames_are_skipped(problem_of):
    with pytest.raises(Skip, match="at least 4 frames"):
        run(problem_of({"u": drifting}, (24,), T[:3]))
    assert len(run(problem_of({"u": drifting}, (24,), T[:4])).fields.t) == 13


def test_nothing_but_zeros_is_skipped(problem_of):
    with pytest.raises(Skip, match="zero"):
        run(problem_of({"u": lambda t, x: 0 * t}, (24,), T))


def test_an_order_that_the_filters_cannot_hold_is_refused():
    with pytest.raises(InputError, match="order=5"):
        bench_methods()[0].configured(settings={"order": 5})


def test_it_conforms():
    assert {finding.status for finding in verify("pdenet-sr")} == {"ok"}
