"""A method gets the nearest problem that it can take, and nothing is dropped in silence."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
import pytest

from bench_core import (
    AtPoints,
    Capabilities,
    Context,
    Derivative,
    Discoverer,
    Discovery,
    Equation,
    Fields,
    Grid,
    InputError,
    Library,
    Method,
    Observations,
    Problem,
    Reconstruction,
    Reconstructor,
    Run,
    Skip,
    Stridge,
    Term,
    Uncertainties,
    discover,
)
from bench_core.runner import Cell
from bench_core.runner.scoring import compute
from bench_core.testing.problems import easy

EVERYTHING = Capabilities(
    dimensions=(1, 2, 3),
    time_orders=(1, 2),
    terms=("products of derivatives", "coordinates", "inputs", "functions"),
    any_boundary=True,
    masks=True,
    scattered_points=True,
    several_runs=True,
    noise_models=True,
)


def fields(shape=(8,), **options):
    grid = Grid(shape, (1,) * len(shape), (0,) * len(shape), **options)
    values = np.random.default_rng(0).normal(size=(6, 1, *shape))
    return Fields(np.arange(6.0), grid, ("u",), np.where(grid.inside, values, np.nan))


def problem(measurements=None, *runs, extra=(), **options):
    measurements = measurements or fields()
    library = Library.build(["u"], measurements.grid.ndim).including({"u": [Term.parse(t, ["u"]) for t in extra]})
    return Problem(measurements, library, observations=Observations(runs) if runs else None, **options)


def scattered(source):
    t, x = (axis.ravel() for axis in np.meshgrid(source.t, source.grid.coordinates[0], indexing="ij"))
    return Run(("u",), source.values.reshape(-1, 1), AtPoints(t, x[:, None] + 0.2), source.grid)


def handed(given, declared=None):
    """The problem that a method's parts receive, and what the outcome says was given up."""
    seen = []

    class First(Reconstructor):
        def reconstruct(self, problem, context):
            return Reconstruction(problem.measurements)

    class Second(Discoverer):
        def discover(self, problem, reconstruction, context):
            seen.append(problem)
            return Discovery(Equation({"u": {}}))

    if declared:
        First.capabilities, Second.capabilities = EVERYTHING, declared
    outcome = Method(name="m", reconstructor=First(), discoverer=Second()).run(given, Context())
    return seen[0], outcome.concessions


NARROWED = {
    "run 2 of 2": problem(fields((9,)), Run.of(fields()), Run.of(fields((9,)))),
    "averaged at the nearest of 8 points": problem(fields(), scattered(fields())),
    "stated uncertainties": problem(fields(), Run.of(fields(), Uncertainties(np.ones((6, 1, 8))))),
    "x=fixed:zero-flux, so it takes the edges from the data": problem(fields(boundary="fixed:zero-flux")),
    "leaves out u_x^2, sin(u), x*u": problem(extra=["u_x^2", "sin(u)", "x*u"]),
}
SKIPPED = {
    "takes 1D, 2D, and these data are in 3D": problem(fields((4, 4, 4))),
    "order 2 in time": problem(time_order={"u": 2}),
    "masked region": problem(fields(mask=np.arange(8) == 3)),
    r"sin\(u\) is known to be present": problem(known={"u": (Term.parse("sin(u)", ["u"]),)}),
}


@pytest.mark.parametrize("said", NARROWED)
def test_a_method_that_declares_nothing_gets_a_plain_problem_and_says_so(said):
    given = NARROWED[said]
    taken, (concession,) = handed(given)
    assert said in concession
    (run,) = taken.runs
    assert run.is_gridded and run.noise is None
    assert run.domain.boundary == taken.measurements.grid.boundary in ("periodic", "data")
    assert taken.library == Library.build(["u"], 1)
    np.testing.assert_array_equal(taken.measurements.values, given.measurements.values)


@pytest.mark.parametrize("reason", SKIPPED)
def test_or_it_skips_with_the_reason(reason):
    with pytest.raises(Skip, match=reason):
        handed(SKIPPED[reason])


@pytest.mark.parametrize("given", [*NARROWED.values(), *SKIPPED.values()])
def test_a_method_that_takes_everything_gets_the_problem_itself(given):
    assert handed(given, EVERYTHING) == (given, ())


def test_a_plain_problem_is_handed_on_as_it_is():
    given = problem()
    assert handed(given) == (given, ())


def test_only_the_kinds_that_a_part_lacks_are_left_out():
    taken, _ = handed(problem(extra=["u_x^2", "sin(u)", "x*u", "sin(x)"]), replace(EVERYTHING, terms=("functions",)))
    assert [str(term) for term in taken.library["u"] if term.others] == ["sin(u)"]


def test_a_subclass_of_a_stock_part_declares_for_itself():
    class Changed(Stridge):
        pass

    assert 3 in Stridge.capabilities.dimensions
    assert Method(name="m", discoverer=Changed()).capabilities == Capabilities()


def test_a_misspelt_kind_is_refused():
    with pytest.raises(InputError, match="holds 'function'"):
        Capabilities(terms=("function",))
    with pytest.raises(InputError, match=r"write \(2,\)"):
        Capabilities(dimensions=2)


def test_list_shows_what_each_method_takes(command):
    methods = command("list")[1].split("\n\n")[0]
    assert "Takes 1D, 2D; time order 1\n" in methods.partition("pdenet-sr:")[2]
    assert "Takes 1D, 2D, 3D; time order 1 or 2; terms with products of derivatives" in methods.partition("pdefind:")[2]


def test_a_plugins_own_use_of_the_name_declares_nothing():
    class Base(Stridge):
        capabilities: ClassVar[tuple] = ("gpu",)

    class Derived(Base):
        pass

    assert Derived.capabilities == ("gpu",)
    assert Method(name="m", discoverer=Derived()).capabilities == Capabilities()


class Filling(Method):
    def run(self, problem, context):
        filled = replace(problem.measurements, values=np.nan_to_num(problem.measurements.values))
        assert not any(term.others for term in problem.library.all_terms)
        return super().run(replace(problem, measurements=filled), context)


class Decay(Discoverer):
    def discover(self, problem, reconstruction, context):
        return Discovery(Equation.parse({"u": "-u"}), explains_data=False)


@pytest.mark.parametrize("boundary", ["periodic", "fixed"])
def test_a_methods_own_run_may_fill_the_gaps(boundary):
    holed = fields(boundary=boundary)
    holed.values[2, 0, 3] = np.nan
    assert str(discover(holed, method=Filling(name="m", discoverer=Decay())).equation) == "u_t = -1*u"


def test_a_methods_own_run_gets_the_nearest_problem_in_the_benchmark():
    heat = easy(1)
    wider = heat.model_copy(update={"library": heat.library.model_copy(update={"terms": ("sin(u)",)})})
    scores = compute(Cell(Filling(name="m", discoverer=Decay()), wider), Context(), ())[0]
    assert scores["warnings"] == ["m takes no terms with functions, so it leaves out sin(u)."]


def test_a_reconstruction_gives_the_second_time_derivative():
    t, x = np.array([0, 1, 1.5, 4, 5]), np.arange(8.0)
    parabolas = Reconstruction(Fields(t, fields().grid, ("u",), (t[:, None] ** 2 * x + t[:, None])[:, None]))
    points = np.arange(5), np.array([7, 1, 2, 3, 4])
    np.testing.assert_allclose(parabolas.derivative(Derivative("u", "tt"), points), [14, 2, 4, 6, 8])
    with pytest.raises(InputError, match="u_tx is not a spatial derivative"):
        parabolas.derivative(Derivative("u", "tx"), points)
