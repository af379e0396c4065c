from itertools import product
from math import factorial, prod

import numpy as np
import pytest
import torch

from bench_core import Grid
from pdenet_sr.block import DeltaTBlock


def square(points, ndim, boundary="periodic"):
    return Grid((points,) * ndim, (2 * np.pi / points,) * ndim, (0.0,) * ndim, boundary)


def randomised(block):
    generator = torch.Generator().manual_seed(0)
    for parameter in block.requires_grad_(False).parameters():
        parameter.copy_(torch.randn(parameter.shape, generator=generator))
    return block.double()


@pytest.mark.parametrize("ndim", [1, 2])
def test_the_moment_constraints_hold_for_any_parameters(ndim):
    block = randomised(DeltaTBlock(square(8, ndim), 2, 0.1, 4, 3))
    offsets = np.indices((5,) * ndim).reshape(ndim, -1) - 2
    for taps, order in zip(block.filters().numpy().swapaxes(0, 1), [(0,) * ndim, *block.orders], strict=True):
        for powers in product(range(5), repeat=ndim):
            moment = taps @ prod(k**a / factorial(a) for k, a in zip(offsets, powers, strict=True))
            if sum(powers) <= sum(order):
                assert moment == pytest.approx(float(powers == order), abs=1e-10)
            else:
                assert np.abs(moment).min() > 1e-5


@pytest.mark.parametrize(
    ("order", "accuracy"), [((1, 0), 4), ((0, 1), 4), ((1, 1), 4), ((0, 2), 4), ((3, 0), 2), ((1, 3), 2), ((0, 4), 2)]
)
def test_frozen_filters_differentiate_at_their_order(order, accuracy):
    def error(points):
        grid = square(points, 2)
        block = DeltaTBlock(grid, 1, 0.1, 4, 1).double().requires_grad_(False)
        x, y = np.meshgrid(*grid.coordinates, indexing="ij")
        found = block.filtered(torch.tensor(np.sin(x + 2 * y))[None, None])[0, 0, 1 + block.orders.index(order)]
        exact = 2 ** order[1] * np.sin(x + 2 * y + sum(order) * np.pi / 2)
        return np.abs(found.numpy() / grid.spacing[0] ** sum(order) - exact).max()

    assert np.log2(error(32) / error(64)) == pytest.approx(accuracy, abs=0.1)


@pytest.mark.parametrize("boundary", ["periodic", "zero-flux", "data"])
@pytest.mark.parametrize("ndim", [1, 2])
def test_the_block_is_linear_and_couples_the_fields(ndim, boundary):
    block = randomised(DeltaTBlock(square(9, ndim, boundary), 2, 0.1, 2, 4))
    a, b = torch.tensor(np.random.default_rng(0).normal(size=(2, 1, 2, *[9] * ndim)))
    torch.testing.assert_close(block(2 * a - 3 * b), 2 * block(a) - 3 * block(b))
    a[:, 0] = 0
    assert block(a)[0, 0].abs().min() > 0


def test_a_coefficient_is_interpolated_between_its_nodes():
    grid = square(48, 1)
    block = DeltaTBlock(grid, 1, 0.1, 1, 12).requires_grad_(False)
    (x,) = grid.coordinates
    block.values[0, 0, 1] = torch.tensor(np.sin(x[::4]) / grid.spacing[0])
    rate = block(torch.tensor(np.cos(x), dtype=torch.float32)[None, None])
    np.testing.assert_allclose(rate[0, 0], -(np.sin(x) ** 2), atol=1e-3)
