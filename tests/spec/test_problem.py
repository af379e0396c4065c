import dataclasses
import pickle

import numpy as np

from bench_core import Context, Problem, make_problem
from bench_core.testing.problems import easy


def test_a_method_is_handed_nothing_but_these():
    stated = {"measurements", "observations", "library", "known", "time_order", "refine", "substeps"}
    stated |= {"reserve", "boundary_is_detected", "model"}
    assert {f.name for f in dataclasses.fields(Problem)} == stated
    assert {f.name for f in dataclasses.fields(Context)} == {
        "seed",
        "budget",
        "threads",
        "checkpoints",
        "log",
        "previous",
        "offer",
    }


def test_only_the_measured_values_depend_on_the_truth_the_noise_or_the_name():
    def everything_else(dataset, noise):
        problem = make_problem(dataset, noise)
        problem.measurements.values[:] = 0
        return pickle.dumps(problem)

    other = easy(2).model_copy(update={"name": "other", "equation": {"u": "300*lap(u) - u"}})
    assert everything_else(easy(2), 0) == everything_else(other, 20)


def test_no_array_is_a_view_of_the_clean_solution():
    for noise in (0, 10):
        measurements = make_problem(easy(2), noise).measurements
        assert measurements.values.base is None
        assert measurements.t.base is None


def test_a_methods_random_numbers_are_not_the_noise():
    noise = make_problem(easy(2), 10, seed=3).measurements.values - make_problem(easy(2)).measurements.values
    for stream in (0, 1):
        drawn = Context(seed=3).rng(stream).normal(size=noise.size)
        assert abs(np.corrcoef(drawn, noise.ravel())[0, 1]) < 0.05
