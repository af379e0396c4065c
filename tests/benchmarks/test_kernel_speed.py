"""One loss and gradient of a Burgers rollout, on one core, four ways; and how the kernel's cost grows."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import torch

from bench_core import Context, Fields, Registry, clean_solution, make_problem
from bench_core.rollout.rollout import Rollout
from bench_core.rollout.schemes import MIDPOINT
from percnn_torch.network import InitialStateGenerator, PeRCNN, PiBlock, Task, running
from percnn_torch.network.fused import fused_rollout

SUBSTEPS = 2


@pytest.fixture(autouse=True)
def _one_thread():
    with running(Context(threads=1)):
        yield


@pytest.fixture(scope="module")
def burgers():
    dataset = Registry.load().dataset("burgers")
    solution = clean_solution(dataset)
    return make_problem(dataset, 10, 0, solution), dataset.truth, solution.values[:1]


def loss_and_gradient(predict, measurements, truth, initial):
    # At the truth the gradient all but vanishes, and single precision could not compare it.
    coefficients = 1.1 * np.array(list(truth.flat.values()))
    inputs = [torch.tensor(a, dtype=torch.float32, requires_grad=True) for a in (coefficients, initial)]
    target = torch.tensor(measurements.values, dtype=torch.float32)

    def call():
        loss = torch.mean((predict(*inputs) - target) ** 2)
        return loss.detach(), *torch.autograd.grad(loss, inputs)

    return call


def fused(measurements, truth, initial, **options):
    rollout = Rollout(measurements, ("x", "y", "lap"), 2, measurements.t[1] / SUBSTEPS, MIDPOINT, **options)
    terms = [(field, term.factors) for field, term in truth.flat]
    return loss_and_gradient(lambda c, u: fused_rollout(rollout, terms, c, u), measurements, truth, initial)


def in_torch(measurements, truth, initial, compiled):
    h, step = measurements.grid.spacing[0] / 2, float(measurements.t[1]) / SUBSTEPS

    def rate(state, c):
        rows = torch.cat([state[:, -2:], state, state[:, :2]], 1)
        columns = torch.cat([state[:, :, -2:], state, state[:, :, :2]], 2)
        x, y = [rows[:, i : i + 100] for i in range(5)], [columns[:, :, i : i + 100] for i in range(5)]
        along_x, along_y = ((8 * (s[3] - s[1]) - (s[4] - s[0])) / (12 * h) for s in (x, y))
        laplacian = (16 * (x[1] + x[3] + y[1] + y[3]) - (x[0] + x[4] + y[0] + y[4]) - 60 * state) / (12 * h * h)
        return c[:, 0] * laplacian + c[:, 1] * state[0] * along_x + c[:, 2] * state[1] * along_y

    def frame(state, c):
        for _ in range(SUBSTEPS):
            state = state + step * rate(state + step / 2 * rate(state, c), c)
        return state

    advance = torch.compile(frame) if compiled else frame

    def predict(coefficients, start):
        states, c = [start[0]], coefficients.view(2, 3, 1, 1)
        for _ in measurements.t[1:]:
            states.append(advance(states[-1], c))
        return torch.stack([state[:, ::2, ::2] for state in states])

    return loss_and_gradient(predict, measurements, truth, initial)


@pytest.mark.benchmark(group="loss and gradient, Burgers")
@pytest.mark.parametrize("way", ["fused kernel", "eager torch", "torch.compile"])
def test_six_terms_over_78_midpoint_steps(benchmark, burgers, way):
    case = burgers[0].measurements, *burgers[1:]
    call = fused(*case) if way == "fused kernel" else in_torch(*case, compiled=way == "torch.compile")
    results = benchmark.pedantic(call, rounds=15, warmup_rounds=2)
    for result, expected in zip(results, in_torch(*case, compiled=False)(), strict=True):
        assert (result - expected).norm() < 1e-3 * expected.norm()


@pytest.mark.benchmark(group="loss and gradient, Burgers")
def test_the_papers_network_over_195_euler_steps(benchmark, burgers):
    task = Task(burgers[0])
    network = PeRCNN(task, InitialStateGenerator(task), PiBlock(task, 5, 3, 16))

    def call():
        return torch.autograd.grad(task.loss(*network(), 1.0, task.frames), list(network.parameters()))

    assert all(gradient.isfinite().all() for gradient in benchmark.pedantic(call, rounds=2, warmup_rounds=1))


@pytest.mark.benchmark(group="growth")
@pytest.mark.parametrize(("tiles", "frames"), [((1, 1), 40), ((5, 2), 40), ((1, 1), 400), ((5, 2), 400)], ids=str)
def test_more_points_or_frames(benchmark, burgers, tiles, frames):
    problem, truth, initial = burgers
    old = problem.measurements
    values = np.tile(old.values.astype(np.float32), (frames // 40, 1, *tiles))
    measurements = Fields(old.t[1] * np.arange(frames), replace(old.grid, shape=values.shape[2:]), old.names, values)
    call = fused(measurements, truth, np.tile(initial, (1, 1, *tiles)))
    assert benchmark.pedantic(call, rounds=7, warmup_rounds=1)[1].isfinite().all()

    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"\n{tiles} tiles, {frames} frames: the kernel's arrays peak at {peak / 2**20:.0f} MB")
    assert peak < 1.3 * Rollout.tape_bytes + values.nbytes
