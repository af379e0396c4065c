"""A home folder below a regular file is read-only even to root."""

import os

from bench_core import Metric, cache_dir
from bench_core.runner import run_cells


def test_the_cells_of_a_run_share_a_temporary_cache(cell, out, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("HOME", str(tmp_path / "file" / "home"))
    for name in ("PDE_BENCH_CACHE", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    solved = Metric("solved", lambda outcome, truth, clean: len(list(cache_dir("solutions").glob("*.npz"))))
    [record] = run_cells([cell()], out, metrics=[solved])
    assert record.status == "ok" and record.metrics["solved"] == 1
    assert "PDE_BENCH_CACHE" not in os.environ
