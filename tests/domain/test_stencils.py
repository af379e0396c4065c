import numpy as np
import pytest

from bench_core import Derivative, Grid, central_weights, differentiate, stencil


@pytest.mark.parametrize(
    ("order", "accuracy", "numerators", "denominator"),
    [
        (1, 2, [-1, 0, 1], 2),
        (2, 2, [1, -2, 1], 1),
        (1, 4, [1, -8, 0, 8, -1], 12),
        (2, 4, [-1, 16, -30, 16, -1], 12),
        (3, 4, [1, -8, 13, 0, -13, 8, -1], 8),
        (4, 4, [-1, 12, -39, 56, -39, 12, -1], 6),
    ],
)
def test_the_textbook_weights(order, accuracy, numerators, denominator):
    assert central_weights(order, accuracy) == pytest.approx(np.array(numerators) / denominator)


def test_the_laplacian_is_the_nine_point_cross():
    taps = stencil(Derivative("u", "lap"), (1, 1))
    assert set(taps) == {(i, 0) for i in range(-2, 3)} | {(0, j) for j in range(-2, 3)}
    assert taps[0, 0] == -5


@pytest.mark.parametrize(
    ("operator", "factor"), [("x", 1j), ("y", 0.5j), ("xy", -0.5), ("xxx", -1j), ("xxxx", 1), ("lap", -1.25)]
)
def test_derivatives_converge_at_fourth_order(operator, factor):
    def error(n):
        grid = Grid((n, n), (2 * np.pi / n, 4 * np.pi / n), (0, 0))
        wave = np.exp(1j * np.add.outer(grid.coordinates[0], grid.coordinates[1] / 2))
        return np.abs(differentiate(wave.real, Derivative("u", operator), grid) - (factor * wave).real).max()

    assert np.log2(error(24) / error(48)) == pytest.approx(4, abs=0.1)


def test_zero_flux_walls_mirror_the_field():
    grid = Grid((41,), (np.pi / 40,), (0,), "zero-flux")
    (x,) = grid.coordinates
    assert differentiate(np.cos(x), Derivative("u", "xx"), grid) == pytest.approx(-np.cos(x), abs=1e-6)


def test_a_data_boundary_keeps_the_slope_at_the_edge():
    grid = Grid((9,), (0.5,), (1,), "data")
    assert differentiate(3 * grid.coordinates[0], Derivative("u", "x"), grid) == pytest.approx(3)
