"""Terms from outside a library, with which an equation is challenged."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import pi

from bench_core.domain.grid import Grid
from bench_core.equations.calculus import partial_derivative
from bench_core.equations.factors import Coordinate, Derivative, Factor, Function, Polynomial, Power, Product
from bench_core.equations.library import Library
from bench_core.equations.terms import Term

_WAVES = {1: 3, 2: 2, 3: 1}
"""By the number of axes: how many of the longest waves along each a coefficient may vary with."""
_MOST_VARIED = 6
"""Of a field's terms, the first so many are given coefficients that vary."""
_HIGHER_DEGREES = {1: 4, 2: 1}
"""By the number of fields: how far monomials go beyond the library's. They stand in for any function of the fields."""


@dataclass(frozen=True)
class Challenger:
    """A term for the rate of `field`, and what it would mean if the data asked for it."""

    field: str
    term: Term
    meaning: str


def challengers(
    found: Sequence[tuple[str, Term, str]], library: Library, grid: Grid, operators: Collection[str], reach: int
) -> list[Challenger]:
    """Those for an equation whose terms are `found`: each with its field and its name, the most important first.

    Coefficients that vary in space or time, sources, higher powers, products of derivatives, and the derivatives among
    `operators`. `reach` is the highest order that any term may have.
    """
    fields, listed = list(library.terms), []
    for field in fields:
        own = [(term, name) for owner, term, name in found if owner == field][:_MOST_VARIED]
        listed += [*_varying(field, own, fields, grid, operators), *_outside(field, own, library, grid, operators)]
    taken = {(field, term) for field in fields for term in library[field]} | {(field, term) for field, term, _ in found}
    distinct = {(c.field, c.term): c for c in reversed(listed) if (c.field, c.term) not in taken}
    return [c for c in reversed(distinct.values()) if all(d.order <= reach for d in c.term.derivatives)]


def _varying(
    field: str, own: list[tuple[Term, str]], fields: list[str], grid: Grid, operators: Collection[str]
) -> Iterator[Challenger]:
    """A diffusivity that varies may also stand inside the divergence."""
    meanings = {term: f"a coefficient of {name} that varies" for term, name in own} | {Term(): "a source that varies"}
    diffuses = next((name for term, name in own if any(d.order == 2 for d in term.derivatives)), None)
    curvature = next((Derivative(field, name) for name in ("lap", "xx") if name in operators), None)
    time = Coordinate("t")
    for term, meaning in meanings.items():
        for factors in [time], [time] * 2, [time] * 3:
            yield Challenger(field, Term.product([*factors, *term.factors], fields), f"{meaning} in time")
    for axis, wave in _long_waves(grid):
        for term, meaning in meanings.items():
            yield Challenger(field, Term.product([wave, *term.factors], fields), f"{meaning} along {axis}")
        if diffuses and curvature and axis in operators:
            slopes = partial_derivative((wave,), Coordinate(axis)).items()
            flux = {(wave, curvature): 1.0} | {(*product, Derivative(field, axis)): c for product, c in slopes}
            whole = Term(others=(Power(Polynomial.of(flux), 1.0),))
            yield Challenger(field, whole, f"a coefficient of {diffuses} that varies along {axis}")


def _long_waves(grid: Grid) -> Iterator[tuple[str, Factor]]:
    for axis, name in enumerate(grid.axes):
        length, periodic = grid.spacing[axis] * grid.intervals[axis], grid.periodic_axes[axis]
        for half_waves in range(1, 2 * _WAVES[grid.ndim] + 1):
            k = pi / length * (half_waves + half_waves % 2 * periodic)
            phase = Polynomial.of({(Coordinate(name),): k, (): -k * grid.origin[axis]})
            yield name, Function("sin" if periodic and half_waves % 2 else "cos", phase)


def _outside(
    field: str, own: list[tuple[Term, str]], library: Library, grid: Grid, operators: Collection[str]
) -> Iterator[Challenger]:
    fields = list(library.terms)
    plain, degree = [Derivative(name) for name in fields], max((term.degree for term in library[field]), default=0)
    higher = range(degree + 1 + _HIGHER_DEGREES.get(len(fields), 0 if degree > 2 else 1))
    for factors in (factors for n in higher for factors in combinations_with_replacement(plain, n)):
        yield Challenger(field, Term.product(factors, fields), f"another function of {' and '.join(fields)}")
    slopes = [[Derivative(name, axis) for axis in grid.axes if axis in operators] for name in fields]
    others: list[list[Factor]] = [[Derivative(name, operator)] for name in fields for operator in operators]
    others += [[factor, *term.factors] for factor in plain for term, _ in own if term.derivative]
    others += [[factor, slope] for factor in plain for slope in slopes[fields.index(field)]]
    for left, right in combinations_with_replacement(slopes, 2):
        others += [[*extra, a, b] for a, b in zip(left, right, strict=True) for extra in ([], [Derivative(field)])]
    curvatures = [Derivative(field, name) for name in ("lap", "xx") if name in operators][:1]
    others += [[slope, slope, other] for slope in slopes[fields.index(field)] for other in (slope, *curvatures)]
    for factors_of_term in others:
        term = Term.product(factors_of_term, fields)
        yield Challenger(field, term, f"the term {term}")
    fourth: dict[Product, float] = {
        (Derivative(field, "".join(sorted(2 * a + 2 * b))),): 2.0 - (a == b) for a in grid.axes for b in grid.axes
    }
    if grid.ndim > 1 and {"xxxx", "xxyy", "yyyy"} <= set(operators):
        yield Challenger(field, Term(others=(Power(Polynomial.of(fourth), 1.0),)), f"the term lap(lap({field}))")


def challenging_operators(grid: Grid) -> tuple[str, ...]:
    """The derivatives that challengers may hold: to fourth order on a line, else to second, in a plane some more."""
    if grid.ndim == 1:
        return "x", "xx", "xxx", "xxxx"
    pairs = ["".join(pair) for pair in combinations_with_replacement(grid.axes, 2)]
    higher = [*(3 * axis for axis in grid.axes), *(2 * pair[0] + 2 * pair[1] for pair in pairs)] * (grid.ndim == 2)
    return tuple(
        name for name in (*grid.axes, "lap", *pairs, *higher) if not grid.mask or len(set(name)) == 1 or name == "lap"
    )
