import csv
import sys

import pytest

from bench_core import AsMeasured, InputError
from bench_core.registry.catalogue import BUILT_IN_METHODS, PAPER_DATASETS, Registry
from bench_core.reporting.results import COLUMNS

PARTS = """
from pathlib import Path
from pydantic import Field

class Guess(Discoverer):
    nu: float = Field(0.01, description="The diffusion to claim")
    def discover(self, problem, reconstruction, context):
        return Discovery(Equation({"u": {diffusion("u", problem.fine_grid.ndim): self.nu}}))

class Polish(Refiner):
    def refine(self, problem, reconstruction, discovery, context):
        return discovery
"""
HEAT = """
equation = { u = "0.02*u_xx" }
domain = { lower = [0], upper = [1], points = [16] }
initial = { u = "W1" }
time = { step = 0.01, recorded = 10 }
"""


def offering(hook, items):
    return f"{PARTS}\n@hookimpl\ndef bench_{hook}():\n    return {items}\n"


def methods(*names):
    return offering("methods", f"[Method(name=name, discoverer=Guess(), refiner=Polish()) for name in {names}]")


def causes(registry, plugin):
    return [failure.cause for failure in registry.failures if failure.plugin == plugin]


def test_the_built_in_methods_arrive_by_entry_point():
    registry = Registry.load()
    assert registry.failures == []
    assert set(registry.methods) >= set(BUILT_IN_METHODS)
    assert tuple(registry.datasets)[:3] == PAPER_DATASETS


def test_case_and_underscores_make_no_difference(install_plugin):
    install_plugin("stranger", methods("My_Guess"))
    registry = Registry.load()
    assert {registry.method(name).name for name in ("my-guess", "MY_GUESS", "myguess")} == {"My_Guess"}
    assert registry.dataset("Lambda_Omega").name == "lambda-omega"


def test_a_pair_takes_the_first_reconstructor_and_the_rest_from_the_second(install_plugin):
    install_plugin("stranger", methods("guess"))
    registry = Registry.load()
    a, b, pair = registry.method("pdefind"), registry.method("guess"), registry.method("PDEFIND+Guess")
    assert pair.name == "pdefind+guess"
    assert (pair.reconstructor, pair.discoverer, pair.refiner) == (a.reconstructor, b.discoverer, b.refiner)
    assert registry.method("guess+pdefind").parts == {"reconstructor": AsMeasured(), "discoverer": a.discoverer}


@pytest.mark.parametrize("name", ["nope", "", "pdefind+", "pdefind+nope", "pdefind+pdefind+pdefind"])
def test_an_unknown_method_gets_the_choices(name):
    with pytest.raises(InputError, match=r"unknown method .*the choices are .*pdefind"):
        Registry.load().method(name)


def test_an_unknown_dataset_gets_the_choices():
    with pytest.raises(InputError, match=r"the choices are burgers, lambda-omega, .* the path of a TOML file"):
        Registry.load().dataset("nope")


@pytest.mark.parametrize(
    ("file", "start", "change", "name"),
    [
        ("Burgers.toml", "# A copy.\n", ("", ""), "burgers"),
        ("burgers.toml", "", ("0.005", "0.01"), "burgers-custom"),
        ("BURGERS.toml", "", ("channels = 16", "channels = 4"), "burgers-custom"),
        ("mine.toml", 'name = "gray_scott"\n', ("", ""), "gray-scott-custom"),
        ("mine.toml", "", ("", ""), "mine"),
    ],
)
def test_only_a_true_copy_shares_an_installed_datasets_name(file, start, change, name, tmp_path):
    registry = Registry.load()
    (tmp_path / file).write_text(start + registry.datasets["burgers"].read_text("utf-8").replace(*change), "utf-8")
    assert registry.dataset(tmp_path / file).name == name


BROKEN = {
    "missing library": ("import no_such_library", "ModuleNotFoundError: No module named 'no_such_library'"),
    "syntax": ("def (", "SyntaxError"),
    "exit": ("raise SystemExit(3)", "SystemExit: 3"),
    "segfault": ("import ctypes; ctypes.string_at(0)", "while it was loading: crashed with signal SIGSEGV"),
    "hard exit": ("import os; os._exit(0)", "while it was loading: the process exited with status 0"),
    "hook aborts": (offering("methods", "__import__('os').abort()"), "crashed with signal SIGABRT"),
    "two lines": ("raise RuntimeError('one\\ntwo')", "RuntimeError: one two"),
    "newer spec": ("REQUIRES_SPEC = 99\n" + methods("late"), "needs plugin spec 99, but this is spec 2"),
    "unknown hook": (offering("solvers", "[]"), "unknown hook 'bench_solvers'"),
    "no hook": (PARTS, "no function marked with @hookimpl"),
    "hook raises": (offering("methods", "1 / 0"), "ZeroDivisionError"),
    "not a method": (offering("methods", "[Guess()]"), "bench_methods must return Method objects"),
    "class for instance": (offering("methods", "[Method(name='x', discoverer=Guess)]"), "must be an instance"),
    "name not text": (methods(5), "must be text"),
    "unusable name": (methods("a+b"), "without '+'"),
    "reserved name": (methods("All"), "already taken"),
    "missing file": (offering("datasets", "[Path('gone.toml')]"), "gone.toml is missing"),
}


@pytest.mark.parametrize("fault", BROKEN)
def test_a_broken_plugin_is_listed_with_its_cause_and_costs_no_other(install_plugin, command, fault):
    source, cause = BROKEN[fault]
    before = set(Registry.load().methods)
    install_plugin("broken", source)
    install_plugin("sound", methods("guess"))
    assert set(Registry.load().methods) == before | {"guess"}
    status, output, _ = command("list")
    assert status == 0
    assert any(line.startswith("  broken: ") and cause in line for line in output.splitlines())


@pytest.mark.parametrize(
    ("limit", "cause"),
    [("1", "it was still loading after 1 s; PDE_BENCH_PLUGIN_TIMEOUT sets"), ("soon", "a whole number of seconds")],
)
def test_a_plugin_that_hangs_while_loading_is_left_out(install_plugin, monkeypatch, limit, cause):
    monkeypatch.setenv("PDE_BENCH_PLUGIN_TIMEOUT", limit)
    install_plugin("stuck", "while True: pass")
    registry = Registry.load()
    assert set(registry.methods) >= set(BUILT_IN_METHODS)
    assert cause in causes(registry, "stuck")[0]


def test_a_stranger_displaces_no_built_in_name(install_plugin):
    built_in = Registry.load()
    source = methods("PDE_find", "own") + offering("datasets", "[Path(__file__).with_name('Burgers.toml')]")
    site = install_plugin("aaa", source + offering("metrics", f"[Metric(name, max) for name in {COLUMNS}]"))
    (site / "Burgers.toml").write_text(HEAT)
    registry = Registry.load()
    assert registry.method("pde_find") == built_in.method("pdefind")
    assert registry.dataset("Burgers") == built_in.dataset("burgers")
    assert registry.metrics == {}
    assert "own" in registry.methods
    assert causes(registry, "aaa")[:2] == [
        "the method name 'PDE_find' is already taken",
        "the dataset name 'Burgers' is already taken",
    ]


def test_not_even_while_the_built_in_plugin_cannot_load(install_plugin, monkeypatch):
    monkeypatch.setitem(sys.modules, "pdefind", None)
    install_plugin("aaa", methods("pdefind"), entry_name="pdefind")
    with pytest.raises(InputError, match=r"unknown method 'pdefind'.*plugin pdefind did not load"):
        Registry.load().method("pdefind")


def test_between_strangers_the_first_in_the_alphabet_keeps_a_name(install_plugin):
    for plugin in ("second", "first"):
        install_plugin(plugin, methods("guess"))
    registry = Registry.load()
    assert type(registry.method("guess").discoverer).__module__ == "first"
    assert causes(registry, "second") == ["the method name 'guess' is already taken"]


def test_list_shows_settings_and_datasets_but_not_what_a_plugin_prints(install_plugin, command):
    source = methods("guess") + offering("datasets", "Path(__file__).with_name('bad.toml')") + "print('hello')"
    (install_plugin("stranger", source) / "bad.toml").write_text("[")
    status, output, errors = command("list")
    text = " ".join(output.split())
    assert status == 0
    assert "guess nu = 0.01 The diffusion to claim" in text
    assert "burgers * u_t = 0.005*lap(u) - 1*u*u_x - 1*v*u_y" in text
    assert "bad unusable: " in text
    assert ("hello" in output, "hello" in errors) == (False, True)


def test_a_plugins_method_dataset_and_metric_run_beside_a_broken_plugin(install_plugin, command, tmp_path):
    metric = "[Metric('terms', lambda outcome, truth, clean: len(outcome.discovery.equation.flat))]"
    source = methods("guess") + offering("datasets", "[Path(__file__).with_name('heat.toml')]")
    (install_plugin("stranger", source + offering("metrics", metric)) / "heat.toml").write_text(HEAT)
    install_plugin("broken", "import no_such_library")
    status, _, errors = command(
        "run", "--methods", "guess", "--datasets", "heat", "--noise", 0, "--out", tmp_path / "o"
    )
    assert status == 0
    assert "no_such_library" in errors
    (row,) = csv.DictReader((tmp_path / "o" / "results.csv").read_text().splitlines())
    assert (row["dataset"], float(row["rel_l2"]), float(row["terms"])) == ("heat", 0.5, 1)
