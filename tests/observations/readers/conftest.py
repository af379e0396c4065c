from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from bench_core import read_file


def _wave(t, x, y=0.0):
    return np.exp(-0.3 * t) * np.sin(1.3 * x - t + 0.7 * y) + 0.2 * x + 0.1 * y**2


@pytest.fixture
def line():
    """One field with the axes (t, x), neither periodic nor symmetric."""
    t, x = np.linspace(0, 1, 9), np.linspace(-1, 2, 13)
    return SimpleNamespace(t=t, x=x, u=_wave(t[:, None], x))


@pytest.fixture
def plane():
    """Two fields with the axes (t, x, y), and other spacings in x and y."""
    t, x, y = np.linspace(0, 1, 6), np.linspace(-1, 2, 13), np.linspace(0, 4, 9)
    u = _wave(*np.meshgrid(t, x, y, indexing="ij"))
    return SimpleNamespace(t=t, x=x, y=y, u=u, v=np.cos(u))


@pytest.fixture
def volume():
    """One field with the axes (t, x, y, z)."""
    t, x, y, z = np.linspace(0, 1, 6), np.linspace(-1, 2, 9), np.linspace(0, 4, 8), np.linspace(2, 3, 7)
    *across, height = np.meshgrid(t, x, y, z, indexing="ij")
    return SimpleNamespace(t=t, x=x, y=y, z=z, u=_wave(*across) * height)


@pytest.fixture
def rows():
    """The long form of `line`, `plane` or `volume`, as a data frame."""

    def table(data):
        axes = "txyz"[: data.u.ndim]
        columns = dict(zip(axes, np.meshgrid(*(getattr(data, axis) for axis in axes), indexing="ij"), strict=True))
        columns |= {name: getattr(data, name) for name in "uv" if hasattr(data, name)}
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()})

    return table


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as a file."""

    def read(content, **options):
        (tmp_path / "a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_file(tmp_path / "a.csv", **options)

    return read


@pytest.fixture
def holds():
    """Asserts that a reading has the coordinates and the named fields of `line` or `plane`."""

    def check(reading, data, names="u", atol=1e-12):
        found = reading.measurements
        assert found.names == tuple(names)
        assert found.values.dtype == np.float64
        np.testing.assert_allclose(found.t, data.t, atol=atol)
        for axis, points in zip("xyz"[: data.u.ndim - 1], found.grid.coordinates, strict=True):
            np.testing.assert_allclose(points, getattr(data, axis), atol=atol)
        for name in names:
            np.testing.assert_allclose(found[name], getattr(data, name), atol=atol)

    return check
