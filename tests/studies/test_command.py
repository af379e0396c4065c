"""The `study` command, through the real runner and store, with stand-in methods on a tiny dataset."""

import importlib
import shutil

import pytest

from bench_core.registry.catalogue import Registry
from bench_core.store import Store
from bench_core.studies import STUDIES

STAND_IN = """
    import os

    class Guess(Discoverer):
        value: float

        def discover(self, problem, reconstruction, context):
            with open(os.environ["STARTS"], "a") as starts:
                starts.write("x")
            if self.value == float(os.environ.get("FAIL_AT", 0)):
                raise RuntimeError("told to fail")
            return Discovery(Equation({"u": {diffusion("u", 2): self.value}, "v": {}}))

    METHODS = [Method(name=n, discoverer=Guess(value=v)) for n, v in [("percnn", 0.123), ("percnn-plus", 0.456)]]
"""
TINY = """
equation = { u = "0.1*lap(u)", v = "0.1*lap(v)" }
domain = { lower = [0, 0], upper = [8, 8], points = [12, 12] }
initial = { u = "W1", v = "W2" }
time = { step = 0.1, recorded = 6 }
"""


@pytest.fixture
def starts(install_plugin, tmp_path, monkeypatch):
    """Puts the stand-ins in place, and returns a function that counts the cells computed so far."""
    install_plugin("stand_in", STAND_IN)
    methods = {method.name: method for method in importlib.import_module("stand_in").METHODS}
    (tmp_path / "tiny.toml").write_text(TINY)
    monkeypatch.setattr(Registry, "load", lambda: Registry(methods, {"burgers-re500": tmp_path / "tiny.toml"}))
    (tmp_path / "starts").touch()
    monkeypatch.setenv("STARTS", str(tmp_path / "starts"))
    return lambda: (tmp_path / "starts").stat().st_size


def test_a_study_reuses_cells_and_leaves_the_main_run_alone(command, starts, tmp_path):
    main, other = tmp_path / "main", tmp_path / "other"
    assert command("run", "--methods", "percnn", "--datasets", "burgers-re500", "--noise", 10, "--out", main)[0] == 0
    before = Store(main).records()

    status, table, _ = command("study", "Reynolds", "--out", main)
    assert (status, starts()) == (0, 2)
    assert table.startswith("reynolds: ")
    assert "0.123" in table and "0.456" in table and "No result" not in table
    assert Store(main).records() == before

    assert command("study", "reynolds", "--out", main)[:2] == (0, table)
    assert command("study", "reynolds", "--out", other, "--from", main)[:2] == (0, table)
    assert starts() == 2
    for name in ("reynolds.md", "reynolds.csv", "reynolds.png"):
        assert (other / name).read_bytes() == (main / name).read_bytes()


def test_a_study_that_draws_fields_computes_a_cell_whose_pictures_are_gone(command, starts, tmp_path):
    whole, bare = tmp_path / "whole", tmp_path / "bare"
    assert command("study", "reynolds", "--out", whole)[0] == 0
    drawn = (whole / "reynolds.png").read_bytes()
    shutil.rmtree(whole / "study-cells" / "pictures")

    for _ in range(2):
        assert (command("study", "reynolds", "--out", bare, "--from", whole)[0], starts()) == (0, 4)
        assert (bare / "reynolds.png").read_bytes() == drawn


def test_a_failed_cell_shows_its_cause_and_is_tried_again(command, starts, tmp_path, monkeypatch):
    monkeypatch.setenv("FAIL_AT", "0.456")
    status, table, _ = command("study", "reynolds", "--out", tmp_path)
    assert status == 1
    assert "told to fail" in table and "0.123" in table

    monkeypatch.delenv("FAIL_AT")
    assert command("study", "reynolds", "--out", tmp_path)[0] == 0
    assert starts() == 3
    assert "told to fail" not in (tmp_path / "reynolds.md").read_text("utf-8")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["nonsense"], "the choices are snapshots, highway"),
        (["reynolds", "--budget", "lavish"], "the choices are quick"),
        (["reynolds", "--from", "no-such-folder"], "holds no stored results"),
        (["reynolds", "--jobs", "0"], "--jobs"),
    ],
)
def test_bad_input_is_refused_before_any_work(command, starts, tmp_path, words, cause):
    status, table, errors = command("study", *words, "--out", tmp_path / "out")
    assert (status, table, errors.count("\n"), starts()) == (2, "", 1, 0)
    assert cause in errors
    assert not (tmp_path / "out").exists()


def test_an_output_folder_that_is_a_file_is_refused(command, starts, tmp_path):
    status, _, errors = command("study", "reynolds", "--out", tmp_path / "tiny.toml")
    assert (status, starts()) == (2, 0)
    assert "cannot write to" in errors


def test_all_runs_every_study_even_after_a_failure(command, tmp_path, monkeypatch):
    monkeypatch.setattr("bench_core.studies.lab.run_cells", lambda cells, *_, **__: [c.blank_record() for c in cells])
    assert command("study", "all", "--budget", "quick", "--out", tmp_path)[0] == 1
    assert {path.name for path in tmp_path.iterdir()} == {
        f"{n}.{kind}" for n in STUDIES.keys() - {"breaking-point"} for kind in ("md", "csv", "png")
    }


def test_list_and_the_manual_name_every_study(command, checkout):
    section = command("list")[1].partition("\nStudies")[2]
    manual = (checkout / "docs" / "studies.md").read_text("utf-8")
    assert all(f"\n  {name} " in section and f"| `{name}` |" in manual for name in STUDIES)
