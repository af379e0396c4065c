"""A tiny compiled function stands for the driver. A folder below a regular file is read-only even to root."""

import errno
import importlib.util
import re
import sys

import numba
import pytest

SOURCE = """
from bench_core.rollout import cached_njit

@cached_njit(nogil=True)
def triple(x):
    return 3 * x
"""


@pytest.fixture
def folders(tmp_path, monkeypatch):
    """Where compiled code can go, in the order of preference."""
    (tmp_path / "tiny.py").write_text(SOURCE)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("PDE_BENCH_CACHE", str(tmp_path / "ours"))
    return [tmp_path / name for name in ("__pycache__", "home", "ours")]


@pytest.fixture
def fresh(folders, tmp_path, monkeypatch):
    """Imports the function anew, as another process would."""

    def load():
        spec = importlib.util.spec_from_file_location("tiny", tmp_path / "tiny.py")
        monkeypatch.setitem(sys.modules, "tiny", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module.triple

    return load


def compiles(triple, x=7):
    """Whether the call, which must give the right value, needed a compilation."""
    assert triple(x) == 3 * x
    return not triple.stats.cache_hits


@pytest.mark.parametrize("closed", range(4))
def test_the_code_is_kept_in_the_first_writable_folder_if_there_is_one(closed, folders, fresh):
    for folder in folders[:closed]:
        folder.touch()
    assert compiles(fresh())
    assert [folder for folder in folders if any(folder.rglob("*.nbc"))] == folders[closed : closed + 1]
    assert compiles(fresh()) == (closed == len(folders))
    assert numba.config.CACHE_DIR == ""


def test_the_options_reach_numba(fresh):
    assert fresh().targetoptions["nogil"]


DAMAGE = {
    "empty": lambda content: b"",
    "half": lambda content: content[: len(content) // 2],
    "last byte lost": lambda content: content[:-1],
    "zeros": lambda content: bytes(len(content)),
    "text": lambda content: b"not a pickle",
}


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_costs_one_compilation(damage, suffix, folders, fresh):
    compiles(fresh())
    [file] = folders[0].glob(f"*{suffix}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [compiles(fresh()), compiles(fresh())] == [True, False]


@pytest.mark.skipif(sys.platform != "linux", reason="looks for the start of an ELF object")
def test_damaged_machine_code_in_an_intact_pickle_is_not_run(folders, fresh):
    compiles(fresh())
    [file] = folders[0].glob("*.nbc")
    content = bytearray(file.read_bytes())
    start = content.index(b"\x7fELF") + 64
    content[start : start + 16] = bytes(16)
    file.write_bytes(content)
    assert [compiles(fresh()), compiles(fresh())] == [True, False]


def test_the_code_of_another_signature_is_not_run(folders, fresh):
    compiles(fresh(), 7)
    compiles(fresh(), 0.5)
    for_integers, for_floats = sorted(folders[0].glob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert [compiles(fresh(), 0.5), compiles(fresh(), 0.5), compiles(fresh(), 7)] == [True, False, False]


def test_a_cache_that_stops_taking_files_only_costs_the_compilation(folders, fresh, monkeypatch):
    def full(*paths):
        raise OSError(errno.ENOSPC, "No space left on device")

    triple = fresh()
    folders[0].rmdir()
    folders[0].touch()
    assert compiles(triple)
    monkeypatch.setattr("os.replace", full)
    assert [compiles(fresh()), compiles(fresh())] == [True, True]


def test_no_function_uses_numbas_cache_unguarded(checkout):
    files = [*checkout.glob("bench_core/**/*.py"), *checkout.glob("plugins/**/*.py")]
    assert [file.name for file in files if re.search(r"(?<!numba\.n)jit\(.*cache=True", file.read_text())] == []
