import h5py
import numpy as np
import pytest
import xarray as xr

from bench_core import InputError, read_arrays, read_file

PACKED = {"scale_factor": 1e-3, "add_offset": -2.0}
# The stored type, the attributes, and a stored number that they make a gap.
RULES = {
    "valid_range": ("f8", {"valid_range": [-5.0, 5.0]}, 6),
    "valid_min": ("f4", {"valid_min": -5.0}, -6),
    "valid_max": ("f8", {"valid_max": 5}, 5.5),
    "packed range": ("i2", {**PACKED, "valid_range": np.array([0, 9000], "i2")}, 9001),
    "unpacked range": ("i2", {**PACKED, "valid_range": np.array([-5, 5], "f4")}, 7002),
    "several missing values": ("f8", {"missing_value": [7.0, 8.0]}, 8),
    "missing value as text": ("f4", {"missing_value": "7.1"}, 7.1),
    "missing value of a wider type": ("f4", {"missing_value": np.float64(7.1)}, 7.1),
    "default short": ("i2", PACKED, -32767),
    "default int": ("i4", PACKED, -2147483647),
    "default float": ("f4", {"scale_factor": 2.0}, 9.969209968386869e36),
    **{
        f"_Unsigned {word}": (
            "i2",
            {"scale_factor": 1e-4, "add_offset": -2, "_Unsigned": word, "_FillValue": -1},
            65535,
        )
        for word in ("true", "True", "TRUE")
    },
    "unsigned range": (
        "i2",
        {"scale_factor": 1e-4, "add_offset": -2, "_Unsigned": "true", "valid_range": np.array([0, -6], "i2")},
        65533,
    ),
    "unsigned by its range": ("i2", {"scale_factor": 1e-4, "add_offset": -2, "valid_range": [0, 65000]}, 65001),
}


def save(path, line, stored, attrs, engine):
    attrs = {key: stored.dtype.type(value) if key == "_FillValue" else value for key, value in attrs.items()}
    data = xr.Dataset({"u": (("t", "x"), stored, attrs)}, {"t": line.t, "x": line.x})
    data.to_netcdf(path, engine=engine, encoding={} if "_FillValue" in attrs else {"u": {"_FillValue": None}})


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
@pytest.mark.parametrize("rule", RULES)
def test_each_rule_makes_its_gap(rule, engine, tmp_path, line, holds):
    kind, attrs, marker = RULES[rule]
    stored = (line.u - attrs.get("add_offset", 0)) / attrs.get("scale_factor", 1)
    stored[2, 3], line.u[2, 3] = marker, np.nan
    save(tmp_path / "a.nc", line, (stored if "f" in kind else np.rint(stored).astype("i8")).astype(kind), attrs, engine)
    holds(read_file(tmp_path / "a.nc"), line, atol=1e-3)
    with xr.open_dataset(tmp_path / "a.nc", decode_cf=False) as raw:
        holds(read_arrays(raw), line, atol=1e-3)
    if ("range" in rule and "unsigned by" not in rule) or "default" in rule or "valid" in rule:
        with xr.open_dataset(tmp_path / "a.nc") as decoded:
            holds(read_arrays(decoded), line, atol=1e-3)


@pytest.mark.parametrize(
    ("kind", "attrs", "value"),
    [
        ("i1", {}, -127),
        ("u1", {}, 255),
        ("i2", {"_FillValue": -1}, -32767),
        ("i2", {"missing_value": np.nan}, 0),
        ("f4", {"valid_max": np.float64(90.1)}, 90.1),
        ("u1", {"_Unsigned": "false"}, -3),
    ],
)
def test_what_is_no_gap(kind, attrs, value, tmp_path, line, holds):
    line.u = np.rint(40 + 20 * line.u)
    line.u[2, 3] = value
    save(tmp_path / "a.nc", line, (line.u if "f" in kind else line.u.astype(int)).astype(kind), attrs, "h5netcdf")
    holds(read_file(tmp_path / "a.nc", boundary="data"), line, atol=1e-5)


def test_an_array_that_lags_behind_its_dimension(tmp_path, line, holds):
    data = xr.Dataset({"u": (("t", "x"), line.u)}, {"t": line.t, "x": line.x})
    data.to_netcdf(tmp_path / "a.nc", engine="h5netcdf", unlimited_dims=["t"])
    with h5py.File(tmp_path / "a.nc", "r+") as file:
        file["u"].resize(7, axis=0)
    line.t, line.u = line.t[:7], line.u[:7]
    holds(read_file(tmp_path / "a.nc"), line)


def test_flags_and_uncertainties_that_the_file_declares(tmp_path, line, holds):
    state = np.full(line.u.shape, 4, "i1")
    state[:3], state[3] = 1, 2
    meanings = {"flag_values": np.array([1, 2, 4], "i1"), "flag_meanings": "good_data probably_good_data bad_data"}
    state[4:, 5:] = 1
    variables = {
        "temp": (("t", "x"), line.u, {"ancillary_variables": "a b"}),
        "a": (("x", "t"), state.T, meanings),
        "b": (("t", "x"), 0.1 + line.u**2, {"standard_name": "air_temperature standard_error"}),
    }
    xr.Dataset(variables, {"t": line.t, "x": line.x}).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    reading = read_file(tmp_path / "a.nc")
    np.testing.assert_array_equal(reading.observations.runs[0].noise.deviations[:, 0], 0.1 + line.u**2)
    line.u[4:, :5] = np.nan
    holds(reading, line)


def test_the_unit_of_time_is_stated_and_can_be_chosen(tmp_path, line):
    dates = xr.date_range("2024-01-01", periods=9, freq="6h")
    data = xr.Dataset({"u": (("time", "x"), line.u)}, {"time": dates, "x": line.x})
    data.to_netcdf(tmp_path / "a.nc")
    for read, source, unit, step in ((read_file, tmp_path / "a.nc", "hours", 6), (read_arrays, data, "seconds", 21600)):
        for option, expected in ((None, (unit, step)), ("d", ("days", 0.25)), ("Minutes", ("minutes", 360))):
            reading = read(source, time_unit=option)
            assert reading.time_unit == expected[0]
            np.testing.assert_allclose(reading.measurements.t, expected[1] * np.arange(9))
    with pytest.raises(InputError, match="no fixed ratio"):
        read_arrays(data, time_unit="months")
    with pytest.raises(InputError, match="unknown time unit 'm'"):
        read_arrays(data, time_unit="m")


@pytest.mark.parametrize(
    ("header", "unit"),
    [("t,x,u", None), ("t (min),x,u", "minutes"), ("time_h,x,u", "hours"), ("t,x,u\n[ms],mm,K", "milliseconds")],
)
def test_a_table_states_its_unit_in_its_header(header, unit, line, rows, read):
    table = header + "\n" + rows(line).to_csv(index=False, header=False)
    assert read(table).time_unit == unit
    seconds = {None: 1, "minutes": 60, "hours": 3600, "milliseconds": 1e-3}[unit]
    np.testing.assert_allclose(read(table, time_unit="s").measurements.t, seconds * line.t)
