"""Storing a result, loading it, and starting simulations from it."""

import errno
import json
from dataclasses import replace

import numpy as np
import pytest

from bench_core import Equation, InputError, Rival, Term, discover, load_result, read_arrays, read_file
from bench_core.discovery import output_folders


@pytest.fixture
def result(arrays, fake):
    return discover(arrays, method=fake())


@pytest.fixture
def folder(result, tmp_path, monkeypatch):
    monkeypatch.setattr("bench_core.discovery.result.fit_picture", lambda *_: b"")
    result.save(tmp_path / "found")
    return tmp_path / "found"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_all_survives_storage(arrays, fake, tmp_path):
    data = read_arrays(arrays).measurements
    fine = data.resampled(data.t, data.grid.refined(2))
    errors = {"u": {Term.parse("u_x", "u"): 0.002, Term.parse("u_xx", "u"): np.inf}}
    method = fake(std_errors=errors, rival=Rival(Equation.parse({"u": "-u_x"}), 12.5), fields=fine, warnings=("Odd.",))
    result = discover(arrays, method=method)
    result.save(tmp_path)
    loaded = load_result(tmp_path)
    assert (loaded.to_dict(), str(loaded), loaded.notes) == (result.to_dict(), str(result), result.notes)
    assert loaded.options == result.options
    assert loaded.simulate().grid == fine.grid
    np.testing.assert_array_equal(read_file(tmp_path / "fields.npz").measurements.values, fine.values)
    assert r"(1.0000 \pm 0.0020)\,u_{x}" in (tmp_path / "equation.tex").read_text()
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_without_a_reconstruction_the_fields_are_simulated(folder, arrays):
    assert json.loads((folder / "equation.json").read_text())["fields"]["source"] == "simulation"
    with np.load(folder / "fields.npz") as stored:
        np.testing.assert_allclose(stored["u"], arrays["u"], atol=0.05)


def test_an_unstable_equation_with_gaps_in_2d_is_still_stored(arrays, result, tmp_path):
    u = arrays["u"][..., None] + np.arange(6)
    u[0, :9] = np.nan
    plane = read_arrays({**arrays, "y": np.arange(6), "u": u}).measurements
    replace(result, measurements=plane, equation=Equation.parse({"u": "9*u^3"})).save(tmp_path)
    assert json.loads((tmp_path / "equation.json").read_text())["fields"]["source"] == "smoothed data"


def test_a_full_disk_leaves_the_old_result(result, folder, monkeypatch):
    before, write = contents(folder), output_folders.write_atomically

    def filling(path, content):
        if path.suffix == ".json":
            raise OSError(errno.ENOSPC, "No space left on device")
        write(path, content)

    monkeypatch.setattr(output_folders, "write_atomically", filling)
    with pytest.raises(InputError, match="No space left"):
        replace(result, equation=Equation.parse({"u": "-u"})).save(folder)
    assert contents(folder) == before


def test_a_user_s_file_is_not_overwritten(result, tmp_path):
    (tmp_path / "fields.npz").write_bytes(b"mine")
    with pytest.raises(InputError, match="would be overwritten"):
        result.save(tmp_path)
    assert contents(tmp_path) == {"fields.npz": b"mine"}


@pytest.mark.parametrize(
    "name, change, message",
    [
        (
            "equation.json",
            lambda old: old.replace(b'"format_version": 2', b'"format_version": 3'),
            "version 3.*upgrade",
        ),
        ("equation.json", lambda old: old[:40], "damaged"),
        ("equation.json", lambda old: old.replace(b'"u_xx"', b'"w_xx"'), "damaged: unknown name 'w_xx'"),
        ("measurements.npz", lambda old: old[:400], "damaged"),
    ],
)
def test_what_cannot_be_loaded(folder, name, change, message):
    (folder / name).write_bytes(change((folder / name).read_bytes()))
    with pytest.raises(InputError, match=message):
        load_result(folder)


def test_the_fitted_state_of_clean_data_is_the_data(result, arrays):
    np.testing.assert_allclose(result.simulate().values[:, 0], arrays["u"], atol=1e-4)


@pytest.mark.parametrize(
    "n, with_x, endpoint", [(48, False, False), (20, False, False), (33, True, True), (9, True, False)]
)
def test_a_new_state(result, n, with_x, endpoint):
    x = np.linspace(0, 2 * np.pi, n, endpoint=endpoint)
    found = result.simulate({"u": np.cos(2 * x), **({"x": x} if with_x else {})}, until=5, frames=3)
    np.testing.assert_allclose(found.t, [0, 2.5, 5])
    np.testing.assert_allclose(found["u"][-1], np.exp(-2) * np.cos(2 * (x[: n - endpoint] - 5)), atol=1e-9)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"until": -1}, "after the start"),
        ({"until": np.nan}, "after the start"),
        ({"until": 1e12}, "fewer frames"),
        ({"frames": 1}, "at least 2"),
        ({"initial": {"u": np.ones((9, 9))}}, r"with the axes \(x\)"),
        ({"initial": {"u": np.ones(9), "x": np.arange(9) ** 2}}, "evenly spaced"),
        ({"initial": {"u": np.full(9, np.inf)}}, "finite"),
        ({"initial": "absent.npz"}, "absent.npz: cannot open"),
    ],
)
def test_bad_simulations(result, options, message):
    with pytest.raises(InputError, match=message):
        result.simulate(**options)
