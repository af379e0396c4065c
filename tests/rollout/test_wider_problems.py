"""Three axes, walls by side, masks, functions, inputs, parameters, second order in time, and moving edges."""

from dataclasses import replace

import numpy as np
import pytest

from bench_core import Equation, Fields, Grid, InputError, Term
from bench_core.equations.calculus import partial_derivative
from bench_core.equations.factors import Derivative, Function, Parameter, Polynomial
from bench_core.rollout import EULER, RK4, ROSENBROCK, Rollout, operators_of
from bench_core.solvers.runge_kutta import solve

OBSTACLE = np.zeros((9, 8), bool)
OBSTACLE[3:5, 2:5] = OBSTACLE[0, 0] = True
FUNCTIONS = "0.1*(sin(u) + cos(u_x) + tan(u/2) + sinh(u) + cosh(u*x/9) + tanh(u) + exp(u) + abs(u - 1.2))"
CASES = {
    "three axes": (
        "u_t = 0.3*lap(u) - u*u_z + 0.2*u_xy + u_x*u_y",
        (5, 6, 4),
        "x=periodic,y=zero-flux,z=periodic",
        None,
    ),
    "hinged beam": ("u_tt = -0.3*u_xxxx - 0.2*u_t*u", (12,), "fixed", None),
    "wave and heat": ("u_tt = lap(u) - v; v_t = 0.2*lap(v) + u_t", (7, 6), "x=periodic,y=zero-flux", None),
    "mask": ("u_t = 0.3*lap(u) + 0.2*u*u_x + u_y^2", (9, 8), "x=periodic,y=zero-flux", OBSTACLE),
    "functions": (f"u_t = 0.2*u_xx + {FUNCTIONS}", (11,), "periodic", None),
    "powers": ("u_t = 0.2*u_xx - u/(1 + u) + sqrt(u) - u^1.5 + log(u) + 0.1/u^2", (11,), "zero-flux", None),
    "coordinates": ("u_t = 0.2*(2 + sin(x))*u_xx - u_x/(1 + x) + cos(3*t)*u + t*x*u/9", (11,), "periodic", None),
    "inputs": ("u_t = 0.2*u_xx + q*u + q_x + sin(q*u)", (11,), "periodic", None),
}
SIDES = {"mixed sides": ("u_t = 0.3*lap(u) - u*u_x", (9, 8), "x=fixed:data,y=zero-flux:fixed", None)}


def case(name, scheme=RK4):
    text, shape, boundary, mask = (CASES | SIDES)[name]
    rng, t = np.random.default_rng(0), np.array([0, 0.1, 0.2, 0.35, 0.4])
    grid = Grid(shape, (1.0, 1.3, 0.9)[: len(shape)], (0.0,) * len(shape), boundary, mask)
    equation = Equation.from_text(text, len(shape), inputs=["q"])
    moving = tuple(field for field, order in equation.time_order.items() if order == 2)
    initial = 1 + 0.2 * rng.normal(size=(len(equation.fields) + len(moving), *shape))
    values = np.where(grid.inside, 1 + 0.2 * rng.normal(size=(len(t), len(equation.fields), *shape)), np.nan)
    rollout = Rollout(
        Fields(t, grid, equation.fields, values),
        operators_of(equation.flat),
        step=0.05,
        scheme=scheme,
        stiff={key: c for key, c in equation.flat.items() if key[1].derivative and len(key[1].factors) == 1},
        edges=np.broadcast_to(initial[: len(equation.fields)], values.shape),
        double=True,
        second_order=moving,
        inputs=Fields(np.linspace(0, 0.4, 7), grid, ("q",), rng.normal(size=(7, 1, *shape))),
    )
    return rollout, equation, np.array(list(equation.flat.values())), initial


@pytest.mark.parametrize("name", CASES)
def test_the_rollout_equals_the_reference_solver(name):
    rollout, equation, coefficients, initial = case(name)
    if name == "hinged beam":
        initial[1, [0, -1]] = 0
    expected = solve(equation, rollout.grid, initial, 0.05, 8, inputs=rollout.inputs).values
    for double, tolerance in (True, 1e-10), (False, 2e-5):
        states = replace(rollout, double=double).run(equation.flat, coefficients, initial).states()
        inside = rollout.grid.inside
        np.testing.assert_allclose(states[:, : len(equation.fields), inside], expected[..., inside], atol=tolerance)


@pytest.mark.parametrize("scheme", [EULER, RK4, ROSENBROCK], ids=lambda scheme: scheme.name)
@pytest.mark.parametrize("name", CASES | SIDES)
def test_tangent_and_adjoint_match_finite_differences(name, scheme):
    rollout, equation, coefficients, initial = case(name, scheme)
    rng, terms, eps = np.random.default_rng(1), list(equation.flat), 1e-6
    edges = 1 + 0.2 * rng.normal(size=rollout.edge_shape)
    change, move, edge_move = (rng.normal(size=array.shape) for array in (coefficients, initial, edges))

    def run(dc=0, du=0, de=0):
        return rollout.run(terms, coefficients + dc, initial + du, 0.4, edges=edges + de)

    directions = ({"dc": change}, {"du": move}, {"de": edge_move})
    expected = np.array(
        [np.subtract(*(run(**{k: s * d for k, d in own.items()}).seen for s in (eps, -eps))) for own in directions]
    ) / (2 * eps)
    trajectory, seed = run(), rng.normal(size=expected.shape[1:])
    found = [
        np.tensordot(change, trajectory.tangents(terms), 1),
        trajectory.tangents([None], move[None])[0],
        trajectory.tangents([None], edge_moves=edge_move[None])[0],
    ]
    np.testing.assert_allclose(found, expected, atol=1e-7)
    by_state, by_coefficient, by_edges = trajectory.gradients(seed[None])
    slopes = [np.vdot(by_coefficient, change), np.vdot(by_state, move), np.vdot(by_edges, edge_move)]
    np.testing.assert_allclose(slopes, np.tensordot(expected, seed), atol=2e-6)
    assert expected[2].any() == rollout.prescribed.any()


def test_implicit_steps_carry_a_stiff_beam():
    grid, t = Grid.spanning((0,), (np.pi,), (65,), "fixed"), np.linspace(0, 2, 21)
    shape = np.sin(grid.coordinates[0])
    exact, terms = np.cos(t)[:, None, None] * shape, Equation.from_text("u_tt = -u_xxxx").flat
    rollout = Rollout(Fields(t, grid, ("u",), exact), ("xxxx",), 1, 0.05, RK4, 4, terms, exact, double=True)
    rollout = replace(rollout, second_order=("u",))
    assert rollout.run(terms, [-1], [shape, 0 * shape]) is None
    seen = replace(rollout, scheme=ROSENBROCK).run(terms, [-1], [shape, 0 * shape]).seen
    np.testing.assert_allclose(seen, exact[:, 0], atol=1e-4)


def test_points_outside_a_region_follow_the_edges():
    grid, t = Grid.spanning((0, 0), (2, 2), (21, 21), "data"), np.linspace(0, 0.5, 11)
    x, y = np.meshgrid(*grid.coordinates, indexing="ij")
    exact, outside = np.exp(-0.2 * t)[:, None, None, None] * np.sin(x) * np.cos(y), np.hypot(x - 1, y - 1) > 0.7
    rollout = Rollout(Fields(t, grid, ("u",), exact), ("lap",), step=0.01, edges=exact, double=True, unmodelled=outside)
    terms = Equation.from_text("u_t = lap(u)").flat
    np.testing.assert_allclose(rollout.run(terms, [0.1], exact[0]).frames(), exact, atol=1e-6)
    wrong = np.abs(rollout.run(terms, [0.2], exact[0]).frames() - exact)[-1, 0]
    assert wrong[outside].max() < 1e-12 < 1e-3 < wrong[~outside].max()


def test_a_parameter_is_an_argument_and_its_derivative_is_a_term():
    rollout, _, _, initial = case("powers")
    term = (Function("exp", Polynomial.of({(Parameter("k"), Derivative("u")): -1.0})),)
    ((slope, sign),) = partial_derivative(term, Parameter("k")).items()

    def run(k):
        return rollout.run([("u", term)], [0.5], initial, parameters={"k": k})

    expected = (run(2 + 1e-6).seen - run(2 - 1e-6).seen) / 2e-6
    np.testing.assert_allclose(0.5 * sign * run(2).tangents([("u", slope)])[0], expected, atol=1e-8)
    with pytest.raises(InputError, match="parameter k"):
        rollout.run([("u", term)], [0.5], initial)


def test_a_coefficient_that_is_not_finite_on_the_grid_is_named():
    rollout, _, _, initial = case("powers")
    with pytest.raises(InputError, match=r"x\^-1 is not finite"):
        rollout.run([("u", Term.parse("u/x", ["u"]))], [1.0], initial)
