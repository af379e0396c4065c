import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench_core import Derivative, InputError, Library, Term, diffusion

FIELDS = ("u", "v")


@pytest.mark.parametrize("name", ["1", "u", "u*v^2", "u*u_x", "v*u_y", "u_xxx", "lap(u)", "u^2*lap(v)"])
def test_the_documented_names_read_back(name):
    assert str(Term.parse(name, FIELDS)) == name


@pytest.mark.parametrize(
    ("text", "name"), [("u_x * v * u", "u*v*u_x"), ("v*u*v", "u*v^2"), ("u**3", "u^3"), ("u_yx", "u_xy"), ("u^0", "1")]
)
def test_other_spellings_give_the_one_name(text, name):
    assert str(Term.parse(text, FIELDS)) == name


def test_fields_keep_their_own_order():
    assert str(Term.parse("a*z", ("z", "a"))) == "z*a"


def test_a_field_may_have_an_underscore():
    assert Term.parse("c_1*c_1_x", ("c_1",)) == Term((("c_1", 1),), Derivative("c_1", "x"))


def test_the_laplacian_in_one_dimension_is_u_xx():
    assert str(Term.parse("lap(u)", FIELDS, 1)) == str(diffusion("u", 1)) == "u_xx"
    assert str(diffusion("v", 2)) == "lap(v)"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("w", "the fields are u, v"),
        ("", "cannot read"),
        ("u_tt", "unknown derivative 'tt'"),
        ("u_y", "the choices are x, xx"),
        ("y*u", "unknown name 'y'"),
        ("u + v", "is a sum"),
        ("(u) - (v)", "is a sum"),
        ("2*u", "no coefficient"),
        ("-u", "no coefficient"),
        ("(u^99)^99", "at most 300 factors"),
        ("u^", "cannot read"),
    ],
)
def test_a_faulty_name_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        Term.parse(text, FIELDS, 1)


@given(st.sampled_from(Library.build(FIELDS, 2).all_terms), st.randoms())
def test_the_order_of_factors_makes_no_difference(term, random):
    factors = [str(factor) for factor in term.factors] + ["1"]
    random.shuffle(factors)
    assert Term.parse("*".join(factors), FIELDS) == term


def test_evaluating_multiplies_the_factors():
    values = {Derivative("u"): np.array([2.0, 3.0]), Derivative("v", "x"): np.array([5.0, 7.0])}
    assert Term.parse("u^2*v_x", FIELDS).evaluate(values.get).tolist() == [20, 63]
    assert Term().evaluate(values.get) == 1
