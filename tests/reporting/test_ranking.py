import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench_core.reporting import terminal_tables
from bench_core.reporting.ranking import rank
from bench_core.reporting.ranking_text import caveats, figures, remarks

FORMATS = ["terminal", "tables.md", "tables.tex", "report.html"]


@pytest.fixture(scope="module")
def run(record):
    def make(method, noise=0, seed=0, worst=0.1, exact=True, **changes):
        return record(method, "d", noise, seed, worst_term=worst, precision=1 if exact else 0.5, **changes)

    return make


def places(records):
    return [[(s.place, s.method) for s in group.standings] for group in rank(records)]


def test_exact_cells_come_first_then_the_worst_term_and_equals_share_a_place(run):
    records = [run("wrong", worst=0.001, exact=False), run("rough", worst=0.3, rel_l2=1e-6), run("a"), run("b")]
    assert places(records) == [[(1, "a"), (1, "b"), (3, "rough"), (4, "wrong")]]


def test_more_seeds_do_not_buy_a_better_rank(run):
    many = [run("many", 0, seed) for seed in range(9)] + [run("many", 5, exact=False)]
    records = [*many, run("few", 0, worst=0.05, exact=False), run("few", 5, worst=0.05)]
    assert places(records) == [[(1, "few"), (2, "many")]]
    assert "same seeds" in caveats(rank(records))[0]


@pytest.mark.parametrize("status", ["failed", "timeout", "skipped"])
def test_giving_up_never_pays(run, record, status):
    records = [run("quits", 0, worst=0.001), record("quits", "d", 5, status=status)]
    records += [run("tries", 0), run("tries", 5, worst=50, exact=False)]
    tries, quits = rank(records)[0].standings
    assert (tries.method, quits.exact, quits.unfinished, quits.worst_term) == ("tries", 1, 1, math.inf)


def test_a_method_gains_nothing_by_running_only_the_easy_cells(run):
    records = [run("all", 0, worst=0.01), run("all", 5, worst=0.01), run("all", 30, exact=False)]
    records += [run("easy", 0), run("easy", 5)]
    assert places(records) == [[(1, "all"), (2, "easy")]]
    assert remarks(rank(records)[0]).startswith("Left out: 1 cell ")


def test_a_trial_on_one_cell_stands_apart_and_shrinks_no_ranking(run):
    records = [run(method, noise, exact=method == "a") for method in "ab" for noise in range(5)]
    assert places([*records, run("trial", worst=0)]) == [[(1, "a"), (2, "b")], [(None, "trial")]]
    assert caveats(rank(records)) == []


def test_budgets_do_not_compete(run):
    records = [run("a", budget="paper", worst=0.001), run("a", worst=0.2), run("b")]
    assert places(records) == [[(1, "b"), (2, "a")], [(None, "a")]]


@given(st.sets(st.tuples(st.sampled_from("abcd"), st.integers(0, 4), st.sampled_from(["quick", "paper"]))))
def test_every_method_stands_once_and_only_beside_those_with_its_cells_and_budget(run, cells):
    groups = rank([run(method, noise, budget=budget) for method, noise, budget in cells])
    standing = [(s.method, s.budget) for group in groups for s in group.standings]
    assert sorted(standing) == sorted({(method, budget) for method, _, budget in cells})
    for group in groups:
        assert len({frozenset((r.noise, r.budget) for r in s.records) for s in group.standings}) == 1
    alike = len({frozenset(cell[1:] for cell in cells if cell[0::2] == key) for key in standing}) < 2
    assert (caveats(groups) == []) == alike


@pytest.fixture
def seeds(run, record):
    """`a` is exact in 2, 1 and 0 cells at its three seeds, and `b` always in one."""
    return [
        run("a", 0, 0, 0.02, seconds=1, vouched=True),
        run("a", 5, 0, 0.04, seconds=10),
        run("a", 0, 1, 0.06, seconds=2),
        run("a", 5, 1, 0.3, False, seconds=20, vouched=True),
        run("a", 0, 2, 0.1, False, seconds=3, vouched=False),
        record("a", "d", 5, 2, status="timeout", seconds=60),
        *(run("b", noise, seed, 0.5, noise == 0) for noise in (0, 5) for seed in range(3)),
    ]


def test_the_figures_and_their_spread_over_the_seeds(seeds):
    (group,) = rank(seeds)
    a, b = ([str(figure) for figure in figures(standing)] for standing in group.standings)
    assert a == ["1 of 2 (0–2)", "50", "0.67 of 2", "18 (3.0–inf)", "–", "1 of 2", "1 of 6", "0", "16"]
    assert b == ["1 of 2 (1–1)", "50", "0 of 2", "50 (50–50)", "–", "–", "0 of 6", "0", "2.0"]
    assert group.standings[0].worst_cell == 0.3
    assert group.lead_within_spread


def test_a_seed_that_ran_on_some_cells_gives_no_spread_and_a_clear_lead_no_doubt(run):
    records = [run(m, noise, seed, exact=m == "a") for m in "ab" for noise in (0, 5) for seed in (0, 1)]
    assert not rank(records)[0].lead_within_spread
    assert rank(records[1:])[0].standings[0].exact_range is None


@pytest.fixture
def text(report):
    def read(name, records):
        text = terminal_tables(records, 80) if name == "terminal" else (report(records) / name).read_text("utf-8")
        return " ".join(re.sub(r"<[^>]*>|[|&]", " ", text).split())

    return read


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_has_the_ranking(text, seeds, name):
    wanted = {
        "terminal": "1 a 1/2 (0-2) 50 0.67/2 18 (3.0-inf) - 1/2 1/6 2 b",
        "tables.md": "1 a 1 of 2 (0–2) 50 0.67 of 2 18 (3.0–inf) – 1 of 2 1 of 6 0 16 2 b",
        "tables.tex": r"1 a 1 of 2 (0–2) 50 0.67 of 2 18 (3.0–$\infty$) – 1 of 2 1 of 6 0 16 \\ 2 b",
        "report.html": "1 a 1 of 2 (0–2) 0.67 of 2 18 (3.0–∞) 30 – 1 of 2 1 of 6 16 2 b",
    }
    shown = text(name, seeds)
    assert wanted[name] in shown
    assert "within the spread" in shown
    assert "The methods " not in shown


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_says_how_the_methods_were_treated_differently(text, run, name):
    records = [run("a", hardware={"cpu": "Z80"}), run("a", 5), run("b", seed=1, hardware={"cpu": "6502"})]
    shown = text(name, [*records, run("c", budget="quick")])
    for phrase in ("different budgets", "same cells", "Left out: 1 cell", "same seeds", "different processors"):
        assert phrase in shown
