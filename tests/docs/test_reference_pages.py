"""Pages for look-up say what the code says."""

import inspect
import re
from importlib import import_module

import pytest
from pydantic import BaseModel

from bench_core import Dataset, Registry, load_dataset, make_problem
from bench_core.checking.comparison import compare
from bench_core.checking.policy import OTHER_METHODS, QUICK_SLICE, TOLERANCES
from bench_core.checking.reference import shipped_rows
from bench_core.checking.terms import known_terms


@pytest.fixture
def page(checkout):
    return lambda name: (checkout / "docs" / name).read_text("utf-8")


@pytest.mark.parametrize("module", ["bench_core", "bench_core.regression", "bench_core.testing"])
def test_the_api_page_names_every_public_name(page, module):
    assert set(import_module(module).__all__) - set(re.findall(r"`@?(\w+)", page("api.md"))) == set()


def test_the_verdict_page_names_every_public_name(page):
    assert set(import_module("bench_core.verdict").__all__) - set(re.findall(r"`(\w+)", page("verdict.md"))) == set()


def test_the_rollout_page_names_every_public_name_and_parameter(page):
    rollout = import_module("bench_core.rollout")
    names = {*rollout.__all__, *inspect.signature(rollout.Rollout).parameters}
    assert (
        names - set(re.findall(r"\w+", " ".join(re.findall(r"`(.+?)`", page("rollout.md").partition("## Names")[2]))))
        == set()
    )


def test_the_percnn_page_names_all_that_its_network_offers(page):
    assert (
        set(import_module("percnn_torch.network").__all__) - set(re.findall(r"`(\w+)", page("methods/percnn.md")))
        == set()
    )


def test_the_datasets_page_names_every_key(page):
    for section, info in Dataset.model_fields.items():
        nested = isinstance(info.annotation, type) and issubclass(info.annotation, BaseModel)
        for key in [f"{section}.{name}" for name in info.annotation.model_fields] if nested else [section]:
            assert f"`{key}`" in page("datasets.md")


def test_the_datasets_pages_example_can_be_solved(page, tmp_path):
    (tmp_path / "fisher.toml").write_text(re.search(r"```toml\n(.*?)```", page("datasets.md"), re.DOTALL)[1], "utf-8")
    assert make_problem(load_dataset(tmp_path / "fisher.toml")).measurements.values.shape == (80, 1, 65)


def test_the_checking_page_gives_the_policy(page):
    rows = []
    for case, limits in [*TOLERANCES.items(), (None, OTHER_METHODS)]:
        words = [case.terms.replace("any", ""), case.dataset, " and ".join(f"{n}%" for n in case.noise)] if case else []
        drift = ", ".join(f"`{term}` {amount:g}" for term, amount in limits.drift.items())
        names = [f"`{case.method}`" if case else "any other", ", ".join(filter(None, words)) or "all"]
        rows.append(f"| {' | '.join([*names, *(f'{x:g}' for x in limits[:-1]), drift])} |".replace("|  |", "| |"))
    assert "\n".join(rows) in page("checking.md")
    for method, dataset, noise in QUICK_SLICE:
        assert f"| `{method}` | `{dataset}` | {noise} |" in page("checking.md")


def test_the_checking_page_lists_every_loosely_held_cell(page):
    section = page("checking.md").partition("## Loosely held cells")[2].partition("\n## ")[0]
    table = re.findall(r"^\| `(.+?)` \| `(.+?)` \| (.+?) \|", section, re.MULTILINE)
    listed = {(method, dataset, float(noise)) for method, dataset, levels in table for noise in levels.split(",")}
    registry = Registry.load()
    for row in shipped_rows():
        if row.seed == 0 and compare(row, row, known_terms(registry.dataset(row.dataset))).unheld:
            assert (row.method, row.dataset, row.noise) in listed
