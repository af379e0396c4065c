import pytest

from bench_core.checking import policy
from bench_core.checking.comparison import differences
from bench_core.checking.reference import Row
from bench_core.store.record import Record

CELL = {"method": "toy", "dataset": "heat", "noise": 5, "seed": 0, "budget": "standard", "status": "ok"}
SCORES = {"rel_l2": 0.1, "precision": 0.5, "recall": 1, "field_error": 0.02}


@pytest.fixture(autouse=True)
def _tolerance(monkeypatch):
    monkeypatch.setitem(policy.TOLERANCES, ("toy", "other"), policy.Tolerance(0.1, 0.001, 0.2, 0.05, 0.15))


def compare(old, new):
    reference = Row(**CELL | SCORES | {"equation": "u_t = 2*u_xx - 1e-05*u"} | old)
    return differences(reference, Record(**CELL | SCORES | {"coefficients": {"u": {"u_xx": 2, "u": -1e-5}}} | new))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ({}, {}),
        ({}, {"rel_l2": 0.1109, "precision": 2 / 3, "field_error": 0.0171, "seconds": 999}),
        ({}, {"coefficients": {"u": {"u_xx": 2.09}}}),
        ({"rel_l2": 0}, {"rel_l2": 0.0009}),
        ({"status": "skipped"}, {"status": "skipped"}),
    ],
)
def test_within_the_tolerance(old, new):
    assert compare(old, new) == []


@pytest.mark.parametrize(
    ("old", "new", "line"),
    [
        ({}, {"rel_l2": 0.112}, "worse: rel_l2 was 0.1, is 0.112 (tolerance 0.011)"),
        ({}, {"rel_l2": 0.088}, "better: rel_l2"),
        ({}, {"rel_l2": float("nan")}, "worse: rel_l2"),
        ({}, {"precision": 1}, "better: precision"),
        ({}, {"recall": 0.5}, "worse: recall"),
        ({}, {"field_error": 0.03}, "worse: field_error"),
        ({}, {"field_error": None}, "changed: field_error was 0.02, is empty"),
        ({"precision": 1}, {"precision": 0.95}, "worse: precision was 1, is 0.95 (an exact cell must keep its terms)"),
        ({}, {"coefficients": {"u": {"u_xx": 2.2}}}, "changed: the equation was u_t = 2*u_xx"),
        ({}, {"status": "timeout", "message": "too slow"}, "worse: status was ok, is timeout (too slow)"),
        ({"status": "failed"}, {}, "better: status was failed, is ok"),
    ],
)
def test_beyond_the_tolerance(old, new, line):
    (found,) = compare(old, new)
    assert found.startswith(line)


def test_a_pair_gets_the_wider_tolerance_of_its_halves(monkeypatch):
    monkeypatch.setitem(policy.TOLERANCES, ("second", "other"), policy.Tolerance(0.3, 0, 0, 0.5, 0))
    assert policy.tolerance("toy+second", "heat", True) == (0.3, 0.001, 0.2, 0.5, 0.15)


def test_a_datasets_tolerance_comes_first_and_the_inexact_one_never_reaches_an_exact_cell(monkeypatch):
    monkeypatch.setitem(policy.TOLERANCES, ("toy", "inexact"), policy.Tolerance(2, 0, 0, 0, 0))
    monkeypatch.setitem(policy.TOLERANCES, ("toy", "wave"), policy.Tolerance(3, 0, 0, 0, 0))
    cases = [("heat", True), ("heat", False), ("wave", True), ("wave", False)]
    assert [policy.tolerance("toy", *case).relative for case in cases] == [0.1, 2, 3, 3]
