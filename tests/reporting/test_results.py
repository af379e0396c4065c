import csv
import math
import subprocess
import sys

import pandas as pd
import pytest

from bench_core import Equation, InputError
from bench_core.reporting import headline_table, write_table
from bench_core.reporting.results import read_results

INTERFACE = (
    "method dataset noise seed budget status rel_l2 precision recall field_error seconds peak_mb equation message"
    " worst_term forecast_error vouched stale"
)


def rows(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def test_results_have_the_columns_of_the_interface_and_every_digit(report, record):
    found = {"u": {"1": -0.04, "u*v^2": -1.00251, "lap(u)": 2e-5}, "v": {}}
    failed = record("pdefind", noise=2.5, status="failed", message="no memory")
    good, bad = rows(report([failed, record(rel_l2=0.1 + 0.2, coefficients=found)]) / "results.csv")
    assert list(good) == INTERFACE.split()
    assert (float(good["rel_l2"]), good["noise"], good["field_error"]) == (0.1 + 0.2, "0", "")
    assert good["equation"] == str(Equation.from_dict(found))
    assert [bad[name] for name in ("noise", "status", "rel_l2", "message")] == ["2.5", "failed", "", "no memory"]


def test_a_plugin_metric_gets_a_column_and_displaces_none(report, record):
    first, second = rows(report([record(metrics={"terms": 3, "rel_l2": 7}), record(seed=1)]) / "results.csv")
    assert (first["terms"], second["terms"]) == ("3", "")
    assert (first["rel_l2"], first["metric_rel_l2"]) == ("0.01", "7")


def test_worst_term_forecast_and_verdict_are_written_and_read_back(report, record):
    records = [
        record(seed=0, worst_term=0.25, forecast_error=math.inf, vouched=True),
        record(seed=1, worst_term=0.5, forecast_error=0.125, vouched=False),
        record(seed=2, status="failed"),
    ]
    path = report(records) / "results.csv"
    written = [[row[name] for name in ("worst_term", "forecast_error", "vouched")] for row in rows(path)]
    assert written == [["0.25", "inf", "true"], ["0.5", "0.125", "false"], ["", "", ""]]
    frame = read_results(path)
    assert (frame["forecast_error"][0], frame["vouched"].tolist()) == (math.inf, ["true", "false", ""])


@pytest.mark.parametrize(
    ("stored", "worst"),
    [
        ({"coefficients": {"u": {"lap(u)": 3.75, "u_x*u": -4.5, "u^3": 99}, "v": {"v": 12}}}, "0.25"),
        ({"coefficients": {"u": {"lap(u)": 3, "u*u_x": -4, "no term": 1}}}, "1"),
        ({"time_order": {"v": 2}}, "1"),
        ({"truth": {"u": {"u": 1, "no term": 1}}}, ""),
        ({"truth": {}}, ""),
    ],
)
def test_a_record_without_its_worst_term_gets_it_and_nothing_else(report, record, stored, worst):
    (row,) = rows(report([record(**stored)]) / "results.csv")
    assert (row["worst_term"], row["forecast_error"], row["vouched"]) == (worst, "", "")


@pytest.mark.parametrize("names", [[], ["vouched"], ["forecast_error", "stale", "vouched", "worst_term"]])
def test_a_metric_of_release_1_may_bear_a_new_columns_name(report, record, tmp_path, names):
    (row,) = rows(report([record(metrics=dict.fromkeys(names, 7))]) / "results.csv")
    assert (row["worst_term"], row["vouched"]) == ("0", "")
    assert [row[f"metric_{name}"] for name in names] == ["7"] * len(names)

    old = {name: row[name] for name in INTERFACE.split()[:14]} | dict.fromkeys(names, 7)
    pd.DataFrame([old]).to_csv(tmp_path / "old.csv", index=False)
    frame = read_results(tmp_path / "old.csv")
    assert list(frame) == list(row)
    assert math.isnan(frame["worst_term"][0]) and frame["vouched"][0] == ""
    assert [float(frame[f"metric_{name}"][0]) for name in names] == [7] * len(names)


def test_built_in_methods_and_the_papers_datasets_come_first(report, record):
    methods = ["percnn", "percnn-plus", "fcnn-sr", "pdenet-sr", "pdefind", "weak-sindy", "a", "b"]
    datasets = ["burgers", "lambda-omega", "gray-scott", "advection"]
    cells = [(dataset, method) for dataset in datasets for method in methods]
    written = rows(report([record(method, dataset) for dataset, method in sorted(cells)]) / "results.csv")
    assert [(row["dataset"], row["method"]) for row in written] == cells


def test_no_records_still_give_every_file(report):
    folder = report([])
    assert (folder / "results.csv").read_text().strip().split(",") == INTERFACE.split()
    for name in ("tables.md", "tables.tex", "report.html"):
        assert "No results." in (folder / name).read_text("utf-8")


def test_headline_is_the_same_from_records_and_from_their_file(report, table, record):
    records = [*table, record("null"), record("percnn", seed=1, rel_l2=0.999)]
    text = headline_table(records)
    assert text == headline_table(report(records) / "results.csv")
    cells = [[cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines()]
    assert cells[2] == ["burgers", "*PeRCNN (published)*", "*✓ 0.50*", "*✓ 0.54*", "*✓ 0.59*", "*7.33*", "*9.10*"]
    assert cells[3] == ["", "percnn", *["✓ 2.34"] * 5]
    assert ["", "pdefind", "✓ 1.00", "40.00", "40.00", "40.00", "timeout"] in cells
    assert "standard budget" in text


@pytest.mark.parametrize("content", [None, "", "a,b\n1,2\n", INTERFACE.replace(" ", ",") + "\n"])
def test_headline_refuses_a_file_without_results(tmp_path, content):
    if content is not None:
        (tmp_path / "results.csv").write_text(content)
    with pytest.raises(InputError, match=r"^[^\n]+$"):
        headline_table(tmp_path / "results.csv")


def test_any_frame_is_written_as_markdown_and_csv(tmp_path):
    frame = pd.DataFrame({"method": ["=a|b", "c"], "error": [-1 / 3, None], "n": [1, 2]}).set_index("method")
    text = write_table(tmp_path / "noise-0.5", frame, "Noise", ["1. <b>"])
    assert text == (tmp_path / "noise-0.5.md").read_text()
    squeezed = text.replace(" ", "").splitlines()
    assert {"#Noise", "|method|error|n|", r"|=a\|b|-0.3333|1|", "|c||2|", r"1\.&lt;b&gt;"} <= set(squeezed)
    assert rows(tmp_path / "noise-0.5.csv")[0] == {"method": "'=a|b", "error": repr(-1 / 3), "n": "1"}


def test_a_pivoted_or_empty_frame_is_written_too(tmp_path):
    long = pd.DataFrame({"method": ["a", "a"], "noise": [0, 5], "error": [0.5, 0.25]})
    write_table(tmp_path / "wide", long.pivot(index="method", columns="noise", values=["error"]))
    assert rows(tmp_path / "wide.csv") == [{"method": "a", "error 0": "0.5", "error 5": "0.25"}]
    assert "noise" in write_table(tmp_path / "empty", long[:0])


def test_heavy_libraries_load_only_when_needed():
    script = """
import sys
from bench_core.reporting import terminal_tables
from bench_core.store.record import Record
assert "pandas" not in sys.modules
terminal_tables([Record(method="a", dataset="b", noise=0, seed=0, budget="quick", status="failed")])
assert not {"matplotlib", "sympy", "jinja2", "PIL"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
