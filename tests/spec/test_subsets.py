import numpy as np
import pytest

from bench_core import Context, Equation, Library, Method, Problem, Registry, Subsets, diffusion, read_arrays
from bench_core.regression import held_out_error
from bench_core.testing import verify

METHOD = Method(name="m", discoverer=Subsets())


def test_the_held_out_error_is_that_of_refitting_without_each_region():
    rows = np.random.default_rng(0).normal(size=(5, 30, 4))
    squares = 0
    for index, region in enumerate(rows):
        rest = np.vstack(np.delete(rows, index, 0))
        squares += np.sum((region[:, [0, 2]] @ np.linalg.lstsq(rest[:, [0, 2]], rest[:, -1])[0] - region[:, -1]) ** 2)
    assert held_out_error(rows.mT @ rows, [0, 2]) == pytest.approx(np.sqrt(squares / np.sum(rows[..., -1] ** 2)))


def test_a_term_that_helps_in_one_region_only_does_not_help():
    rows = np.random.default_rng(0).normal(size=(8, 200, 3)) * [1, 0.01, 0.1]
    rows[0, :, 1] *= 100
    rows[..., 2] += rows[..., 0] + np.eye(8)[0, :, None] * rows[..., 1]
    errors = [held_out_error(rows.mT @ rows, subset) for subset in ([0], [0, 1])]
    assert errors[1] > 0.5 * errors[0] > 0.1


def test_it_finds_an_analytic_equation_and_keeps_a_known_term(arrays):
    measurements, library = read_arrays(arrays).measurements, Library.build(["u"], 1, 2, ["x", "xx"])
    found = METHOD.run(Problem(measurements, library), Context()).discovery.equation
    assert found.flat == pytest.approx(Equation.from_text("u_t = 0.1*u_xx - u_x").flat, rel=0.03)
    priced = METHOD.configured(settings={"most_terms": 1})
    known = Problem(measurements, library, {"u": (diffusion("u", 1),)})
    assert priced.run(known, Context()).discovery.equation.to_dict()["u"].keys() == {"u_xx"}


def test_it_pairs_and_conforms_but_is_not_among_all_methods(command):
    registry = Registry.load()
    assert {finding.status for finding in verify(registry.method("pdefind+subsets"))} == {"ok"}
    assert "subsets" not in registry.methods
    assert "subsets: " in command("list")[1]
