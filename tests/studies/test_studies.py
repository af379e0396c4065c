"""What each study asks for, and what it makes of the answers."""

import csv
import re

import pytest
from PIL import Image

from bench_core.studies import STUDIES
from bench_core.studies.output import publish

FAILED = {"status": "failed", "message": "out of <luck>"}


def only(result, **wanted):
    (row,) = (row for row in result.rows if wanted.items() <= row.items())
    return row


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_writes_a_table_and_a_small_figure_though_its_first_cell_failed(pretend, tmp_path, name):
    asked = []
    result, lab = pretend(name, lambda cell: asked.append(cell) or (FAILED if len(asked) == 1 else None), "quick")
    text = publish(STUDIES[name], result, lab, tmp_path)

    rows = list(csv.DictReader((tmp_path / f"{name}.csv").read_text("utf-8").splitlines()))
    assert {row["No result because"] for row in rows} == {"failed: out of <luck>", ""}
    assert "failed: out of <luck>" in text
    assert "out of &lt;luck&gt;" in (tmp_path / f"{name}.md").read_text("utf-8")
    assert (tmp_path / f"{name}.png").stat().st_size < 150_000
    with Image.open(tmp_path / f"{name}.png") as image:
        assert len(image.getcolors()) > 10


def test_no_cell_is_computed_twice_or_takes_the_place_of_another(pretend):
    cells = [cell for name in STUDIES for cell in pretend(name)[1].cells]
    assert len({cell.key for cell in cells}) == len({cell.fingerprint for cell in cells})
    assert len({cell.key for cell in cells}) == len({(cell.key, cell.fingerprint) for cell in cells})


def test_noise_goes_on_for_each_system_until_it_breaks(pretend):
    limits = {"burgers": 1000, "lambda-omega": 100, "gray-scott": 30}
    result, lab = pretend("noise", lambda cell: {"recall": 0.5} if cell.noise >= limits[cell.dataset.name] else None)

    further = [(cell.method.name, cell.dataset.name, cell.noise) for cell in lab.cells if cell.noise > 30]
    expected = [("burgers", 50), ("burgers", 100), ("burgers", 200), ("burgers", 400)]
    expected += [("lambda-omega", 50), ("lambda-omega", 100)]
    assert sorted(further) == [("percnn-plus", *cell) for cell in expected]
    assert "lambda-omega: percnn-plus misses the exact terms at 100% noise." in result.notes
    assert any(note.startswith("burgers: percnn-plus still has the exact terms at 400%") for note in result.notes)
    row = only(result, System="gray-scott", Method="percnn", **{"Noise, %": 30})
    assert (row["Error, %"], row["Recall, %"], row["Published error, %"]) == (1, 50, 238.31)
    assert all(row["Published error, %"] is None for row in result.rows if row["Method"] == "percnn-plus")


def test_a_crash_is_not_taken_for_the_limit_of_noise(pretend):
    result, _ = pretend("noise", lambda cell: FAILED if cell.noise == 50 else None)
    assert "burgers: percnn-plus has no result at 50% noise, so its limit is not known." in result.notes


def test_sparsity_changes_only_the_sensors(pretend, registry):
    result, lab = pretend("sparsity")
    assert [row["Sensors per axis"] for row in result.rows] == [51, 26, 21, 11] * 4
    assert [(cell.dataset.sampling.space, cell.noise) for cell in lab.cells] == [(n, 5) for n in (2, 4, 5, 10)] * 4
    usual, sparse = (
        d.model_dump(exclude={"name": True, "sampling": {"space"}})
        for d in (registry.dataset("gray-scott"), lab.cells[-1].dataset)
    )
    assert sparse == usual
    figures = {
        (r["System"], r["Sensors per axis"]): r["Published recall, %"] for r in result.rows if r["Published recall, %"]
    }
    assert figures == {("lambda-omega", 51): 100, ("lambda-omega", 11): 83.3, ("gray-scott", 26): 100}


def test_fine_tuning_scores_the_unrefined_coefficients(pretend):
    row = only(pretend("fine-tuning")[0], System="gray-scott", **{"Noise, %": 5})
    assert [row[key] for key in ("Before, %", "After, %")] == pytest.approx([25, 1])
    assert [row[key] for key in ("Published before, %", "Published after, %")] == [9.84, 2.85]


def test_pareto_marks_one_choice_for_each_field(pretend):
    chosen = [(r["Field"], r["Terms"], r["Published κ"]) for r in pretend("pareto")[0].rows if r.get("Chosen")]
    assert chosen == [("u", 3, 1), ("v", 3, 1)] * 3


def test_reynolds_lists_missing_and_spurious_terms(pretend):
    found = {"u": {"lap(u)": 0.0021, "u^2": 0.3}, "v": {}}
    result, _ = pretend("reynolds", lambda cell: {"coefficients": found} if cell.method.name == "percnn" else None)
    columns = ("True", "percnn", "Published")
    assert [only(result, Quantity="lap(u) in u_t")[key] for key in columns] == pytest.approx([0.002, 0.0021, 0.0019854])
    assert [only(result, Quantity="u^2 in u_t")[key] for key in columns] == [None, 0.3, None]
    assert [only(result, Quantity="v*v_y in v_t")[key] for key in columns] == [-1, None, -1.008]
    by_hand = 100 * (0.0072**2 + 0.006**2 + 0.0047**2 + 0.008**2) ** 0.5 / 2
    assert only(result, Quantity="Error, %")["Published"] == pytest.approx(by_hand, rel=1e-3)


def test_interpret_sets_the_formula_beside_the_published_one_multiplied_out(pretend):
    result, lab = pretend("interpret")
    assert lab.cells[0].settings == {"filters": "frozen", "layers": 2, "channels": 2}
    row = only(result, System="burgers", Field="u", Term="u*u_x")
    assert [row["True"], row["Learned"], row["Published"]] == pytest.approx([-1, -1.1, -0.95 * 1.07])
    row = only(result, System="gray-scott", Field="v", Term="v^2")
    assert [row["True"], row["Learned"], row["Published"]] == [0, 0.003, None]


def test_highway_compares_networks_that_differ_in_nothing_else(pretend):
    faster = {"history": {"train": [2.0, 1.0, 0.5], "validation": [3.0, 1.5, 1.0]}}
    result, lab = pretend("highway", lambda cell: faster if cell.settings["highway"] else None)
    first, second = (cell.configured.settings for cell in lab.cells)
    assert [name for name in first if first[name] != second[name]] == ["highway"]
    assert (first["filters"], first["denoised"]) == ("free", False)
    assert [row["Iterations to the common level"] for row in result.rows] == [2, 3]
    assert (
        f"first {lab.cells[0].dataset.time.recorded} of 200 time steps, and to {first['iterations']} "
        in result.notes[0]
    )


def test_nothing_is_shortened_at_the_papers_budget(pretend):
    result, lab = pretend("highway", budget="paper")
    assert {(c.dataset.time.recorded, c.configured.settings["iterations"]) for c in lab.cells} == {(200, 15_000)}
    assert "Shortened" not in result.notes[0]


def test_hyperparameters_are_selected_by_validation_error_alone(pretend):
    special = {
        "percnn (trial 2)": {"details": {"validation_error": None, "training_error": 1e-9}},
        "percnn (trial 3)": {"field_error": 1e-9, "rel_l2": 1e-9},
        "percnn (trial 4)": {"details": {"validation_error": 0.019, "training_error": 9.0}, "field_error": 9.0},
    }
    result, lab = pretend("hyperparameters", lambda cell: special.get(cell.label))
    assert only(result, Selected="yes")["Trial"] == 4
    assert "Rank" not in only(result, Trial=2)
    assert result.notes[0].startswith(f"{len(lab.cells)} trials")

    ranges = {
        "kernel_size": (1, 5),
        "layers": (2, 4),
        "channels": (4, 16),
        "learning_rate": (1e-3, 1e-2),
        "eta": (1e-3, 1),
    }
    assert [lab.cells[0].settings[name] for name in ranges] == [5, 3, 16, 0.002, 1]
    for name, (low, high) in ranges.items():
        values = {cell.settings[name] for cell in lab.cells}
        assert len(values) >= 3
        assert low <= min(values) <= max(values) <= high
    assert [cell.settings for cell in pretend("hyperparameters")[1].cells] == [cell.settings for cell in lab.cells]


def test_snapshots_show_every_method_that_reconstructs(pretend, registry):
    result, lab = pretend("snapshots")
    assert [(cell.method.name, cell.noise) for cell in lab.cells] == [(name, 5) for name in registry.methods] * 3
    titles = [panel.get_title() for panel in result.figure.axes if panel.images]
    assert titles.count("percnn") == titles.count("truth") == titles.count("measurement") == 3
    assert titles.count("error 2.00%") == 3 * (len(registry.methods) - 1)
    assert "weak-sindy" not in titles
    assert "weak-sindy" in result.notes[-1]


def test_pairs_takes_each_stage_once_and_tells_which_one_lost(pretend, tmp_path):
    def change(cell):
        truth = cell.dataset.truth.to_dict()
        fronts = {field: {"supports": [["1"], list(terms)[::-1]]} for field, terms in truth.items()}
        if cell.method.name == "pdenet-sr+stridge":
            fronts["v"]["supports"].pop()
        return {
            "precision": 0.5,
            "worst_term": 0.2,
            "details": {"pareto": fronts} if "stridge" in cell.method.name else {},
        }

    result, lab = pretend("pairs", change)
    discoverers = {"stridge", "subsets", "percnn", "percnn-plus", "weak-sindy", "operon"}
    assert {row["Discoverer"] for row in result.rows} == discoverers
    assert len(lab.cells) == 3 * (7 * 6 - 1)
    assert result.notes[-1].endswith("fcnn-sr+percnn.")
    assert " ".join(publish(STUDIES["pairs"], result, lab, tmp_path).split()).count("literal recipe") == 1
    column = "Truth on the front (diagnosis)"
    assert only(result, System="burgers", Reconstructor="as measured", Discoverer="stridge")[column] == "yes"
    assert only(result, System="burgers", Reconstructor="pdenet-sr", Discoverer="stridge")[column] == "no"
    assert only(result, System="burgers", Reconstructor="percnn", Discoverer="percnn-plus")[column] is None


def test_trust_draws_126_systems_of_which_a_third_cannot_be_vouched_for(pretend):
    result, lab = pretend("trust")
    assert len({cell.key for cell in lab.cells}) == 126
    assert sum(row["Group"] != "inside" for row in result.rows) == 42
    assert {cell.noise for cell in lab.cells} == {0, 1, 2, 5, 10, 20}
    assert len({cell.dataset.noise_kind for cell in lab.cells}) == 7


def test_trust_counts_what_the_records_say(pretend):
    def change(cell):
        truth = cell.dataset.at_seed(cell.seed).truth.to_dict()
        found = {field: {term: 1.01 * c for term, c in own.items()} for field, own in truth.items()}
        share = 0.002 if cell.dataset.name == "trust-burgers" else 0.01
        errors = {field: {term: share * abs(c) for term, c in own.items()} for field, own in truth.items()}
        wrong = {"recall": 0.5} if cell.dataset.name in ("trust-graded", "trust-drift") else {}
        return {"coefficients": found, "std_errors": errors, "vouched": cell.dataset.name != "trust-drift"} | wrong

    wrong, exact, intervals, *_ = pretend("trust", change)[0].notes
    assert wrong.endswith("3 of 126 (2.4%).") and exact.endswith("78 of 84 (92.9%).")
    held, total = map(int, re.search(r"(\d+) of (\d+)", intervals).groups())
    assert total - held == 12 and "5.0 standard errors" in intervals


def test_each_method_climbs_until_it_breaks(pretend):
    def change(cell):
        if cell.method.name == "percnn":
            return {"status": "skipped", "message": "too stiff"}
        is_wrong = {"pdefind": cell.noise >= 40, "fcnn-sr": cell.noise == 0}.get(cell.method.name)
        return {"precision": 0.5} if is_wrong else {"worst_term": 0.02}

    result, lab = pretend("breaking-point", change)
    rows = {row["Method"]: row for row in result.rows if row["File"] == "public-kuramoto-sivashinsky"}
    found = {name: (row["Exact up to, % noise"], row["Wrong at, % noise"]) for name, row in rows.items()}
    assert (found["pdefind"], found["fcnn-sr"], found["percnn"]) == ((20, "40"), (100, "0"), (None, None))
    assert max(cell.noise for cell in lab.cells if cell.method.name == "pdefind") == 40
    assert rows["percnn"]["No result because"] == "skipped: too stiff"
    column = "Published exact at 100%, % of trials"
    assert {name: row[column] for name, row in rows.items() if row[column]} == {"weak-sindy": 86}
