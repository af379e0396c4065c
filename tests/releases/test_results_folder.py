"""A results folder that a release wrote opens whole, and can be added to."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from bench_core.store import Store

pytestmark = pytest.mark.usefixtures("workspace")

KEY = ("method", "dataset", "noise", "seed", "budget")


def rows(path):
    with Path(path).open(newline="") as stream:
        return list(csv.DictReader(stream))


def cells(table):
    return {tuple(row[name] for name in KEY): row for row in rows(table)}


@pytest.fixture
def assert_whole(release, assert_holds):
    """Asserts that the working copy gives every value and picture in the release's files."""

    def check():
        store, paths = Store("results"), sorted(release.glob("written/results/records/*.json"))
        records = {tuple(record.key): record for record in store.records()}
        assert len(paths) == len(rows(release / "written/results/results.csv"))
        for path in paths:
            old = json.loads(path.read_text())
            del old["format_version"]
            record = records[tuple(old[name] for name in KEY)]
            assert_holds({name: getattr(record, name) for name in old}, old)
            if (pictures := path.parents[1] / "pictures" / f"{path.stem}.npz").exists():
                with np.load(pictures) as arrays:
                    for name in arrays.keys() - {"fingerprint"}:
                        np.testing.assert_array_equal(store.pictures(record)[name], arrays[name], strict=True)

    return check


def test_every_value_and_picture_is_read(assert_whole, capfd):
    assert_whole()
    assert capfd.readouterr().err == ""


def test_report_rebuilds_the_tables_and_the_page(release, command, assert_whole):
    for table in Path("results").glob("*.*"):
        table.unlink()
    status, output, errors = command("report", "results")
    assert status == 0, errors
    assert_whole()
    written = release / "written/results"
    assert {path.name for path in written.iterdir()} <= {path.name for path in Path("results").iterdir()}

    for table in ("results.csv", "summary.csv"):
        for old, new in zip(rows(written / table), rows(f"results/{table}"), strict=True):
            assert [name for name in new if name in old] == list(old)
            for name, text in old.items():
                assert new[name] == text or float(new[name]) == pytest.approx(float(text), rel=1e-12), (table, name)
    old, new = (list(rows(folder / "results.csv")[0]) for folder in (written, Path("results")))
    fixed = old[: old.index("terms")]  # The plugins' metrics follow the fixed columns.
    assert new[: len(fixed)] == fixed

    page = Path("results/report.html").read_text()
    for text in ("seed 0 is declined", "other seeds fail", "A footnote."):
        assert text in output
        assert text in page
    assert "The error bars are a fixed share" in page
    assert "data:image/" in page


@pytest.mark.usefixtures("old_plugins")
def test_a_further_run_adds_its_cell_and_loses_nothing(command, assert_whole):
    before = cells("results/results.csv")
    options = "--methods scaffolded --datasets drift --noise 0 --seeds 7 --jobs 1 --out results"
    status, _, errors = command("run", *options.split())
    assert status == 0, errors
    assert_whole()
    after = cells("results/results.csv")
    (added,) = after.keys() - before.keys()
    assert before.keys() < after.keys()
    assert after[added]["status"] == "ok"
    assert float(after[added]["recall"]) == 1
    assert float(after[added]["terms"]) >= 3


@pytest.mark.usefixtures("old_plugins")
def test_check_reproduces_its_cells(command):
    """The others follow the choice of κ, which has improved."""
    options = "--methods pdefind --datasets reaction.toml --jobs 1"
    status, output, errors = command("check", "--reference", "results/results.csv", *options.split())
    assert status == 0, output + errors
    assert "2 of 2 cells" in output
