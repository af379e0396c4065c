from itertools import permutations

import numpy as np
import pytest

from bench_core import InputError, Term
from bench_core.observations.readers import read_arrays


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_axes_are_matched_by_length(order, plane, holds):
    holds(read_arrays({**vars(plane), "u": plane.u.transpose(order), "v": plane.v}), plane, "uv")


@pytest.mark.parametrize(
    ("t", "x"), [("tt", "xx"), ("Time", "X"), ("T", "x_grid"), ("t_star", "Position"), ("tspan", "x (m)"), ("t", "r")]
)
def test_usual_names(t, x, line, holds):
    holds(read_arrays({t: line.t[:, None], x: line.x[None], "Exact": line.u.T}), line)


def test_other_names_can_be_given(line, holds):
    arrays = {"age": line.t, "depth": line.x, "u": line.u}
    with pytest.raises(InputError, match="--axes t=NAME"):
        read_arrays(arrays)
    holds(read_arrays(arrays, axes=["t=age", "x=depth"]), line)


def test_steps_stand_in_for_coordinates(line, holds):
    line.x = line.x + 1
    holds(read_arrays({"dt": 0.125, "dx": 0.25, "u": line.u}, axes="t,x"), line)


def test_equally_long_time_and_space_need_axes(line, holds):
    line.x, line.u = line.x[:9], line.u[:, :9]
    arrays = {**vars(line), "u": line.u.T}
    with pytest.raises(InputError, match="--axes t,x or --axes x,t"):
        read_arrays(arrays)
    holds(read_arrays(arrays, axes=("x", "t")), line)


def test_equally_long_x_and_y_are_taken_in_order(plane, holds):
    plane.x, plane.u = plane.x[:9], plane.u[:, :9]
    arrays = {"t": plane.t, "x": plane.x, "y": plane.y}
    holds(read_arrays({**arrays, "u": plane.u}), plane)
    notes = read_arrays({**arrays, "u": plane.u, "v": plane.u**2}).notes
    assert sum("equally long" in note and "--axes t,y,x" in note for note in notes) == 1
    holds(read_arrays({**arrays, "u": plane.u.swapaxes(1, 2)}, axes=("t", "y", "x")), plane)
    meshes = dict(zip("XY", np.meshgrid(plane.x, plane.y), strict=True))
    holds(read_arrays({**arrays, **meshes, "u": plane.u.swapaxes(1, 2)}), plane)


def test_full_meshgrids(plane, holds):
    x, t, y = np.meshgrid(plane.x, plane.t, plane.y)
    holds(read_arrays({"T": t, "X": x, "Y": y, "U": plane.u, "V": plane.v}), plane, "uv")


def test_a_temperature_called_t_is_a_field(line, holds):
    holds(read_arrays({"time": line.t, "x": line.x, "T": line.u}), line)


def test_mdbench(plane, line, holds):
    u = np.stack([plane.u, plane.v], -1).transpose(1, 2, 0, 3)
    arrays = {"t": plane.t, "x": plane.x, "y": plane.y, "u": u, "du": 2 * u}
    holds(read_arrays(arrays), plane, "uv")
    holds(read_arrays(arrays, axes=("x", "y", "t", "field")), plane, "uv")
    line.x, line.u = line.x[:9], line.u[:, :9]
    holds(read_arrays({**vars(line), "u": line.u.T[..., None], "du": -line.u.T[..., None]}), line)


def test_unrelated_arrays_are_left_out_and_named(line, holds):
    extra = {"nu": 0.1, "u0": line.u[0], "mask": line.u > 0, "weights": np.eye(40), "title": "a", "u_xx": -line.u}
    reading = read_arrays({**extra, **vars(line)})
    holds(reading, line)
    assert f"Not used: {', '.join(extra)}." in reading.notes


def test_a_list_of_points_is_put_on_its_grid(plane):
    x, y = np.meshgrid(plane.x, plane.y)
    flat = [field.T.reshape(-1, len(plane.t)) for field in (plane.u, plane.v, plane.u * plane.v)]
    arrays = {"t": plane.t, "X_star": np.c_[x.ravel(), y.ravel()], "U_star": np.stack(flat[:2], 1), "p_star": flat[2]}
    found = read_arrays(arrays).measurements
    assert found.names == ("u", "v", "p")
    np.testing.assert_array_equal(found.values, np.stack([plane.u, plane.v, plane.u * plane.v], 1))


def test_long_form_arrays(line, holds):
    t, x = np.meshgrid(line.t, line.x, indexing="ij")
    holds(read_arrays({"t": t.reshape(-1, 1), "x": x.reshape(-1, 1), "u": line.u.reshape(-1, 1)}), line)


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        (("usol", "vsol"), ("u", "v")),
        (("u_x", "u_y"), ("ux", "uy")),
        (("Temp (°C)", "sea level"), ("temp", "sea_level")),
        (("θ", "ρ"), ("theta", "rho")),
        (("lambda", "2nd"), ("u", "v")),
        (("lap", "a"), ("u", "v")),
        (("a-b", "a b"), ("u", "v")),
    ],
)
def test_field_names_can_be_written_in_terms(labels, names, line):
    found = read_arrays({"t": line.t, "x": line.x, labels[0]: line.u, labels[1]: line.u**2}).measurements
    assert found.names == names
    text = f"{names[0]}^2*{names[1]}_xx"
    assert str(Term.parse(text, found.names, 1)) == text


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda d: {name: d.u + i for i, name in enumerate("abc")}, {}, "4 fields .* --fields"),
        (lambda d: {"u_noisy": d.u}, {}, "versions of one field"),
        (lambda d: {"x": d.x[1:]}, {}, "no axis as long as x"),
        (lambda d: {"t": d.t[1:]}, {}, "no axis as long as t"),
        (lambda d: {"u": np.stack([d.u] * 7, -1), "mean": d.u, "y": np.arange(8)}, {}, "no axis as long as y"),
        (lambda d: {}, {"axes": ("x", "t")}, "does not fit .* give --axes t,x"),
        (lambda d: {}, {"axes": ("t", "q")}, "unknown axis 'q'.* t, x, y, field"),
        (lambda d: {}, {"axes": ("t", "t")}, "no axis twice"),
        (lambda d: {}, {"fields": ("w",)}, "'w'; the choices are u"),
        (lambda d: {}, {"boundary": "open"}, "periodic, zero-flux, data"),
    ],
)
def test_what_cannot_be_matched_is_refused(change, options, cause, line):
    with pytest.raises(InputError, match=cause):
        read_arrays({**vars(line), **change(line)}, **options)
