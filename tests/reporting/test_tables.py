import re

import pandas as pd
import pytest

from bench_core.reporting import terminal_tables
from bench_core.reporting.comparison import compare
from bench_core.reporting.published import published
from bench_core.reporting.tables import ERROR, PRECISION, Column
from bench_core.reporting.wording import error_text


def lines(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def entries(records, metric, noise):
    rows = compare(records).scores.rows
    return {row.title: row.entries.get(Column(metric, noise)) for row in rows if row.dataset == "burgers"}


@pytest.mark.parametrize("width", [60, 80, 200])
def test_the_terminal_is_never_overrun_and_loses_no_figure(table, width):
    text = terminal_tables(table, width)
    assert max(map(len, text.splitlines())) <= width
    assert text.isascii()
    assert text.count("2.34") == text.count("*0.20") == 10


def test_a_wide_terminal_gets_the_papers_layout(table):
    text = terminal_tables(table, 200)
    assert re.search(r"Relative l2 error, % -+ +-+ Precision, % -+ +-+ Recall, %", text)
    assert "percnn (published) 0.50 0.54 0.59 7.33 9.10 100 100 100 75.0 75.0 100 100 100 100 100" in lines(text)


@pytest.mark.parametrize("name", ["terminal", "tables.md", "tables.tex", "report.html"])
def test_every_format_names_budget_sources_notes_and_causes(report, table, name):
    text = terminal_tables(table, 500) if name == "terminal" else (report(table) / name).read_text("utf-8")
    wanted = ["Budget: standard", "published", "2201.12354", "Kept as printed", "Not literal.", "own error bar"]
    for phrase in [*wanted, "timeout: stopped after 1800 s"]:
        assert phrase in text


def test_each_format_marks_the_best_and_the_footnote_and_lists_equations(report, table):
    folder = report(table)
    for text, wanted in [
        (terminal_tables(table), ["*0.20", "percnn [a]", "u_t = 2.5*lap(u) + 0.25*u^3"]),
        ((folder / "tables.md").read_text("utf-8"), ["**0.20**", "percnn<sup>a", "`u_t = 2.5*lap(u) + 0.25*u^3`"]),
        ((folder / "tables.tex").read_text("utf-8"), [r"\textbf{0.20}", r"percnn\textsuperscript{a}", r"0.25\,u^{3}"]),
    ]:
        assert [phrase for phrase in wanted if phrase not in text] == []


def test_tables_csv_keeps_numbers_apart_from_marks(report, table):
    frame = pd.read_csv(report(table) / "tables.csv").set_index(["dataset", "method", "source"]).loc["burgers"]
    column = "Relative l2 error, % at 5% noise"
    assert frame[column].to_dict() == {
        ("percnn", "measured"): 2.34,
        ("percnn", "published"): 0.54,
        ("percnn-plus", "measured"): 0.2,
        ("percnn-plus", "limit"): 1.0,
        ("pdefind", "measured"): 40.0,
        ("pdefind", "published"): 36.8,
    }
    assert [key for key, best in frame["best in"].items() if column in str(best)] == [("percnn-plus", "measured")]
    assert frame["notes"]["percnn", "measured"] == "Not literal."


def test_worst_term_forecast_and_verdict_have_a_table_of_their_own(report, record):
    records = [
        record("a", worst_term=0.125, forecast_error=float("inf"), vouched=True, precision=0.5),
        record("b", worst_term=0.25, forecast_error=0.5, vouched=False),
    ]
    folder = report(records)
    assert {"a *12.50 inf [a]yes", "b 25.00 *50.00 no"} <= set(lines(terminal_tables(records, 200)))
    assert "| a | **12.50** | inf | yes<sup>a</sup> |" in "".join(lines((folder / "tables.md").read_text("utf-8")))
    assert r"\textbf{12.50} & $\infty$ & yes" in "".join(lines((folder / "tables.tex").read_text("utf-8")))
    assert pd.read_csv(folder / "tables.csv")["Forecast error, % at 0% noise"].tolist() == [float("inf"), 50]
    page = (folder / "report.html").read_text("utf-8")
    assert page.count('<td class="inexact believed">') == page.count("yes, though not exact") == 1
    assert list(compare(records).scores.groups) == ["Relative l2 error, %", "Precision, %", "Recall, %"]


WAVE = {"u": {"sin(x)*u_xx": 1.5, "u/(1+u)": 0.3, "u_x^2": -2.0}}


def test_second_order_and_any_factors_are_set_in_every_format(report, record):
    records = [record(truth=WAVE, coefficients=WAVE, time_order={"u": 2}, true_time_order={"u": 2})]
    folder, plain = report(records), "u_tt = 1.5*sin(x)*u_xx + 0.3*u/(1+u) - 2*u_x^2"
    assert terminal_tables(records, 100).count(plain) == 2
    for name, wanted in {
        "results.csv": plain,
        "tables.md": f"`{plain}`",
        "tables.tex": r"$u_{tt} = 1.5\,\mathrm{sin}(x)\,u_{xx} + 0.3\,u/(1 + u) - 2\,u_{x}^{2}$",
    }.items():
        assert wanted in (folder / name).read_text("utf-8")
    page = re.sub("</?(i|span)>", "", (folder / "report.html").read_text("utf-8"))
    wanted = "u<sub>tt</sub> = 1.5 sin(x) u<sub>xx</sub> + 0.3 u/(1 + u) − 2 u<sub>x</sub><sup>2</sup>"
    assert " ".join(page.split()).count(wanted) == 2


def test_the_right_terms_at_the_wrong_time_order_are_not_shown_as_found(report, record):
    wrong = record(truth=WAVE, coefficients=WAVE, true_time_order={"u": 2}, precision=0, recall=0)
    page = (report([wrong]) / "report.html").read_text("utf-8")
    assert page.count(">spurious</small>") == page.count(">missing</small>") == 2 * 3


def test_only_our_figures_compete_and_ties_share_the_mark(record):
    records = [record("percnn", rel_l2=0.3), record("pdefind", rel_l2=0.2, precision=0.5), record("z", rel_l2=0.4)]
    assert [name for name, entry in entries(records, ERROR, 0).items() if entry.best] == ["pdefind"]
    assert [name for name, entry in entries(records, PRECISION, 0).items() if entry.best] == ["percnn", "z"]


def test_a_published_figure_never_fills_a_cell_of_ours(record):
    records = [record(status="failed"), record("pdefind", noise=5)]
    assert entries(records, ERROR, 0)["percnn"].text == "failed"
    at_five = entries(records, ERROR, 5)
    assert (at_five["percnn"], at_five["percnn (published)"].text) == (None, "0.54")
    assert "published" not in terminal_tables([record(dataset="mine"), record(noise=7)]).lower()


def test_percnn_plus_alone_is_set_against_the_papers_percnn(record):
    assert entries([record("percnn-plus", noise=30)], ERROR, 30)["percnn (published)"].text == "9.10"


def test_the_footnote_marks_just_the_published_figures_that_no_count_gives():
    marked = {
        (dataset, cell.inexact, getattr(cell, cell.inexact))
        for dataset in ("burgers", "lambda-omega", "gray-scott")
        for method in ("percnn", "fcnn-sr", "pdenet-sr", "pdefind")
        for cell in published(dataset, method, (0, 5, 10, 20, 30)).values()
        if cell.inexact
    }
    assert marked == {
        ("lambda-omega", "recall", 0.625),
        ("lambda-omega", "precision", 0.916),
        ("gray-scott", "recall", 0.6),
        ("gray-scott", "recall", 0.375),
        ("gray-scott", "precision", 0.455),  # Six terms were right: 6/13 is 0.462, and 6/14 is 0.429.
    }


def test_budgets_are_never_pooled(record):
    shown = entries([record("a", budget="quick", rel_l2=0.5), record("a", seed=1)], ERROR, 0)
    assert {name: entry.text for name, entry in shown.items()} == {"a (quick)": "50.00", "a (standard)": "1.00"}


@pytest.mark.parametrize(
    ("fraction", "text"), [(0, "0.00"), (2e-8, "2.0e-06"), (0.000123, "0.012"), (2.3831, "238.31"), (1e9, "1.0e+11")]
)
def test_errors_of_any_size_stay_readable(fraction, text):
    assert error_text(fraction) == text


@pytest.mark.parametrize("value", [float("nan"), float("inf"), 0.0, 1e300, 5e-324])
def test_extreme_numbers_cost_no_report(report, record, value):
    system = {"u": {"lap(u)": value, "u": -value}}
    numbers = {"rel_l2": value, "seconds": value, "field_error": value, "rival_margin": value}
    numbers |= {"worst_term": value, "forecast_error": value}
    systems = dict.fromkeys(["coefficients", "std_errors", "unrefined", "rival"], system)
    records = [record(seed=seed, history={"train": [value] * 2}, **numbers, **systems) for seed in (0, 1)]
    records.append(record("pdefind"))
    assert (report(records) / "report.html").read_text("utf-8").count('class="cell"') == 3
    assert "pdefind" in terminal_tables(records)
