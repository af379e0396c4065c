import io
import re
from itertools import combinations

import numpy as np
import pytest
from PIL import Image

from bench_core.plotting.fields import FIELD_COLOURS, ColourScale, as_png
from bench_core.reporting.comparison import compare
from bench_core.reporting.page import charts, provenance
from bench_core.reporting.page.cells import coefficients
from bench_core.reporting.page.leaders import boards
from bench_core.reporting.page.pictures import Gallery
from bench_core.reporting.page.render import MAX_CELLS


def test_ninety_cells_of_pure_noise_keep_their_pictures_under_10_mb(report, record):
    random = np.random.default_rng(0)

    def noise(record):
        return {kind: random.uniform(size=(3, 2, 100, 100)) for kind in ("measurement", "truth", "reconstruction")}

    history = {"train": random.uniform(size=15_000).tolist()}
    records = [record(f"m{m}", f"d{d}", n, history=history) for m in range(6) for d in range(3) for n in range(5)]
    page = (report(records, noise) / "report.html").read_bytes()
    assert len(page) < 10_000_000
    assert page.count(b'class="picture ') == 90 * 2 * 4
    assert b"To keep the page small" not in page


def test_a_whole_suite_has_every_dataset_in_the_grid_and_every_cell_in_detail(report, record, pictures):
    records = [record(f"m{m}", f"d{d}", n) for m in range(7) for d in range(24) for n in (0, 10, 30)]
    page = (report(records, pictures) / "report.html").read_text("utf-8")
    assert len(page.encode()) < 10_000_000
    assert len(re.findall(r'<td class="exact"><a href', page)) == len(records)
    assert "To keep the page small" not in page


def test_many_runs_are_cut_short_with_a_word_and_every_tile_keeps_its_cell(report, record):
    records = [record(f"m{m}", noise=n, seed=s) for m in range(20) for n in range(5) for s in range(4)]
    folder = report(records)
    page = (folder / "report.html").read_text("utf-8")
    assert f"{MAX_CELLS} of the 400 runs" in page
    assert "show only the best methods" in page
    assert len(re.findall(r'<td class="exact"><a href', page)) == page.count('<td class="exact">') == 80
    assert set(re.findall(r'href="#(cell-\d+)', page)) <= set(re.findall(r'id="(cell-\d+)', page))
    assert len((folder / "results.csv").read_text().splitlines()) == 401


def test_the_plot_puts_each_method_at_its_time_and_share_and_names_never_overlap(record):
    records = [record("a", seed=0, seconds=10), record("a", seed=1, seconds=30, recall=0.5)]
    records += [record(f"method-{n}", seconds=100) for n in range(8)]
    comparison = compare(records)
    (board,) = boards(comparison, dict.fromkeys(comparison.labels.values(), 0))
    (point,) = board.chart.traces[-1].points
    assert (point.x, point.y, point.spread) == (20, 50, (0, 100))
    names = board.chart.names()
    assert 2 < len(names) < 9
    for (_, x, y), (_, other_x, other_y) in combinations(names, 2):
        assert abs(x - other_x) > 50 or abs(y - other_y) > 11


@pytest.mark.parametrize(
    ("arrays", "count"),
    [
        (None, 0),
        ({}, 0),
        ({"truth": np.zeros(3)}, 0),
        ({"measurement": np.full((3, 2, 4, 4), np.nan)}, 2),
        ({"truth": np.ones((3, 2, 4, 4)), "reconstruction": np.ones((2, 1, 4, 4))}, 2),
        ({"truth": np.ones((1, 1, 9, 7)), "reconstruction": np.full((1, 1, 5, 4), np.inf), "t": np.ones(1)}, 3),
    ],
)
def test_missing_or_odd_pictures_are_tolerated(report, record, arrays, count):
    page = (report([record()], lambda record: arrays) / "report.html").read_text("utf-8")
    assert page.count('class="picture ') == count
    assert ("No pictures are stored" in page) == (count == 0)


def test_x_runs_right_and_y_up_and_gaps_are_grey():
    frames = np.zeros((2, 3, 4))
    frames[0, 2, 3], frames[1, 0, 0] = 1, np.nan
    image = Image.open(io.BytesIO(as_png(np.concatenate(list(frames)), ColourScale(0, 1)))).convert("RGB")
    assert image.size == (6, 4)
    colours = ["#" + bytes(image.getpixel(place)).hex() for place in [(2, 0), (0, 0), (3, 3)]]
    assert colours == [FIELD_COLOURS[-1], FIELD_COLOURS[0], "#808080"]


@pytest.mark.parametrize("points", [20, 21])
def test_the_error_is_taken_at_shared_points_and_shared_images_are_kept_once(points):
    truth = np.random.default_rng(0).normal(size=(3, 1, points, points))
    gallery = Gallery()
    for offset in (0.25, 0.5):
        shown = gallery.add({"truth": truth, "reconstruction": truth[:, :, ::2, ::2] + offset}, ["u"], 10**6)
        assert shown.fields[0].error == pytest.approx(offset)
    assert len(gallery.images) == 4  # The truth, two reconstructions, and one evenly red error.


def test_an_error_bar_is_the_95_percent_interval_relative_to_the_truth(record):
    row = coefficients(record(coefficients={"u": {"u*u_x": -4.2}}, std_errors={"u": {"u*u_x": 0.1}}))[1]
    assert row.deviation == pytest.approx((-0.05, 0.049))


def test_axes_place_values_where_their_ticks_say():
    log = charts.log_axis("", [0, 0.2, 30], 300, 0)
    assert {text: log(value) for value, text in log.ticks.items()} == {"0.1": 300, "1": 200, "10": 100, "100": 0}
    assert log(0) == 300
    linear = charts.linear_axis("", [0, 30], 0, 100)
    assert (linear(15), list(linear.ticks)) == (50, [0, 5, 10, 15, 20, 25, 30])


def test_commands_reproduce_these_cells_and_no_others(record):
    full = [record(method, noise=noise) for method in "ab" for noise in (0, 5)]
    tuned = record("c", command=record("c").command + " --set c.k=1")
    start = "python -m bench_core run --methods"
    assert provenance.commands([*full, tuned, record("d", noise=5), record(command="pde-bench study noise")]) == [
        f"{start} a,b --datasets burgers --noise 0,5 --seeds 0",
        f"{start} c --datasets burgers --noise 0 --seeds 0 --set c.k=1",
        f"{start} d --datasets burgers --noise 5 --seeds 0",
        "pde-bench study noise",
    ]
