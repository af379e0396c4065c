"""Conditions by axis and side, continuation past an edge, masks, and the weights that all stencils come from."""

import numpy as np
import pytest
from scipy.signal import savgol_coeffs

from bench_core import Derivative, Fields, Grid, InputError, continued, difference_weights, differentiate


def sides(boundary):
    return Grid((8,), (1,), (0,), boundary).sides[0]


@pytest.mark.parametrize("width", [0, 1, 4, 5, 13])
@pytest.mark.parametrize(
    ("boundary", "options"),
    [
        ("periodic", {"mode": "wrap"}),
        ("zero-flux", {"mode": "reflect"}),
        ("fixed", {"mode": "reflect", "reflect_type": "odd"}),
        ("data", {"mode": "reflect", "reflect_type": "odd"}),
    ],
)
def test_continuation_is_numpys_padding(boundary, options, width):
    values = np.random.default_rng(0).normal(size=(2, 5, 3))
    expected = np.pad(values, [(0, 0), (width, width), (0, 0)], **options)
    np.testing.assert_allclose(continued(values, 1, width, sides(boundary)), expected, atol=1e-12)


def test_each_side_has_its_own_condition():
    assert continued(np.array([1, 2, 4]), 0, 2, sides("fixed:zero-flux")).tolist() == [-2, 0, 1, 2, 4, 2, 1]


@pytest.mark.parametrize(
    ("text", "canonical"),
    [
        ("x=periodic, y=periodic", "periodic"),
        ("Zero_Flux", "zero-flux"),
        ("y=fixed:fixed,x=periodic", "x=periodic,y=fixed"),
        ("zero-flux,x=fixed:zero-flux", "x=fixed:zero-flux,y=zero-flux"),
    ],
)
def test_one_boundary_has_one_name(text, canonical):
    assert Grid((8, 8), (1, 1), (0, 0), text).boundary == canonical


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x=periodic", "says nothing of y"),
        ("z=periodic", "no axis 'z'"),
        ("periodic:fixed", "both sides or on neither"),
        ("x=fixed,x=data,y=data", "gives x twice"),
        ("fixed:fixed:fixed", "unknown boundary"),
    ],
)
def test_a_faulty_boundary_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        Grid((8, 8), (1, 1), (0, 0), text)


def test_refining_keeps_the_box_along_every_kind_of_axis():
    fine = Grid.spanning((0, 0), (1, 1), (4, 5), "x=periodic,y=fixed").refined(2)
    assert fine.shape == (8, 9)
    assert [axis[-1] for axis in fine.coordinates] == [0.875, 1]


@pytest.mark.parametrize(("operator", "factor"), [("lap", -1 - 4 - 2.25), ("zz", -2.25)])
def test_fourth_order_up_to_the_walls_of_a_mixed_box(operator, factor):
    def error(n):
        grid = Grid.spanning(
            (0, 0, 0), (2 * np.pi, np.pi, np.pi), (n, n, n), "x=periodic,y=zero-flux,z=fixed:zero-flux"
        )
        x, y, z = np.ix_(*grid.coordinates)
        u = np.sin(x) * np.cos(2 * y) * np.sin(1.5 * z)
        return np.abs(differentiate(u + 3, Derivative("u", operator), grid) - factor * u).max()

    assert np.log2(error(17) / error(33)) == pytest.approx(4, abs=0.15)


def test_the_laplacian_covers_every_axis_however_many():
    grid = Grid.spanning((0,) * 4, (2 * np.pi,) * 4, (12,) * 4)
    u = np.sin(sum(np.ix_(*grid.coordinates)))
    np.testing.assert_allclose(differentiate(u, Derivative("u", "lap"), grid), -4 * u, atol=0.01)


def test_a_derivative_along_a_missing_axis_is_refused():
    with pytest.raises(InputError, match="u_z differentiates along an axis"):
        differentiate(np.zeros((8, 8)), Derivative("u", "z"), Grid((8, 8), (1, 1), (0, 0)))


def test_no_flux_crosses_into_an_obstacle():
    rng = np.random.default_rng(0)
    grid = Grid((12, 10), (1, 2), (0, 0), mask=rng.random((12, 10)) < 0.2)
    rate = differentiate(np.where(grid.inside, rng.normal(size=grid.shape), np.nan), Derivative("u", "lap"), grid)
    assert (np.isfinite(rate) == grid.inside).all()
    assert np.nansum(rate) == pytest.approx(0, abs=1e-12)


def test_a_mask_follows_its_grid():
    grid = Grid((4, 3, 3), (1, 1, 1), (0, 0, 0), "zero-flux", np.indices((4, 3, 3))[0] == 2)
    assert np.flatnonzero(~grid.refined(3).inside[:, 0, 0]).tolist() == [5, 6, 7]
    plane = Fields(np.zeros(1), grid, ("u",), np.arange(36.0).reshape(1, 1, 4, 3, 3)).middle_plane()
    assert plane["u"][0, 0].tolist() == [1, 4, 7]
    assert plane.grid.inside[:, 0].tolist() == [True, True, False, True]
    with pytest.raises(InputError, match="the mask has shape"):
        Grid((4,), (1,), (0,), mask=[True, False])


@pytest.mark.parametrize("order", range(4))
def test_weights_are_exact_for_polynomials_on_uneven_nodes(order):
    nodes = np.cumsum(np.random.default_rng(0).uniform(0.2, 1, (3, 6)), axis=1) - 1.5
    polynomial = np.polynomial.Polynomial([1, -2, 0.5, 3, -1, 0.2])
    found = np.sum(difference_weights(nodes, order) * polynomial(nodes), axis=1)
    np.testing.assert_allclose(found, polynomial.deriv(order)(0), rtol=1e-9)


@pytest.mark.parametrize("position", [0, 7, 22])
def test_fitted_weights_are_savitzky_and_golays(position):
    expected = savgol_coeffs(45, 5, 2, pos=position, use="dot")
    np.testing.assert_allclose(difference_weights(np.arange(45) - position, 2, degree=5), expected, atol=1e-8)


def test_a_mask_that_excludes_nothing_is_none():
    assert Grid((4,), (1,), (0,), mask=np.zeros(4)) == Grid((4,), (1,), (0,))
