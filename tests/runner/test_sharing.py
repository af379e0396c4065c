from dataclasses import replace

import numpy as np
import pytest

from bench_core import Context, Method, Reconstruction, Reconstructor, Registry, Stridge, make_problem
from bench_core.runner import Cell
from bench_core.runner.scoring import compute
from bench_core.runner.sharing import shared

CALLS = []


class Counted(Reconstructor):
    gain: float = 1.0
    picklable: bool = True

    def reconstruct(self, problem, context):
        CALLS.append(self)
        fields = replace(problem.measurements, values=self.gain * problem.measurements.values)
        return Reconstruction(fields, details={} if self.picklable else {"f": lambda: 0})


@pytest.fixture(autouse=True)
def _no_calls():
    CALLS.clear()


def test_only_the_same_reconstruction_is_reused(heat, tmp_path):
    problem, base = make_problem(heat, 5), Counted()
    asked = [(base, problem, 0), (Counted(gain=2), problem, 0), (base, make_problem(heat, 6), 0), (base, problem, 1)]
    asked.append((base, replace(problem, library=problem.library.where(lambda term: term.degree < 2)), 0))
    for part, given, seed in asked * 2:
        found = shared(part, tmp_path)(given, Context(seed))
        np.testing.assert_array_equal(found.fields.values, part.gain * given.measurements.values)
    assert len(CALLS) == len(asked)


def test_what_cannot_be_kept_is_computed_again(heat, tmp_path):
    for _ in range(2):
        shared(Counted(picklable=False), tmp_path)(make_problem(heat), Context())
    assert len(CALLS) == 2


def test_sharing_changes_no_score(heat, tmp_path):
    cell = Cell(Registry.load().method("pdefind+subsets"), heat, 5)
    alone, first, second = (
        compute(replace(cell, shared=folder), Context(), ())[0] for folder in (None, tmp_path, tmp_path)
    )
    assert len(list(tmp_path.iterdir())) == 1
    for scores in alone, first, second:
        del scores["scoring_seconds"]
    assert alone == first == second


def test_the_stored_front_names_the_chosen_terms(heat):
    scores = compute(Cell(Method(name="m", discoverer=Stridge()), heat), Context(), ())[0]
    pareto = scores["details"]["pareto"]["u"]
    assert [len(terms) for terms in pareto["supports"]] == [point["terms"] for point in pareto["front"]]
    assert list(scores["coefficients"]["u"]) in pareto["supports"]
