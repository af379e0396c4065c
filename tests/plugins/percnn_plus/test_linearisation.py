"""The forward model's derivatives against differences and dense algebra, for every kind of run."""

from dataclasses import replace

import numpy as np
import pytest

from bench_core import Context, Dataset, make_problem
from percnn_plus.cost_function import Fit
from percnn_plus.forward_model import ForwardModel
from percnn_plus.gauss_newton import linearise
from percnn_plus.stages import _hypotheses

BURGERS = {
    "name": "burgers",
    "equation": {"u": "0.1*u_xx - u*u_x"},
    "domain": {"lower": [0], "upper": [6], "points": [96]},
    "initial": {"u": "S1"},
    "random": {"modes": 2},
    "time": {"solver": "adaptive", "step": 0.05, "recorded": 30},
    "sampling": {"space": 2},
    "library": {"derivatives": ["x", "xx"]},
}
KINDS = {
    "plain": {},
    "two runs": {"sampling": {"space": 2, "runs": 2}},
    "scattered sensors": {"sampling": {"space": 2, "scattered_sensors": 40}},
    "scattered values": {"sampling": {"space": 2, "scattered_values": 600}},
    "correlated noise and gaps": {"noise_kind": "correlated", "sampling": {"space": 2, "working": 0.8}},
    "fixed walls": {"domain": {"lower": [0], "upper": [6], "points": [97], "boundary": "fixed"}},
    "free edges": {"library": {"derivatives": ["x", "xx"], "open": True}, "sampling": {"scattered_sensors": 60}},
    "second order": {"equation": {"u": "u_xx - 0.3*u_t"}, "time_order": {"u": 2}},
}


def true_fit(**changes):
    dataset = Dataset.model_validate(BURGERS | changes)
    hypothesis = next(_hypotheses(make_problem(dataset, 10), Context()))
    truth = dataset.truth["u"]
    terms = tuple(own for own in hypothesis.space.library if set(own.physical) <= set(truth))
    coefficients = np.array([truth[term] / weight for own in terms for term, weight in own.physical.items()])
    model = ForwardModel(hypothesis.data, 4, substeps=8)
    return Fit(model, terms, coefficients, np.concatenate([run.first_guess() for run in model.runs]), 0.0)


@pytest.mark.parametrize("kind", KINDS)
def test_tangents_are_the_slopes_of_the_residuals_and_the_adjoint_is_their_transpose(kind):
    fit, rng, h = true_fit(**KINDS[kind]), np.random.default_rng(0), 1e-6
    dz, dc = rng.normal(size=fit.z.shape), fit.coefficients * rng.normal(size=2)
    ahead, behind = (replace(fit, z=fit.z + s * dz, coefficients=fit.coefficients + s * dc) for s in (h, -h))
    prediction = fit.run(taped=True)
    tangent = prediction.state_tangents(dz[None])[0] + dc @ prediction.tangents(fit.terms)
    slope = (behind.residuals - ahead.residuals) / (2 * h)
    assert np.linalg.norm(tangent - slope) < 1e-5 * np.linalg.norm(slope)
    seeds = rng.normal(size=tangent.shape)
    by_z, by_c = prediction.pull_back(seeds[None].copy())
    assert by_z[0] @ dz + by_c[0] @ dc == pytest.approx(seeds @ tangent, rel=1e-5)


def test_eliminating_the_state_equals_the_dense_schur_complement():
    fit = true_fit()
    prediction, size = fit.run(), len(fit.z)
    jacobian = np.vstack([prediction.tangents(fit.terms), prediction.state_tangents(np.eye(size))])
    expected = np.diag(np.linalg.inv(jacobian @ jacobian.T + np.diag([0, 0, *[1] * size])))[:2]
    np.testing.assert_allclose(linearise(fit, fit.terms, 16).variances, expected, rtol=1e-3)
    assert np.all(linearise(fit, fit.terms, 0).variances < 0.8 * expected)


@pytest.mark.parametrize("factors", [(1, -30), (1, 1e30), (1e3, 1)])
def test_a_rollout_that_blows_up_is_only_a_bad_fit(factors):
    fit = true_fit()
    assert replace(fit, coefficients=fit.coefficients * factors, gain=0.1).cost == np.inf
