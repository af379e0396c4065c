import io
import pickle
import zipfile

import h5py
import numpy as np
import pytest
import xarray as xr
from scipy.io import savemat

from bench_core import InputError
from bench_core.observations.readers import limits, read_arrays, read_file


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


def save_matlab_73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            stored = np.atleast_2d(values).T
            if np.iscomplexobj(stored):
                stored = np.rec.fromarrays([stored.real, stored.imag], names="real,imag")
            file.create_dataset(name, data=stored).attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")


def labelled(arrays):
    return xr.Dataset({name: (("t", "x", "y"), arrays[name]) for name in "uv"}, {name: arrays[name] for name in "txy"})


WRITERS = {
    "plain.npz": lambda path, arrays: np.savez(path, **arrays),
    "packed.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "plain.mat": savemat,
    "columns.mat": lambda path, arrays: savemat(path, arrays, oned_as="column", do_compression=True),
    "struct.mat": lambda path, arrays: savemat(path, {"run": {"name": "first", "result": arrays}, "nu": 0.1}),
    "new.mat": save_matlab_73,
    "plain.h5": save_hdf5,
    "groups.h5": lambda path, arrays: save_hdf5(
        path, {("fields/" if name in "uv" else "grid/") + name: values for name, values in arrays.items()}
    ),
    "three.nc": lambda path, arrays: labelled(arrays).to_netcdf(path, engine="scipy"),
    "four.nc": lambda path, arrays: labelled(arrays).to_netcdf(path, engine="h5netcdf"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_fields(name, tmp_path, plane, holds):
    WRITERS[name](tmp_path / name, vars(plane))
    holds(read_file(tmp_path / name), plane, "uv")
    holds(read_file((tmp_path / name).rename(tmp_path / "no-suffix"), fields=["v", "u"]), plane, "vu")


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("share", [0.001, 0.5, 0.97])
def test_a_truncated_file_is_refused(name, share, tmp_path, plane):
    path = tmp_path / name
    WRITERS[name](path, vars(plane))
    path.write_bytes(path.read_bytes()[: 2 + int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=r"truncated|damaged") as error:
        read_file(path)
    assert "\n" not in str(error.value)


def test_matlab_73_has_the_axes_that_matlab_shows(tmp_path, line, holds):
    line.v = line.u**2
    save_matlab_73(tmp_path / "a.mat", {"tt": line.t, "x": line.x, "psi": (line.u + 1j * line.v).T})
    holds(read_file(tmp_path / "a.mat", axes=("x", "t")), line, "uv")


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_netcdf_dimensions_packing_and_fill_values(engine, tmp_path, line, holds):
    line.x, line.u = line.x[:9], line.u[:, :9]
    line.u[2, 3] = np.nan
    data = xr.Dataset({"sst": (("depth", "time"), line.u.T)}, {"time": line.t, "depth": line.x})
    packing = {"dtype": "int16", "scale_factor": 1e-4, "add_offset": 0.5, "_FillValue": -30000}
    data.to_netcdf(tmp_path / "a.nc", engine=engine, encoding={"sst": packing})
    holds(read_file(tmp_path / "a.nc"), line, atol=1e-4)


@pytest.mark.parametrize(("step", "expected", "unit"), [("125ms", 0.125, "seconds"), ("6h", 6, "hours")])
def test_dates_read_alike_from_a_file_and_from_its_dataset(step, expected, unit, tmp_path, line):
    dates = xr.date_range("2024-01-01", periods=9, freq=step)
    xr.Dataset({"u": (("when", "x"), line.u)}, {"when": dates, "x": line.x}).to_netcdf(tmp_path / "a.nc")
    with xr.open_dataset(tmp_path / "a.nc") as opened:
        for reading in (read_file(tmp_path / "a.nc"), read_arrays(opened)):
            np.testing.assert_allclose(reading.measurements.t, expected * np.arange(9))
            assert unit in " ".join(reading.notes)


def test_a_labelled_axis_of_fields(tmp_path, plane):
    coordinates = {"species": ["prey", "hunter"], "t": plane.t, "x": plane.x, "y": plane.y}
    array = xr.DataArray(np.stack([plane.u, plane.v]), coordinates, name="density")
    array.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    for reading in (read_file(tmp_path / "a.nc"), read_arrays(array)):
        np.testing.assert_array_equal(reading.measurements["hunter"], plane.v)


def test_a_dimension_without_a_coordinate_is_not_read_as_zeros(tmp_path, line):
    xr.Dataset({"u": (("t", "x"), line.u)}, {"t": line.t}).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    with pytest.raises(InputError, match="no positions"):
        read_file(tmp_path / "a.nc")


def test_pdebench_runs_in_one_array(tmp_path, line, holds):
    runs = np.stack([0 * line.u, line.u, -line.u])
    save_hdf5(tmp_path / "a.h5", {"tensor": runs, "t-coordinate": [*line.t, 1.125], "x-coordinate": line.x})
    with pytest.raises(InputError, match=r"--fields 'tensor\[0\]'"):
        read_file(tmp_path / "a.h5")
    holds(read_file(tmp_path / "a.h5", fields=["tensor[1]"]), line)


def test_pdebench_runs_in_groups(tmp_path, plane, holds):
    arrays = {}
    for run, scale in (("0000", 2), ("0001", 1)):
        arrays[f"{run}/data"] = scale * np.stack([plane.u, plane.v], -1)
        arrays |= {f"{run}/grid/{axis}": scale * getattr(plane, axis) for axis in "txy"}
    save_hdf5(tmp_path / "a.h5", arrays)
    with pytest.raises(InputError, match=r"several runs \(0000/data, 0001/data\)"):
        read_file(tmp_path / "a.h5")
    holds(read_file(tmp_path / "a.h5", fields=["0001/data"]), plane, "uv")


class Tripwire:
    def __reduce__(self):
        return pytest.fail, ("the file was unpickled",)


def test_nothing_is_unpickled(tmp_path, line, holds):
    objects = np.array([[Tripwire()] * 13] * 9)
    np.savez(tmp_path / "beside.npz", **vars(line), settings=objects)
    holds(read_file(tmp_path / "beside.npz"), line)
    np.savez(tmp_path / "only.npz", t=line.t, x=line.x, u=objects)
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(Tripwire()))
    for name in ("only.npz", "a.pkl"):
        with pytest.raises(InputError, match="pickle"):
            read_file(tmp_path / name)


def test_huge_arrays_are_refused_from_their_headers(tmp_path):
    axes = {"t": np.arange(100_000), "x": np.arange(90_000)}
    save_hdf5(tmp_path / "a.h5", axes)
    with h5py.File(tmp_path / "a.h5", "a") as file:
        file.create_dataset("u", (100_000, 90_000), float, chunks=(100, 100))
    np.savez(tmp_path / "a.npz", **axes)
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (100_000, 90_000)})
    with zipfile.ZipFile(tmp_path / "a.npz", "a") as archive:
        archive.writestr("u.npy", header.getvalue())
    for name in ("a.h5", "a.npz"):
        with pytest.raises(InputError, match="9,000,000,000 values, over the limit of 250,000,000"):
            read_file(tmp_path / name)


@pytest.mark.parametrize("name", ["columns.mat", "struct.mat", "three.nc"])
def test_the_limit_holds_in_the_other_formats(name, tmp_path, plane, monkeypatch):
    WRITERS[name](tmp_path / name, vars(plane))
    monkeypatch.setattr(limits, "MAX_VALUES", 1000)
    monkeypatch.setattr(limits, "MAX_BYTES", 8000)
    with pytest.raises(InputError, match="over the limit"):
        read_file(tmp_path / name)


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "cannot open"), (b"", "empty"), (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + b"a" * 9, "unknown kind")],
)
def test_what_is_no_data_file(content, cause, tmp_path):
    if content is not None:
        (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_file(tmp_path / "a")
