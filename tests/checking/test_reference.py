from itertools import product

from bench_core.checking.policy import QUICK_SLICE, TOLERANCES
from bench_core.checking.reference import Row, quick_slice, shipped_rows
from bench_core.paths import shipped
from bench_core.registry.catalogue import BUILT_IN_METHODS, suite_of

DATASETS = {path.stem for path in shipped("datasets").glob("*.toml")}
DATASETS |= {dataset for _, dataset, _ in QUICK_SLICE if suite_of(dataset) == "wide"}


def table(methods, datasets, seeds=(0,)):
    """Noisier cells are cheaper here."""
    return [
        Row(method=method, dataset=dataset, noise=noise, seed=seed, budget="standard", status="ok", seconds=99 - noise)
        for method, dataset, noise, seed in product(methods, datasets, (0, 5, 10, 20, 30), seeds)
    ]


def cells(rows):
    return sorted((row.method, row.dataset, row.noise) for row in rows)


def test_the_policy_covers_every_method_and_dataset():
    assert {method for method, _, _ in QUICK_SLICE} == {case.method for case in TOLERANCES} == set(BUILT_IN_METHODS)
    assert {dataset for _, dataset, _ in QUICK_SLICE} == DATASETS


def test_the_shipped_reference_holds_the_fixed_slice():
    assert cells(quick_slice(shipped_rows())) == sorted(QUICK_SLICE)


def test_a_whole_table_gives_the_fixed_slice():
    assert cells(quick_slice(table(BUILT_IN_METHODS, DATASETS, seeds=(0, 1)))) == sorted(QUICK_SLICE)


def test_another_table_is_covered_by_its_cheapest_cells():
    chosen = quick_slice(table("abc", "xy"))
    assert {row.noise for row in chosen} == {30}
    assert ({row.method for row in chosen}, {row.dataset for row in chosen}) == (set("abc"), set("xy"))
    assert len(chosen) <= 4
