"""How long `run` takes, as a whole program, when every cell is stored."""

import math
import subprocess
import sys
from itertools import product

import numpy as np

from bench_core.registry.catalogue import PAPER_DATASETS, Registry
from bench_core.reporting.refresh import refresh_reports
from bench_core.runner import Cell
from bench_core.store import Store

NOISE = (0, 5, 10, 20, 30)


def fill(out, seeds):
    """Made-up records of the size of real ones, under the fingerprints of the installed methods."""
    registry, store, rng = Registry.load(), Store(out), np.random.default_rng(0)
    for method, name in product(registry.methods.values(), PAPER_DATASETS):
        dataset = registry.dataset(name)
        blank = Cell(method, dataset).blank_record()
        for noise, seed in product(NOISE, seeds):
            error = rng.uniform(0, 0.1)
            found = {field: {term: c * (1 + error) for term, c in own.items()} for field, own in blank.truth.items()}
            scores = {"status": "ok", "rel_l2": error, "precision": 1.0, "recall": 1.0, "coefficients": found}
            scores |= {"seconds": 1.0, "peak_mb": 100.0, "history": {"train": rng.random(200).round(6).tolist()}}
            store.save(blank.model_copy(update=Cell(method, dataset, noise, seed, source=name).description() | scores))


def resume(out, seeds):
    """The short time limit keeps a cell that is wrongly found stale from running for minutes."""
    words = ["-m", "bench_core", "run", "--seeds", ",".join(map(str, seeds)), "--out", str(out), "--timeout", "0.01"]
    result = subprocess.run([sys.executable, *words], capture_output=True, text=True, check=True)
    assert "Nothing to compute" in result.stderr and "stale" not in result.stderr


def test_the_main_job_when_all_is_stored(benchmark, tmp_path):
    fill(tmp_path, [0])
    refresh_reports(Store(tmp_path))
    benchmark.pedantic(resume, (tmp_path, [0]), rounds=3)


def test_resuming_and_rebuilding_the_tables(benchmark, tmp_path):
    cells = 10_000
    seeds = range(math.ceil(cells / (len(Registry.load().methods) * len(PAPER_DATASETS) * len(NOISE))))
    fill(tmp_path, seeds)
    benchmark.pedantic(resume, (tmp_path, seeds), rounds=1)
    assert len((tmp_path / "results.csv").read_text().splitlines()) > cells
