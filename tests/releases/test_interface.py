"""A program or a command line that was written for a release means the same today."""

import copy
import json
import subprocess
import sys

from bench_core import Registry
from bench_core.studies import STUDIES

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
ROUNDING = 1e-8
"""Far above what another processor changes in these float64 calls, and far below a change of scheme."""


RETUNED = {"format_version", "steps", "learning_rate"}
"""Defaults that may change: the first by design, and the others as a network's training improves."""


def broken_calls(old, new):
    """Why a call that fits the old parameters may not fit the new ones, or may mean something else."""
    by_name = {parameter["name"]: parameter for parameter in new}
    for place, was in enumerate(old):
        name, kind = was["name"], was["kind"]
        if kind.startswith("VAR_"):
            if kind not in [parameter["kind"] for parameter in new]:
                yield f"*{name} is gone"
        elif not (now := by_name.get(name)):
            yield f"{name} is gone"
        elif now["kind"] not in (kind, "POSITIONAL_OR_KEYWORD") or (kind in POSITIONAL and new.index(now) != place):
            yield f"{name} has moved"
        elif "default" in was and name not in RETUNED and now.get("default", ...) != was["default"]:
            yield f"{name} had the default {was['default']!r}"
    for name in by_name.keys() - {parameter["name"] for parameter in old}:
        if "default" not in by_name[name] and not by_name[name]["kind"].startswith("VAR_"):
            yield f"{name} is new and required"


def breaks(name, old, new):
    if new is None or old.keys() - new.keys():
        yield f"{name} is gone, or is another kind of thing"
        return
    yield from (f"{name}: {cause}" for cause in broken_calls(old.get("parameters", []), new.get("parameters", [])))
    if "members" in old:
        yield from (f"{name} is no {base}" for base in {*old["bases"]} - {*new["bases"]} if base[0] != "_")
        yield from (f"{name}: subclasses must define {each}" for each in {*new["abstract"]} - {*old["abstract"]})
        for member, was in old["members"].items():
            yield from breaks(f"{name}.{member}", was, new["members"].get(member))


def test_public_names_take_the_same_calls(module, promised, survey):
    if module.startswith("bench_core"):
        new = survey.exported(module)
    else:  # TensorFlow and torch can crash in one process.
        new = json.loads(subprocess.check_output([sys.executable, survey.__file__, "names", module]))
    old = promised("names.json")[module]
    assert [cause for name in old for cause in breaks(name, old[name], new.get(name))] == []


def test_calls_give_the_same_values(call, release, promised, survey, assert_holds):
    new, old = survey.calls(release / "given/calls.py")[call](), promised("calls.json")[call]
    if call == "discovery":  # Release 1 added a false term to the heat equation.
        old = copy.deepcopy(old)
        del old["result"]["equations"]["u"]["u"], old["expression"]["u(t, x)"]
    assert_holds(new, old, 1e-3 if call == "discovery" else ROUNDING)


def test_commands_keep_their_arguments_flags_and_defaults(command_name, promised, survey, command):
    status, text, _ = command(command_name, "--help")
    old, new = promised("commands.json")[command_name], survey.usage(text)
    assert status == 0
    assert new["arguments"] <= old["arguments"]
    for flag, was in old["flags"].items():
        assert new["flags"][flag]["value"] == was["value"], flag
        assert was["default"] in (None, new["flags"][flag]["default"]), flag


def test_methods_accept_their_old_settings(promised):
    registry = Registry.load()
    for name, by_budget in promised("installed.json")["methods"].items():
        assert name in registry.methods
        for budget, settings in by_budget.items():
            assert settings.items() <= registry.method(name).configured(budget, settings).settings.items()


def test_datasets_and_studies_keep_their_names(promised):
    old = promised("installed.json")
    assert set(old["datasets"]) <= set(Registry.load().datasets)
    assert set(old["studies"]) <= set(STUDIES)
