"""A cached solution is used exactly when solving again would give the same."""

import shutil
import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import bench_core
from bench_core import Dataset, Equation, Grid, InputError, clean_solution, load_dataset
from bench_core.datasets import definition, solution_cache, solving
from bench_core.provenance import reach
from bench_core.solvers.runge_kutta import solve


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("PDE_BENCH_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def solver(monkeypatch):
    spy = Mock(wraps=solve, __name__="solve", __module__=solve.__module__)
    monkeypatch.setattr(solving, "solve", spy)
    return spy


def test_a_solution_is_computed_again_only_when_its_definition_changes(wave_file, solver):
    first = clean_solution(load_dataset(wave_file()))
    assert np.array_equal(clean_solution(load_dataset(wave_file("space = 2", "space = 4"))).values, first.values)
    assert solver.call_count == 1
    assert not np.allclose(clean_solution(load_dataset(wave_file("nu = 0.05", "nu = 0.1"))).values, first.values)


DAMAGES = {
    "empty": lambda content: b"",
    "half": lambda content: content[: len(content) // 2],
    "last byte lost": lambda content: content[:-1],
    "values overwritten": lambda content: content[:9000] + b"12345678" + content[9008:],
    "header overwritten": lambda content: content.replace(b"128), }", b"128(, ("),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_cache_is_replaced(wave_file, cache, solver, damage):
    dataset = load_dataset(wave_file())
    expected = clean_solution(dataset).values
    (path,) = cache.rglob("*.npz")
    path.write_bytes(DAMAGES[damage](path.read_bytes()))
    for _ in range(2):
        assert np.array_equal(clean_solution(dataset).values, expected)
    assert solver.call_count == 2


def test_an_unusable_cache_folder_only_costs_time(wave_file, cache):
    cache.write_text("a file where the folder should be")
    assert clean_solution(load_dataset(wave_file())).values.shape == (201, 2, 128)


def test_an_unstable_dataset_is_named_and_not_cached(wave_file, cache):
    with pytest.raises(InputError, match="dataset wave: the solution is not finite"):
        clean_solution(load_dataset(wave_file("step = 0.01", "step = 1")))
    assert not list(cache.rglob("*.npz"))


def assert_as_if_solved(dataset):
    time, found = dataset.time, clean_solution(dataset)
    expected = solve(dataset.truth, dataset.grid, dataset.initial_state(), time.step, time.recorded, time.dropped)
    assert (found.names, found.grid) == (expected.names, expected.grid)
    np.testing.assert_array_equal(found.t, expected.t, strict=True)
    np.testing.assert_array_equal(found.values, expected.values, strict=True)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("upper = [10]", "upper = [20]"),
        ("points = [128]", 'points = [129]\nboundary = "zero-flux"'),
        ('u = "nu*u_xx - u_x"\nv = "nu*v_xx"', 'v = "nu*v_xx"\nu = "nu*u_xx - u_x"'),
        ("- u_x", "+ u_x"),
        ("[parameters]", "[time_order]\nv = 2\n[parameters]"),
        ("100*cos", "99*cos"),
        ("step = 0.01", "step = 0.02"),
        ("recorded = 200", "recorded = 200\ndropped = 1"),
    ],
)
def test_every_entry_that_decides_the_solution_counts(wave_file, old, new):
    clean_solution(load_dataset(wave_file()))
    assert_as_if_solved(load_dataset(wave_file(old, new)))


class Stretched(Dataset):
    grid = property(lambda self: replace(self.domain.grid, spacing=(0.2,)))


class Masked(Dataset):
    grid = property(lambda self: replace(self.domain.grid, mask=np.arange(128) < 9))


class Swapped(Dataset):
    fields = property(lambda self: ("v", "u"))
    truth = property(lambda self: super().truth.over(self.fields))


class Decaying(Dataset):
    truth = property(lambda self: Equation.parse({"u": "-u", "v": "-v"}))


class Doubled(Dataset):
    def initial_state(self):
        return 2 * super().initial_state()


@pytest.mark.parametrize("kind", [Stretched, Masked, Swapped, Decaying, Doubled])
def test_a_dataset_built_in_python_does_not_get_the_solution_of_its_entries(wave_file, kind):
    plain = load_dataset(wave_file())
    clean_solution(plain)
    assert_as_if_solved(kind(**dict(plain)))


def test_the_code_that_builds_the_grid_the_equation_and_the_start_counts(wave_file, monkeypatch, solver):
    dataset, spanning, parse = load_dataset(wave_file()), Grid.spanning, Equation.parse
    changes = [
        (Grid, "spanning", lambda *given: replace(spanning(*given), spacing=(0.2,))),
        (Equation, "parse", lambda sides, _, *given, **named: parse(sides, {"nu": 0.01}, *given, **named)),
        (definition, "initial_state", lambda *given: np.ones((2, 128))),
    ]
    clean_solution(dataset)
    for change in changes:
        monkeypatch.setattr(*change)
        assert_as_if_solved(dataset)
    assert solver.call_count == 4


def test_a_class_that_other_processes_cannot_read_is_not_cached(wave_file, cache):
    own = dataclass(frozen=True)(type("Own", (Grid,), {"__module__": "__main__"}))

    class OnOwnGrid(Dataset):
        grid = property(lambda self: own(**vars(self.domain.grid)))

    assert_as_if_solved(OnOwnGrid(**dict(load_dataset(wave_file()))))
    assert not list(cache.rglob("*.npz"))


def test_the_solvers_code_counts_and_its_comments_do_not(wave_file, tmp_path, cache):
    core = tmp_path / "bench_core"
    shutil.copytree(Path(bench_core.__file__).parent, core)

    def solutions_after(lines):
        for path, line in lines.items():
            (core / path).write_text((core / path).read_text() + line)
        program = "import bench_core as b, sys; b.clean_solution(b.load_dataset(sys.argv[1]))"
        subprocess.run([sys.executable, "-c", program, wave_file()], cwd=tmp_path, check=True)
        return len(list(cache.rglob("*.npz")))

    clean_solution(load_dataset(wave_file()))
    assert solutions_after({"domain/grid.py": "# A comment.", "equations/typesetting.py": "EDITED = 1"}) == 1
    assert solutions_after({"domain/stencils.py": "EDITED = 1"}) == 2


def test_the_version_of_numpy_counts(wave_file, tmp_path, monkeypatch, solver):
    dataset = load_dataset(wave_file())
    clean_solution(dataset)
    (tmp_path / "numpy-99.dist-info").mkdir()
    (tmp_path / "numpy-99.dist-info" / "METADATA").write_text("Name: numpy\nVersion: 99\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(solution_cache, "_code", solution_cache._code.__wrapped__)  # As in a new process.
    reach.forget()
    clean_solution(dataset)
    reach.forget()
    assert solver.call_count == 2


MISFITS = {
    "another dataset's": lambda stored: {"key": "other", "values": 2 * stored["values"]},
    "cut short": lambda stored: {"t": stored["t"][:50], "values": stored["values"][:50]},
    "other times": lambda stored: {"t": 2 * stored["t"]},
    "one field": lambda stored: {"values": stored["values"][:, :1]},
    "single precision": lambda stored: {"values": stored["values"].astype(np.float32)},
}


@pytest.mark.parametrize("misfit", MISFITS)
def test_a_file_that_does_not_fit_is_not_used(wave_file, cache, misfit):
    dataset = load_dataset(wave_file())
    clean_solution(dataset)
    (path,) = cache.rglob("*.npz")
    with np.load(path) as stored:
        changed = dict(stored) | MISFITS[misfit](stored)
    np.savez(path, **changed)
    assert_as_if_solved(dataset)


def test_the_initial_state_is_made_on_one_thread(wave_file, monkeypatch):
    def blas_threads(*given):
        return np.full((2, 128), max([1, *(p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas")]))

    dataset = load_dataset(wave_file())
    monkeypatch.setattr(definition, "initial_state", blas_threads)
    with threadpool_limits(2):
        assert (clean_solution(dataset).values[0] == 1).all()
