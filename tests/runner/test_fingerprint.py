"""What makes the cells of the real methods stale, tried on a copy of the project."""

import shutil
from dataclasses import dataclass, replace
from importlib import import_module, metadata
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path

import pytest

from bench_core import Dataset, Method, Registry
from bench_core.provenance import modules
from bench_core.registry.catalogue import BUILT_IN_METHODS
from bench_core.runner import Cell, fingerprint

PACKAGES = ("bench_core", "percnn_torch", "percnn_plus", "pdefind", "fcnn_sr", "pdenet_sr", "weak_sindy", "operon_sr")
EVERY = set(BUILT_IN_METHODS)
ROLLED_OUT = {"percnn", "percnn-plus", "pdenet-sr"}


def test_data_settings_seed_and_budget_count_and_names_do_not(cell, heat):
    sparser = heat.model_copy(update={"sampling": heat.sampling.model_copy(update={"space": 4})})
    other = heat.model_copy(update={"equation": {"u": "0.2*u_xx"}})
    cells = [cell(), cell(1), cell(noise=6), cell(budget="paper"), cell(gain=2), cell(dataset=sparser)]
    assert len({each.fingerprint for each in [*cells, cell(dataset=other)]}) == 7

    renamed = heat.model_copy(update={"name": "b", "title": "B", "settings": {"another": {"x": 1}}})
    same = [cell(), cell(noise=5.0), cell(label="a"), cell(gain="1"), cell(dataset=renamed)]
    assert len({each.fingerprint for each in same}) == 1


def test_the_layout_of_a_dataset_does_not_count_and_the_order_of_its_fields_does(heat):
    def digest(equation, parameters):
        changed = {"equation": equation, "parameters": parameters, "initial": dict.fromkeys("uv", "W1")}
        return fingerprint.of_dataset(Dataset.model_validate(heat.model_dump() | changed))

    plain = digest({"u": "a*v", "v": "b*u"}, {"a": 1, "b": 2})
    assert digest({"u": " a * v", "v": "b*u"}, {"b": 2, "a": 1.0}) == plain
    assert digest({"v": "b*u", "u": "a*v"}, {"a": 1, "b": 2}) != plain


def test_what_a_subclass_adds_counts(toys, heat):
    @dataclass(frozen=True, kw_only=True)
    class Repeated(Method):
        times: int

    class Scaled(Dataset):
        scale: float

    methods = [Repeated(name="a", discoverer=toys.Guess(), times=times) for times in (1, 2)]
    datasets = [heat, *(Scaled(**dict(heat), scale=scale) for scale in (1, 2))]
    assert len({Cell(method, dataset).fingerprint for method in methods for dataset in datasets}) == 6


@pytest.fixture(scope="module")
def cells(heat):
    registry = Registry.load()
    return [Cell(registry.method(name), heat) for name in BUILT_IN_METHODS]


def fingerprints(cells):
    fingerprint.forget()
    return {cell.method.name: cell.fingerprint for cell in cells}


@pytest.fixture(scope="module")
def original(cells):
    return fingerprints(cells)


@pytest.fixture
def stale(cells, original):
    yield lambda: {name for name, value in fingerprints(cells).items() if value != original[name]}
    fingerprint.forget()


@pytest.fixture
def copy(tmp_path, monkeypatch, original):
    """The packages side by side in another folder, as a wheel installs them."""
    for name in PACKAGES:
        folder = Path(import_module(name).__file__).parent
        shutil.copytree(folder, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))

    def find(name):
        return PathFinder.find_spec(name, [str(tmp_path)]) if name in PACKAGES else find_spec(name)

    monkeypatch.setattr(modules, "find_spec", find)
    return tmp_path


def test_another_folder_and_comments_in_every_file_make_nothing_stale(copy, stale):
    for path in copy.rglob("*.py"):
        path.write_text(f'"""Another docstring."""\n# A comment.\n\n{path.read_text()}\n\n# Another.\n')
    assert stale() == set()


@pytest.mark.parametrize(
    ("paths", "expected"),
    [
        ("percnn_plus/search.py percnn_plus/weights.npz", {"percnn-plus"}),
        ("percnn_torch/__init__.py", {"percnn"}),
        ("percnn_torch/recipe/adam.py", {"percnn"}),
        ("percnn_torch/network/generator.py", {"percnn", "pdenet-sr"}),
        ("pdenet_sr/block.py", {"pdenet-sr"}),
        ("pdefind/table.json", {"pdefind"}),
        ("bench_core/rollout/sweeps.py", ROLLED_OUT),
        ("bench_core/solvers/runge_kutta.py", EVERY),
        ("bench_core/datasets/initial_state.py", EVERY),
        ("bench_core/domain/grid.py", EVERY),
        ("bench_core/observations/noise.py", EVERY),
        ("bench_core/metrics/scores.py", EVERY),
        ("bench_core/runner/scoring.py", EVERY),
        (
            "bench_core/__init__.py bench_core/cli/run.py bench_core/reporting/__init__.py bench_core/store/record.py "
            "bench_core/runner/running.py bench_core/observations/readers/layout.py "
            "bench_core/equations/typesetting.py "
            "bench_core/provenance/reach.py bench_core/registry/catalogue.py pdefind/README.md pdefind/test_it.py",
            set(),
        ),
    ],
)
def test_an_edit_makes_stale_the_methods_that_reach_it(copy, stale, paths, expected):
    for path in paths.split():
        assert (copy / path).exists() or not path.startswith("bench_core")
        with (copy / path).open("a") as stream:
            stream.write("EDITED = 1\n")
    assert stale() == expected


def test_the_readers_count_for_a_dataset_that_is_a_file(copy, stale):
    measured = Registry.load().dataset("public-burgers")
    fingerprint.forget()
    before = fingerprint.of_dataset(measured)
    with (copy / "bench_core/observations/readers/layout.py").open("a") as stream:
        stream.write("EDITED = 1\n")
    assert stale() == set()
    assert fingerprint.of_dataset(measured) != before


@pytest.mark.parametrize(
    ("upgraded", "expected"),
    [
        ("numpy", EVERY),
        ("scikit-learn", {"weak-sindy", "operon"}),
        ("llvmlite", ROLLED_OUT),
        ("torch", {"percnn", "pdenet-sr"}),
        ("keras", {"fcnn-sr"}),
        ("pandas", {"operon"}),
        ("matplotlib rich jinja2 typer pyarrow", set()),
    ],
)
def test_a_new_version_makes_stale_the_methods_that_compute_with_it(tmp_path, monkeypatch, stale, upgraded, expected):
    for name in upgraded.split():
        info = tmp_path / f"{name.replace('-', '_')}-99.dist-info"
        info.mkdir()
        needs = "".join(f"Requires-Dist: {line}\n" for line in metadata.requires(name) or ())
        (info / "METADATA").write_text(f"Name: {name}\nVersion: 99\n{needs}")
    monkeypatch.syspath_prepend(tmp_path)
    assert stale() == expected


def test_a_pair_rests_on_both_of_its_plugins(heat):
    pair = Cell(Registry.load().method("pdefind+weak-sindy"), heat)
    assert set(pair.basis.code) == {"bench_core", "pdefind", "weak_sindy"}
    assert replace(pair, label="other").fingerprint == pair.fingerprint
