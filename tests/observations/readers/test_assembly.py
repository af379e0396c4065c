import numpy as np
import pytest

from bench_core import InputError
from bench_core.observations.readers import read_arrays


def test_descending_axes_are_reversed_and_the_input_is_kept(plane, holds):
    arrays = {"t": plane.t[::-1], "x": plane.x, "y": plane.y[::-1], "u": plane.u[::-1, :, ::-1]}
    for values in arrays.values():
        values.flags.writeable = False
    holds(read_arrays(arrays), plane)


def test_integers(line, holds):
    line.t, line.x, line.u = np.arange(9), np.arange(13), np.rint(100 + 50 * line.u)
    holds(read_arrays({"t": line.t, "x": line.x[::-1].astype("u1"), "u": line.u[:, ::-1].astype("u1")}), line)


@pytest.mark.parametrize(
    "stored",
    [lambda a: a.astype("f4"), lambda a: a.round(2), lambda a: np.array([float(f"{v:.4g}") for v in a])],
    ids=["float32", "decimals", "digits"],
)
def test_rounded_coordinates_are_even(stored):
    t, x = np.arange(50) / 7, 3 + np.arange(128) * np.pi / 32
    found = read_arrays({"t": stored(t), "x": stored(x), "u": np.sin(x - t[:, None]).astype("f4")}).measurements
    assert found.grid.spacing[0] == pytest.approx(np.pi / 32, rel=1e-4)
    np.testing.assert_allclose(np.diff(found.t), 1 / 7, rtol=3e-4)


@pytest.mark.parametrize("t", [np.geomspace(1, 9, 9), [0, 0.1, 0.2, 0.31, 0.4, 0.5, 0.6, 0.7, 0.8]])
def test_uneven_times_are_kept(t, line):
    reading = read_arrays({**vars(line), "t": t})
    np.testing.assert_array_equal(reading.measurements.t, t)
    assert "uneven steps" in " ".join(reading.notes)


def test_complex_arrays(line, holds):
    holds(read_arrays({**vars(line), "u": line.u + 1e-6j}), line)
    line.v = 0.01 * line.u**2
    holds(read_arrays({"t": line.t, "x": line.x, "psi": line.u + 1j * line.v}), line, "uv")


def test_missing_frames_are_dropped_and_reported(line, holds):
    u = line.u.copy()
    u[2] = np.nan
    reading = read_arrays({"t": np.delete(line.t, 5), "x": line.x, "u": np.delete(u, 5, 0)})
    line.t, line.u = np.delete(line.t, [2, 5]), np.delete(line.u, [2, 5], 0)
    holds(reading, line)
    assert "at t = 0.25" in " ".join(reading.notes)
    assert "2 of 9 evenly spaced frames are missing" in " ".join(reading.notes)


@pytest.mark.parametrize("marker", [np.nan, np.inf, -9999, 9.969209968386869e36, np.ma.masked])
def test_gaps_become_nan(marker, line, holds):
    u = np.ma.array(line.u.copy())
    u[3, 4], line.u[3, 4] = marker, np.nan
    reading = read_arrays({**vars(line), "u": u})
    holds(reading, line)
    assert "Gaps: 1 of 117 values are missing." in reading.notes


def test_a_marker_within_the_range_of_the_data_is_a_value(line, holds):
    line.u = 500 * (line.u - line.u.min()) - 999
    holds(read_arrays(vars(line)), line)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda d: {"t": d.t[:3], "u": d.u[:3]}, "too few frames"),
        (lambda d: {"t": d.t[:1], "u": d.u[:1]}, "too few frames"),
        (lambda d: {"x": d.x[:3], "u": d.u[:, :3]}, "too few points"),
        (lambda d: {"u": 0 * d.u}, "u is constant"),
        (lambda d: {"v": 0 * d.u + 2}, "v is constant .* --fields"),
        (lambda d: {"u": 0 * d.u + d.x}, "constant in time"),
        (lambda d: {"u": np.nan * d.u}, "holds no values"),
        (lambda d: {"t": d.t.clip(0.125)}, "repeated coordinates: t holds 0.125"),
        (lambda d: {"x": d.x.clip(-0.75)}, "repeated coordinates: x"),
        (lambda d: {"x": np.where(d.x == 0, np.nan, d.x)}, "x has missing"),
    ],
)
def test_unusable_data_are_refused(change, cause, line):
    with pytest.raises(InputError, match=cause):
        read_arrays({**vars(line), **change(line)})
