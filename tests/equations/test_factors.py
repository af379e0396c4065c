"""Terms beyond a monomial times a derivative, and equations of second order."""

import math

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from bench_core import Coordinate, Derivative, Equation, Input, InputError, Term
from bench_core.equations.symbolic import right_sides
from bench_core.equations.typesetting import HTML, LATEX, latex

FIELDS = ("u", "v")
POINT = {"u": 0.7, "v": 1.3, "u_x": 0.4, "v_x": 1.9, "u_xx": 0.2, "x": 0.9, "t": 1.1, "q": 2.3}


def term(text):
    return Term.parse(text, FIELDS, inputs=["q"])


@pytest.mark.parametrize(
    ("name", "other", "kinds"),
    [
        ("u_x^2", "u_x*u_x", {"products of derivatives"}),
        ("u_x*v_x", "v_x * u_x", {"products of derivatives"}),
        ("u*u_x^2", "u_x*u*u_x", {"products of derivatives"}),
        ("v_x*u_xx", "u_xx*v_x", {"products of derivatives"}),
        ("x^2*u_xx", "u_xx*x*x", {"coordinates"}),
        ("sin(x)*u_xx", "u_xx*sin(x)", {"coordinates", "functions"}),
        ("u/(1+u)", "(u + 1)^-1*u", {"functions"}),
        ("u^2/(1+u)^2", "(u/(u + 1))^2", {"functions"}),
        ("u_x/x", "x^-2*u_x*x", {"coordinates", "functions"}),
        ("u*(1-u)", "(-u + 1)*u", {"functions"}),
        ("exp(-2*t-x^2)", "exp(-(x*x + t + t))", {"coordinates", "functions"}),
        ("1/sqrt(u)", "u^-0.5", {"functions"}),
        ("(u^1.5)^2", "u^1.5*u^1.5", {"functions"}),
        ("u*q", "q*u", {"inputs"}),
        ("u*lap(q)", "lap(q)*u", {"inputs"}),
        ("u*u_xyz", "u_zxy*u", set()),
        ("u", "u^2/u", set()),
    ],
)
def test_each_term_has_one_name_and_knows_its_kinds(name, other, kinds):
    assert str(term(name)) == str(term(other)) == name
    assert len({term(name), term(other)}) == 1
    assert term(name).kinds == kinds


def test_the_variables_inside_functions_are_found():
    found = term("q*sin(t*v_x)*u_xx")
    assert set(found.variables) == {Input("q"), Coordinate("t"), Derivative("v", "x"), Derivative("u", "xx")}
    assert set(found.derivatives) == {Derivative("v", "x"), Derivative("u", "xx")}


@pytest.mark.parametrize("field", ["lambda", "µ", "x", "sin", "T(K)", "c-1"])
def test_a_field_may_have_any_name(field):
    assert Term.parse(f"{field}_xx*{field}^2", [field]) == Term(((field, 2),), Derivative(field, "xx"))


expressions = st.recursive(
    st.sampled_from([*POINT, "2", "0.5"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*"), inner)
        | st.builds("({} / (1.5 + {}**2))".format, inner, inner)
        | st.builds("({} / {})".format, inner, st.sampled_from([*POINT]))
        | st.builds("{}({})".format, st.sampled_from(["sin", "tanh"]), inner)
        | st.builds("((2 + cos({}))**{})".format, inner, st.sampled_from(["-2", "0.5", "1.5", "-1.5"]))
    ),
    max_leaves=5,
)


@given(expressions)
def test_any_expression_keeps_pythons_value_and_reads_back(text):
    equation = Equation.parse({"u": text, "v": "0"}, inputs=["q"])
    value = sum(c * term.evaluate(lambda variable: np.array(POINT[str(variable)])) for term, c in equation["u"].items())
    assert value == pytest.approx(eval(text, {**vars(math), **POINT}), abs=1e-7)
    assert Equation.from_dict(equation.to_dict(), inputs=["q"]) == equation
    assert Equation.from_text(str(equation), inputs=["q"]).flat == pytest.approx(equation.flat, rel=1e-3)


def test_a_second_order_equation_prints_and_reads_back():
    equation = Equation({"u": {term("u_xx"): 4, term("u_t"): -0.1, term("u*(1 - u)"): 2}, "v": {}}, {"u": 2})
    assert str(equation) == "u_tt = 4*u_xx - 0.1*u_t + 2*u*(1-u); v_t = 0"
    assert Equation.from_text(str(equation)) == equation
    assert equation.time_order == {"u": 2, "v": 1}
    assert r"u_{tt} &= 4\,u_{xx} - 0.1\,u_{t}" in latex(equation)


def test_the_time_order_tells_equations_apart():
    assert Equation.from_text("u_t = u_xx") == Equation.parse({"u": "u_xx"}) != Equation.from_text("u_tt = u_xx")


@pytest.mark.parametrize("text", ["u = u_xx", "u_ttt = u", "u_t = 1; u_t = 2", "u_t = nan*u"])
def test_what_is_no_system_is_refused(text):
    with pytest.raises(InputError):
        Equation.from_text(text)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("sin(2*x)*u_x^2", r"0.5\,\mathrm{sin}(2\,x)\,u_{x}^{2}"),
        ("u/(1+u)^2", r"0.5\,u/(1 + u)^{2}"),
        ("lap(u)^2", r"0.5\,(\Delta u)^{2}"),
        ("1/x", "0.5/x"),
        ("abs(u)*u^1.5", r"0.5\,|u|\,u^{1.5}"),
    ],
)
def test_typesetting(name, expected):
    assert LATEX.summand(term(name), 0.5, first=True) == expected


def test_a_name_inside_a_function_is_escaped():
    assert "<b>" not in HTML.term(Term.parse("sin(<b>)", ["<b>"]))


def test_sympy_confirms_that_the_kink_solves_sine_gordon():
    t, x = sympy.symbols("t x")
    kink = 4 * sympy.atan(sympy.exp((x - t * sympy.Rational(3, 5)) * sympy.Rational(5, 4)))
    side = right_sides(Equation.from_text("u_tt = u_xx - sin(u) + x*u_t/(1 + u)"), ["x"])["u"]
    residual = side.subs(sympy.Function("u")(t, x), kink).doit() - x * kink.diff(t) / (1 + kink) - kink.diff(t, 2)
    assert float(residual.subs({t: 0.3, x: 0.8})) == pytest.approx(0, abs=1e-12)
