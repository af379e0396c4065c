"""Whatever comes from a stale record is marked, and nothing else is."""

import re

import pandas as pd
import pytest

from bench_core.reporting import terminal_tables

REASON = "its code changed"
MARKS = {"terminal": "[!]", "tables.md": "<sup>!</sup>", "tables.tex": r"\textsuperscript{!}"}


@pytest.fixture
def records(record):
    """Of `old`, the second seed at 5% noise and the failure at 10% are stale."""
    errors = {"v": {"v": 1.3}}
    return [
        record("old", "d", 5, 1, rel_l2=0.4444, std_errors=errors),
        record("old", "d", 10, 0, status="failed"),
        record("old", "d", 5, 0, rel_l2=0.2222, std_errors=errors),
        record("old", "d", 0, 0, rel_l2=0.1111),
        record("fresh", "d", 5, 0, rel_l2=0.7777),
    ]


@pytest.fixture
def stale(records, record):
    return {records[0].key: REASON, records[1].key: REASON, record("absent").key: "not in these results"}


@pytest.fixture
def document(report):
    def read(name, records, **options):
        if name == "terminal":
            return terminal_tables(records, 500, **options)
        return (report(records, **options) / name).read_text("utf-8")

    return read


@pytest.mark.parametrize("name", MARKS)
def test_figures_are_marked_and_one_note_explains(document, records, stale, name):
    text = document(name, records, stale=stale)
    assert text.count(REASON) == text.count("Stale: 2 of 5") == 1
    assert "not in these results" not in text
    plain = re.sub(r"[*{}]|\\rlap|\\textbf", "", text.replace(MARKS[name], "!")).replace("–", "-")
    figures = ["33.33", "10.00", "22-44", "2 of 2", "failed", "11.11", "77.77"]
    assert [x for x in figures if f"!{x}" in plain or f"{x}!" in plain] == figures[:5]


@pytest.mark.parametrize("name", MARKS)
def test_a_row_of_the_ranking_is_marked_by_the_records_behind_it(document, records, name):
    def marked(key):
        return f"1old{MARKS[name]}" in re.sub("[ |&]", "", document(name, records, stale={key: REASON}))

    assert marked(records[0].key)
    assert not marked(records[1].key)  # `fresh` did not run on that cell, so it is not ranked.


@pytest.mark.parametrize("name", MARKS)
def test_an_equation_is_marked_by_its_own_record(document, records, name):
    def marks(key):
        listing = document(name, records, stale={key: REASON}).partition("Discovered equations")[2]
        return (listing.partition("\n\n\n")[0] if name != "terminal" else listing.split("\n\n")[1]).count(MARKS[name])

    assert (marks(records[2].key), marks(records[0].key)) == (1, 0)


def test_csv_files_name_what_is_stale(report, records, stale):
    folder = report([records[0].model_copy(update={"metrics": {"stale": 3}}), *records[1:]], stale=stale)
    results, summary, tables = (
        pd.read_csv(folder / f"{name}.csv", keep_default_na=False) for name in ("results", "summary", "tables")
    )
    assert results["stale"].tolist() == ["", "", "", REASON, REASON]
    assert list(results)[-2:] == ["stale", "metric_stale"]
    assert summary["stale"].tolist() == ["", "", REASON, REASON]
    assert [set(re.findall(r"at (\d+)%", text)) for text in tables["stale in"]] == [set(), {"5", "10"}, {"5"}]
    assert [REASON in text for text in tables["notes"]] == [False, True, True]


def test_the_page_marks_tiles_points_and_cells(document, records, stale):
    page = document("report.html", records, stale=stale)
    sections = dict(re.findall(r'<section id="(\w+)"(.*?)</section>', page, re.DOTALL))
    marks = {name: sections[name].count('class="stale"') for name in ("grid", "noise", "time", "failures", "cells")}
    assert marks == {"grid": 3, "noise": 1, "time": 1, "failures": 1, "cells": 2}
    assert 'class="stale"' in sections["ranking"]
    assert page.count("Stale: 2 of 5") == 1


@pytest.mark.parametrize("name", [*MARKS, "report.html", "tables.csv"])
def test_fresh_results_carry_no_mark(document, records, name):
    assert not re.search(r"Stale|\[!]|>!<|\{!}", document(name, records))
