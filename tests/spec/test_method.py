from dataclasses import replace
from typing import ClassVar

import numpy as np
import pytest
from pydantic import Field

from bench_core import Context, Discoverer, Discovery, Equation, InputError, Method, Refiner, Skip, Term, make_problem
from bench_core.testing.problems import easy


def constant(value):
    return Discovery(Equation({"u": {Term(): value}}))


def value(discovery):
    return discovery.equation["u"][Term()]


class Counting(Discoverer):
    """One more than the last round's answer."""

    steps: int = Field(100, ge=1)
    rate: float = 0.1
    budgets: ClassVar = {"quick": {"steps": 10}}

    def discover(self, problem, reconstruction, context):
        return constant(value(context.previous.discovery) + 1 if context.previous else 1)


class Tenfold(Refiner):
    rate: float = 0.1

    def refine(self, problem, reconstruction, discovery, context):
        return constant(10 * value(discovery))


METHOD = Method(name="toy", discoverer=Counting(), refiner=Tenfold())


@pytest.fixture(scope="module")
def problem():
    return make_problem(easy(1))


def test_without_a_refiner_the_discovery_is_final(problem):
    outcome = replace(METHOD, refiner=None).run(problem, Context())
    assert (value(outcome.discovery), outcome.unrefined, outcome.fields) == (1, None, None)


@pytest.mark.parametrize(("rounds", "before", "after"), [(1, 1, 10), (3, 111, 1110)])
def test_each_round_starts_from_the_last(problem, rounds, before, after):
    outcome = METHOD.configured(settings={"rounds": rounds}).run(problem, Context())
    assert (value(outcome.unrefined), value(outcome.discovery)) == (before, after)


def test_a_setting_beats_the_budget_which_beats_the_default():
    assert METHOD.configured("standard").settings["steps"] == 100
    assert METHOD.configured("quick").settings["steps"] == 10
    assert METHOD.configured("quick", {"steps": "7"}).settings["steps"] == 7


def test_a_setting_reaches_every_part_that_declares_it_and_leaves_the_original():
    changed = METHOD.configured(settings={"rate": "2e-3"})
    assert (changed.discoverer.rate, changed.refiner.rate, METHOD.refiner.rate) == (0.002, 0.002, 0.1)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"step": 1}, "toy has no setting 'step'; its settings are: steps, rate, rounds"),
        ({"steps": "0"}, "toy.steps=0: Input should be greater than or equal to 1"),
        ({"steps": "many"}, "toy.steps=many: Input should be a valid integer"),
        ({"rate": "nan"}, "finite"),
        ({"rounds": 0}, "toy.rounds=0"),
    ],
)
def test_a_faulty_setting_is_refused_with_its_cause(settings, cause):
    with pytest.raises(InputError, match=cause):
        METHOD.configured(settings=settings)


def test_an_unknown_budget_is_refused():
    with pytest.raises(InputError, match="the choices are quick, standard, paper"):
        METHOD.configured("fast")


def test_a_method_that_cannot_handle_gaps_says_so(problem):
    values = problem.measurements.values.copy()
    values[3, 0, 3] = np.nan
    with pytest.raises(Skip, match="toy cannot handle gaps"):
        METHOD.run(replace(problem, measurements=replace(problem.measurements, values=values)), Context())
