import math
import random
from dataclasses import replace

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from bench_core import (
    Discoverer,
    Discovery,
    Equation,
    InputError,
    Method,
    Metric,
    clean_solution,
    load_dataset,
    make_problem,
)
from bench_core.runner import Cell, machine, run_cells
from bench_core.store import Store


def test_a_record_holds_the_scores_the_provenance_and_the_pictures(cell, heat, out, capfd):
    metrics = [
        Metric("terms", lambda outcome, truth, clean: len(truth.flat)),
        Metric("broken", lambda outcome, truth, clean: 1 / 0),
    ]
    [record] = run_cells([cell(noise=0, value=0.12, gain=1.5)], out, metrics=metrics)

    assert (record.status, record.message, record.output) == ("ok", "", "")
    assert (record.rel_l2, record.precision, record.recall, record.field_error) == pytest.approx((0.2, 1, 1, 0.5))
    assert (record.truth, record.coefficients) == ({"u": {"u_xx": 0.1}}, {"u": {"u_xx": 0.12}})
    assert (record.std_errors, record.explains_data) == ({"u": {"u_xx": 0.01}}, True)
    assert (record.rival, record.rival_margin) == ({"u": {}}, math.inf)
    assert record.metrics == {"terms": 1, "broken": None}
    assert record.warnings == ["careful", "the metric broken failed: ZeroDivisionError: division by zero"]
    assert (record.settings["gain"], record.note) == (1.5, "a footnote")
    assert record.versions["numpy"] == np.__version__
    assert record.seconds > 0 and record.peak_mb > 10
    assert record.details["threads"] == [machine.cores()] * 4 and record.hardware["threads"] == machine.cores()
    assert not (out / "checkpoints").exists()

    [stored] = Store(out).records()
    assert stored.model_dump_json() == record.model_dump_json()
    np.testing.assert_equal(stored.history["train"], [2, math.nan, 1])
    pictures = Store(out).pictures(stored)
    np.testing.assert_allclose(pictures["truth"][0, 0], clean_solution(heat)["u"][:-1:2].T, atol=1e-3)
    np.testing.assert_allclose(pictures["measurement"][0, 0], make_problem(heat).measurements["u"].T, atol=1e-3)
    np.testing.assert_allclose(pictures["reconstruction"][:, :, ::2], 1.5 * pictures["measurement"], atol=3e-3)

    printed, progress = capfd.readouterr()
    assert printed == "" and "a line of progress" in progress and "chatter" not in progress


def test_a_rerun_computes_only_what_is_missing_or_stale_and_a_seed_fixes_the_result(cell, out, trace, capfd):
    first = run_cells([cell(0), cell(1)], out, jobs=2)
    assert first[0].details["threads"] == [max(1, machine.cores() // 2)] * 4
    assert "left" in capfd.readouterr().err
    assert not set(first[0].details["draws"][:3]) & set(first[1].details["draws"][:3])

    np.random.seed(0)
    random.seed(0)
    noises = [np.random.default_rng(0).normal(), np.random.random(), random.random()]
    assert not set(noises) & {*first[0].details["normals"], *first[0].details["draws"]}

    again = run_cells([cell(1, value=0.2), cell(0), cell(0)], out)
    assert trace.seeds() == [0, 1, 1]
    assert [record.rel_l2 for record in again] == pytest.approx([1, 0, 0])

    [forced] = run_cells([cell(0)], out, force=True, threads=first[0].hardware["threads"])
    assert trace.seeds() == [0, 0, 1, 1]
    assert forced.details == first[0].details


def test_budgets_and_labels_share_a_folder(cell, out):
    run_cells([cell(), cell(budget="quick"), cell(label="other", value=0.2)], out)
    stored = [(r.method, r.budget, r.settings["value"]) for r in Store(out).records()]
    assert stored == [("other", "standard", 0.2), ("toy", "quick", 0.3), ("toy", "standard", 0.1)]


def test_fresh_data_leaves_the_cache_unread_and_a_truncated_cache_is_made_again(cell, heat, out, monkeypatch, tmp_path):
    monkeypatch.setenv("PDE_BENCH_CACHE", str(tmp_path / "cache"))
    solution = clean_solution(heat)
    expected = make_problem(heat, 5).measurements.values.sum()
    [cached] = (tmp_path / "cache").rglob("*.npz")
    np.savez(cached, key=cached.stem, t=solution.t, values=solution.values + 1)
    assert run_cells([cell()], out, fresh_data=True)[0].details["data"] == pytest.approx(expected)
    assert make_problem(heat, 5).measurements.values.sum() != pytest.approx(expected)

    cached.write_bytes(cached.read_bytes()[:500])
    assert run_cells([cell()], out, force=True)[0].details["data"] == pytest.approx(expected)


def test_a_method_defined_on_the_spot_runs_too(heat, out):
    class Nothing(Discoverer):
        def discover(self, problem, reconstruction, context):
            return Discovery(Equation({}))

    [record] = run_cells([Cell(Method(name="nothing", discoverer=Nothing()), heat)], out)
    assert (record.message, record.coefficients, record.precision, record.field_error) == ("", {"u": {}}, 0, None)
    assert "reconstruction" not in Store(out).pictures(record)


def test_faulty_cells_are_refused_before_any_work(cell, heat, out, trace):
    unstable = heat.model_copy(update={"name": "unstable", "equation": {"u": "1e30*u_xx"}})
    for faulty, cause in [
        (cell(value=0.2), "two different cells"),
        (cell(1, value="much"), "toy.value=much"),
        (cell(1, dataset=heat.model_copy(update={"settings": {"toy": {"colour": 1}}})), "dataset heat: toy has no"),
        (cell(dataset=unstable), "dataset unstable: the solution is not finite"),
    ]:
        with pytest.raises(InputError, match=cause):
            run_cells([cell(), faulty], out)
    assert trace.seeds() == []


def test_settings_come_from_the_budget_then_the_dataset_then_the_user(cell, heat, toys):
    assert cell(budget="quick").configured.settings["value"] == 0.3
    tuned = heat.model_copy(update={"settings": {"TOY": {"value": 0.4, "gain": 2}, "b": {"cap": 7, "absent": 1}}})
    assert cell(budget="quick", dataset=tuned).configured.settings["value"] == 0.4
    assert cell(budget="quick", dataset=tuned, value=0.5).configured.settings["value"] == 0.5
    pair = Cell(replace(toys.TOY, name="toy+b"), tuned).configured.settings
    assert (pair["gain"], pair["cap"]) == (2, 7)


def test_a_dataset_is_solved_alike_on_any_number_of_threads(cell, tmp_path, monkeypatch):
    (tmp_path / "plane.toml").write_text(
        'equation = { u = "0.001*lap(u)" }\n'
        "domain = { lower = [0, 0], upper = [1, 1], points = [100, 100] }\n"
        'initial = { u = "W1" }\n'
        "time = { step = 0.001, recorded = 10 }\n"
    )
    dataset, solutions = load_dataset(tmp_path / "plane.toml"), []
    for threads in (1, 2):
        monkeypatch.setenv("PDE_BENCH_CACHE", str(tmp_path / f"cache{threads}"))
        with threadpool_limits(threads):
            run_cells([cell(dataset=dataset)], tmp_path / f"out{threads}")
        solutions.append(clean_solution(dataset).values)
    np.testing.assert_array_equal(*solutions)
