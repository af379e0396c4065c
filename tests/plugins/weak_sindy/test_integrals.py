import numpy as np
import pytest

from bench_core import Derivative, Fields, Grid, Library, Term
from weak_sindy.integrals import cell_shape, weak_system


def test_every_term_gets_its_own_column():
    """On exponentials each term is a known multiple of the monomial with the same fields."""
    grid, t = Grid((24, 24), (0.02, 0.03), (0, 0), "data"), np.linspace(0, 1, 16)
    x, y = np.meshgrid(*grid.coordinates, indexing="ij")
    slopes, growth = {"u": (1.0, -0.5), "v": (-0.7, 0.3)}, {"u": 0.4, "v": -0.2}
    values = np.stack([np.exp(a * x + b * y + growth[f] * t[:, None, None]) for f, (a, b) in slopes.items()], axis=1)
    terms = Library.build("uv", 2, 2).including(Library.build("uv", 2, 3, ()).terms).all_terms
    np.random.seed(0)
    columns, rates = weak_system(
        Fields(t, grid, ("u", "v"), values), terms, (8, 12, 12), 25, 4, np.random.default_rng(0)
    )
    column = dict(zip(terms, columns.T, strict=True))

    for term in filter(lambda term: term.derivative, terms):
        a, b = slopes[term.derivative.field]
        factor = {"x": a, "y": b, "lap": a**2 + b**2}[term.derivative.operator]
        plain = Term.product([Derivative(each.field) for each in term.factors], "uv")
        assert column[term] == pytest.approx(factor * column[plain], rel=2e-3), term
    assert rates == pytest.approx(columns[:, 1:3] * list(growth.values()), rel=2e-3)


def test_cells_follow_the_scale_of_the_data_and_ignore_noise():
    grid, t = Grid((600,), (1.0,), (0,)), np.arange(200.0)
    wave = np.sin(2 * np.pi * (grid.coordinates[0] / 57 - t[:, None, None] / 27))
    noisy = wave + 0.3 * np.random.default_rng(0).normal(size=wave.shape)
    # A sine loses half of its correlation in a sixth of its period.
    assert [cell_shape(Fields(t, grid, ("u",), values), 3) for values in (wave, noisy)] == [(15, 30)] * 2
