"""`check` notices each wrong equation that it promises to notice, in every cell of the reference.

The stored records stand in for a recomputation, so nothing is computed.
"""

import re
from collections import defaultdict
from functools import cache

import pytest

from bench_core import Equation, Registry
from bench_core.checking.comparison import compare
from bench_core.checking.reference import read_reference, shipped_rows
from bench_core.checking.terms import known_terms
from bench_core.cli import check
from bench_core.metrics import precision, recall, relative_l2
from bench_core.paths import shipped
from bench_core.reporting.reference import REFERENCE_FILES
from bench_core.reporting.results import in_order, results_frame
from bench_core.reporting.spreadsheet import to_csv
from bench_core.store import Store

CHECKED = {row.key for row in shipped_rows() if row.seed == 0}
RECORDS = in_order(r for name in REFERENCE_FILES for r in Store(shipped(name).parent).records() if r.key in CHECKED)


@cache
def dataset(name):
    return Registry.load().dataset(name)


@cache
def known(name):
    return known_terms(dataset(name))


def mutations(record):
    """Pairs of what `check` would have to admit, were the mutation to pass, and the mutated coefficients."""
    found = record.coefficients

    def having(field, term, value):
        return found | {field: {t: c for t, c in (found[field] | {term: value}).items() if c}}

    yield "empty", {field: {} for field in found}
    exact = all(found[field].keys() == true.keys() for field, true in record.truth.items())
    for field, own in found.items():
        for term, value in own.items():
            where = f"{'the constant' if term == '1' else term} in the equation of {field}"
            if term in dataset(record.dataset).library.known.get(field, ()):
                yield f"{where} may change its sign", having(field, term, -value)
            if exact:
                yield f"{where} may be off by 10%", having(field, term, 1.1 * value)
                yield f"{where} may be off by 10%", having(field, term, 0.9 * value)
                yield "a term may come or go", having(field, term, 0)
        if exact:
            yield "a term may come or go", having(field, "u^5*u_x", 1e-30)


def mutants(record):
    """Each mutation with the scores left as they were, and with the scores that it earns."""
    truth = dataset(record.dataset).at_seed(0).truth
    for gap, coefficients in mutations(record):
        mutant = record.model_copy(update={"coefficients": coefficients})
        equation = Equation.from_dict(coefficients, time_order=record.time_order, inputs=truth.inputs)
        scores = {"rel_l2": relative_l2, "precision": precision, "recall": recall}
        yield gap, mutant
        yield gap, mutant.model_copy(update={name: score(equation, truth) for name, score in scores.items()})


def written(records, path):
    path.write_text(to_csv(results_frame(records)), "utf-8")
    return path


def survivors(record, tmp_path):
    """The mutations that pass, in the recomputed cell or in the reference's file."""
    gaps, mutated = zip(*mutants(record), strict=True)
    row, *mutated_rows = read_reference([written([record, *mutated], tmp_path / "results.csv")])
    assert compare(row, record, known(record.dataset)).differences == []
    passed = set()
    for gap, mutant, mutated_row in zip(gaps, mutated, mutated_rows, strict=True):
        for pair in ((row, mutant), (mutated_row, record)):
            verdict = compare(*pair, known(record.dataset))
            if not verdict.differences:
                assert gap in verdict.unheld, f"{row} passes in silence"
                passed.add(gap)
    return passed


@pytest.fixture
def check_stored(command, monkeypatch):
    """The command, with the stored records for a recomputation."""
    stored = {record.key: record for record in RECORDS}

    def run_cells(cells, *_, **__):
        return [stored[c.method.name, c.dataset.name, c.noise, c.seed, c.budget] for c in cells]

    monkeypatch.setattr(check, "run_cells", run_cells)
    return lambda *words: command("check", *words)


def test_a_mutation_passes_exactly_where_check_says_that_it_would(check_stored, tmp_path):
    status, output, _ = check_stored()
    *lines, last = output.splitlines()
    named, cell = defaultdict(set), None
    for line in lines:
        if line.startswith("  "):
            named[cell].add(line.removeprefix("  loosely held: "))
        else:
            cell = line
    passed = {
        f"{r.method} on {r.dataset}, {r.noise:g}% noise, seed {r.seed}, {r.budget}": gaps
        for r in RECORDS
        if (gaps := survivors(r, tmp_path))
    }
    assert named == passed
    assert status == 0
    assert re.fullmatch(rf"123 of 123 cells agree with the reference\. {len(passed)} (is|are) loosely held\.", last)


def test_no_mutation_passes_under_a_method_of_someone_elses(tmp_path):
    others = [r.model_copy(update={"method": "theirs"}) for r in RECORDS if r.method == "pdenet-sr"]
    assert [survivors(record, tmp_path) for record in others] == [set()] * 16


def test_the_command_fails_every_cell_of_a_reference_of_empty_equations(check_stored, tmp_path):
    emptied = [next(mutants(record))[1] for record in RECORDS]
    status, output, _ = check_stored("--reference", written(emptied, tmp_path / "results.csv"))
    assert status == 1
    assert output.splitlines()[-1].startswith("0 of 123 cells agree with the reference.")
