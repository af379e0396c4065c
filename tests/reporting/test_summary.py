import numpy as np
import pandas as pd
import pytest

from bench_core.reporting import terminal_tables
from bench_core.reporting.summary import intervals, predicted_error, summarise

ERRORS = {"u": {"lap(u)": 0.3, "u*u_x": 0.4}, "v": {"v": 1.2}}


@pytest.fixture
def seeds(record):
    """Five seeds of one method, of which one is not exact and one failed, and a single seed of another."""
    finished = [
        record("a", noise=5, seed=i, rel_l2=error, std_errors=ERRORS) for i, error in enumerate([0.04, 0.01, 0.02])
    ]
    missed = {"u": {"lap(u)": 3.0, "u*u_x": -4.0}, "v": {}}
    inexact = record("a", noise=5, seed=3, rel_l2=0.9, recall=2 / 3, coefficients=missed, std_errors=ERRORS)
    return [*finished, inexact, record("a", noise=5, seed=4, status="failed"), record("b", noise=5, rel_l2=0.5)]


def test_summary_has_median_spread_share_coverage_and_error_bar(report, seeds):
    summary = pd.read_csv(report(seeds) / "summary.csv").set_index("method")
    expected = {"seeds": 5, "finished": 4, "exact": 3, "exact_share": 0.6, "intervals": 12, "coverage": 11 / 12}
    expected |= {"rel_l2_median": 0.03, "rel_l2_min": 0.01, "rel_l2_max": 0.9, "rel_l2_predicted": 0.1}
    assert summary.loc["a", list(expected)].to_dict() == pytest.approx(expected)
    assert summary.loc["b", ["seeds", "rel_l2_median"]].tolist() == [1, 0.5]
    assert summary.loc["b", ["coverage", "rel_l2_predicted"]].isna().all()


def test_summary_has_worst_term_forecast_and_verdicts(report, record):
    records = [
        record("a", seed=0, worst_term=0.1, forecast_error=0.25, vouched=True),
        record("a", seed=1, worst_term=0.2, forecast_error=np.inf, vouched=True, precision=0.5),
        record("a", seed=2, worst_term=0.6, forecast_error=np.inf, vouched=False, precision=0.5),
        record("a", seed=3, status="failed"),
        record("b"),
    ]
    summary = pd.read_csv(report(records) / "summary.csv").set_index("method")
    expected = {"worst_term_median": 0.2, "worst_term_min": 0.1, "worst_term_max": 0.6}
    expected |= {"forecast_error_median": np.inf, "verdicts": 3, "vouched": 2, "vouched_wrong": 1}
    assert summary.loc["a", list(expected)].to_dict() == pytest.approx(expected)
    assert summary.loc["b", ["forecast_error_median", "vouched", "vouched_wrong"]].isna().all()


def test_tables_show_them_too(report, seeds):
    folder = report(seeds)
    for text in [
        terminal_tables(seeds, 200),
        *((folder / f"tables.{kind}").read_text("utf-8") for kind in ("md", "tex")),
    ]:
        for phrase in (
            "3.00",
            "1.0-90",
            "3 of 5",
            "1 of 1",
            "91.7",
            "a (own error bar)",
            "10.00",
            "Some seeds did not",
        ):
            assert phrase in text.replace("–", "-")


def test_one_seed_leaves_no_summary_behind(report, seeds):
    assert (report(seeds) / "summary.csv").exists()
    assert not (report(seeds[:1]) / "summary.csv").exists()


@pytest.mark.parametrize(("distance", "held"), [(1.95, 3), (-1.95, 3), (1.97, 2), (-1.97, 2)])
def test_an_interval_reaches_1_96_standard_errors(record, distance, held):
    found = {"u": {"lap(u)": 3 + distance * 0.3, "u*u_x": -4.0}, "v": {"v": 12.0}}
    assert intervals(record(coefficients=found, std_errors=ERRORS)) == (held, 3)


def test_honest_standard_errors_cover_95_percent_and_predict_the_error(record):
    random, truth = np.random.default_rng(0), record().truth
    records, squares = [], []
    for seed in range(1500):
        slips = {field: {term: random.normal(0, se) for term, se in own.items()} for field, own in ERRORS.items()}
        found = {field: {term: c + slips[field][term] for term, c in own.items()} for field, own in truth.items()}
        squares.append(sum(slip**2 for own in slips.values() for slip in own.values()) / 13**2)
        records.append(record(noise=5, seed=seed, coefficients=found, std_errors=ERRORS))
    assert summarise(records)["coverage"].item() == pytest.approx(0.95, abs=0.01)
    assert predicted_error(records[0]) == pytest.approx(np.sqrt(np.mean(squares)), rel=0.05)


def test_clean_data_give_no_error_bar(record):
    errors = {"std_errors": {"u": {"u_xx": 0.01}}, "truth": {"u": {"u_xx": 1.0}}}
    assert predicted_error(record().model_copy(update={**errors, "noise": 5})) == pytest.approx(0.01)
    assert predicted_error(record().model_copy(update={**errors, "noise": 0})) is None
