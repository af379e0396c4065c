import subprocess
import sys
from dataclasses import replace
from importlib import import_module

import numpy as np
import pytest

from bench_core import Context, Equation, Fields, Grid, InstrumentNoise, Library, Problem, Registry, estimate_noise
from bench_core.metrics import relative_l2
from percnn_plus.resolution import choose_resolution


def discover(problem, seed=0, threads=1):
    if isinstance(problem, Fields):
        problem = Problem(problem, Library.build(problem.names, problem.grid.ndim))
    return Registry.load().method("percnn-plus").run(problem, Context(seed, threads=threads)).discovery


def assert_recovers(found, truth, error):
    assert set(found.equation.flat) == set(truth.flat)
    assert relative_l2(found.equation, truth) < error
    assert found.explains_data


@pytest.mark.parametrize(("noise", "error"), [(0, 1e-3), (20, 0.03)])
@pytest.mark.parametrize("declared", [True, False])
def test_it_recovers_two_fields_whether_or_not_diffusion_is_declared(coupled_2d, noisy, noise, error, declared):
    problem, truth = coupled_2d
    found = discover(
        replace(problem, measurements=noisy(problem.measurements, noise), known=problem.known if declared else {})
    )
    assert_recovers(found, truth, error)
    assert set(found.rival.equation.flat) != set(truth.flat)
    assert found.rival.margin > 0


@pytest.mark.parametrize("factor", [1e-3, 1e3])
@pytest.mark.parametrize("what", ["space", "time", "field"])
def test_rescaling_gives_the_same_terms_with_rescaled_coefficients(coupled_2d, noisy, what, factor):
    problem = replace(coupled_2d[0], measurements=noisy(coupled_2d[0].measurements, 5))
    old = problem.measurements
    length, time, size = (factor if what == name else 1.0 for name in ("space", "time", "field"))
    sizes = {"u": size, "v": size**0.5}
    grid = replace(old.grid, spacing=tuple(length * h for h in old.grid.spacing))
    new = Fields(time * old.t, grid, old.names, old.values * np.array(list(sizes.values()))[:, None, None])
    plain, scaled = discover(problem), discover(replace(problem, measurements=new))
    assert set(scaled.equation.flat) == set(plain.equation.flat) == set(coupled_2d[1].flat)
    for (field, term), coefficient in plain.equation.flat.items():
        ratio = sizes[field] / time / np.prod([sizes[f.field] / length**f.order for f in term.factors])
        assert scaled.equation[field][term] == pytest.approx(ratio * coefficient, rel=1e-3)
        assert scaled.std_errors[field][term] == pytest.approx(ratio * plain.std_errors[field][term], rel=0.02)


def test_the_standard_errors_match_the_scatter_over_noise_draws(burgers_1d, noisy):
    clean, truth = burgers_1d
    found = [discover(noisy(clean, 15, seed), seed) for seed in range(20)]
    assert all(set(f.equation.flat) == set(truth.flat) for f in found)
    scores = [(f.equation["u"][term] - c) / f.std_errors["u"][term] for f in found for term, c in truth["u"].items()]
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.4


def test_gaps_and_uneven_frames_are_left_out(burgers_1d, noisy):
    fields, truth = noisy(burgers_1d[0], 5), burgers_1d[1]
    rng = np.random.default_rng(0)
    kept = np.sort(rng.choice(41, 30, replace=False))
    values = np.where(rng.random(fields.values.shape) < 0.2, np.nan, fields.values)
    values[:, :, 10:16] = np.nan
    assert_recovers(discover(Fields(fields.t[kept], fields.grid, fields.names, values[kept])), truth, 0.02)


@pytest.mark.parametrize("noise", [0, 5])
def test_boundary_values_can_come_from_the_data(burgers_1d, noisy, noise):
    fields, truth = noisy(burgers_1d[0], noise), burgers_1d[1]
    window = replace(fields.grid, shape=(70,), boundary="data")
    assert_recovers(discover(Fields(fields.t, window, fields.names, fields.values[..., :70])), truth, 0.02)


def test_the_simpler_of_two_terms_that_fit_alike_wins(noisy):
    """Far from zero, u^3*u_x is all but a multiple of u_x."""
    grid, t = Grid((70,), (0.06,), (0.0,), "data"), np.linspace(0, 1, 41)[:, None]
    waves = sum(np.exp(-0.2 * k**2 * t) * np.sin(k * (grid.coordinates[0] - t)) for k in (1, 2, 3))
    found = discover(noisy(Fields(t[:, 0], grid, ("u",), 300 + waves[:, None]), 5))
    assert_recovers(found, Equation.parse({"u": "0.2*u_xx - u_x"}), 0.03)
    assert found.rival.margin > 0


def test_zero_flux_walls(spectral, noisy):
    x = np.arange(128) * 2 * np.pi / 128
    initial = (0.5 * np.cos(x) + 0.4 * np.cos(4 * x) + 0.1)[None]
    mirrored = spectral(lambda d, u: 0.02 * d(u, 2) + u - u**3, initial, [2 * np.pi], np.linspace(0, 3, 61))
    half = Fields(
        mirrored.t, replace(mirrored.grid, shape=(65,), boundary="zero-flux"), ("u",), mirrored.values[..., :65]
    )
    assert_recovers(discover(noisy(half, 5)), Equation.parse({"u": "0.02*u_xx + u - u^3"}), 0.02)


def test_a_stiff_equation_gets_implicit_steps():
    grid, t = Grid((128,), (2 * np.pi / 128,), (0.0,)), np.linspace(0, 1, 31)
    waves = [
        np.exp(-0.02 * k**4 * t[:, None]) * np.sin(k * (grid.coordinates[0] - t[:, None]) + k) for k in (1, 2, 3, 4)
    ]
    found = discover(Fields(t, grid, ("u",), np.sum(waves, axis=0)[:, None]))
    assert_recovers(found, Equation.parse({"u": "-u_x - 0.02*u_xxxx"}), 1e-3)
    assert found.details["scheme"] == "rosenbrock"


@pytest.mark.parametrize("shape", [(64,), (16, 12)])
def test_pure_noise_is_not_explained(shape):
    grid = Grid(shape, (0.1,) * len(shape), (0.0,) * len(shape))
    found = discover(Fields(np.arange(30.0), grid, ("u",), np.random.default_rng(0).normal(size=(30, 1, *shape))))
    assert found.explains_data is False
    assert "next to nothing" in found.warnings[0]
    assert np.isfinite([*found.equation.flat.values(), *found.std_errors["u"].values()]).all()


@pytest.mark.parametrize("noise", [0, 2, 10])
@pytest.mark.parametrize(("length", "duration"), [(2 * np.pi, 2), (20, 1), (20, 5)])
def test_an_equation_outside_the_library_is_not_explained(spectral, noisy, noise, length, duration):
    x = np.arange(128) * 2 * np.pi / 128
    initial = (2.4 * np.sin(x) + 0.8 * np.cos(3 * x))[None]
    fields = spectral(lambda d, u: 0.1 * d(u, 2) + np.sin(3 * u), initial, [length], np.linspace(0, duration, 51))
    found = discover(noisy(fields, noise))
    assert found.explains_data is False
    assert "does not explain" in found.warnings[0]


def test_threads_do_not_change_the_result(burgers_1d, noisy, monkeypatch):
    monkeypatch.setattr(import_module("bench_core.regression.weak_form"), "_WORTH_SHARING", 0)
    fields = noisy(burgers_1d[0], 10)
    assert discover(fields, threads=2).equation == discover(fields).equation


def test_waves_that_the_noise_estimate_mistakes_for_noise_are_not_thinned_away():
    """A strong, fast wave leaks into the differences, and lifts the estimate above faint waves that are shorter."""
    x, rng = np.arange(512) * 2 * np.pi / 512, np.random.default_rng(0)
    strong = np.sin(50 * x + rng.uniform(0, 2 * np.pi, (40, 1)))
    faint = 0.1 * np.fft.irfft(np.exp(2j * np.pi * rng.random((40, 257))) * (np.arange(257) < 205))
    grid = Grid((512,), (x[1],), (0.0,))

    def model_points(values):
        thinned, refine = choose_resolution(
            fields := Fields(np.arange(40.0), grid, ("u",), values[:, None]),
            None,
            InstrumentNoise(estimate_noise(fields)[None, :, None]),
        )
        return thinned.grid.shape[0] * refine

    assert model_points(strong + faint) == 1024
    assert model_points(strong + faint.std() * rng.normal(size=faint.shape)) < 512


def test_a_real_run_does_not_import_torch():
    script = """
import sys
import numpy as np
from bench_core import Context, Fields, Grid, Library, Problem, Registry

grid, t = Grid((32,), (2 * np.pi / 32,), (0.0,)), np.linspace(0, 1, 16)
waves = sum(np.exp(-0.1 * k**2 * t[:, None]) * np.sin(k * grid.coordinates[0] + k) for k in (1, 2, 3))
problem = Problem(Fields(t, grid, ("u",), waves[:, None]), Library.build(("u",), 1, degree=1))
found = Registry.load().method("percnn-plus").run(problem, Context()).discovery
print(*found.equation["u"], *sorted({"numba", "tensorflow", "torch"} & set(sys.modules)))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.split() == ["u_xx", "numba"]
