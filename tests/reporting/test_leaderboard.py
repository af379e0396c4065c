"""The ranking by suite, and a folder laid over the committed reference."""

import csv
import math

import pytest

from bench_core import Registry
from bench_core.paths import shipped
from bench_core.reporting import leaderboard_table
from bench_core.reporting.ranking import rank
from bench_core.reporting.ranking_text import caveats, figures
from bench_core.reporting.reference import NOTE, REFERENCE_FILES, beside, records_in
from bench_core.store import Store


@pytest.fixture(scope="module")
def four_cells(record):
    """Within 5%, exact but rough, close but with a false term, and skipped."""
    return [
        record("a", "wide-kdv", 0, worst_term=0.05, forecast_error=0.01, vouched=True),
        record("a", "wide-kdv", 10, worst_term=0.06, forecast_error=0.02, vouched=True),
        record("a", "wide-beam", 0, worst_term=0.01, forecast_error=0.04, vouched=True, precision=0.5),
        record("a", "wide-beam", 10, status="skipped"),
    ]


def test_a_skip_counts_against_the_headline_but_not_against_the_share_of_those_taken(four_cells):
    ((standing,),) = (group.standings for group in rank(four_cells))
    shown = {name: str(figure) for name, figure in figures(standing)._asdict().items()}
    assert (shown["exact"], shown["exact_if_taken"], shown["identified"]) == ("2 of 4", "67", "1 of 4")
    assert (shown["skipped"], shown["vouched_wrong"]) == ("1", "1 of 1")
    assert standing.forecast_error == pytest.approx(0.03)


def test_files_have_no_forecast_even_where_a_method_skips(record):
    records = [record("a", "public-kdv"), record("a", "public-wave", status="skipped")]
    assert math.isnan(rank(records)[0].standings[0].forecast_error)


def test_each_suite_is_ranked_by_itself(record):
    winners = {"burgers": "a", "wide-kdv@correlated": "b", "public-kdv": "a", "wide-my-own": "a"}
    records = [record(m, name, recall=float(m == best)) for name, best in winners.items() for m in "ab"]
    groups = rank(records)
    assert {g.suite: (g.standings[0].method, len(g.cells)) for g in groups} == {
        "": ("a", 2),
        "wide": ("b", 1),
        "public": ("a", 1),
    }
    assert caveats(groups) == []


def test_the_short_table_needs_only_results_csv(four_cells, report):
    row = leaderboard_table(report(four_cells) / "results.csv").splitlines()[2]
    assert [cell.strip() for cell in row.split("|")[2:-1]] == [
        "a",
        "50",
        "67",
        "25",
        "5.5",
        "3.0",
        "1 of 1",
        "1",
        "2.0",
    ]


def test_the_reference_joins_only_on_the_same_cells_and_gives_way_to_own_results(record):
    own = [record("mine", "wide-kdv", 10), record("pdefind", "wide-kdv", 10), record("mine", "burgers", 7)]
    others = beside(own, registry := Registry.load())
    assert {(r.dataset, r.noise) for r in others} == {("wide-kdv", 10)}
    assert {r.method for r in others} == set(registry.methods) - {"pdefind"}
    assert all(r.truth == registry.dataset("wide-kdv").at_seed(r.seed).truth.to_dict() for r in others)
    assert beside([record("mine", budget="quick")], registry) == []


@pytest.mark.parametrize("name", REFERENCE_FILES)
def test_a_reference_file_gives_the_ranking_of_its_records(name):
    def table(records):
        return [(s.method, *map(str, figures(s))) for group in rank(records) for s in group.standings]

    assert table(records_in([shipped(name)])) == table(Store(shipped(name).parent).records())


def test_an_author_runs_only_their_own_cells(command, tmp_path):
    words = ["--methods", "pdefind+subsets", "--datasets", "wide-kdv", "--noise", 0, "--out", tmp_path]
    status, output, _ = command("run", *words, "--with-reference")
    assert status == 0
    files = [(tmp_path / name).read_text("utf-8") for name in ("tables.md", "report.html")]
    for text in (" ".join(output.split()), *files):
        assert NOTE in text and "percnn-plus" in text and "different processors" in text
    with (tmp_path / "results.csv").open(encoding="utf-8") as stream:
        assert [row["method"] for row in csv.DictReader(stream)] == ["pdefind+subsets"]

    command("run", *words)
    assert NOTE not in (tmp_path / "tables.md").read_text("utf-8")
    assert NOTE in " ".join(command("report", tmp_path, "--with-reference")[1].split())


def test_a_skipped_dataset_is_listed_once_and_leaves_room_for_a_real_failure(record, report):
    skips = [record("a", "d", 5, seed, status="skipped", message="no gaps") for seed in range(400)]
    mixed = [record("b", "d", 5, 0, status="skipped"), record("b", "d", 5, 1, status="failed", message="it broke")]
    folder = report([*skips, *mixed])
    for name in ("tables.md", "tables.tex", "report.html"):
        text = (folder / name).read_text("utf-8").replace(r"\%", "%")
        assert text.count("a on d, ") == text.count("a on d, all 400 runs") == 1
        assert "b on d, 5% noise, seed 0" in text and "b on d, 5% noise, seed 1" in text
