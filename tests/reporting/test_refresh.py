"""The tables are written again exactly when they are out of step."""

import pytest

from bench_core.files import write_atomically
from bench_core.reporting import refresh
from bench_core.store import Record, Store


@pytest.fixture
def store(tmp_path):
    store = Store(tmp_path / "out")
    for seed in (0, 1):
        store.save(Record(method="m", dataset="d", noise=5, seed=seed, budget="standard", status="failed"))
    return store


def test_every_file_that_goes_missing_comes_back(store):
    refresh.refresh_reports(store)
    written = [path for path in store.folder.iterdir() if path.is_file()]
    assert store.folder / "summary.csv" in written
    for path in written:
        path.unlink()
        refresh.refresh_reports(store)
        assert path.is_file()


@pytest.mark.parametrize(
    ("edited", "rewrites"),
    [("equations/typesetting.py", 1), ("reporting/page/templates/page.css", 1), ("cli/run.py", 0)],
)
def test_only_an_edit_to_the_code_behind_them_rewrites_them(edited, rewrites, store, tmp_path, monkeypatch):
    assert (refresh._PACKAGE / edited).is_file()
    calls = []
    monkeypatch.setattr("bench_core.reporting.write_reports", lambda *given, **_: calls.append(given))
    monkeypatch.setattr(refresh, "_PACKAGE", tmp_path)
    refresh.refresh_reports(store)
    write_atomically(tmp_path / edited, "edited")
    refresh.refresh_reports(store)
    assert len(calls) == 1 + rewrites
