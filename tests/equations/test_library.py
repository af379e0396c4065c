from math import comb

import pytest

from bench_core import InputError, Library, diffusion

MONOMIALS = ["1", "u", "v", "u^2", "u*v", "v^2", "u^3", "u^2*v", "u*v^2", "v^3"]


def names(terms):
    return [str(term) for term in terms]


def test_the_papers_70_terms():
    derivatives = ["u_x", "u_y", "lap(u)", "v_x", "v_y", "lap(v)"]
    products = [f"{monomial}*{derivative}" for monomial in MONOMIALS[1:] for derivative in derivatives]
    library = Library.build(("u", "v"), 2)
    assert len(library["u"]) == 70
    assert set(names(library["u"])) == set(names(library["v"])) == {*MONOMIALS, *derivatives, *products}


def test_the_papers_polynomial_library():
    assert names(Library.build(("u", "v"), 2, derivatives=())["u"]) == MONOMIALS


def test_one_dimension_goes_to_fourth_order():
    assert names(Library.build(("u",), 1, degree=0)["u"]) == ["1", "u_x", "u_xx", "u_xxx", "u_xxxx"]


@pytest.mark.parametrize("count", [1, 2, 3, 5])
@pytest.mark.parametrize(("ndim", "operators"), [(1, 4), (2, 3)])
def test_any_number_of_fields(count, ndim, operators):
    library = Library.build("abcde"[:count], ndim, degree=2)
    assert len(library.all_terms) == len(library["a"]) == comb(count + 2, 2) * (1 + count * operators)


def test_an_operator_named_twice_counts_once():
    assert names(Library.build(("u",), 1, 0, ["xx", "lap"])["u"]) == ["1", "u_xx"]


def test_further_terms_join_only_their_own_field():
    library = Library.build(("u", "v"), 2, 0, ()).including({"u": [diffusion("u", 2)] * 2})
    assert (names(library["u"]), names(library["v"])) == (["1", "lap(u)"], ["1"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"ndim": 1, "derivatives": ["y"]}, "unknown derivative"),
        ({"ndim": 4}, "one to three"),
        ({"ndim": 1, "degree": -1}, "degree"),
    ],
)
def test_an_impossible_library_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        Library.build(("u",), **options)
