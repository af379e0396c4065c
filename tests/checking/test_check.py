"""The command, on a reference that `run` has just written."""

import csv

import numpy as np
import pytest

from bench_core import clean_solution, load_dataset, write_atomically
from bench_core.checking import reference
from bench_core.cli import main
from bench_core.store import Store

DRIFT = """
equation = { u = "0.05*u_xx - u_x" }
domain = { lower = [0], upper = [10], points = [64] }
initial = { u = "W1" }
time = { step = 0.02, recorded = 60 }
library = { degree = 1, derivatives = ["x", "xx"], known = { u = ["u_xx"] } }
"""


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    (folder / "drift.toml").write_text(DRIFT)
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["run", "--methods=pdefind", f"--datasets={folder}/drift.toml", "--noise=0,1", f"--out={folder}"])
    return folder


@pytest.fixture
def run_check(measured, command, tmp_path):
    """Checks against a copy of the reference, with some values of its first row replaced."""

    def run(*words, **altered):
        rows = list(csv.DictReader((measured / "results.csv").read_text().splitlines()))
        rows[0] |= altered
        with (tmp_path / "copy.csv").open("w") as stream:
            csv.writer(stream).writerows([rows[0].keys(), *(row.values() for row in rows)])
        return command("check", "--reference", tmp_path / "copy.csv", "--datasets", measured / "drift.toml", *words)

    return run


def test_unchanged_code_agrees_and_writes_nothing(run_check, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_check()[:2] == (0, "2 of 2 cells agree with the reference. 0 are loosely held.\n")
    assert [path.name for path in tmp_path.iterdir()] == ["copy.csv"]


def test_an_altered_reference_value_fails_even_if_the_change_is_for_the_better(run_check):
    status, output, _ = run_check(rel_l2=0.5)
    assert status == 1
    assert output.startswith("pdefind on drift, 0% noise, seed 0, standard\n  better: rel_l2 was 0.5, is ")
    assert output.endswith("1 of 2 cells agree with the reference. 0 are loosely held.\n")


def test_out_keeps_the_cells_and_how_far_each_moved(run_check, tmp_path):
    assert run_check("--out", tmp_path / "kept", "--threads", 2, rel_l2=0.5, equation="u_t = 0.1*u_xx - 2*u_x")[0] == 1
    moved, same = csv.DictReader((tmp_path / "kept" / "deviations.csv").read_text().splitlines())
    assert (moved["rel_l2_was"], moved["same_terms"]) == ("0.5", "True")
    assert float(moved["distance"]) == pytest.approx(0.5, abs=0.01)
    assert (moved["equation_was"], same["equation_was"]) == ("u_t = 0.1*u_xx - 2*u_x", same["equation_is"])
    assert float(same["rel_l2_is"]) == pytest.approx(float(same["rel_l2_was"]))
    assert [record.hardware["threads"] for record in Store(tmp_path / "kept").records()] == [2, 2]
    assert (tmp_path / "kept" / "results.csv").is_file()


def test_out_replaces_nothing(run_check, measured):
    status, _, errors = run_check("--out", measured)
    assert status == 2
    assert "is not an empty folder" in errors


def test_a_method_made_worse_fails(install_plugin, command, measured, tmp_path):
    source = """
        class Guess(Discoverer):
            def discover(self, problem, reconstruction, context):
                return Discovery(Equation.parse({"u": "0.05*u_xx - u_x"}))

        @hookimpl
        def bench_methods():
            return [Method(name="guess", discoverer=Guess())]
        """
    plugin, dataset = install_plugin("guess", source) / "guess.py", measured / "drift.toml"
    assert command("run", "--methods", "guess", "--datasets", dataset, "--noise", 0, "--out", tmp_path)[0] == 0
    plugin.write_text(plugin.read_text().replace("- u_x", "- u_x + 1e-9*u"))
    status, output, _ = command("check", "--reference", tmp_path / "results.csv", "--datasets", dataset)
    assert status == 1
    assert "worse: precision was 1, is 0.666667 (an exact cell must keep its terms)" in output


def test_the_cache_is_never_read(run_check, measured, tmp_path, monkeypatch):
    monkeypatch.setenv("PDE_BENCH_CACHE", str(tmp_path / "cache"))
    dataset = load_dataset(measured / "drift.toml")
    solution = clean_solution(dataset)
    (cached,) = (tmp_path / "cache").rglob("*.npz")
    np.savez(cached, **{**np.load(cached), "values": solution.values[::-1]})
    np.testing.assert_array_equal(clean_solution(dataset).values[0], solution.values[-1])
    assert run_check("--quick")[:2] == (0, "1 of 1 cells agree with the reference. 0 are loosely held.\n")


def test_by_default_every_shipped_file_is_read(command, measured, tmp_path, monkeypatch):
    header, *rows = (measured / "results.csv").read_text().splitlines()
    for name, row in zip(reference.REFERENCE_FILES, [rows[0]] * 3 + [rows[1]], strict=True):
        write_atomically(tmp_path / name, f"{header}\n{row}\n")
    monkeypatch.setattr(reference, "shipped", tmp_path.joinpath)
    result = command("check", "--methods", "PDEFIND", "--datasets", measured / "drift.toml", "--noise", 1)
    assert result[:2] == (0, "1 of 1 cells agree with the reference. 0 are loosely held.\n")


@pytest.mark.parametrize(
    ("words", "altered", "cause"),
    [
        (["--noise", "0,7"], {}, "has the noise 7; the choices are 0, 1"),
        (["--methods", "nope"], {}, "unknown method 'nope'"),
        (["--methods", "pdefind+pdefind"], {}, "the choices are pdefind"),
        (["--datasets", "burgers"], {}, "has the dataset burgers; the choices are drift"),
        (["--reference", "no-such.csv"], {}, "cannot read no-such.csv"),
        ([], {"method": "gone"}, "unknown method 'gone'"),
        ([], {"rel_l2": "small"}, "cannot read"),
        ([], {"rel_l2": "inf"}, "row 1: rel_l2"),
        ([], {"budget": "huge"}, "row 1: budget"),
        ([], {"equation": "u_t = 2*w(u)"}, "row 1: cannot use 'w(u)'"),
    ],
)
def test_unusable_input_gets_one_line(run_check, words, altered, cause):
    status, output, errors = run_check(*words, **altered)
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert cause in errors


def test_an_empty_reference_does_not_pass(command, measured, tmp_path):
    (tmp_path / "empty.csv").write_text((measured / "results.csv").read_text().splitlines()[0])
    status, _, errors = command("check", "--reference", tmp_path / "empty.csv")
    assert status == 2
    assert "holds no cells" in errors
