"""`run` and `report`, as a user meets them."""

import csv
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from bench_core.cli.options import parse_settings
from bench_core.store import Store


def rows(out):
    return list(csv.DictReader((out / "results.csv").read_text("utf-8-sig").splitlines()))


def test_run_prints_the_cells_asked_for_and_writes_files_of_all_that_is_stored(arguments, command, launch, out, trace):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TOY_CHATTER", "1")
        first = launch("bench_core", *arguments, "--set", "TOY.value=0.125", "--verbose")
    printed, errors = first.communicate()
    assert first.returncode == 0 and "0.125*u_xx" in printed
    assert "chatter" not in printed and "chatter from C" in errors

    [record] = Store(out).records()
    written = (out / "results.csv").stat().st_mtime_ns
    assert command(*shlex.split(record.command)[3:], "--out", out)[0] == 0
    assert trace.seeds() == [0] and (out / "results.csv").stat().st_mtime_ns == written

    status, printed, _ = command(*arguments, "--methods", "needy")
    assert status == 1 and "no_such_library" in printed and "0.125" not in printed
    assert {(row["method"], row["status"]) for row in rows(out)} == {("toy", "ok"), ("needy", "failed")}

    before = rows(out)
    (out / "results.csv").unlink()
    assert command(*arguments, "--set", "toy.value=0.125")[0] == 0 and rows(out) == before

    shutil.rmtree(out / "pictures")
    (out / "results.csv").unlink()
    status, printed, _ = command("report", out)
    assert (status, rows(out), trace.seeds()) == (0, before, [0]) and "0.125*u_xx" in printed


def test_a_file_called_burgers_gets_no_published_figures_and_its_stray_settings_a_warning(
    arguments, command, out, tmp_path
):
    source = Path(arguments[arguments.index("--datasets") + 1]).read_text()
    (tmp_path / "burgers.toml").write_text(f"{source}\n[settings.pdefnd]\nrows = 1\n[settings.TOY]\nvalue = 1\n")
    _, printed, errors = command(*arguments, "--methods", "pdefind", "--datasets", tmp_path / "burgers.toml")
    assert [row["dataset"] for row in rows(out)] == ["burgers-custom"]
    assert "burgers-custom" in printed and "(published)" not in printed
    assert "[settings.pdefnd] is not used" in errors and "settings.TOY" not in errors


@pytest.mark.parametrize(("limit", "status"), [("--timeout=0.01", "timeout"), ("--memory-limit=1", "failed")])
def test_a_cell_that_passes_a_limit_is_a_row_and_exit_status_1(limit, status, arguments, command, out):
    assert command(*arguments, limit)[0] == 1
    [row] = rows(out)
    assert row["status"] == status and "limit" in row["message"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--methods toy,tyo", "unknown method 'tyo'; the choices are"),
        ("--methods ,", "--methods is empty"),
        ("--datasets burger", "unknown dataset 'burger'; the choices are burgers"),
        ("--datasets absent.toml", "No such file"),
        ("--noise 0,-5", "-5 is negative"),
        ("--noise nan", "not finite"),
        ("--noise five", "'five' is not valid; give percentages"),
        ("--seeds 0.5", "whole numbers"),
        ("--seeds 99999999999", "from 0 to 4294967295"),
        ("--budget fast", "the choices are quick, standard, paper"),
        ("--jobs 0", "--jobs"),
        ("--timeout 0", "above 0"),
        ("--memory-limit nan", "above 0"),
        ("--set value=1", "METHOD.SETTING=VALUE"),
        ("--set needy.value=1", "not a method of this run; the choices are toy"),
        ("--set toy.colour=1", "its settings are: gain, fault"),
        ("--set toy.value=much", "toy.value=much"),
        ("--colour", "--colour"),
        ("--noise", "requires an argument"),
    ],
)
def test_wrong_usage_gets_one_line_before_any_work(words, cause, arguments, command, out):
    status, printed, errors = command(*arguments, *words.split())
    assert (status, printed, errors.count("\n")) == (2, "", 1) and cause in errors
    assert not out.exists()


def test_other_unusable_input_gets_one_line(arguments, command, tmp_path):
    faulty = tmp_path / "faulty.toml"
    faulty.write_text("[equation")
    for words, cause in [
        ([*arguments, "--datasets", faulty], "not valid TOML"),
        ([*arguments, "--out", faulty], "cannot write to"),
        (["report", tmp_path], "holds no stored results"),
        (["report"], "DIR"),
        (["rn"], "No such command"),
    ]:
        status, _, errors = command(*words)
        assert (status, errors.count("\n")) == (2, 1) and cause in errors


@pytest.mark.parametrize(
    ("text", "expected"),
    [("cap=none", None), ("cap=2e-3", 0.002), ("fault=none", "none"), ("sizes=1,2", [1, 2]), ("sizes=[3]", [3])],
)
def test_a_value_is_read_as_its_setting_needs(text, expected, toys):
    settings = parse_settings([f"toy.{text}"], [toys.TOY])["toy"]
    assert toys.TOY.configured(settings=settings).settings[text.partition("=")[0]] == expected


def test_help_loads_no_heavy_library():
    result = subprocess.run([sys.executable, "-X", "importtime", "-m", "bench_core", "--help"], capture_output=True)
    loaded = {line.rpartition("|")[2].strip() for line in result.stderr.decode().splitlines()}
    assert result.returncode == 0 and b"report" in result.stdout and "typer" in loaded
    assert not loaded & {"scipy", "pandas", "sympy", "matplotlib", "xarray", "dask", "torch", "tensorflow", "numba"}
