"""What pdefind and weak-sindy must both do, on analytic solutions and on published files."""

from dataclasses import replace

import numpy as np
import pytest

import pdefind
import weak_sindy
from bench_core import Context, Equation, Fields, Grid, Library, Problem, Skip, Term
from bench_core.observations.readers import read_file

BURGERS = {"u*u_x": -1, "u_xx": 0.1}
PUBLISHED = {
    "burgers.mat": "0.1*u_xx - u*u_x",
    "kdv.mat": "-6*u*u_x - u_xxx",
    "kuramoto_sivishinky.mat": "-u*u_x - u_xx - u_xxxx",
}


@pytest.fixture(
    params=[
        (pdefind, {}),
        (weak_sindy, {"cells": 100}),
        (weak_sindy, {"cells": 100, "search": "ensemble", "models": 10}),
    ],
    ids=["pdefind", "weak-sindy", "ensemble"],
)
def solve(request):
    plugin, settings = request.param
    method = plugin.bench_methods()[0].configured(settings=settings)
    return lambda problem, seed=0: method.run(problem, Context(seed)).discovery.equation.to_dict()["u"]


def burgers(noise=0.0, boundary="periodic", uneven=False):
    """u_t = 0.1 u_xx - u u_x, solved by the Cole-Hopf transform."""
    grid, t = Grid((128,), (np.pi / 64,), (0,), boundary), np.linspace(0, 4, 100)[:, None]
    if uneven:
        t = t + 0.015 * np.sin(40 * t)
    (x,) = grid.coordinates
    modes = [(k, a * np.exp(-0.1 * k**2 * t), k * x + k**2) for k, a in ((1, 0.55), (2, 0.3), (3, 0.1))]
    u = 0.2 * sum(k * a * np.sin(phase) for k, a, phase in modes) / (1 + sum(a * np.cos(p) for _, a, p in modes))
    u += noise * u.std() * np.random.default_rng(0).normal(size=u.shape)
    return Problem(Fields(t[:, 0], grid, ("u",), u[:, None]), Library.build(["u"], 1))


def with_data(problem, **changes):
    return replace(problem, measurements=replace(problem.measurements, **changes))


@pytest.mark.parametrize("options", [{}, {"boundary": "data", "uneven": True}])
def test_clean_burgers(solve, options):
    assert solve(burgers(**options)) == pytest.approx(BURGERS, rel=0.01)


def test_noisy_burgers_in_any_units(solve):
    problem = burgers(0.01)
    found, data = solve(problem), problem.measurements
    assert found == pytest.approx(BURGERS, rel=0.05)
    grid = replace(data.grid, spacing=(1e3 * data.grid.spacing[0],))
    scaled = solve(with_data(problem, t=1e-3 * data.t, grid=grid, values=1e-3 * data.values))
    assert scaled == pytest.approx({"u*u_x": 1e9 * found["u*u_x"], "u_xx": 1e9 * found["u_xx"]})


def test_walls_and_unequal_spacing_in_two_dimensions(solve):
    grid, t = Grid((33, 25), (np.pi / 32, np.pi / 24), (0, 0), "zero-flux"), np.linspace(0, 2, 30)[:, None, None]
    x, y = np.meshgrid(*grid.coordinates, indexing="ij")
    modes = (1, 0), (1, 2), (3, 1), (2, 3)
    u = sum(np.exp((0.5 - 0.1 * (j**2 + k**2)) * t) * np.cos(j * x) * np.cos(k * y) for j, k in modes)
    problem = Problem(Fields(t.ravel(), grid, ("u",), u[:, None]), Library.build(["u"], 2))
    assert solve(problem) == pytest.approx({"u": 0.5, "lap(u)": 0.1}, rel=0.01)


def test_a_known_term_is_kept(solve):
    assert set(solve(replace(burgers(0.01), known={"u": (Term.parse("u^3", ["u"]),)}))) == {"u^3", *BURGERS}


def test_the_seed_alone_decides_and_the_global_generator_is_left_alone(solve):
    np.random.seed(1)
    first = solve(burgers(0.01))
    assert np.random.random() == np.random.RandomState(1).random()
    assert solve(burgers(0.01)) == first


def test_gaps_and_too_few_frames_are_skipped_with_a_reason(solve):
    problem = burgers()
    data = problem.measurements
    with pytest.raises(Skip, match="needs"):
        solve(with_data(problem, t=data.t[:2], values=data.values[:2]))
    data.values[3, 0, 3] = np.nan
    with pytest.raises(Skip, match="gaps"):
        solve(problem)


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_published_files(solve, public_data, name):
    problem = Problem(read_file(public_data / name).measurements, Library.build(["u"], 1))
    assert solve(problem) == pytest.approx(Equation.parse({"u": PUBLISHED[name]}).to_dict()["u"], rel=0.02)
