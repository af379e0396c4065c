"""What may be imported, and when. import-linter holds the layers; its contracts are in pyproject.toml."""

import ast
import subprocess
import sys
from importlib import import_module

import pytest

PLUGINS = {"percnn_torch", "percnn_plus", "pdefind", "fcnn_sr", "pdenet_sr", "weak_sindy", "operon_sr"}
PUBLIC_MODULES = {
    "bench_core",
    "bench_core.regression",
    "bench_core.rollout",
    "bench_core.testing",
    "bench_core.verdict",
    "percnn_torch.network",
}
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


@pytest.mark.parametrize("plugin", sorted(PLUGINS))
def test_a_plugin_imports_only_public_names(checkout, plugin):
    def allowed(module, name):
        if top(module) == plugin or top(module) not in {"bench_core", *PLUGINS}:
            return True
        return module in PUBLIC_MODULES and name in [None, *import_module(module).__all__]

    assert [found for found in imports(checkout / "plugins" / plugin) if not allowed(*found[1:])] == []


@pytest.mark.parametrize("command", ["--help", "list"])
def test_answering_at_once_needs_no_heavy_library(command):
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "bench_core", command], capture_output=True, text=True, check=True
    )
    loaded = {top(line.rpartition("|")[2].strip()) for line in run.stderr.splitlines()}
    assert "typer" in loaded
    assert loaded & HEAVY == set()
