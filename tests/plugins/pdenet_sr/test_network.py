import numpy as np
import pytest
import torch

from bench_core import Context
from pdenet_sr.network import PdeNet
from percnn_torch.network import Task, running

WAVES = {"u": lambda t, x, y=0: np.cos(x - t) + np.sin(y), "v": lambda t, x, y=0: np.sin(x + y + t)}
GRADIENT_ROUNDING = 3e-3
"""A gradient is a float32 sum that largely cancels. Over seeds and vector widths the two differ by up to 7e-4."""


@pytest.mark.parametrize("boundary", ["periodic", "zero-flux", "data"])
@pytest.mark.parametrize("shape", [(11,), (13, 10)])
def test_the_compiled_rollout_has_the_values_and_gradients_of_plain_torch(problem_of, shape, boundary):
    with running(Context()):
        network = PdeNet(Task(problem_of(WAVES, shape, [0, 0.1, 0.25, 0.3, 0.4, 0.5], boundary)), 2, 3)
        for parameter in network.block.parameters():
            torch.nn.init.normal_(parameter, std=0.003)
        fast, plain = network()[0], network(fused=False)[0]
        seeds = torch.randn_like(plain)
        gradients = [torch.autograd.grad(seen, list(network.parameters()), seeds) for seen in (fast, plain)]
    torch.testing.assert_close(fast, plain, atol=1e-4, rtol=1e-4)
    for found, expected in zip(*gradients, strict=True):
        torch.testing.assert_close(found, expected, atol=GRADIENT_ROUNDING * expected.abs().max(), rtol=0)


def test_a_rollout_that_blows_up_is_infinite(problem_of):
    network = PdeNet(Task(problem_of(WAVES, (16,), np.arange(20) / 10)), 2, 3)
    torch.nn.init.constant_(network.block.values, -50)
    assert network()[0].isposinf().all()
