import json

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

from bench_core.observations.readers import read_arrays, read_file


@pytest.mark.parametrize(
    ("name", "array", "names", "period"),
    [
        ("burgers", "usol", ("u",), 16),
        ("kdv", "usol", ("u",), 60),
        ("kuramoto_sivishinky", "uu", ("u",), 32 * np.pi),
        ("NLS", "usol", ("u", "v"), 10),
    ],
)
def test_the_periodic_files_clean_noisy_and_thinned(name, array, names, period, public_data):
    clean = read_file(public_data / f"{name}.mat").measurements
    stored = loadmat(public_data / f"{name}.mat")[array].T
    assert clean.names == names
    np.testing.assert_array_equal(clean.values, np.stack([stored.real, stored.imag][: len(names)], 1))
    random = np.random.default_rng(0)
    noisy = {n: clean[n] + 0.1 * clean[n].std() * random.normal(size=stored.shape) for n in names}
    grids = [clean.grid]
    for every in (1, 4):
        arrays = {"t": clean.t, "x": clean.grid.coordinates[0][::every], **{n: noisy[n][:, ::every] for n in names}}
        grids.append(read_arrays(arrays).measurements.grid)
    for grid in grids:
        assert grid.periodic
        assert grid.shape[0] * grid.spacing[0] == pytest.approx(period)


def test_the_two_dimensional_file(public_data):
    found = read_file(public_data / "Burgers2D.mat").measurements
    assert found.grid.spacing == pytest.approx((0.02, 0.04))
    assert found.grid.boundary == "data"
    np.testing.assert_array_equal(found["u"], loadmat(public_data / "Burgers2D.mat")["u"].swapaxes(1, 2))


@pytest.mark.parametrize("name", ["KG_Exp", "KG_IC2", "KG_IC3", "KG_IC5", "Allen_Cahn_IC2"])
def test_files_with_objects_or_square_arrays(name, public_data):
    found = read_file(public_data / f"{name}.mat", boundary="data").measurements
    np.testing.assert_array_equal(found["u"], loadmat(public_data / f"{name}.mat", variable_names="usol")["usol"].T)


def test_cell_arrays_and_three_dimensions(public_data):
    medium = read_file(public_data / "PM.mat", boundary="data").measurements
    np.testing.assert_array_equal(medium["u"], np.moveaxis(loadmat(public_data / "PM.mat")["U"][0, 0], -1, 0))
    assert (*medium.t[[0, -1]], *medium.grid.origin) == pytest.approx((0.5, 2.5, -5, -5))
    heat = read_file(public_data / "Heat3D_IC5.mat").measurements
    np.testing.assert_array_equal(heat["u"], loadmat(public_data / "Heat3D_IC5.mat")["u_save"])


def test_scattered_points(public_data):
    (run,) = read_file(public_data / "Poisson_IC2.mat").observations.runs
    stored = loadmat(public_data / "Poisson_IC2.mat")["data"]
    np.testing.assert_allclose(np.c_[run.operator.places, run.operator.t, run.values], stored, atol=1e-6)


@pytest.mark.parametrize(("name", "ndim"), [("burgers1d", 1), ("heat_multiscale_lesspoints", 2)])
def test_comsol_exports(name, ndim, public_data):
    found = read_file(public_data / f"{name}.dat", boundary="data").measurements
    stored = np.loadtxt(public_data / f"{name}.dat", comments="%", encoding="utf-8")
    at = np.rint((stored[:, :ndim] - found.grid.origin) / found.grid.spacing).astype(int)
    np.testing.assert_array_equal(found["u"][:, *at.T], stored[:, ndim:].T)


@pytest.mark.parametrize("name", ["CellDensity_16", "CellDensity_20"])
def test_replicated_cell_densities(name, public_data):
    reading, stored = read_file(public_data / f"{name}.csv"), pd.read_csv(public_data / f"{name}.csv")
    densities = stored[["Dens1", "Dens2", "Dens3"]].to_numpy()
    np.testing.assert_allclose(reading.observations.runs[0].values.ravel(), densities.T.ravel())
    np.testing.assert_allclose(reading.measurements["u"].ravel(), densities.mean(axis=1))


def test_each_case_equals_its_native_twin(public_data):
    folder = public_data.parent / "cases" / "files"
    if not folder.exists():
        pytest.skip("the case files are absent")
    for name, case in json.loads((folder / "files.json").read_text()).items():
        found = read_file(folder / name, **case["keywords"]).measurements
        twin = read_file(folder / case["same_as"]).measurements
        frames = len(twin.t) - 3 * (name == "unfinished.h5")
        known = np.isfinite(found.values)
        assert (found.names, (~known).sum()) == (twin.names, 2 * (name == "valid_range.nc")), name
        np.testing.assert_array_equal(found.values[known], twin.values[:frames][known], name)
        for own, other in zip(
            (found.t, *found.grid.coordinates), (twin.t[:frames], *twin.grid.coordinates), strict=True
        ):
            np.testing.assert_allclose(own, other, atol=1e-12, err_msg=name)
