"""One loss and gradient of a Burgers rollout, on one core, four ways; the kernel's growth; release 1's kernel."""

import json
import os
import shutil
import subprocess
import sys
import tracemalloc
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

from bench_core import Context, Fields, Registry, clean_solution, make_problem
from bench_core.rollout import MIDPOINT, Rollout
from bench_core.runner.machine import matrix_rate
from percnn_torch.network import InitialStateGenerator, PeRCNN, PiBlock, Task, running
from percnn_torch.network.fused import fused_rollout

SUBSTEPS = 2
RELEASE_1 = "683a791"
ROUNDS = 31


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
    return loss_and_gradient(lambda c, u: fused_rollout(rollout, list(truth.flat), c, u), measurements, truth, initial)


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

    assert all(gradient.isfinite().all() for gradient in benchmark.pedantic(call, rounds=5, warmup_rounds=1))
    flops = 6 * (2 * 3 * 16) * (2 * 5 * 5) * np.prod(task.grid.shape) * (len(task.times) - 1)
    ratio = benchmark.stats["median"] / (flops / matrix_rate())
    print(f"\n{flops / 1e9:.0f} GFLOP at {matrix_rate() / 1e9:.0f} a second; it takes {ratio:.2f} times that")
    assert ratio < 3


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


@pytest.fixture(scope="module")
def both_kernels(checkout, tmp_path_factory):
    """Asks release 1's kernel or today's to time a case. Each has a process of its own, on the same core."""
    old = tmp_path_factory.mktemp("release-1")
    archive = ["git", "archive", "-o", old / "tree.tar", RELEASE_1, "bench_core", "plugins"]
    if not shutil.which("git") or subprocess.run(archive, cwd=checkout, capture_output=True).returncode:
        pytest.skip(f"release 1 is commit {RELEASE_1}, which this checkout lacks")
    subprocess.run(["tar", "xf", "tree.tar"], cwd=old, check=True)
    versions = {"release 1": (old, "percnn_torch.kernel"), "today": (checkout, "bench_core.rollout")}
    with ExitStack() as stack:
        processes = {}
        for version, (root, package) in versions.items():
            paths = {"PYTHONPATH": f"{root}{os.pathsep}{root / 'plugins'}", "OPENBLAS_NUM_THREADS": "1"}
            command = [sys.executable, Path(__file__).with_name("kernel_rounds.py"), package]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            processes[version] = stack.enter_context(subprocess.Popen(command, env=os.environ | paths, **pipes))
            if hasattr(os, "sched_setaffinity"):
                os.sched_setaffinity(processes[version].pid, [min(os.sched_getaffinity(0))])

        def ask(version, *case):
            print(json.dumps(case), file=processes[version].stdin, flush=True)
            answer = json.loads(processes[version].stdout.readline())
            assert Path(answer["file"]).is_relative_to(versions[version][0])
            return answer

        yield ask


@pytest.mark.parametrize("sweep", ["adjoint", "tangents"])
@pytest.mark.parametrize(("shape", "calls"), [((50, 50), 1), ((64,), 50)], ids=["plane", "line"])
def test_beside_release_1(both_kernels, shape, calls, sweep):
    """On the short line the sweeps take so little time that the checks of the arguments would show."""
    versions = ["release 1", "today"]
    old, new = (both_kernels(version, shape, sweep, 1)["gradient"] for version in versions)  # This compiles.
    assert np.abs(old).min() > 0
    np.testing.assert_allclose(new, old, rtol=1e-4)
    seconds = {version: [] for version in versions}
    for number in range(ROUNDS):
        for version in versions[:: (-1) ** number]:
            seconds[version].append(both_kernels(version, shape, sweep, calls)["seconds"])
    low, ratio, high = np.percentile(np.divide(seconds["today"], seconds["release 1"]), [25, 50, 75])
    print(
        f"\n{shape} sensors, {sweep}: {1e3 * np.median(seconds['today']):.3g} ms of processor time,"
        f" {ratio:.3f} times release 1's (quartiles {low:.3f} and {high:.3f})"
    )
