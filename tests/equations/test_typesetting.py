import pytest

from bench_core import Equation, Term
from bench_core.equations.typesetting import HTML, LATEX, latex


def test_a_system_is_aligned():
    equation = Equation.parse({"u": "2e-5*lap(u) - u*v^2 + 0.04", "v": "-0.5*u*v_xx", "phi": "0"})
    assert latex(equation).splitlines() == [
        r"\begin{aligned}",
        r"u_{t} &= 2 \times 10^{-5}\,\Delta u - u\,v^{2} + 0.04 \\",
        r"v_{t} &= -0.5\,u\,v_{xx} \\",
        r"{\phi}_{t} &= 0",
        r"\end{aligned}",
    ]


def test_standard_errors_stand_beside_their_coefficients():
    equation = Equation.parse({"u": "-u*u_x + 0.1*u_xx"})
    errors = {"u": {Term.parse("u*u_x", ["u"]): 0.0031}}
    assert r"-(1.0000 \pm 0.0031)\,u\,u_{x} + 0.1\,u_{xx}" in latex(equation, errors)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.99996, None, "1.000"),
        (1234.56, None, "1235"),
        (9999.9, None, r"1.000 \times 10^{4}"),
        (2.013e-5, 4e-7, r"(2.013 \pm 0.040) \times 10^{-5}"),
        (512.3, 140.0, r"(512 \pm 140)"),
        (0.5, float("nan"), "0.5"),
    ],
)
def test_digits_follow_the_precision(value, error, text):
    assert LATEX.number(value, error) == text


def test_long_sums_are_broken_into_lines():
    text = latex(Equation.parse({"u": "(1 + u)^9"}))
    assert text.count(r"&\quad +") == 2


def test_field_names_stay_text():
    assert LATEX.term(Term((("a_1%", 2),))) == r"\textit{a\_1\%}^{2}"
    assert HTML.term(Term((("<b>", 2),))) == "<i>&lt;b&gt;</i><sup>2</sup>"
