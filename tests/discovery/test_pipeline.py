"""`discover` from Python, and the problem that its options state."""

import numpy as np
import pytest
import sympy
import xarray

import bench_core
from bench_core import Equation, Fields, Grid, InputError, Method, Reading, Stridge, discover
from bench_core.discovery.candidates import Question, state_problem


def problem(ndim=1, names=("u", "v"), degree=3, derivatives=None, known=(), refine=None):
    grid = Grid((8,) * ndim, (1,) * ndim, (0,) * ndim)
    fields = Fields(np.arange(5), grid, names, np.zeros((5, len(names), *grid.shape)))
    return state_problem(Reading(fields, ()), Question(degree, derivatives, known, refine))


def test_arrays_a_dataset_and_a_file_give_the_same_equation(arrays, tmp_path):
    np.savez(tmp_path / "data.npz", **arrays)
    dataset = xarray.Dataset({"u": (("x", "t"), arrays["u"].T)}, {"t": arrays["t"], "x": arrays["x"]})
    method = Method(name="stock", discoverer=Stridge())
    for data in (arrays, dataset, tmp_path / "data.npz", bench_core.read_arrays(arrays).measurements):
        result = discover(data, method=method, degree=0, derivatives="x,xx")
        assert result.equation.to_dict() == {"u": pytest.approx({"u_x": -1, "u_xx": 0.1}, rel=0.02)}
        assert result.explains_data is True


def test_the_expression_is_the_rate_of_an_analytic_solution(arrays, fake):
    t, x, y = sympy.symbols("t x y")
    solution = sympy.exp(-t / 10) * sympy.sin(x - t)
    rate = discover(arrays, method=fake()).expressions["u"].subs(sympy.Function("u")(t, x), solution).doit()
    assert float((rate - solution.diff(t)).subs({t: 0.3, x: 0.7})) == pytest.approx(0, abs=1e-12)

    plane = {**arrays, "y": np.arange(6), "u": arrays["u"][..., None] + np.arange(6)}
    found = discover(plane, method=fake(equation=Equation.parse({"u": "2*u^2*lap(u) + 3"}))).expressions["u"]
    u = sympy.Function("u")(t, x, y)
    assert sympy.expand(found - 2 * u**2 * (u.diff(x, 2) + u.diff(y, 2)) - 3) == 0


def test_a_false_verdict_always_has_a_warning_and_a_method_s_own_verdict_stands(arrays, fake):
    for method, settings in [(fake(), {"factor": 0.5}), (fake(explains_data=False), {})]:
        result = discover(arrays, method=method, settings=settings)
        assert result.explains_data is False
        assert "does not explain the data" in result.warnings[0]
    assert discover(arrays, method=fake(explains_data=np.True_), settings={"factor": 0.5}).explains_data is True


def test_a_method_cannot_change_the_data_that_it_is_judged_on(arrays, fake):
    assert discover(arrays, method=fake(lambda problem, _: problem.measurements.values.fill(0))).explains_data


def test_the_default_library_assumes_nothing():
    assert len(problem(1, ("u",)).library["u"]) == 20
    assert len(problem(2).library["v"]) == 70
    assert (problem().known, problem().refine) == ({}, None)


@pytest.mark.parametrize(
    "ndim, derivatives, names",
    [
        (1, "xx, x", "1 u_xx u_x"),
        (1, 2, "1 u_x u_xx"),
        (1, "None", "1"),
        (2, "X,Lap", "1 u_x lap(u)"),
        (1, "none", "1"),
        (1, [], "1"),
        (2, "2", "1 u_x u_y u_xx u_xy u_yy"),
    ],
)
def test_derivatives(ndim, derivatives, names):
    assert [*map(str, problem(ndim, ("u",), 0, derivatives).library["u"])] == names.split()


@pytest.mark.parametrize(
    "known, expected",
    [
        ("lap(u)", {"u": ["u_xx"]}),
        ("u:u_xx, v:v_xx", {"u": ["u_xx"], "v": ["v_xx"]}),
        (["u*v_x", "v^5", "u:v_xx,u:1"], {"v": ["u*v_x", "v^5"], "u": ["v_xx", "1"]}),
    ],
)
def test_known_terms_find_their_equation_and_join_the_library(known, expected):
    stated = problem(known=known)
    assert {field: [*map(str, terms)] for field, terms in stated.known.items()} == expected
    assert all(set(terms) <= set(stated.library[field]) for field, terms in stated.known.items())


@pytest.mark.parametrize(
    "options, message",
    [
        ({"known": "u*v"}, r"u:u\*v or v:u\*v"),
        ({"known": "w:u"}, "the fields are u, v"),
        ({"known": "u_y"}, "unknown derivative"),
        ({"derivatives": "z"}, "unknown derivative"),
        ({"derivatives": 99}, "the highest is 6"),
        ({"derivatives": "xxxxxxx"}, "the highest is 6"),
        ({"degree": -1}, "0 to 9"),
        ({"refine": 0}, "1 to 16"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        problem(**options)


def test_every_public_name_exists():
    assert [name for name in bench_core.__all__ if not hasattr(bench_core, name)] == []
