"""Who may import whom."""

import ast
import subprocess
import sys
from importlib import import_module

import pytest

PLUGINS = {"percnn_torch", "pdefind", "fcnn_sr", "pdenet_sr", "weak_sindy"}
PUBLIC_MODULES = {"bench_core", "bench_core.regression", "bench_core.testing"}
HEAVY = {"torch", "tensorflow", "numba", "scipy", "pandas", "sympy", "matplotlib", "xarray", "dask", "pysindy", "h5py"}


def imports(folder):
    """(file, module, name) for each import under a folder, those inside functions included."""
    files = list(folder.rglob("*.py"))
    assert files
    for path in files:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path.name, alias.name, None) for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield from ((path.name, node.module, alias.name) for alias in node.names)


def top(module):
    return module.partition(".")[0]


def test_the_core_imports_no_plugin_and_no_network_library(checkout):
    banned = PLUGINS | {"plugins", "torch", "tensorflow", "keras"}
    assert [found for found in imports(checkout / "bench_core") if top(found[1]) in banned] == []


@pytest.mark.parametrize("plugin", sorted(PLUGINS))
def test_a_plugin_imports_only_public_names(checkout, plugin):
    friends = {plugin, "percnn_torch"} if plugin == "pdenet_sr" else {plugin}

    def allowed(module, name):
        if top(module) == "bench_core":
            return module in PUBLIC_MODULES and name in [None, *import_module(module).__all__]
        return top(module) not in PLUGINS - friends

    assert [found for found in imports(checkout / "plugins" / plugin) if not allowed(*found[1:])] == []


@pytest.mark.parametrize("command", ["--help", "list"])
def test_answering_at_once_needs_no_heavy_library(command):
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "bench_core", command], capture_output=True, text=True, check=True
    )
    loaded = {top(line.rpartition("|")[2].strip()) for line in run.stderr.splitlines()}
    assert "typer" in loaded
    assert loaded & HEAVY == set()
