"""One `percnn-plus` cell alone, on one core and on two."""

import os
import subprocess
import sys

import pytest


@pytest.mark.benchmark(group="one cell")
@pytest.mark.parametrize("cores", [1, 2])
@pytest.mark.parametrize("dataset", ["lambda-omega", "gray-scott"])
def test_one_cell(benchmark, tmp_path, dataset, cores):
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    words = ["run", "--methods", "percnn-plus", "--datasets", dataset, "--noise", "10", "--force", "--out", tmp_path]

    def run(*more):
        command = [sys.executable, "-m", "bench_core", *words, *more]
        subprocess.run(command, check=True, capture_output=True, preexec_fn=lambda: os.sched_setaffinity(0, allowed))

    if cores == 1:
        run("--budget", "quick")  # Fills the caches of solutions and kernels.
    benchmark.pedantic(run, rounds=1)
    assert ",standard,ok," in (tmp_path / "results.csv").read_text()
