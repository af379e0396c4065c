"""Masks, flags, sensor numbers, uncertainties and replicates."""

import numpy as np
import pytest
import xarray as xr

from bench_core import InputError, read_arrays


@pytest.fixture
def bad(line):
    marked = np.zeros(line.u.shape, bool)
    marked[[1, 4, 4, 7], [3, 0, 9, 12]] = True
    return marked


@pytest.mark.parametrize(
    ("name", "good", "other"),
    [
        ("valid", 1, 0),
        ("is_valid", True, False),
        ("bad", 0, 1),
        ("outlier", "no", "yes"),
        ("flag", 0, 4),
        ("flag", "", "spike"),
        ("u_qc", 1, 9),
        ("QualityFlag", "good", "suspect"),
        ("status", "OK", "ERR"),
        ("mask", 1, 0),
        ("mask", 1, np.nan),
    ],
)
def test_a_flag_makes_gaps(name, good, other, bad, line, rows, read, holds):
    table = rows(line).assign(**{name: np.where(bad, other, good).ravel()})
    reading = read(table.to_csv(index=False))
    holds(read(table.to_csv(index=False), keep="all"), line)
    line.u[bad] = np.nan
    holds(reading, line)
    assert f"Gaps: 4 values of u are left out, where {name} is not" in " ".join(reading.notes)


@pytest.mark.parametrize("inside", [0, 1])
@pytest.mark.parametrize("filler", ["zero", "garbage"])
@pytest.mark.parametrize("width", [3, 9])
def test_the_data_tell_which_side_of_a_mask_is_good(inside, filler, width, plane, holds):
    outside = np.zeros((13, 9), bool)
    outside[:width, 1:] = True
    stored = np.where(
        outside, 0 if filler == "zero" else np.random.default_rng(0).normal(0, 30, plane.u.shape), plane.u
    )
    mask = np.where(outside, 1 - inside, inside)
    plane.u[:, outside] = np.nan
    for form in (mask, mask.T.astype(bool), np.broadcast_to(mask, stored.shape).astype("u1")):
        holds(read_arrays({"t": plane.t, "x": plane.x, "y": plane.y, "u": stored, "mask": form}), plane)


def test_a_mask_made_from_the_field_is_applied_only_on_request(line, holds):
    arrays = {**vars(line), "mask": (line.u > 0).astype("u1")}
    reading = read_arrays(arrays)
    holds(reading, line)
    assert "--keep mask=VALUE" in " ".join(reading.notes)
    reading = read_arrays(arrays, keep="mask=1")
    with pytest.raises(InputError, match="--keep names 'qc'"):
        read_arrays(arrays, keep="qc=1")
    line.u[line.u <= 0] = np.nan
    holds(reading, line)


def test_a_flag_that_leaves_nothing_is_named(line):
    with pytest.raises(InputError, match="valid is 0 throughout"):
        read_arrays({**vars(line), "valid": np.zeros(line.u.shape)})


def test_a_fields_own_flag_leaves_the_others_alone(bad, line, holds):
    line.v = line.u**2
    reading = read_arrays({**vars(line), "v_flag": bad})
    line.v[bad] = np.nan
    holds(reading, line, "uv")


@pytest.mark.parametrize("name", ["u_std", "std", "sigma", "u_err", "sigma_u", "uSD", "uncertainty (K)", "u_var"])
def test_uncertainties(name, line, rows, read, holds):
    deviations = 0.01 + 0.01 * line.u**2
    stored = deviations**2 if "var" in name else deviations
    table = rows(line).assign(**{name: stored.ravel(), "sensor_id": np.tile(np.arange(13), 9)})
    for reading in (
        read(table[::-1].to_csv()),
        read_arrays({**vars(line), "x": line.x[::-1], "u": line.u[:, ::-1], name: stored[:, ::-1].T}),
    ):
        holds(reading, line)
        np.testing.assert_allclose(reading.observations.runs[0].noise.deviations[:, 0], deviations)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("sigma", np.exp),
        ("sigma", np.negative),
        ("q", lambda u: 1.0 * (u > 0)),
        ("quality", np.cos),
        ("channel", np.cos),
    ],
)
def test_fields_with_such_names_stay_fields(name, values, line):
    reading = read_arrays({**vars(line), name: values(line.u)})
    assert reading.measurements.names == ("u", name)
    assert reading.observations is None


def test_a_companion_can_be_chosen_as_a_field(line):
    assert read_arrays({**vars(line), "u_std": line.u**2}, fields="u,u_std").measurements.names == ("u", "u_std")


@pytest.mark.parametrize("form", ["mean column", "rep", "alike", "stem", "column", "repeated rows", "dimension"])
def test_replicates(form, line, rows, read, holds):
    copies = line.u + np.random.default_rng(0).normal(0, 0.1, (3, 9, 13))
    table, flat = rows(line)[["t", "x"]], copies.reshape(3, -1)

    def columns(name, values=flat):
        return {name.format(i): own for i, own in enumerate(values, 1)}

    if form == "dimension":
        reading = read_arrays(xr.DataArray(copies, {"replicate": [1, 2, 3], "t": line.t, "x": line.x}))
    elif form in ("column", "repeated rows"):
        stacked = table.iloc[np.tile(table.index, 3)].assign(u=flat.ravel())
        reading = read((stacked.assign(rep=np.repeat(list("abc"), 117)) if form == "column" else stacked).to_csv())
    else:
        further = {**columns("n{}", np.rint(1000 * flat)), "AvgDens": flat.mean(0), "CV": 1.0} if "mean" in form else {}
        table = table.assign(**further, **columns("u_rep{}" if form == "rep" else "Dens{}"))
        reading = read(table.to_csv(), fields="dens" if form == "stem" else None)
    line.u = copies.mean(axis=0)
    holds(reading, line)
    (run,) = reading.observations.runs
    np.testing.assert_allclose(run.values.ravel(), copies.ravel())
    np.testing.assert_allclose(run.operator.places.ravel(), np.tile(line.x, 27))


def test_numbered_fields_are_no_replicates(line, rows, read):
    table = rows(line)
    table = table.assign(c1=table.u, c2=1.1 * table.u, c3=table.u + 0.05 * table.x).drop(columns="u")
    assert read(table.to_csv()).measurements.names == ("c1", "c2", "c3")


def test_a_column_tells_runs_apart(line, rows, read, holds):
    table = rows(line).assign(run="b")
    both = table[:78].assign(run="a", u=-table.u[:78]).to_csv(index=False) + table.to_csv(index=False, header=False)
    reading = read(both)
    holds(reading, line)
    np.testing.assert_allclose(reading.observations.runs[0].values[:, 0], -line.u[:6])
    with pytest.raises(InputError, match=r"repeated coordinates: .* a column called run"):
        read(both.replace("run", "remark"))
