"""`operon` on analytic solutions, and its parts against plain algebra."""

from dataclasses import replace

import numpy as np
import pytest

from bench_core import Context, Derivative, Fields, Grid, Library, Problem, Term
from operon_sr import bench_methods

pyoperon = pytest.importorskip("pyoperon", reason="it has no wheel for Linux on ARM")

from operon_sr.evolution import multiplied_out  # noqa: E402

GRID, T = Grid((64,), (np.pi / 32,), (0,), "periodic"), np.linspace(0, 2, 41)
X = GRID.coordinates[0]


def problem_of(u, **library):
    return Problem(Fields(T, GRID, ("u",), u[:, None]), Library.build(["u"], 1, **library))


def heat(diffusion):
    t, modes = T[:, None], ((1, 0.5), (2, 0.3), (3, 0.1))
    return 1 + sum(a * np.exp(-diffusion * k * k * t) * np.sin(k * X + k * k) for k, a in modes)


def solve(problem, seed=0):
    method = bench_methods()[0].configured(settings={"evaluations": 60_000, "populations": 4, "trees": 100})
    return method.run(problem, Context(seed)).discovery.equation.to_dict()["u"]


@pytest.fixture(scope="module")
def surface():
    """h = log of a solution of the heat equation solves h_t = D (h_xx + h_x²), whose last term the library lacks."""
    return problem_of(np.log(heat(0.2)), derivatives=["x", "xx"])


def test_it_finds_a_term_that_the_library_lacks(surface):
    assert Term.parse("u_x^2", ["u"]) not in surface.library["u"]
    assert solve(surface) == pytest.approx({"u_xx": 0.2, "u_x^2": 0.2}, rel=0.002)


def test_a_seed_gives_one_result_in_any_units(surface):
    data = surface.measurements
    assert solve(surface, 3) == solve(surface, 3)
    scaled = replace(surface, measurements=replace(data, values=1e4 * data.values))
    assert solve(scaled) == pytest.approx({"u_xx": 0.2, "u_x^2": 0.2e-4}, rel=0.002)


def test_noise_gaps_and_a_known_term():
    rng = np.random.default_rng(0)
    u = heat(0.2) + 0.003 * rng.normal(size=(len(T), len(X)))
    u[rng.random(u.shape) < 0.03] = np.nan
    problem = replace(problem_of(u, derivatives=["x", "xx"]), known={"u": (Term.parse("u_x", ["u"]),)})
    assert solve(problem) == pytest.approx({"u_xx": 0.2, "u_x": 0}, abs=0.01)


def test_a_field_that_does_not_change_gets_no_term():
    assert max(map(abs, solve(problem_of(np.ones((len(T), len(X))))).values()), default=0) < 1e-6


@pytest.mark.parametrize(("operator", "rate"), [("t", -0.8), ("tt", 0.64), ("xx", -4), ("xxxx", 16)])
def test_the_derivatives_of_a_clean_mode(operator, rate):
    u = np.exp(-0.8 * T[:, None]) * np.sin(2 * X)
    reconstruction = bench_methods()[0].reconstructor.reconstruct(problem_of(u), Context())
    points = np.nonzero(np.ones(u.shape))
    found = reconstruction.derivative(Derivative("u", operator), points)
    assert found == pytest.approx(rate * u[points], abs=2e-3 * abs(rate))


def test_a_tree_is_multiplied_out():
    def variable(key):
        node = pyoperon.Node.Variable(1.0)
        node.HashValue = key
        return node

    a, b, node = variable(11), variable(22), pyoperon.Node
    postfix = [a, b, node.Sub(), a, node.Constant(2.0), node.Add(), node.Mul()]  # (a - b) (a + 2)
    assert multiplied_out(postfix, {11: 0, 22: 1}) == {(0, 0), (0,), (0, 1), (1,)}
    assert multiplied_out([a, *[a, node.Mul()] * 8], {11: 0}) is None
