"""The processor time of writing every report, for the full table and for a very large folder."""

import time

import pytest

from bench_core import clean_solution, load_dataset, make_problem
from bench_core.paths import shipped
from bench_core.reporting import write_reports
from bench_core.runner.pictures import data_pictures, reconstruction_picture
from bench_core.store.record import Record


@pytest.fixture(scope="module")
def cells():
    """Ninety made-up records. Each has real fields, and interpolated measurements for a reconstruction."""
    made = []
    for name in ("burgers", "lambda-omega", "gray-scott"):
        dataset = load_dataset(shipped(f"datasets/{name}.toml"))
        solution, truth = clean_solution(dataset), dataset.truth.to_dict()
        result = {"status": "ok", "truth": truth, "coefficients": truth, "std_errors": truth, "seconds": 9.0}
        result |= {"rel_l2": 0.01, "precision": 1, "recall": 1, "history": {"train": list(range(500, 0, -1))}}
        for noise in (0, 5, 10, 20, 30):
            measured = make_problem(dataset, noise, 0, solution).measurements
            estimate = reconstruction_picture(measured, measured, solution.grid)
            for method in range(6):
                record = Record(method=f"m{method}", dataset=name, noise=noise, seed=0, budget="standard", **result)
                own = {"reconstruction": estimate * (1 + method / 50)}
                made.append((record, data_pictures(measured, solution) | own))
    return made


@pytest.mark.parametrize("seeds", [1, 112], ids=["90 records", "10,080 records"])
@pytest.mark.benchmark(timer=time.process_time)
def test_write_reports(benchmark, tmp_path, cells, seeds):
    records = [record.model_copy(update={"seed": seed}) for record, _ in cells for seed in range(seeds)]
    arrays = {(r.method, r.dataset, r.noise): pictures for r, pictures in cells}
    benchmark.pedantic(write_reports, (tmp_path, records, lambda r: arrays[r.method, r.dataset, r.noise]), rounds=1)
    size = benchmark.extra_info["page_bytes"] = (tmp_path / "report.html").stat().st_size
    print(f"report.html has {size / 1e6:.1f} MB")
    assert size < 10_000_000
