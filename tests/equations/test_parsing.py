import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench_core import Equation, InputError, Library, Term


def expand(text, **parameters):
    return Equation.parse({"u": text, "v": "0"}, parameters).to_dict()["u"]


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("nu*lap(u) - u*u_x", {"lap(u)": 0.5, "u*u_x": -1}),
        ("nu*(1 - u)", {"1": 0.5, "u": -0.5}),
        ("-(u - v)^2", {"u^2": -1, "u*v": 2, "v^2": -1}),
        ("u**2/(4*nu)", {"u^2": 0.5}),
        ("u*v - v*u + u", {"u": 1}),
        (" +u\n - 2e-5", {"u": 1, "1": -2e-5}),
        ("nu^-2*u + 4^nu", {"u": 4, "1": 2}),
    ],
)
def test_expansion(text, terms):
    assert expand(text, nu=0.5) == terms


polynomials = st.recursive(
    st.sampled_from(["u", "v", "2", "0.5"]),
    lambda inner: st.builds("({} {} {})".format, inner, st.sampled_from("+-*"), inner) | inner.map("({}**2)".format),
    max_leaves=6,
)


@given(polynomials)
def test_an_expansion_has_the_value_that_python_gives_the_text(text):
    point = {"u": 0.75, "v": -1.25}
    terms = Equation.parse({"u": text, "v": "0"})["u"]
    value = sum(c * term.evaluate(lambda factor: point[factor.field]) for term, c in terms.items())
    assert value == pytest.approx(eval(text, dict(point)), abs=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("u/0", "not finite"),
        ("u/(v - v)", "not finite"),
        ("log(0)*u", "not finite"),
        ("sin(1e999*u)", "not finite"),
        ("u^v", "cannot use 'u\\^v'"),
        ("True*u", "unknown name 'True'"),
        ("print(u)", "cannot use 'print"),
        ("u.real", "cannot use 'u.real'"),
        ("lap(u*v)", "lap of a field"),
        ("__import__('os')", "cannot use"),
        ("u_t", "only if u is of second order"),
        ("sin(v_t)", "only if v is of second order"),
        ("mu*u", "unknown name 'mu'; the fields are u, v; the parameters are nu"),
        ("(1 + u + v + u_x + v_x + x + y + t)^6 * (1 + u + v + u_x + v_x + x + y + t)^6", "more than 30,000"),
        ("(1 + u + v + u_x + v_x)^24", "more than 30,000"),
        ("sin((1 + sin((1 + sin((1 + sin((1 + u)^24))^24))^24))^24)", "more than 30,000"),
        ("2u", "cannot read"),
        ("", "cannot read"),
        pytest.param("+".join(["u"] * 2000), "cannot read", id="too long"),
        ("(((u + v)^12)^12)^12", "degree"),
        ("1e999*u", "not finite"),
        ("(-1)^nu*u", "not finite"),
        pytest.param("9" * 400, "not finite", id="too large"),
    ],
)
def test_a_faulty_right_hand_side_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        expand(text, nu=0.5)


def test_an_equation_prints_on_one_line():
    equation = Equation.parse({"u": "-0.123456*u*u_x - 2 + 1e-5*lap(u)", "v": "0"})
    assert str(equation) == "u_t = -0.1235*u*u_x - 2 + 1e-05*lap(u); v_t = 0"


@given(st.dictionaries(st.sampled_from(Library.build(("u", "v"), 2).all_terms), st.integers(-99, 99), max_size=6))
def test_printed_and_stored_forms_read_back(terms):
    equation = Equation({"u": terms, "v": {}})
    assert Equation.from_dict(equation.to_dict()) == equation
    assert Equation.parse(dict(side.split("_t = ") for side in str(equation).split("; "))) == equation


def test_a_power_of_a_large_bracket_is_refused():
    with pytest.raises(InputError, match="more than 30,000"):
        Term.parse("sin((1 + u)^24)^300", ["u"])


@pytest.mark.parametrize("name", ["u\N{COMBINING DOT ABOVE}", "ताप", "\N{MICRO SIGN}", "Ca2+"])
def test_any_name_of_a_field_reads_back(name):
    terms = Library.build([name, "u"], 2, degree=2).all_terms
    assert tuple(Term.parse(str(term), [name, "u"]) for term in terms) == terms


def test_parameters_are_named_as_in_python():
    rate = "g\N{COMBINING TILDE}"
    assert expand(f"{rate}*u + \N{MICRO SIGN}*v", **{rate: 2, "\N{GREEK SMALL LETTER MU}": 3}) == {"u": 2, "v": 3}


def test_stored_coefficients_may_be_text():
    assert Equation.from_dict({"u": {"u": "0.5"}}).to_dict() == {"u": {"u": 0.5}}


def test_a_product_that_breaks_off_is_no_constant():
    with pytest.raises(InputError, match="cannot read"):
        Equation.from_text("u_t = 2*")
