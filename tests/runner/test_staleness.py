"""Stale rows that remain in a folder are marked, with the reason, and no others are."""

import csv
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from bench_core import Registry
from bench_core.runner import Cell, fingerprint, run_cells
from bench_core.runner.staleness import stale_records
from bench_core.store import Store

PLUGIN = """
from pathlib import Path

class Fixed(Discoverer):
    value: float = 0.1
    sizes: tuple[int, ...] = ()
    requires = ("numpy",)

    def discover(self, problem, reconstruction, context):
        beside = Path(__file__).with_name("table.json")
        if self.value == 9:
            beside.write_text("written")
        return Discovery(Equation({"u": {diffusion("u", 1): self.value}}))

@hookimpl
def bench_methods():
    return [Method(name="fixed", discoverer=Fixed())]
"""


@pytest.fixture
def site(install_plugin):
    site = install_plugin("fixed", PLUGIN)
    shutil.copy(Path(__file__).parent / "toys" / "heat.toml", site)
    fingerprint.forget()
    return site


@pytest.fixture
def fixed(site):
    registry, source = Registry.load(), str(site / "heat.toml")
    return Cell(registry.method("fixed"), registry.dataset(source), source=source)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def reasons(*records):
    stale = stale_records(records)
    return [stale.get(record.key, "") for record in records]


def test_run_and_report_mark_the_rows_that_an_edit_leaves_behind(site, out, command, monkeypatch):
    def marks(*words):
        status, output, errors = command(*words)
        assert status == 0, errors
        with (out / "results.csv").open() as stream:
            return [row["stale"] for row in csv.DictReader(stream)], output, errors

    monkeypatch.chdir(site)
    run = ["run", "--methods", "fixed", "--datasets", "heat.toml", "--out", out, "--set", "fixed.sizes=1,2", "--noise"]
    assert marks(*run, "0,5")[0] == ["", ""]
    edit(site / "fixed.py", "@hookimpl", "# A comment.\n@hookimpl")
    stale, _, errors = marks(*run, "0")
    assert stale == ["", ""] and "Nothing to compute" in errors and "stale" not in errors

    edit(site / "fixed.py", "# A comment.", "EDITED = 1")
    stale, _, errors = marks(*run, "0")
    assert stale == ["", "the code of fixed changed"] and "1 of the cells stored there are stale" in errors

    monkeypatch.chdir(out)
    edit(site / "heat.toml", "0.1*u_xx", "0.2*u_xx")
    stale, output, _ = marks("report", out)
    assert stale == ["the dataset changed", "the dataset changed, the code of fixed changed"] and "[!]" in output

    # No record changes here, and yet the tables must.
    monkeypatch.chdir(site)
    edit(site / "heat.toml", "0.2*u_xx", "0.1*u_xx")
    stale, _, errors = marks(*run, "0")
    assert stale == ["", "the code of fixed changed"] and "Nothing to compute" in errors


def test_settings_count_only_where_the_cell_would_get_others(site, fixed):
    plain, given = fixed.blank_record(), replace(fixed, seed=1, settings={"value": "0.3"}).blank_record()
    assert reasons(plain, given) == ["", ""]
    edit(site / "heat.toml", "[time]", "[settings.fixed]\nvalue = 0.2\n[time]")
    assert reasons(plain, given) == ["the settings changed", ""]
    edit(site / "heat.toml", "value = 0.2", "unknown = 0.2")
    assert reasons(plain, given) == ["the settings changed"] * 2


def test_data_files_and_versions_are_named(site, fixed):
    record = fixed.blank_record()
    (site / "table.json").write_text("{}")
    older = record.basis.model_copy(update={"libraries": record.basis.libraries | {"numpy": "1.0"}})
    [reason] = reasons(record.model_copy(update={"basis": older}))
    assert reason == f"the data files of fixed changed, numpy went from 1.0 to {record.basis.libraries['numpy']}"


def test_what_cannot_be_found_is_not_stale_by_that(site, fixed):
    record = fixed.blank_record()
    (site / "heat.toml").write_text("not a dataset")
    assert reasons(record) == [""]
    (site / "heat.toml").unlink()
    assert reasons(record) == [""]
    edit(site / "fixed.py", "@hookimpl", "EDITED = 1\n@hookimpl")
    assert reasons(record) == ["the code of fixed changed"]
    assert stale_records([record], Registry()) == {}


def test_objects_built_in_python_are_not_taken_for_the_installed_ones_of_their_names(fixed, toys):
    retuned = fixed.method.configured(settings={"value": 0.5})
    namesake = replace(toys.TOY, name="fixed")
    burgers = fixed.dataset.model_copy(update={"name": "burgers"})
    records = [Cell(method, burgers, seed=seed).blank_record() for seed, method in enumerate([retuned, namesake])]
    assert reasons(*records) == ["", ""]


def test_records_of_release_1_are_stale(checkout):
    records = Store(checkout / "tests/releases/release-1/written/results").records()
    assert records and set(reasons(*records)) == {"stored by release 1"}


def test_a_record_whose_fingerprint_is_not_that_of_its_basis_is_stale(fixed):
    record = fixed.blank_record().model_copy(update={"seed": 5})
    assert reasons(record) == ["the record was altered"]


def test_a_file_that_changes_while_a_cell_runs_leaves_it_stale_even_if_it_changes_back(site, fixed, out):
    [record] = run_cells([replace(fixed, settings={"value": 9})], out)
    (site / "table.json").unlink()
    assert record.status == "ok" and reasons(record) == ["files changed while it ran"]


def test_a_cell_that_has_run_before_notices_an_edit(site, fixed, out):
    [first] = run_cells([fixed], out)
    edit(site / "fixed.py", "self.value}", "2 * self.value}")
    [second] = run_cells([fixed], out)
    assert (first.rel_l2, second.rel_l2) == pytest.approx((0, 1))
