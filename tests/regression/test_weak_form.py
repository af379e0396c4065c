"""The weak form, against analytic solutions, the shipped datasets and published files."""

from dataclasses import replace

import numpy as np
import pytest

from bench_core import (
    Equation,
    Fields,
    Grid,
    InputError,
    Library,
    Term,
    clean_solution,
    load_dataset,
    make_problem,
    read_file,
    weak_form,
)
from bench_core.metrics import relative_l2
from bench_core.observations.gaps import fill_gaps
from bench_core.regression.weak_form import Windows

BURGERS = Equation.parse({"u": "0.2*u_xx - u*u_x"})
PUBLIC = {
    "burgers": {"u": "0.1*u_xx - u*u_x"},
    "kdv": {"u": "-6*u*u_x - u_xxx"},
    "kuramoto_sivishinky": {"u": "-u*u_x - u_xx - u_xxxx"},
    "Burgers2D": {"u": "0.01*lap(u) - u*u_x - u*u_y"},
    "NLS": {"u": "-0.5*v_xx - (u^2 + v^2)*v", "v": "0.5*u_xx + (u^2 + v^2)*u"},
}
TIMES = np.linspace(0, 3, 80)


def cole_hopf(t=TIMES, boundary="periodic"):
    grid = Grid((128 if boundary == "periodic" else 100,), (2 * np.pi / 128,), (0,), boundary)
    x, decay = grid.coordinates[0], np.exp(-0.2 * t)[:, None]
    return Fields(t, grid, ("u",), (0.4 * decay * np.sin(x) / (1.1 + decay * np.cos(x)))[:, None])


def noisy(fields, level):
    spread = fields.values.std(axis=(0, *range(2, fields.values.ndim)), keepdims=True)
    return replace(
        fields, values=fields.values + level * spread * np.random.default_rng(0).normal(size=fields.values.shape)
    )


def fitted(fields, truth):
    terms = list(dict.fromkeys(term for _, term in truth.flat))
    form, sides = weak_form(fields, terms, np.random.default_rng(0)), {}
    for name, rate in zip(fields.names, form.rates.T, strict=True):
        columns = form.columns[:, [terms.index(term) for term in truth[name]]]
        norms = np.linalg.norm(columns, axis=0)
        sides[name] = dict(zip(truth[name], np.linalg.lstsq(columns / norms, rate)[0] / norms, strict=True))
    return Equation(sides)


def error(fields, truth=BURGERS):
    return relative_l2(fitted(fields, truth), truth)


@pytest.mark.parametrize("boundary", ["periodic", "zero-flux", "data"])
def test_an_analytic_solution_gives_its_coefficients(boundary):
    assert error(cole_hopf(boundary=boundary)) < 1e-4
    assert error(noisy(cole_hopf(boundary=boundary), 0.1)) < 0.05


def test_uneven_times():
    assert error(cole_hopf(np.sort(np.random.default_rng(0).uniform(0, 3, 60)))) < 1e-3


def test_gaps_of_every_kind():
    fields = cole_hopf()
    fields.values[np.random.default_rng(0).random(fields.values.shape) < 0.2] = np.nan
    fields.values[[0, 30, 31]] = fields.values[..., 17] = fields.values[50:60, :, 40:70] = np.nan
    assert error(fields) < 0.01
    assert fields.has_gaps


def test_filling_follows_the_smoother_axis():
    whole = np.linspace(1, 2, 20)[:, None] * np.random.default_rng(0).normal(size=30)
    holed = whole.copy()
    holed[5:9, 3:20] = np.nan
    np.testing.assert_allclose(fill_gaps(holed), whole, atol=1e-8)
    with pytest.raises(InputError, match="no measured value"):
        fill_gaps(holed * np.nan)


@pytest.mark.parametrize("space, time, size", [(1e3, 1, 1), (1, 1e-3, 1), (1, 1, 1e3), (1e-3, 1e3, 1e-3)])
def test_units_change_only_the_scale(space, time, size):
    fields = noisy(cole_hopf(), 0.1)
    grid = replace(fields.grid, spacing=(fields.grid.spacing[0] * space,))
    terms = Library.build(["u"], 1).all_terms
    before = weak_form(fields, terms, np.random.default_rng(0))
    after = weak_form(Fields(fields.t * time, grid, ("u",), fields.values * size), terms, np.random.default_rng(0))
    factors = [size ** len(term.factors) / space ** (term.derivative.order if term.derivative else 0) for term in terms]
    np.testing.assert_allclose(after.columns / factors, before.columns, atol=1e-8)
    np.testing.assert_allclose(after.rates * time / size, before.rates, atol=1e-10)


@pytest.mark.parametrize("boundary", ["periodic", "data"])
def test_every_column_is_the_mean_of_its_analytic_term(boundary):
    grid = Grid((48, 40), (2 * np.pi / 48, 2 * np.pi / 40), (0, 0), boundary)
    t, x, y = np.meshgrid(np.linspace(0, 1, 7), *grid.coordinates, indexing="ij")
    waves = {"u": (1, 2), "v": (2, -1)}

    def exact(factor):
        a, b = waves[factor.field]
        wave = np.exp(1j * (a * x + b * y + t))
        return sum((1j * a) ** i * (1j * b) ** j * wave for i, j in factor.orders(2)).real + (not factor.operator)

    values = np.stack([exact(Term.parse(name, "uv").factors[0]) for name in "uv"], axis=1)
    terms = Library.build("uv", 2, 2, ["x", "y", "lap", "xy", "yyy", "xxxx"]).all_terms
    windows = Windows(Fields(t[:, 0, 0], grid, ("u", "v"), values), terms, np.random.default_rng(0))
    columns = windows.integrate(values, np.zeros(2)).columns
    for term, column in zip(terms, columns.T, strict=True):
        pointwise = np.broadcast_to(term.evaluate(exact), x.shape)
        tolerance = (2e-3 if boundary == "periodic" else 0.03) * np.abs(pointwise).max()
        assert np.abs(column - windows._mean(pointwise)).max() < tolerance, term


def test_noise_does_not_bias_products():
    grid, t = Grid((64,), (2 * np.pi / 64,), (0,)), np.linspace(0, 1, 2000)
    clean = Fields(t, grid, ("u",), (1 + np.sin(6 * grid.coordinates[0] + t[:, None]))[:, None])
    terms = [Term.parse(name, "u") for name in ("u^2", "u^3", "u*u_xx")]
    means = weak_form(noisy(clean, 0.5), terms, np.random.default_rng(0)).columns.mean(axis=0)
    np.testing.assert_allclose(means, [1.5, 2.5, -18], rtol=0.02)


def test_rows_are_limited():
    form = weak_form(cole_hopf(), [Term()], np.random.default_rng(0), rows=25)
    np.testing.assert_allclose(form.columns, np.ones((25, 1)))


@pytest.mark.parametrize("name", PUBLIC)
def test_published_files(public_data, name):
    fields, truth = read_file(public_data / f"{name}.mat").measurements, Equation.parse(PUBLIC[name])
    values = fields.values[:, :, *[slice(None, None, 4)] * fields.grid.ndim]
    grid = replace(fields.grid, shape=values.shape[2:], spacing=tuple(4 * h for h in fields.grid.spacing))
    assert error(fields, truth) < 0.01
    assert error(noisy(fields, 0.1), truth) < 0.02
    assert error(noisy(replace(fields, grid=grid, values=values), 0.1), truth) < 0.03


@pytest.mark.parametrize("name", ["burgers", "fitzhugh-nagumo"])
def test_two_fields_in_two_dimensions(checkout, name):
    dataset = load_dataset(checkout / "datasets" / f"{name}.toml")
    assert error(make_problem(dataset, 10, solution=clean_solution(dataset)).measurements, dataset.truth) < 0.02
