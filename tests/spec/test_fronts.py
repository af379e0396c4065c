import numpy as np

from bench_core import Candidate, Context, Fields, Grid, Library, Problem, Term, choose_on_fronts

FRONT = [["u_x"], ["u_x", "u_xx"], ["u_x", "u_xx", "u^2", "u*u_x"], ["u_x", "u_xx", "u^2", "u*u_x", "1", "u^3", "u"]]


def problem(frames=60, noise=0.02):
    grid, t = Grid((96,), (2 * np.pi / 96,), (0,)), np.linspace(0, 1, frames)[:, None]
    u = sum(np.exp(-0.1 * k**2 * t) * np.sin(k * (grid.coordinates[0] - t) + k) for k in (1, 2, 3))
    u += noise * np.random.default_rng(0).normal(size=u.shape)
    return Problem(Fields(t[:, 0], grid, ("u",), u[:, None]), Library.build(["u"], 1))


def chosen(errors, given=None, **options):
    terms = [[Term.parse(name, ["u"]) for name in names] for names in FRONT]
    candidates = [Candidate(dict.fromkeys(own, 7.0), error) for own, error in zip(terms, errors, strict=True)]
    return choose_on_fronts(given or problem(), {"u": candidates}, Context(), **options)


TOO_FULL = [0.5, 0.3, 0.05, 0.045]


def test_the_measurements_overturn_a_knee_that_the_derivatives_errors_have_made():
    errors = TOO_FULL
    assert len(chosen(errors, problem(frames=2)).equation["u"]) != 2
    discovery = chosen(errors)
    assert discovery.equation.to_dict() == {"u": {"u_x": 7, "u_xx": 7}}
    stored = discovery.details["pareto"]["u"]
    assert [point["terms"] for point in stored["front"] if point["kappa"] == stored["kappa"]] == [2]
    assert chosen(errors, kappa=stored["kappa"]).equation == discovery.equation
    assert [list(map(str, member)) for member in discovery.alternatives["u"]] == stored["supports"]


def test_a_reconstruction_that_is_far_better_than_the_measurements_is_not_overruled():
    assert len(chosen([0.06, 0.03, 0.002, 0.001], problem(noise=1)).equation["u"]) == 4


def test_a_given_kappa_is_final():
    discovery = chosen(TOO_FULL, kappa=0.5)
    assert len(discovery.equation["u"]) == 4
    assert not discovery.alternatives
