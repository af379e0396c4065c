import pytest

from bench_core.checking import policy
from bench_core.checking.comparison import compare
from bench_core.checking.policy import Case, Tolerance
from bench_core.checking.reference import Row
from bench_core.store.record import Record

CELL = {"method": "toy", "dataset": "heat", "noise": 5, "seed": 0, "budget": "standard", "status": "ok"}
SCORES = {"rel_l2": 0.1, "precision": 0.5, "recall": 1, "field_error": 0.02}
TERMS = {"u_x": 2, "u": -1e-5, "lap(u)": 1e-3}
KNOWN = {("u", "lap(u)")}
WRONG = Tolerance(0.2, 0.25, 0.1, 0.15, rel_l2_drift=0.001, selection=0.05, precision_recall=0.2)


@pytest.fixture(autouse=True)
def _tolerances(monkeypatch):
    cases = {
        Case("toy", dataset="wave", noise=(5,)): WRONG._replace(drift={"lap(u)": 1.5e-3}),
        Case("toy", "exact"): Tolerance(0.01, 0.01, 0.1, 0.15),
        Case("toy", "wrong"): WRONG,
    }
    monkeypatch.setattr(policy, "TOLERANCES", cases)


def terms(changed):
    return {"coefficients": {"u": TERMS | changed}}


def verdict(old, new):
    reference = Row(**CELL | SCORES | {"equation": "u_t = 2*u_x - 1e-05*u + 0.001*lap(u)"} | old)
    record = Record(**CELL | SCORES | terms({}) | new)
    found = compare(reference, record, KNOWN)
    assert len(compare(record, reference, KNOWN).differences) == len(found.differences)
    return found


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ({}, {}),
        ({}, {"rel_l2": 0.112, "precision": 2 / 3, "field_error": 0.0171, "seconds": 999}),
        ({}, terms({"u_x": 2.66, "lap(u)": 0.00081})),
        ({}, terms({"u": 0, "u^2": 0.09})),
        ({"rel_l2": 0}, {"rel_l2": 0.0009}),
        ({"status": "skipped"}, {"status": "skipped"}),
        ({"equation": "u_t = 0"}, {"coefficients": {"u": {}}}),
        ({"equation": "u_tt = 2*u_t"}, {"coefficients": {"u": {"u_t": 2}}, "time_order": {"u": 2}}),
        ({"truth": "a plugin's metric"}, {}),
    ],
)
def test_within_the_tolerance(old, new):
    assert verdict(old, new) == ([], [])


@pytest.mark.parametrize(
    ("old", "new", "line"),
    [
        ({}, {"rel_l2": 0.113}, "worse: rel_l2 was 0.1, is 0.113 (tolerance 0.012)"),
        ({}, {"rel_l2": 0.088}, "better: rel_l2"),
        ({}, {"rel_l2": float("nan")}, "worse: rel_l2"),
        ({}, {"rel_l2": float("inf")}, "worse: rel_l2"),
        ({"precision": 0.95}, {"precision": 1}, "better: precision"),
        ({}, {"recall": 0.5}, "worse: recall"),
        ({}, {"field_error": 0.03}, "worse: field_error"),
        ({}, {"field_error": None}, "changed: field_error was 0.02, is empty"),
        ({"precision": 1}, {"precision": 0.95}, "worse: precision was 1, is 0.95 (an exact cell must keep its terms)"),
        ({}, terms({"u_x": 2.8}), "changed: u_x in the equation of u was 2, is 2.8 (tolerance 0.7)"),
        ({}, terms({"lap(u)": 0.00079}), "changed: lap(u) in the equation of u was 0.001, is 0.00079"),
        ({}, terms({"lap(u)": float("inf")}), "changed: lap(u) in the equation of u was 0.001, is inf"),
        ({}, terms({"lap(u)": float("nan")}), "changed: lap(u) in the equation of u was 0.001, is nan"),
        ({}, terms({"lap(u)": 0}), "changed: lap(u) in the equation of u is lost; it was 0.001"),
        ({}, terms({"1": 0.11}), "changed: the constant in the equation of u is new, with 0.11"),
        ({}, {"coefficients": {}}, "changed: the equation of u is empty"),
        ({}, {"time_order": {"u": 2}}, "changed: the equation of u was for u_t, is for u_tt"),
        ({}, {"status": "timeout", "message": "too slow"}, "worse: status was ok, is timeout (too slow)"),
        ({"status": "failed"}, {}, "better: status was failed, is ok"),
    ],
)
def test_beyond_the_tolerance(old, new, line):
    assert verdict(old, new).differences[0].startswith(line)


def test_a_sign_never_changes_in_silence():
    wave = {"dataset": "wave"}
    assert verdict(wave, wave) == ([], [])
    assert verdict(wave, wave | terms({"lap(u)": -4e-4})) == ([], ["lap(u) in the equation of u may change its sign"])
    assert verdict(wave, wave | terms({"lap(u)": -6e-4})).differences


def test_an_exact_cell_whose_terms_may_vary_is_loosely_held():
    exact = {"dataset": "wave", "precision": 1}
    assert "a term may come or go" in verdict(exact, exact).unheld


def test_a_pair_gets_the_wider_tolerance_of_its_halves():
    policy.TOLERANCES[Case("second")] = Tolerance(0, 0.3, 0, 0, drift={"lap(u)": 1e-3, "u": 1})
    wider = WRONG._replace(coefficient=0.3, drift={"lap(u)": 1.5e-3, "u": 1})
    assert policy.tolerance("toy+second", "wave", 5, exact=False) == wider


def test_a_cell_takes_the_first_case_that_covers_it():
    assert policy.tolerance("toy", "wave", 5, exact=True).drift
    assert policy.tolerance("toy", "wave", 10, exact=True).coefficient == 0.01
    assert policy.tolerance("toy", "heat", 5, exact=False) == WRONG
    assert policy.tolerance("theirs", "wave", 5, exact=False) == policy.OTHER_METHODS
