"""Calls as a reader of the release's API page writes them. Each function's value is held."""

import pickle
from dataclasses import replace
from pathlib import Path
from typing import get_args

import numpy as np

import bench_core as bc
from bench_core import Derivative, Equation, Fields, Grid, Library, Problem, Term
from bench_core.metrics import field_error, precision, recall, relative_l2
from bench_core.regression import pareto_choice, stridge

_HERE = Path(__file__).parent


def _grid(grid):
    return [grid.shape, grid.spacing, grid.origin, grid.boundary, grid.ndim, grid.periodic, grid.coordinates]


def _fields(fields):
    """The layout, and a sample of the values."""
    values = fields.values
    return [fields.t, _grid(fields.grid), fields.names, values.shape, values.ravel()[:: values.size // 17]]


def _names(terms_by_field):
    return {field: [str(term) for term in terms] for field, terms in terms_by_field.items()}


def _heat():
    """An exact solution of u_t = 0.1 u_xx."""
    t, grid = np.linspace(0, 1, 41), Grid((64,), (2 * np.pi / 64,), (0.0,))
    u = sum(np.exp(-0.1 * k**2 * t[:, None]) * np.sin(k * grid.coordinates[0] + k) / k for k in (1, 2, 3))
    return Fields(t, grid, ("u",), u[:, None])


def derivatives():
    made = [Derivative("u"), Derivative("u", "xxy"), Derivative(field="v", operator="lap")]
    described = [[str(d), d.field, d.operator, d.order, d.orders(2)] for d in made]
    return [described, [str(d) for d in sorted(made[::-1])], str(Derivative("u", "t"))]


def terms():
    term = Term((("u", 2), ("v", 1)), Derivative("u", "x"))
    parsed = Term.parse("u_x*v*u^2", ["u", "v"])
    others = [Term(), Term(powers=(("u", 1),)), Term(derivative=Derivative("v", "lap")), bc.diffusion("u", 1)]
    changed = [replace(term, derivative=None), replace(term, powers=(("v", 3),))]
    return {
        "described": [
            [str(t), t.powers, t.derivative and str(t.derivative), t.degree, [str(f) for f in t.factors]]
            for t in (term, parsed, *others, *changed)
        ],
        "equal": [term == parsed, hash(term) == hash(parsed), term == Term(), pickle.loads(pickle.dumps(term)) == term],
        "product": str(Term.product([Derivative("v"), Derivative("u", "y"), Derivative("u")], ("u", "v"))),
        "values": [t.evaluate(lambda factor: np.array([2.0, 3.0]) + factor.order) for t in (term, Term())],
    }


def libraries():
    small = Library.build(("u", "v"), 2, 1, ["lap"])
    wider = small.including({"v": [Term.parse("u*v_x", ("u", "v"))]})
    made = [Library.build(["u"], 1), Library.build(["u", "v"], 2), wider, Library({"u": (Term(),)})]
    return [[_names(library.terms) for library in made], len(wider.all_terms), len(wider["u"])]


def equations():
    truth = Equation.parse({"u": "nu*lap(u) - u*(u_x + v)", "v": "1 - v^2"}, {"nu": 0.1})
    found = Equation({"u": {bc.diffusion("u", 2): 0.12, Term(): 0.0}, "v": {Term(): 1, Term((("u", 1),)): 2}})
    return {
        "described": [[str(e), e.to_dict(), e.fields, _names(e.coefficients), len(e["u"])] for e in (truth, found)],
        "flat": [[field, str(term), value] for (field, term), value in truth.flat.items()],
        "equal": [
            Equation.from_dict(truth.to_dict()) == truth,
            replace(found, coefficients=truth.coefficients) == truth,
        ],
        "scores": [score(found, truth) for score in (relative_l2, precision, recall)],
    }


def grids():
    grid = Grid((4, 3), (0.5, 0.25), (0.0, -1.0))
    walled = replace(grid, boundary="zero-flux")
    made = [
        grid,
        walled,
        replace(walled, boundary="periodic"),
        replace(walled, shape=(5,), spacing=(1.0,), origin=(2,)),
    ]
    made += [grid.refined(2), walled.refined(factor=3), Grid((4,), (1.0,), (0.0,), "data")]
    return {
        "described": [_grid(each) for each in made],
        "equal": [grid.boundary == "periodic", walled.boundary == "zero-flux", grid == walled, len({*made[:3]})],
        "boundaries": [name in get_args(bc.Boundary) for name in ("periodic", "zero-flux", "data")],
    }


def fields():
    heat = _heat()
    gappy = replace(heat, t=heat.t**2, values=np.where(heat.values > 1.2, np.nan, heat.values))
    finer = heat.resampled(heat.t[:3] + 0.01, heat.grid.refined(2))
    return {
        "described": [_fields(finer), _fields(replace(heat, names=("w",), grid=replace(heat.grid, boundary="data")))],
        "flags": [[each.has_gaps, each.evenly_timed] for each in (heat, gappy)],
        "one field": heat["u"][3, :5],
        "filled": bc.fill_gaps(gappy["u"])[0],
        "error": field_error(replace(heat, values=1.1 * heat.values), heat),
    }


def problems():
    heat, library = _heat(), Library.build(["u"], 1, 1)
    problem = Problem(heat, library, {"u": (bc.diffusion("u", 1),)}, 2, 3)
    shorter = replace(heat, t=heat.t[:5], values=heat.values[:5])
    made = [problem, Problem(heat, library), replace(problem, measurements=shorter, refine=None, known={})]
    return [
        [p.fields, _grid(p.fine_grid), p.fine_times, _names(p.known), p.refine, p.substeps, p.measurements.values.shape]
        for p in made
    ]


def contexts():
    context = replace(bc.Context(3, "quick", 2), seed=4)
    return [context.budget, context.threads, context.checkpoints, context.previous, context.rng(1).integers(99, size=5)]


def stencils():
    grid = Grid((7, 6), (0.5, 0.25), (0.0, 0.0))
    values = np.sin(np.arange(42.0)).reshape(7, 6)
    weights = bc.stencil(Derivative("u", "lap"), (0.5, 0.25))
    return {
        "central": [bc.central_weights(2), bc.central_weights(3, accuracy=2)],
        "stencil": sorted(weights.items()),
        "differences": [
            bc.differentiate(values, Derivative("u", operator), replace(grid, boundary=boundary))
            for operator, boundary in (("xy", "periodic"), ("lap", "zero-flux"), ("x", "data"))
        ],
    }


def datasets():
    described = []
    for dataset in (bc.load_dataset(_HERE / "reaction.toml"), bc.load_dataset(str(_HERE / "drift.toml"))):
        problem = bc.make_problem(dataset, 5, 1)
        described += [
            [dataset.name, dataset.title, dataset.fields, _grid(dataset.grid), dataset.truth.to_dict()],
            [_names(dataset.candidates.terms), _names(dataset.known), dataset.settings, dataset.parameters],
            [_fields(bc.clean_solution(dataset)), _fields(problem.measurements), problem.refine, problem.substeps],
        ]
    return described


def noise():
    """The estimate is within 15% of the noise that was added."""
    heat = _heat()
    noisy = replace(heat, values=heat.values + np.random.default_rng(0).normal(0, 0.05, heat.values.shape))
    return np.abs(bc.estimate_noise(noisy) / 0.05 - 1) < 0.15


def regression():
    rng = np.random.default_rng(0)
    columns = rng.normal(size=(200, 5))
    fit = stridge(columns, columns @ [2, 0, 0, -1, 0] + rng.normal(0, 0.01, 200), protected=[1])
    choice = pareto_choice([1, 2, 3], [1.0, 0.01, 0.0099])
    form = bc.weak_form(_heat(), [bc.diffusion("u", 1)], rng, rows=300)
    diffusivity = np.linalg.lstsq(form.columns, form.rates)[0]
    return [fit.coefficients, choice.winner, [[p.terms, p.error] for p in choice.front], diffusivity.round(3)]


def methods():
    heat = _heat()
    method = bc.Method(name="mine", discoverer=bc.Stridge()).configured("quick", {})
    outcome = method.run(Problem(heat, Library.build(["u"], 1, 1, ["x", "xx"])), bc.Context())
    points = (np.array([3, 9]), np.array([0, 20]))
    return {
        "outcome": [outcome.discovery.equation.to_dict(), outcome.unrefined, outcome.fields, list(method.parts)],
        "derivatives": [bc.Reconstruction(heat).derivative(Derivative("u", op), points) for op in ("", "t", "xx")],
    }


def discovery():
    heat = _heat()
    arrays = {"t": heat.t, "x": heat.grid.coordinates[0], "u": heat["u"]}
    method = bc.Method(name="mine", discoverer=bc.Stridge())
    result = bc.discover(arrays, method=method, degree=1, derivatives="x,xx", known=["u_xx"])
    simulated = result.simulate({"u": np.sin(heat.grid.coordinates[0])}, until=2, frames=3)
    return {
        "read": _fields(bc.read_arrays(arrays).measurements),
        "result": result.to_dict(),
        "expression": {str(term): float(c) for term, c in result.expressions["u"].as_coefficients_dict().items()},
        "simulated": [simulated.t, simulated["u"][:, 16].round(3)],
    }


def registry():
    installed = bc.Registry.load()
    pair, dataset = installed.method("pdefind+weak-sindy"), installed.dataset("burgers")
    listed = ["pdefind" in installed.methods, "burgers" in installed.datasets, len(installed.failures)]
    return [listed, list(installed.metrics), pair.name, dataset.truth.to_dict(), dataset.grid.shape]


def refusals():
    def refused(call, *arguments):
        try:
            call(*arguments)
        except bc.InputError:
            return True
        return False

    return [
        refused(Term.parse, "w_x", ["u"]),
        refused(Grid, (4,), (1.0,), (0.0,), "unheard-of"),
        refused(Fields, np.arange(2.0), _heat().grid, ("u",), np.zeros((3, 1, 64))),
        refused(bc.load_dataset, _HERE / "missing.toml"),
    ]
