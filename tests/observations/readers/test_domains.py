"""Three dimensions, points off a grid, and boundaries by axis and side."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from bench_core import InputError, read_arrays


def test_three_dimensions(volume, rows, read, holds):
    for order in permutations(range(4)):
        holds(read_arrays({**vars(volume), "u": volume.u.transpose(order), "u_z": volume.u}, boundary="data"), volume)
    holds(read(rows(volume).sample(frac=1, random_state=0).to_csv()), volume)


@pytest.mark.parametrize(("shape", "order"), [((7, 7, 7), (0, 1, 2, 3)), ((8, 8, 7), (0, 3, 2, 1))])
def test_equally_long_space_axes_run_forwards_or_else_backwards(shape, order, volume, holds):
    volume.x, volume.y, volume.u = volume.x[: shape[0]], volume.y[: shape[1]], volume.u[:, : shape[0], : shape[1]]
    reading = read_arrays({**vars(volume), "u": volume.u.transpose(order)})
    holds(reading, volume)
    assert "equally long" in " ".join(reading.notes)


@pytest.mark.parametrize(
    ("length", "boundary", "count"), [(2, "periodic", 24), (1, "zero-flux", 25), (0.7, "data", 25)]
)
def test_boundaries_are_detected_in_three_dimensions(length, boundary, count):
    t, x = np.linspace(0, 1, 12), np.linspace(0, length * np.pi, 25)
    time, a, b, c = np.meshgrid(t, x, x, x, indexing="ij")
    u = np.exp(-time) * np.cos(a) * (2 + np.cos(b)) * (2 + np.cos(c)) + np.exp(-2 * time) * np.cos(2 * a) * np.cos(b)
    grid = read_arrays({"t": t, "x": x, "y": x, "z": x, "u": u}).measurements.grid
    assert (grid.boundary, grid.shape) == (boundary, (count,) * 3)


@pytest.mark.parametrize(
    ("given", "boundary", "shape"),
    [
        ("x=periodic,y=fixed:zero-flux", "x=periodic,y=fixed:zero-flux", (32, 21)),
        ("x=periodic", "x=periodic,y=zero-flux", (32, 21)),
        ("y=data", "x=periodic,y=data", (32, 21)),
        ("Fixed", "fixed", (33, 21)),
    ],
)
def test_a_boundary_by_axis_and_side(given, boundary, shape):
    t, x, y = np.linspace(0, 1, 12), np.linspace(0, 2 * np.pi, 33), np.linspace(0, np.pi, 21)
    arrays = {"t": t, "x": x, "y": y, "u": np.sin(x - t[:, None])[..., None] * (2 + np.cos(y))}
    grid = read_arrays(arrays, boundary=given).measurements.grid
    assert (grid.boundary, grid.shape) == (boundary, shape)
    with pytest.raises(InputError, match="no axis 'z'"):
        read_arrays(arrays, boundary="z=fixed")


def test_a_point_that_an_even_grid_lacks_is_a_gap(line, holds):
    reading = read_arrays({"t": line.t, "x": np.delete(line.x, [4, 5]), "u": np.delete(line.u, [4, 5], 1)})
    line.u[:, 4:6] = np.nan
    holds(reading, line)
    assert reading.observations is None


def test_an_uneven_grid_keeps_its_points(line):
    x = np.sinh(line.x)
    reading = read_arrays({**vars(line), "x": x})
    (run,) = reading.observations.runs
    np.testing.assert_array_equal(run.operator.places.reshape(9, 13), np.tile(x, (9, 1)))
    np.testing.assert_array_equal(run.values.reshape(9, 13), line.u)
    assert reading.measurements.grid.coordinates[0][[0, -1]] == pytest.approx(x[[0, -1]])
    assert "lie on no even grid" in " ".join(reading.notes)


@pytest.mark.parametrize("boundary", [None, "periodic"])
def test_an_uneven_grid_is_interpolated_and_keeps_its_gaps(boundary):
    even = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    t, x, y = np.linspace(0, 1, 6), even + 0.5 * (1 - np.cos(even)), even[::2]

    def wave(t, x, y):
        return np.sin(x[:, None] - t[:, None, None]) * np.cos(y)

    u = wave(t, x, y)
    u[2, 30, 7] = np.nan
    found = read_arrays({"t": t, "x": x, "y": y, "u": u}, boundary=boundary).measurements
    errors = found["u"] - wave(t, *found.grid.coordinates)
    assert np.nanmax(np.abs(errors)) < 0.01  # The nearest values would be off by 0.05.
    assert {(frame, column) for frame, _, column in np.argwhere(np.isnan(errors))} == {(2, 7)}


@pytest.mark.parametrize("ndim", [1, 2, 3])
@pytest.mark.parametrize("times", ["shared", "own"])
def test_scattered_rows(ndim, times, read):
    random = np.random.default_rng(0)
    places = np.tile(random.random((200, ndim)), (8, 1))
    t = np.linspace(0, 1, 8).repeat(200) if times == "shared" else random.random(1600)
    u = t + places.sum(axis=1)
    reading = read(pd.DataFrame({"t": t, **dict(zip("xyz", places.T, strict=False)), "u": u}).to_csv(index=False))
    (run,) = reading.observations.runs
    found = np.c_[run.operator.t, run.operator.places, run.values]
    np.testing.assert_allclose(np.sort(found, axis=0), np.sort(np.c_[t, places, u], axis=0), atol=1e-6)
    np.testing.assert_allclose(found[:, -1], found[:, :-1].sum(axis=1), atol=1e-6)
    near = reading.measurements
    errors = near["u"] - sum(np.meshgrid(near.t, *near.grid.coordinates, indexing="ij"))
    assert np.nanmax(np.abs(errors)) <= (sum(near.grid.spacing) + np.diff(near.t).max() * (times == "own")) / 2
    assert np.isfinite(errors).mean() > 0.3


def test_scattered_points_in_arrays():
    places, t = np.random.default_rng(0).random((60, 2)), np.linspace(0, 1, 7)
    u = places[:, :1] * np.exp(-t) + places[:, 1:]
    matrix = np.c_[places.repeat(7, axis=0), np.tile(t, 60), u.ravel()]
    for arrays in ({"data": matrix}, {"data": matrix.T}, {"t": t, "X_star": places, "u": u}):
        (run,) = read_arrays(arrays).observations.runs
        np.testing.assert_allclose(np.c_[run.operator.places, run.operator.t, run.values], matrix)


def test_a_start_from_rest_and_a_field_that_fades_keep_their_zero_frames(line, holds):
    line.u = np.rint(np.abs(line.u) * 10 * np.exp(-9 * line.t[:, None]))
    line.u[0] = 0
    assert not line.u[-3:].any()
    holds(read_arrays(vars(line), boundary="data"), line)
