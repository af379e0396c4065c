"""The folders of `discover --out`, and the native files, that a release wrote open whole."""

from pathlib import Path

import numpy as np
import pytest

from bench_core import Equation, load_result, read_file

pytestmark = pytest.mark.usefixtures("workspace")

INTEGRATION_ERROR = 1e-3
"""For fields of size 1. The steps are adaptive, so rounding may choose others."""


def assert_fields_are(fields, path):
    with np.load(path) as arrays:
        axes = [name for name in "xy" if name in arrays]
        assert list(arrays) == ["t", *axes, *fields.names]
        for name, points in zip(["t", *axes], [fields.t, *fields.grid.coordinates], strict=True):
            np.testing.assert_allclose(points, arrays[name], rtol=0, atol=1e-12)
        for name in fields.names:
            np.testing.assert_array_equal(fields[name], arrays[name])


@pytest.fixture
def assert_whole(release, found, promised, assert_holds):
    """Asserts that a result has every value in the release's files."""
    folder, old = release / "written/found" / found, promised(f"found/{found}/equation.json")

    def check(result):
        answer = {key: old[key] for key in ("method", "equations", "std_errors", "explains_data", "rival", "warnings")}
        assert old.keys() - answer.keys() == {"format_version", "notes", "options", "measurements", "fields"}
        assert_holds(result.to_dict(), answer)
        assert_holds([result.notes, result.options], [old["notes"], old["options"]])
        assert result.equation == Equation.from_dict(old["equations"])
        assert result.latex in (folder / "equation.tex").read_text()
        assert (result.reconstruction is not None) == (old["fields"]["source"] == "reconstruction")
        for name, fields in (("measurements", result.measurements), ("fields", result.reconstruction)):
            if fields is not None:
                assert_fields_are(fields, folder / f"{name}.npz")
                assert_holds({key: getattr(fields.grid, key) for key in old[name]["grid"]}, old[name]["grid"])

    return check


def test_every_value_is_read(found, assert_whole):
    assert_whole(load_result(f"found/{found}"))


def test_saving_it_again_in_place_loses_nothing(found, assert_whole):
    load_result(f"found/{found}").save(f"found/{found}")
    assert_whole(load_result(f"found/{found}"))


def test_simulate_gives_the_same_solution(found, command, assert_whole):
    status, _, errors = command("simulate", f"found/{found}", "--frames", 3)
    assert status == 0, errors
    with np.load(f"simulated/{found}.npz") as old, np.load(f"found/{found}/simulation.npz") as new:
        for name in old:
            np.testing.assert_allclose(new[name], old[name], rtol=0, atol=INTEGRATION_ERROR, strict=True)
    assert_whole(load_result(f"found/{found}"))


def test_its_native_files_are_read_as_measurements(found, promised):
    for name in ("measurements", "fields"):
        path, grid = Path("found", found, f"{name}.npz"), promised(f"found/{found}/equation.json")[name]["grid"]
        assert_fields_are(read_file(path, boundary=grid["boundary"]).measurements, path)
