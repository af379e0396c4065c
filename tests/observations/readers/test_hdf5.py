import json

import h5py
import numpy as np
import pytest

from bench_core import InputError, read_file


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.h5"


@pytest.mark.parametrize("link", ["hard", "soft", "relative", "external", "group", "scale", "root"])
def test_a_run_takes_its_own_coordinate_and_not_its_siblings(link, path, line, holds):
    with h5py.File(path.with_name("b.h5"), "w") as file:
        file["x"] = line.x
    with h5py.File(path, "w") as file:
        file.update({"a/x": line.x, "more/b/x": 3 * line.x, "more/b/t": line.t, "more/b/u": -line.u})
        run = file.create_group("more/c")
        run.update({"t": line.t, "u": line.u})
        if link == "scale":
            file["a/x"].make_scale()
            run["u"].dims[1].attach_scale(file["a/x"])
        elif link == "root":
            file["x"] = line.x
        elif link == "group":
            run["grid"] = h5py.SoftLink("/a")
        elif link == "relative":
            run["mesh"], run["x"] = file["a"], h5py.SoftLink("mesh/x")
        else:
            run["x"] = {"hard": file["a/x"], "soft": h5py.SoftLink("/a/x")}.get(link, h5py.ExternalLink("b.h5", "/x"))
    holds(read_file(path, fields="more/c/u"), line)


@pytest.mark.parametrize("link", [h5py.SoftLink("/gone"), h5py.ExternalLink("gone.h5", "/x")])
def test_a_broken_link_is_named_and_not_passed_over(link, path, line):
    with h5py.File(path, "w") as file:
        file.update({"b/x": 3 * line.x, "c/x": link, "c/t": line.t, "c/u": line.u})
    with pytest.raises(InputError, match=r"c/x is a link to .*gone.*, which cannot be found"):
        read_file(path)


def test_a_choice_between_two_groups_coordinates_is_left_to_the_user(path, line, holds):
    with h5py.File(path, "w") as file:
        file.update({"a/x": 3 * line.x, "b/x": line.x, "c/t": line.t, "c/u": line.u})
    with pytest.raises(InputError, match="both a/x and b/x could be x"):
        read_file(path)
    holds(read_file(path, axes="t,x=b/x"), line)


def test_an_array_with_several_names_is_one_field_and_loops_end(path, line, holds):
    with h5py.File(path, "w") as file:
        file.create_group("run").update(vars(line))
        file["latest"], file["run/same"], file["run/up"] = h5py.SoftLink("/run"), file["run/u"], file
        file["run/broken"] = h5py.SoftLink("/run/broken")
    holds(read_file(path), line)
    holds(read_file(path, fields="latest/u"), line)


@pytest.mark.parametrize("chunks", [(1, 13), (4, 5), None])
@pytest.mark.parametrize("times", ["all", "so far"])
@pytest.mark.parametrize("fill", [None, np.nan, -50])
def test_frames_that_were_never_written_are_left_out(chunks, times, fill, path, line, holds):
    with h5py.File(path, "w") as file:
        file["x"] = line.x
        file.create_dataset("u", (9, 13), float, chunks=chunks, fillvalue=fill)[:6] = line.u[:6]
        count = 9 if times == "all" else 6
        file.create_dataset("t", (9,), float, chunks=chunks and chunks[:1])[:count] = line.t[:count]
    line.t, line.u = line.t[:6], line.u[:6]
    reading = read_file(path)
    holds(reading, line)
    assert "dropped the" in " ".join(reading.notes)


def test_a_chunk_that_was_never_written_is_a_gap_and_a_written_zero_is_none(path, line, holds):
    line.u[0], line.u[3:6, :7] = 0, np.nan
    with h5py.File(path, "w") as file:
        file.update({"t": line.t, "x": line.x})
        runs = file.create_dataset("tensor", (4, 9, 13), float, chunks=(1, 3, 7), compression="gzip")
        runs[2, :3], runs[2, 6:], runs[2, 3:6, 7:] = line.u[:3], line.u[6:], line.u[3:6, 7:]
    reading = read_file(path, fields="tensor[2]")
    holds(reading, line)
    assert "Gaps: 21 values of tensor were never written." in reading.notes


def test_a_virtual_dataset_needs_its_sources(path, line, holds):
    with h5py.File(path.with_name("part.h5"), "w") as file:
        file["u"] = line.u
    layout = h5py.VirtualLayout(line.u.shape, float)
    layout[:] = h5py.VirtualSource("part.h5", "u", line.u.shape)
    with h5py.File(path, "w") as file:
        file.update({"t": line.t, "x": line.x})
        file.create_virtual_dataset("u", layout)
    holds(read_file(path), line)
    path.with_name("part.h5").unlink()
    with pytest.raises(InputError, match=r"from the file part\.h5, which cannot be found"):
        read_file(path)


@pytest.mark.parametrize(("code", "cause"), [(32015, "Zstandard filter .* hdf5plugin"), (400, r"filter \(400\)")])
def test_a_lacking_filter_is_named(code, cause, path, line, monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with h5py.File(path, "w") as file:
        file.update({"t": line.t, "x": line.x})
        u = file.create_dataset("u", (9, 13), float, chunks=(9, 13), compression=code, allow_unknown_filter=True)
        u.id.write_direct_chunk((0, 0), b"packed")
    with pytest.raises(InputError, match=cause) as error:
        read_file(path)
    assert "damaged" not in str(error.value)


@pytest.mark.parametrize(
    ("config", "order"), [("name: 2d_diff-react\nsim:\n  Du: 0.001\n", (0, 2, 1, 3)), ("name: 2d_rdb", (0, 1, 2, 3))]
)
def test_pdebench_square_grids_have_the_order_of_their_generator(config, order, path, plane, holds):
    plane.x, plane.u, plane.v = plane.x[:9], plane.u[:, :9], plane.v[:, :9]
    with h5py.File(path, "w") as file:
        file["0000/data"] = np.stack([plane.u, plane.v], -1).transpose(order)
        file.update({f"0000/grid/{axis}": getattr(plane, axis) for axis in "txy"})
        file["0000"].attrs["config"] = config
    holds(read_file(path), plane, "uv")


def test_py_pde_storage(path, plane, holds):
    plane.x, plane.u, plane.v = plane.x[:9], plane.u[:, :9], plane.v[:, :9]
    grid = {"bounds": [[-1.125, 1.125], [-0.25, 4.25]], "shape": [9, 9], "periodic": [True, True], "class": "Cartesian"}
    fields = [{"class": '"ScalarField"', "grid": json.dumps(grid), "label": label} for label in ('"u"', "null")]
    with h5py.File(path, "w") as file:
        file["times"] = [*plane.t, 0, 0]
        file["data"] = np.pad(np.stack([plane.u, plane.v], 1), [(0, 2), (0, 0), (0, 0), (0, 0)], constant_values=7)
        file.attrs["data_length"] = "6"
        file.attrs["field_attributes"] = json.dumps({"class": '"FieldCollection"', "fields": json.dumps(fields)})
    reading = read_file(path)
    holds(reading, plane, "uv")
    assert reading.measurements.grid.periodic
