import numpy as np
import pytest

from bench_core import Registry, make_problem
from bench_core.observations.readers import read_arrays

T = np.linspace(0, 1, 80)[:, None]
CLOSED = np.linspace(0, 1, 129)
OPEN = CLOSED[:-1]
CENTRES = OPEN + 0.5 / 128


def wave(x):
    return np.exp(-0.3 * T) * np.sin(2 * np.pi * (x - T)) + 0.5 * np.exp(-T) * np.cos(6 * np.pi * (x - T))


def heat(x, mode=np.cos):
    return sum(a * np.exp(-0.1 * k * k * T) * mode(k * np.pi * x) for k, a in [(1, 1), (2, 0.7), (3, -0.5), (5, 0.4)])


def read(x, u, noise=0.0, every=1, gaps=0.0, **options):
    random = np.random.default_rng(0)
    u = u + noise * u.std() * random.normal(size=u.shape)
    u[random.random(u.shape) < gaps] = np.nan
    return read_arrays({"t": T, "x": x[::every], "u": u[:, ::every]}, **options)


CASES = {
    "periodic": (OPEN, wave(OPEN), "periodic", 0),
    "repeated end": (CLOSED, wave(CLOSED), "periodic", 1),
    "periodic, odd length": (1.2345 * OPEN, wave(OPEN), "periodic", 0),
    "repeated end, odd length": (1.2345 * CLOSED, wave(CLOSED), "periodic", 1),
    "standing wave": (OPEN, heat(2 * OPEN, np.sin), "periodic", 0),
    "insulated": (CLOSED, heat(CLOSED), "zero-flux", 0),
    "held at zero": (CLOSED, heat(CLOSED, np.sin), "data", 0),
    "window": (CLOSED, wave(1.3 * CLOSED), "data", 0),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(
    ("noise", "every", "gaps"), [(0, 1, 0), (0, 4, 0), (0, 1, 0.2), (0.1, 1, 0), (0.1, 4, 0), (0.1, 4, 0.2)]
)
def test_detection(case, noise, every, gaps):
    x, u, kind, dropped = CASES[case]
    reading = read(x, u, noise, every, gaps)
    assert reading.measurements.grid.boundary == kind
    assert reading.measurements.grid.shape == (len(x[::every]) - dropped,)
    assert reading.notes[-1].startswith(f"Boundary: {kind}, detected")
    assert ("repeats the first" in reading.notes[-1]) == dropped


@pytest.mark.parametrize("noise", [0, 0.1])
def test_walls_half_a_step_out_are_data(noise):
    assert read(CENTRES, heat(CENTRES), noise).measurements.grid.boundary == "data"


@pytest.mark.parametrize(
    "u",
    [wave(OPEN) + 1e-4 * OPEN, wave(1.001 * OPEN), np.exp(-((OPEN - 0.55) ** 2) / (0.02 + 0.01 * T))],
    ids=["jump", "period", "tail"],
)
def test_a_small_mismatch_on_clean_data_is_data(u):
    assert read(OPEN, u).measurements.grid.boundary == "data"


def test_equal_ends_of_a_symmetric_field_are_no_repeat():
    grid = read(CENTRES, np.exp(np.cos(2 * np.pi * CENTRES) * np.exp(-T))).measurements.grid
    assert (grid.boundary, grid.shape) == ("periodic", (128,))


def test_a_given_boundary_is_kept():
    assert read(CLOSED, wave(CLOSED), boundary="data").measurements.grid.shape == (129,)
    assert read(CLOSED, wave(CLOSED), boundary="periodic").measurements.grid.shape == (128,)
    forced = read(CLOSED, heat(CLOSED), boundary="periodic")
    assert (forced.measurements.grid.boundary, forced.measurements.grid.shape) == ("periodic", (129,))
    assert "do not join" in forced.notes[-1]


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize(
    ("along_x", "along_y", "kind", "shape"),
    [(wave, wave, "periodic", (64, 32)), (heat, heat, "zero-flux", (65, 33)), (wave, heat, "data", (65, 33))],
)
def test_two_dimensions(along_x, along_y, kind, shape, noise):
    x, y = CLOSED[::2], CLOSED[::4]
    u = along_x(x)[:, :, None] * along_y(y)[:, None, :]
    u += noise * u.std() * np.random.default_rng(0).normal(size=u.shape)
    grid = read_arrays({"t": T, "x": x, "y": y, "u": u}).measurements.grid
    assert (grid.boundary, grid.shape) == (kind, shape)


@pytest.mark.parametrize("noise", [0, 10])
@pytest.mark.parametrize("dataset", ["lambda-omega", "schnakenberg"])
def test_a_sharp_or_barely_resolved_joint_is_periodic_and_a_window_of_it_is_not(dataset, noise):
    data = make_problem(Registry.load().dataset(dataset), noise).measurements
    x, y = data.grid.coordinates
    for cut, kind in [(0, "periodic"), (1, "data"), (7, "data")]:
        reading = read_arrays({"t": data.t, "x": x[cut:], "y": y, "u": data["u"][:, cut:], "v": data["v"][:, cut:]})
        assert (reading.measurements.grid.boundary, reading.measurements.grid.shape) == (kind, (50 - cut, 50))
