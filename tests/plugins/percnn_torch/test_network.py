from dataclasses import replace

import numpy as np
import pytest
import sympy
import torch

from bench_core import Derivative, Fields, Grid, Library, Problem, differentiate, diffusion
from percnn_torch.network import InitialStateGenerator, PeRCNN, PiBlock, Task, convolve, pretrain
from percnn_torch.recipe.factorisation import factorise
from percnn_torch.recipe.reconstruction import formula


def make_task(ndim=2, boundary="periodic", refine=2):
    grid = Grid((10, 8)[:ndim], (0.3, 0.4)[:ndim], (0.0,) * ndim, boundary)
    t, rng = np.array([0, 0.02, 0.04, 0.07, 0.08, 0.1]), np.random.default_rng(0)
    phase = sum(np.meshgrid(*(2 * np.pi * np.arange(n) / n for n in grid.shape), indexing="ij"))
    values = np.array([[3 * np.sin(phase - s), 0.5 + np.cos(phase + 2 * s)] for s in t])
    measurements = Fields(t, grid, ("u", "v"), values + 0.01 * rng.normal(size=values.shape))
    known = {name: (diffusion(name, ndim),) for name in "uv"}
    return Task(Problem(measurements, Library.build("uv", ndim), known, refine, 3))


def make_network(task, *sizes, **options):
    torch.manual_seed(0)
    network = PeRCNN(task, InitialStateGenerator(task), PiBlock(task, *sizes, **options))
    with torch.no_grad():
        network.block.mixing.normal_()
        network.block.offset.normal_()
    return network


@pytest.mark.parametrize(
    ("ndim", "boundary", "sizes", "options"),
    [
        (2, "periodic", (5, 3, 4), {"filters": "stencils"}),
        (2, "periodic", (5, 2, 3), {"filters": "stencils", "wide_layers": 2}),
        (2, "periodic", (1, 3, 4), {"filters": "free"}),
        (2, "zero-flux", (5, 2, 2), {"filters": "frozen"}),
        (2, "data", (5, 2, 2), {"filters": "stencils"}),
        (1, "periodic", (5, 2, 3), {"filters": "stencils"}),
        (2, "periodic", (5, 3, 4), {"filters": "free"}),
        (2, "data", (3, 3, 2), {"filters": "free"}),
        (1, "zero-flux", (5, 2, 3), {"filters": "free"}),
    ],
)
def test_the_fused_rollout_has_the_plain_networks_values_and_gradients(ndim, boundary, sizes, options):
    task = make_task(ndim, boundary)
    task.rollout = replace(task.rollout, double=True, threads=ndim)
    network = make_network(task, *sizes, **options).double()
    weights = [parameter for parameter in network.parameters() if parameter.requires_grad]
    results = []
    for fused in (True, False):
        seen, initial = network(5, fused)
        results.append([seen, *torch.autograd.grad(task.loss(seen, initial, 0.1, 4), weights)])
    assert all(value.abs().max() > 1e-8 for value in results[1])
    for ours, plain in zip(*results, strict=True):
        torch.testing.assert_close(ours, plain, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize(
    ("sizes", "filters"), [((5, 2, 2), "frozen"), ((1, 3, 8), "stencils"), ((5, 3, 4), "stencils")]
)
def test_the_formula_gives_the_networks_output(sizes, filters):
    task = make_task()
    network = make_network(task, *sizes, filters).double()
    state = torch.randn(1, 2, *task.grid.shape, dtype=torch.float64)
    rate = (network.block(state) + network.highway(state)).detach().numpy()
    physical, expected = (
        task.units.restore(Fields(np.zeros(1), task.grid, task.names, a)) for a in (state.numpy(), rate)
    )
    values = {name: physical[name][0] for name in "uv"}
    for name, operator in ((f, o) for f in "uv" for o in ("x", "y", "lap")):
        values[f"{name}_{operator}"] = differentiate(values[name], Derivative(name, operator), physical.grid)
    for name, terms in formula(network).items():
        text = (
            " + ".join(f"({c!r})*{term}" for term, c in terms.items())
            .replace("lap(u)", "u_lap")
            .replace("lap(v)", "v_lap")
        )
        evaluate = sympy.lambdify(list(values), sympy.sympify(text))
        np.testing.assert_allclose(
            evaluate(*values.values()), expected[name][0] / task.units.time, rtol=1e-7, atol=1e-7
        )


def test_frozen_filters_are_each_fields_own_first_derivatives():
    found = formula(make_network(make_task(), 5, 2, 2, "frozen"))
    assert set(found["v"]) == {"1", "lap(v)", "v_x", "v_y", "u*v_x", "v*v_x", "u*v_y", "v*v_y"}


@pytest.mark.parametrize(
    ("boundary", "expected"),
    [
        ("periodic", [[4, 8, 1, 2], [4, 8, 1, 2]]),
        ("zero-flux", [[4, 2, 1, 2], [4, 8, 4, 2]]),
        ("data", [[-2, 0, 1, 2], [4, 8, 12, 14]]),
    ],
)
def test_a_convolution_reads_past_an_edge_as_the_core_does(boundary, expected):
    shifts = torch.eye(5)[[0, 4], None]
    assert convolve(torch.tensor([[[1.0, 2, 4, 8]]]), shifts, boundary)[0].tolist() == expected


def test_a_free_block_is_the_papers_sum_of_products():
    block, state = make_network(make_task(1), 5, 3, 4).block, torch.randn(1, 2, 20)
    around = torch.stack([state[0].roll(2 - tap, -1) for tap in range(5)], 1)
    layers = [torch.tensordot(layer.weights, around) + layer.bias[:, None] for layer in block.layers]
    summed = torch.einsum("fc,fcx->fx", block.mixing, torch.stack(layers).prod(0).view(2, 4, 20))
    torch.testing.assert_close(block(state)[0], block.rates[:, None] * (summed + block.offset[:, None]))


def test_a_free_block_commutes_with_shifts_of_a_periodic_grid():
    block, state = make_network(make_task(), 5, 3, 4).block, torch.randn(1, 2, 20, 16)
    torch.testing.assert_close(block(state.roll((3, 5), (2, 3))), block(state).roll((3, 5), (2, 3)))


@pytest.mark.parametrize(
    ("refine", "boundary"), [(1, "periodic"), (2, "zero-flux"), (4, "periodic"), (5, "data"), (10, "periodic")]
)
def test_the_pretrained_generator_interpolates(refine, boundary):
    task = make_task(1, boundary, refine)
    torch.manual_seed(0)
    generator = InitialStateGenerator(task)
    pretrain(generator, task.interpolated, 100)
    assert generator().shape == (1, 2, *task.grid.shape)
    assert (generator() - task.interpolated).square().mean().sqrt() < 0.04


def test_the_highway_is_bounded_by_eulers_stability_limit():
    task = make_task()
    highway = make_network(task, 1, 2, 2).highway
    highway.logits.data.fill_(50)
    checkerboard = torch.tensor((-1.0) ** np.indices(task.grid.shape).sum(0), dtype=torch.float32).expand(1, 2, -1, -1)
    torch.testing.assert_close(checkerboard + task.rollout.steps.size.max() * highway(checkerboard), -checkerboard)


def test_weights_are_found_for_any_polynomial_in_the_blocks_family():
    network = make_network(make_task(), 5, 3, 16, "stencils")
    target = 0.01 * np.random.default_rng(0).normal(size=len(network.polynomial()[0]))
    factorise(network, target, np.eye(len(target)))
    np.testing.assert_allclose(network.polynomial()[1].detach(), target, atol=1e-6)
