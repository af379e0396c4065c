"""The tolerances hold the variation that was measured, with room to spare, and loosen no cell without cause.

A draw is one cell computed under one condition. Any draw could have been the reference, so all pairs are compared.
"""

from collections import defaultdict
from itertools import combinations

import pandas as pd
import pytest

from bench_core import Registry
from bench_core.checking.comparison import SCORES, compare, score_differences, shared_tolerance
from bench_core.checking.policy import NOTICED_SHARE, TOLERANCES
from bench_core.checking.reference import Row, shipped_rows
from bench_core.checking.terms import known_terms, term_differences
from bench_core.reporting.summary import is_exact

MARGIN = 2
REFERENCE = [row for row in shipped_rows() if row.seed == 0]
KNOWN = {name: known_terms(Registry.load().dataset(name)) for name in {row.dataset for row in REFERENCE}}


@pytest.fixture(scope="module")
def measured(checkout):
    """Each row of each file with its two draws. In a file without equations, a draw has only its scores."""
    return [
        (cell, [draw(cell, side) for side in ("was", "is")])
        for path in sorted(checkout.glob("reports/variation/*/deviations.csv"))
        for cell in pd.read_csv(path).to_dict("records")
    ]


@pytest.fixture(scope="module")
def draws(measured):
    by_cell = defaultdict(list)
    for _, pair in measured:
        by_cell[pair[0].key] += pair
    return by_cell


def draw(cell, side):
    return Row(**cell, **{name: cell.get(f"{name}_{side}", "") for name in ("status", "equation", *SCORES)})


def narrowed(limits):
    """A share s allows the ratio 1 - s, and a move `MARGIN` times as large raises the ratio to that power."""
    shares = {
        n: 1 - (1 - getattr(limits, n)) ** (1 / MARGIN) for n in ("known", "coefficient", "rel_l2", "field_error")
    }
    amounts = {name: getattr(limits, name) / MARGIN for name in ("rel_l2_drift", "selection", "precision_recall")}
    if limits.selection >= 2:  # No two coefficients can differ by more than twice the largest, so this limits nothing.
        del amounts["selection"]
    return limits._replace(**shares, **amounts, drift={term: x / MARGIN for term, x in limits.drift.items()})


def differences(old, new, limits):
    found = [] if old.status == new.status else ["status"]
    found += score_differences(old, new, limits)
    if old.coefficients and new.coefficients:
        found += term_differences(old, new, KNOWN[old.dataset], limits)
    return [f"{old}: {line}" for line in found]


def test_every_method_has_been_measured_term_by_term(draws):
    methods = {key.method for key, own in draws.items() if any(row.coefficients for row in own)}
    assert methods == {case.method for case in TOLERANCES}


def test_any_two_draws_agree_with_room_to_spare(draws):
    pairs = [pair for own in draws.values() for pair in combinations(own, 2)]
    beyond = {line for pair in pairs for line in differences(*pair, narrowed(shared_tolerance(*pair)))}
    assert not beyond, "\n".join(sorted(beyond))


def test_every_draw_agrees_with_the_reference(draws):
    pairs = [(row, other) for row in REFERENCE for other in draws.get(row.key, [])]
    beyond = {line for pair in pairs for line in differences(*pair, shared_tolerance(*pair))}
    assert not beyond, "\n".join(sorted(beyond))


def test_terms_may_come_and_go_wherever_they_did(measured):
    for cell, pair in measured:
        assert cell["same_terms"] or shared_tolerance(*pair).selection, pair[0]


def test_a_cell_is_loosely_held_only_if_its_own_draws_give_cause(draws):
    """A term of an exact cell moved by a tenth, or a known term by more than its distance from zero."""
    for row in REFERENCE:
        known = KNOWN[row.dataset]
        if not compare(row, row, known).unheld:
            continue
        equations = [other.coefficients for other in (row, *draws.get(row.key, [])) if other.coefficients]
        terms = {(f, t) for equation in equations for f in equation for t in equation[f]} if is_exact(row) else known
        values = [[equation[field].get(term, 0) for equation in equations] for field, term in terms]
        share = NOTICED_SHARE if is_exact(row) else 1
        assert any(max(own) - min(own) >= share * min(map(abs, own)) for own in values), row
