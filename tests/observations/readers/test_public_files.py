import numpy as np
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
