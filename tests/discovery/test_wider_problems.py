"""A third axis, walls by side, a mask and second order survive the weak form, the verdict, storage and the runner."""

import numpy as np
import pytest

import bench_core
from bench_core import Equation, Fields, Grid, Result, Term, load_result, weak_form
from bench_core.store import Store

BOX = Grid.spanning((0, 0, 0), (2 * np.pi, 2 * np.pi, np.pi), (16, 14, 20), "periodic,z=zero-flux")
TRUTH = Equation.from_text("u_t = 0.1*lap(u) - 0.5*u_y")


@pytest.fixture(scope="module")
def volume():
    times = np.linspace(0, 1, 15)
    t, x, y, z = np.meshgrid(times, *BOX.coordinates, indexing="ij")
    modes = ((1, 1, 0), (0, 1, 2), (2, 0, 1), (1, -1, 3))
    u = sum(
        np.exp(-0.1 * (a * a + b * b + c * c) * t) * np.sin(a * x + b * (y - t / 2)) * np.cos(c * z)
        for a, b, c in modes
    )
    return Fields(times, BOX, ("u",), u[:, None])


def test_the_weak_form_averages_along_the_third_axis(volume):
    names = ["lap(u)", "u_y", "u_z", "u_zz", "u"]
    form = weak_form(volume, [Term.parse(name, ["u"]) for name in names], np.random.default_rng(0))
    np.testing.assert_allclose(np.linalg.lstsq(form.columns, form.rates[:, 0])[0], [0.1, -0.5, 0, 0, 0], atol=3e-3)


def test_the_weak_form_takes_any_product_of_factors():
    grid, times = Grid.spanning((0,), (2 * np.pi,), (64,)), np.linspace(0, 1, 41)
    t, x = np.meshgrid(times, *grid.coordinates, indexing="ij")
    u = np.log(2 + np.exp(-t / 2) * np.cos(x)) + t**2
    terms = [Term.parse(name, ["u"]) for name in ("u_xx", "u_x^2", "t", "sin(x)*u_x")]
    form = weak_form(Fields(times, grid, ("u",), u[:, None]), terms, np.random.default_rng(0))
    np.testing.assert_allclose(np.linalg.lstsq(form.columns, form.rates[:, 0])[0], [0.5, 0.5, 2, 0], atol=1e-3)


def test_a_volume_is_discovered_stored_and_simulated(volume, tmp_path):
    result = bench_core.discover(volume, method="pdefind", degree=1)
    assert result.equation.flat == pytest.approx(TRUTH.flat, rel=0.02)
    assert result.explains_data
    result.save(tmp_path)
    assert np.load(tmp_path / "measurements.npz")["z"] == pytest.approx(BOX.coordinates[2])
    stored = load_result(tmp_path)
    assert stored.measurements.grid == BOX
    np.testing.assert_allclose(stored.simulate().values, volume.values, atol=0.03)


def test_a_method_for_planes_says_that_it_skips_a_volume(volume):
    with pytest.raises(bench_core.InputError, match=r"takes 1D, 2D, and these data are in 3D; try --method .*pdefind"):
        bench_core.discover(volume, method="percnn")


def test_a_method_that_would_skip_the_gaps_is_not_recommended(volume):
    holed = Fields(volume.t, BOX, ("u",), np.where(volume.values > 2, np.nan, volume.values))
    assert holed.has_gaps
    with pytest.raises(bench_core.InputError, match=r"in 3D; try --method fcnn-sr or operon or percnn-plus$"):
        bench_core.discover(holed, method="percnn")


def test_second_order_and_a_mask_are_stored(tmp_path):
    grid, t = Grid((30,), (np.pi / 24,), (np.pi / 48,), mask=np.arange(30) >= 24), np.linspace(0, 1, 11)
    values = np.where(grid.inside, np.outer(np.cos(2 * t), np.cos(grid.coordinates[0])), np.nan)
    measured, equation = Fields(t, grid, ("u",), values[:, None]), Equation.from_text("u_tt = 4*u_xx")
    Result(
        method="m",
        equation=equation,
        std_errors=None,
        explains_data=True,
        measurements=measured,
        reconstruction=measured,
    ).save(tmp_path)
    stored = load_result(tmp_path)
    assert (stored.equation, stored.measurements.grid) == (equation, grid)
    assert stored.to_dict()["time_order"] == {"u": 2}
    assert str(stored).startswith("u_tt = + 4 u_xx")
    np.testing.assert_allclose(stored.simulate().values, measured.values, atol=1e-4, equal_nan=True)
    pushed = stored.simulate({"u": np.zeros(30), "u_t": 2 * np.cos(grid.coordinates[0])})
    np.testing.assert_allclose(pushed["u"][-1, :24], np.sin(2) * np.cos(grid.coordinates[0][:24]), atol=1e-4)


VOLUME = """
equation = { u = "0.05*lap(u) + 0.2*u_x^2 - z*u" }
domain = { lower = [0, 0, 0], upper = [6, 6, 3], points = [16, 16, 17], boundary = "periodic,z=zero-flux" }
initial = { u = "sin(pi*x/3)*cos(pi*z/3) + cos(pi*y/3) + 1" }
time = { step = 0.01, recorded = 20 }
library = { degree = 1, terms = ["u_x^2", "z*u", "x*u"] }
"""
STRING = """
equation = { u = "u_xx - 0.1*u_t" }
time_order = { u = 2 }
domain = { lower = [0], upper = [1], points = [33], boundary = "fixed" }
initial = { u = "0", u_t = "sin(pi*x)" }
time = { step = 0.01, recorded = 50 }
"""


def test_dataset_files_run_or_skip_with_the_reason(command, tmp_path):
    for name, text in ("volume", VOLUME), ("string", STRING):
        (tmp_path / f"{name}.toml").write_text(text)
    datasets = f"{tmp_path / 'volume.toml'},{tmp_path / 'string.toml'}"
    assert (
        command("run", "--methods", "pdefind,pdenet-sr", "--datasets", datasets, "--noise", "0", "--out", tmp_path)[0]
        == 0
    )
    string, volume, skipped, _ = Store(tmp_path).records()
    assert (skipped.status, skipped.true_time_order, string.time_order) == ("skipped", {"u": 2}, {"u": 2})
    assert "order 2 in time" in skipped.message
    assert volume.recall == 1
    assert volume.worst_term < 0.1
    assert Store(tmp_path).pictures(volume)["truth"].shape == (3, 1, 16, 16)
    solution = bench_core.clean_solution(bench_core.load_dataset(tmp_path / "string.toml"))
    omega = np.sqrt(np.pi**2 - 0.05**2)
    assert solution["u"][-1, 16] == pytest.approx(np.exp(-0.025) * np.sin(omega / 2) / omega, rel=1e-5)
