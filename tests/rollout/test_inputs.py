"""What a rollout takes from a caller, and how it refuses the rest."""

from dataclasses import replace

import numpy as np
import pytest

from bench_core import Derivative, Equation, Fields, Grid, InputError, Term
from bench_core.rollout import RK4, ROSENBROCK, Rollout, Units, mean_squares, operators_of

EQUATION = Equation.parse({"u": "0.1*lap(u) - u_x*v_y", "v": "u"})
COEFFICIENTS = list(EQUATION.flat.values())


def measured(shape=(8, 6), boundary="periodic", t=(0, 0.1, 0.2), mask=None):
    grid = Grid(shape, (1.0,) * len(shape), (0.0,) * len(shape), boundary, mask)
    return Fields(np.array(t), grid, ("u", "v"), np.random.default_rng(0).normal(size=(len(t), 2, *shape)))


STATE = measured().values[0]


@pytest.fixture
def rollout():
    return Rollout(measured(), operators_of(EQUATION.flat))


def term(text):
    return "u", Term.parse(text, "uv", inputs=["f"])


def test_terms_of_an_equation_and_monomials_give_the_same_numbers(rollout):
    results = []
    for terms in (EQUATION.flat, [(field, term.factors) for field, term in EQUATION.flat]):
        implicit = replace(rollout, scheme=ROSENBROCK, stiff={next(iter(terms)): 0.1})
        trajectory = implicit.run(terms, COEFFICIENTS, STATE)
        results.append([trajectory.seen, *trajectory.tangents(terms)])
    np.testing.assert_array_equal(*results)


def test_an_operator_may_be_spelled_in_any_way():
    line = measured((8,))
    seen = [
        Rollout(line, (declared,)).run([("u", (Derivative("u", used),))], [0.1], line.values[0]).seen
        for declared, used in [("xx", "xx"), ("lap", "xx"), ("xx", "lap")]
    ]
    np.testing.assert_array_equal(seen[1:], [seen[0]] * 2)


def test_residuals_leave_out_gaps_and_prescribed_edges():
    fields = measured((8,), "data")
    edges = fields.values.copy()
    fields.values[1, 0, 3] = np.nan
    residuals = Rollout(fields, ("x",), edges=edges + 1).run([], [], edges[0]).residuals().reshape(edges.shape)
    expected = np.nan_to_num(fields.values - edges[0]) * [0, 0, 1, 1, 1, 1, 0, 0]
    np.testing.assert_allclose(residuals, expected, atol=1e-6)


def test_the_layout_of_the_callers_arrays_does_not_matter(rollout):
    plain = rollout.run(EQUATION.flat, COEFFICIENTS, STATE, 0.5)
    strided = rollout.run(EQUATION.flat, np.repeat(COEFFICIENTS, 2)[::2], np.asfortranarray(STATE), [0.5] * 3)
    seeds = np.broadcast_to(np.float32(1), (1, *rollout.measurements.values.shape))
    for found, expected in zip(strided.adjoints(seeds), plain.adjoints(np.ones((1, *plain.seen.shape))), strict=True):
        np.testing.assert_array_equal(found, expected)


def test_what_the_adjoint_reads_cannot_be_overwritten(rollout):
    with pytest.raises(ValueError, match="read-only"):
        rollout.run(EQUATION.flat, COEFFICIENTS, STATE).states()[1] = 0


def test_nan_is_a_blow_up(rollout):
    assert rollout.run(EQUATION.flat, [np.nan, 1, 1], STATE) is None


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"measurements": measured((4, 4, 4, 4))}, "up to three space axes"),
        ({"measurements": measured(mask=np.eye(8, 6)), "operators": ("xy",)}, "no mixed derivative"),
        ({"measurements": measured(boundary="fixed")}, "boundary fixed needs edges"),
        ({"second_order": ("w",)}, "names w"),
        ({"unmodelled": np.ones((6, 8), bool)}, "shape of unmodelled"),
        ({"measurements": measured(boundary="data")}, "needs edges"),
        ({"measurements": measured(boundary="data"), "edges": np.ones((3, 2, 6, 8))}, "shape of edges"),
        ({"measurements": measured(boundary="data"), "edges": np.full((3, 2, 8, 6), np.nan)}, "edges hold NaN"),
        ({"measurements": measured((8, 4), "data"), "edges": np.ones((3, 2, 8, 4))}, "no point is left"),
        ({"measurements": measured(t=[0])}, "two or more frames"),
        ({"measurements": measured(t=[0, 2, 1])}, "times that increase"),
        ({"measurements": replace(measured(), values=1e5 * measured().values)}, "order one"),
        ({"operators": ("t",)}, "unknown derivative 't'"),
        ({"operators": ("z",)}, "unknown derivative 'z'"),
        ({"refine": 1.5}, "refine is 1.5"),
        ({"threads": 0}, "threads is 0"),
        ({"tape_bytes": 0}, "tape_bytes is 0"),
        ({"accuracy": 3}, "multiple of 2"),
        ({"step": np.nan}, "step is nan"),
        ({"nudge_width": 0}, "nudge_width is 0"),
        ({"scheme": "rk4"}, "must be a Scheme"),
        ({"stiff": {term("u*u_x"): 1.0}}, r"linear and finite, and 1.0\*u\*u_x is not"),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_a_discretisation_that_it_cannot_take_is_refused(rollout, options, cause):
    with pytest.raises(InputError, match=cause):
        made = replace(rollout, **options)
        made.run([], [], np.zeros(made.state_shape))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (term("z*u"), "z, which a domain in 2D lacks"),
        (term("f*u"), "input f, whose values are not given"),
        (term("u_t"), "u_t is a time derivative"),
        (term("u_xy"), "operator xy, which this rollout did not declare; it has lap, x, y"),
        (("w", ()), "field w"),
        (("u", (Derivative("w"),)), "field w"),
        (("u", ("u_x",)), "'u_x' is none"),
        (("u", "u_x"), r"as \(field, Term\)"),
        (term("u")[1], r"as \(field, Term\)"),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_a_term_that_it_cannot_take_is_refused(rollout, given, cause):
    with pytest.raises(InputError, match=cause):
        rollout.run([given], [1.0], STATE)
    with pytest.raises(InputError, match=cause):
        rollout.run([], [], STATE).tangents([given])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1, 2], STATE), r"coefficients is \(2,\), but must be \(3,\)"),
        (([1, 2, 3, 4], STATE), "shape of coefficients"),
        ((EQUATION.flat, STATE), "coefficients must be an array of real numbers, but is a dict"),
        (([1, [2, 3], 4], STATE), "rows differ"),
        ((COEFFICIENTS, STATE[0]), "shape of initial"),
        ((COEFFICIENTS, STATE.swapaxes(1, 2)), "shape of initial"),
        ((COEFFICIENTS, STATE + 1j), "real numbers"),
        ((COEFFICIENTS, STATE, [0.1, 0.1]), "shape of gain"),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_arrays_that_do_not_fit_are_refused(rollout, arguments, cause):
    with pytest.raises(InputError, match=cause):
        rollout.run(EQUATION.flat, *arguments)


def test_directions_and_seeds_that_do_not_fit_are_refused(rollout):
    trajectory = rollout.run(EQUATION.flat, COEFFICIENTS, STATE)
    for moves in (STATE, STATE[None], np.ones((3, *STATE.shape))):
        with pytest.raises(InputError, match="shape of moves"):
            trajectory.tangents([None, None], moves)
    for seeds in (trajectory.seen, trajectory.seen.T[None], trajectory.seen[None, 1:], 1.0):
        with pytest.raises(InputError, match="seeds"):
            trajectory.adjoints(seeds)


def test_a_scheme_whose_tables_disagree_is_refused():
    with pytest.raises(InputError, match="outer and inner"):
        replace(RK4, beta=np.ones(5))


def test_units_and_sizes_refuse_what_they_cannot_scale():
    with pytest.raises(InputError, match="first order in time"):
        Units.of(measured()).coefficients(Equation.from_text("u_tt = lap(u)"))
    with pytest.raises(InputError, match="and not u_t"):
        Units.of(measured()).of_coefficient(*term("u_t"))
    with pytest.raises(InputError, match="and not u_t"):
        mean_squares(measured(), [term("u_t")[1]])
