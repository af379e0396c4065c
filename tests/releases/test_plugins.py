"""The plugin that a release scaffolded, and one that uses all its hooks, work unchanged."""

import json
import runpy

import pytest

from bench_core import Registry

pytestmark = pytest.mark.usefixtures("old_plugins")


def test_every_hook_is_heard():
    registry = Registry.load()
    assert not registry.failures
    assert {"scaffolded", "extras"} <= set(registry.methods)
    assert "drift" in registry.datasets
    assert "terms" in registry.metrics


def test_the_scaffolded_plugin_passes_verify(command):
    status, output, errors = command("verify", "scaffolded")
    assert status == 0, output + errors


def test_the_scaffolded_plugin_passes_its_own_test(workspace):
    (script,) = workspace.glob("scaffolded/tests/test_*.py")
    runpy.run_path(str(script))["test_conforms"]()


@pytest.mark.parametrize(
    ("folder", "options"),
    [
        ("2d-periodic", "drift.npz --method scaffolded --boundary periodic --degree 0 --seed 2"),
        ("2d-data", "drift.npz --method extras --boundary data --degree 0 --set extras.error=0.5"),
    ],
)
def test_discover_finds_the_same_with_them(folder, options, command, promised, assert_holds):
    status, output, errors = command("discover", *options.split(), "--json")
    assert status == 0, errors
    old, new = promised(f"found/{folder}/equation.json"), json.loads(output)
    assert new["equations"]["u"].keys() == old["equations"]["u"].keys()
    assert_holds(new, {key: old[key] for key in ("method", "equations", "std_errors", "rival", "explains_data")}, 1e-6)
