"""One system for each way in which an answer can be right or wrong, and what the verdict says of it."""

from dataclasses import replace

import numpy as np
import pytest

from bench_core import Context, Fields, Grid, Registry, Term, discover, make_problem
from bench_core.runner.cell import method_seed
from bench_core.studies.trust_systems import trials
from percnn_plus.cropping import active_part, cropped, uncropped
from percnn_plus.preparation import prepare
from percnn_plus.search_space import SearchSpace

FAMILIES = {trial.family: trial.dataset for trial in trials(0)}


def measured(family, noise=5, kind="additive", seed=1):
    dataset = FAMILIES[family].model_copy(update={"noise_kind": kind}).at_seed(seed)
    (run,) = make_problem(dataset, noise, seed).runs
    arrays = {"t": run.operator.t, **dict(zip("xy", run.domain.coordinates, strict=False))}
    arrays |= {name: run.values[:, index] for index, name in enumerate(run.names)}
    return arrays | ({"u_std": run.noise.deviations[:, 0]} if run.noise else {}), dataset.truth


def assert_honest(result, truth):
    assert result.explains_data and result.decisive, result.warnings
    assert set(result.equation.flat) == set(truth.flat)
    for (field, term), value in truth.flat.items():
        assert abs(result.equation[field][term] - value) < 4 * result.std_errors[field][term] < abs(value)


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("multiplicative", "proportional"),
        ("correlated", "in time"),
        ("smoothed", "along x"),
        ("offsets", "offset for each sensor"),
        ("outliers", "outliers left out"),
        ("stated", "as stated"),
    ],
)
def test_the_right_equation_passes_under_each_kind_of_noise(kind, words):
    arrays, truth = measured("traffic", 10, kind)
    result = discover(arrays)
    assert_honest(result, truth)
    assert words in result.noise


@pytest.mark.parametrize(("family", "noise"), [("burgers", 0), ("kdv", 0), ("colony", 5), ("epidemic", 2)])
def test_clean_data_few_sensors_and_three_fields(family, noise):
    arrays, truth = measured(family, noise)
    assert_honest(discover(arrays), truth)


@pytest.mark.parametrize(
    ("family", "words"),
    [
        ("one-mode", "one wavelength"),
        ("one-soliton", "one travelling wave"),
        ("front", "do not decide between"),
        ("narrow", "wider range"),
        pytest.param("plane-wave", "do not decide", marks=pytest.mark.slow),
        ("thin-shock", "closer sensors"),
        ("steady", "after a disturbance"),
    ],
)
def test_data_that_cannot_decide_are_told_what_would(family, words):
    result = discover(measured(family)[0])
    assert not result.decisive and words in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("family", "words"),
    [("graded", "u_xx that varies along x"), ("seasons", "in time"), ("enzyme", "function of u")],
)
def test_a_truth_outside_the_library_is_refuted(family, words):
    result = discover(measured(family, 2)[0])
    assert not result.explains_data and words in result.warnings[0]


def test_a_field_in_kelvin_gives_the_equation_in_celsius_multiplied_out():
    arrays, truth = measured("fisher")
    result = discover(arrays | {"u": arrays["u"] + 273.15})
    assert result.vouched and set(map(str, result.equation["u"])) == {"1", "u", "u^2", "u_xx"}
    assert result.compact.origins["u"] == pytest.approx(273.15, abs=0.02)
    assert result.compact.equation.flat == pytest.approx(truth.flat, rel=0.1)
    rate, square = truth["u"][Term.parse("u", "u")], Term.parse("u^2", "u")
    assert result.equation["u"][Term()] == pytest.approx(-rate * 273.15 * 274.15, rel=0.05)
    assert result.equation["u"][square] == pytest.approx(-rate, rel=0.05)
    assert "Compact form, with u measured from 273.1" in str(result)


def test_a_boundary_that_was_misread_gives_way_and_one_that_was_given_stays(monkeypatch):
    arrays, truth = measured("burgers")
    window = {"t": arrays["t"], "x": arrays["x"][:45], "u": arrays["u"][:, :45]}
    monkeypatch.setattr("bench_core.observations.readers.boundary._has_walls", lambda *_: True)
    result = discover(window)
    assert_honest(result, truth)
    assert result.measurements.grid.boundary == "data" and "fits better than zero-flux" in result.warnings[-1]
    assert discover(window, boundary="zero-flux").measurements.grid.boundary == "zero-flux"


def test_backward_diffusion_is_never_vouched_for():
    arrays = measured("drift", 1)[0]
    result = discover(arrays | {"u": arrays["u"][::-1]}, model="u_t = D*u_xx + c*u_x + k*u")
    assert result.parameters["D"] < 0 and not result.vouched and "ill-posed" in result.warnings[0]


def test_margins_at_rest_are_cropped_and_put_back():
    grid, t, rng = Grid.spanning((-8, -8), (8, 8), (128, 128)), np.linspace(1, 2, 12), np.random.default_rng(0)
    x, y = np.ix_(*grid.coordinates)
    drop = Fields(t, grid, ("u",), 3 + np.array([[np.maximum(now - (x - 1) ** 2 - y**2, 0)] for now in t]))
    noisy = replace(drop, values=drop.values + 0.02 * rng.normal(size=drop.values.shape))
    part = cropped(drop, active_part(noisy))
    assert part.values.size < 0.2 * drop.values.size
    np.testing.assert_array_equal(uncropped(part, grid).values, drop.values)
    assert active_part(replace(noisy, values=noisy.values + np.sin(x))) is None


@pytest.mark.parametrize(
    ("name", "noise"),
    [
        pytest.param("wide-fisher-3d", 30, id="the noise's bias exceeds the diffusion"),
        pytest.param("wide-kuramoto-sivashinsky", 10, id="nudging stays on", marks=pytest.mark.slow),
    ],
)
def test_error_bars_hold_where_the_curvature_alone_is_too_sure(name, noise):
    registry = Registry.load()
    dataset = registry.dataset(name).at_seed(0)
    method = registry.method("percnn-plus").configured("standard", {})
    assert_honest(method.run(make_problem(dataset, noise), Context(method_seed(0))).discovery, dataset.truth)


def test_a_divergence_is_offered_where_the_library_itself_holds_its_terms():
    problem = make_problem(Registry.load().dataset("wide-porous-fisher").at_seed(0))
    problem = replace(
        problem, library=problem.library.including(problem.library.derivative_products().terms), reserve=None
    )
    space = SearchSpace(problem, prepare(problem)[0], {"u": 1}, frozenset())
    assert "u*u_xx + u_x^2" in {unknown.name for unknown in space.reserve}
