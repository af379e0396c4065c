import struct
import zlib

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from bench_core import InputError, read_file
from bench_core.observations.readers import limits


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.mat"


def cell(*items):
    cells = np.empty((1, len(items)), object)
    for index, item in enumerate(items):
        cells[0, index] = item
    return cells


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def matrix(flags, name, shape, kind, data):
    head = element(6, struct.pack("<II", flags, 0)) + element(5, struct.pack("<2i", *shape)) + element(1, name)
    return element(14, head + element(kind, data))


def add_object(path, name, kind, compressed):
    """Appends an object as MATLAB writes it: a reference here, and its contents last, under no name."""
    texts = b"".join(element(1, text.encode()) for text in (name, "MCOS", kind))
    reference = matrix(13, b"", (6, 1), 6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1))
    parts = [
        element(14, element(6, struct.pack("<II", 17, 0)) + texts + reference),
        matrix(9, b"", (1, 8), 2, bytes(8)),
    ]
    with path.open("ab") as file:
        for part in parts:
            packed = zlib.compress(part)
            file.write(struct.pack("<II", 15, len(packed)) + packed if compressed else part)


def test_version_4(path, line, holds):
    savemat(path, {"title": "a run", **vars(line)}, format="4")
    holds(read_file(path), line)
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(InputError, match="truncated"):
        read_file(path)


@pytest.mark.parametrize("compressed", [False, True])
def test_objects_beside_the_data_are_left_out(compressed, path, line, holds):
    savemat(path, vars(line), do_compression=compressed)
    for name, kind in (("label", "string"), ("date", "datetime"), ("settings", "table")):
        add_object(path, name, kind, compressed)
    reading = read_file(path)
    holds(reading, line)
    assert "Not used: label, date, settings." in reading.notes


def test_times_that_are_an_object_are_named(path, line, holds):
    savemat(path, {"x": line.x, "u": line.u})
    add_object(path, "t", "datetime", True)
    with pytest.raises(InputError, match=r"t is a MATLAB datetime object.*seconds\(t - t\(1\)\)"):
        read_file(path)
    holds(read_file(path, grid="t=0:1"), line)


def forms(plane):
    axes = {"t": plane.t, "x": plane.x, "y": plane.y}
    frames = np.array(
        [[(t, plane.x, plane.y, u, v) for t, u, v in zip(plane.t, plane.u, plane.v, strict=True)]],
        [(name, object) for name in "txyuv"],
    )
    return {
        "fields and axes": {
            "U": cell(*(np.moveaxis(f, 0, -1) for f in (plane.u, plane.v))),
            "xs": cell(plane.x, plane.y, plane.t),
        },
        "frames": {**axes, "u": cell(*plane.u), "v": cell(*plane.v), "names": cell("a", "b")},
        "beside plain arrays": {**vars(plane), "older": cell(2 * plane.u), "empty": cell()},
        "a struct in a cell": {"runs": cell(vars(plane))},
        "a struct for each frame": {"frames": frames},
    }


@pytest.mark.parametrize(
    "form", ["fields and axes", "frames", "beside plain arrays", "a struct in a cell", "a struct for each frame"]
)
def test_cell_and_struct_arrays(form, path, plane, holds):
    savemat(path, forms(plane)[form], do_compression=True)
    holds(read_file(path), plane, "uv")


def test_cells_and_objects_in_version_73(path, line, holds):
    with h5py.File(path, "w", userblock_size=512) as file:

        def add(name, values, kind):
            stored = file.create_dataset(name, data=np.atleast_2d(values).T)
            stored.attrs["MATLAB_class"] = np.bytes_(kind)
            return stored

        for name, arrays in (("U", [line.u.T]), ("xs", [line.x, line.t])):
            references = [add(f"#refs#/{name}{i}", values, "double").ref for i, values in enumerate(arrays)]
            add(name, np.array(references, h5py.ref_dtype), "cell")
        add("label", np.ones(6, "u4"), "string").attrs["MATLAB_object_decode"] = 3
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    holds(read_file(path), line)


def test_a_square_usol_has_x_first(path, line, holds):
    line.x, line.u = line.x[:9], line.u[:, :9]
    savemat(path, {"t": line.t, "x": line.x, "usol": line.u.T})
    holds(read_file(path), line)
    savemat(path, {"t": line.t, "x": line.x, "usol": line.u})
    holds(read_file(path, axes="t,x"), line)


@pytest.mark.parametrize("wrap", [cell, lambda u: {"inner": {"name": "a", "cells": cell("b", u)}}])
def test_values_are_counted_at_any_depth_before_loading(wrap, path, line, monkeypatch):
    savemat(path, {"t": line.t, "x": line.x, "u": wrap(np.zeros((100, 100), "u1"))}, do_compression=True)
    monkeypatch.setattr(limits, "MAX_VALUES", 5000)
    monkeypatch.setattr("scipy.io.loadmat", lambda *args, **options: pytest.fail("the values were loaded"))
    with pytest.raises(InputError, match=r"10,0\d\d values, over the limit"):
        read_file(path)


def test_text_files_called_mat_are_not_damaged(path, line, holds):
    np.savetxt(path, line.u, "%25.16e")
    holds(read_file(path, grid="t=0:1,x=-1:2"), line)
    path.write_text("# Created by Octave 9.2.0\n# name: u\n")
    with pytest.raises(InputError, match="save -v7"):
        read_file(path)
