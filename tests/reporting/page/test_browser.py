"""The page in headless Chromium."""

import shutil

import pytest

from bench_core.reporting import write_reports
from bench_core.reporting.wording import one_line
from bench_core.store import Store


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    path = shutil.which("chromium")
    if path is None:
        pytest.skip("chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-gpu"]
        yield driver.chromium.launch(executable_path=path, args=quiet)


@pytest.fixture(scope="module")
def folder(tmp_path_factory, table, pictures):
    folder = tmp_path_factory.mktemp("page")
    write_reports(folder, table, pictures)
    return folder


@pytest.fixture
def visit(browser):
    """Opens a page. Afterwards, it must have logged nothing and asked for nothing but itself."""
    faults, pages = [], []

    def open_page(folder, width=1280, anchor="", **options):
        address = (folder / "report.html").as_uri()
        page = browser.new_page(viewport={"width": width, "height": 800}, offline=True, **options)
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda sent: sent.url.startswith((address, "data:")) or faults.append(sent.url))
        page.goto(address + anchor)
        pages.append(page)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert faults == []


def cell(page, method, dataset, noise):
    return page.locator(f'.cell[data-method="{method}"][data-dataset="{dataset}"][data-noise="{noise}%"]')


def texts(locator):
    return [" ".join(text.split()) for text in locator.all_inner_texts()]


@pytest.mark.parametrize("width", [360, 1280])
def test_the_answer_comes_first_and_nothing_overflows(visit, folder, width):
    page = visit(folder, width)
    assert texts(page.locator(".ranking tbody th")) == ["percnn-plus", "percnna", "pdefind"]
    assert page.locator(".ranking tbody tr").last.bounding_box()["y"] < 800
    table, plot = (page.locator(f"#ranking {part}").bounding_box() for part in ("table", ".chart"))
    assert (plot["x"] > table["x"] + table["width"]) == (width == 1280)
    assert [page.locator(f".grid td.{kind}").count() for kind in ("exact", "inexact", "timeout")] == [22, 7, 1]
    page.click("#expand")
    assert page.locator(".cell[open]").count() == 30
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate("[...document.querySelectorAll('.scroll')].every(e => e.scrollWidth <= e.clientWidth)")


def test_the_widest_real_ranking_shows_every_column(visit, report, checkout):
    folder = report(Store(checkout / "reports" / "reference" / "wide").records())
    for width in (1100, 1400):
        hidden = visit(folder, width).locator("#ranking .scroll").evaluate("e => e.scrollWidth - e.clientWidth")
        assert hidden == 0


def test_a_tile_opens_its_cell_with_wrong_terms_named_in_words(visit, folder):
    page = visit(folder)
    page.select_option("[name=method]", "percnn")
    page.locator(".grid td.inexact a").first.click()
    opened = cell(page, "pdefind", "burgers", 5)
    assert 0 <= opened.bounding_box()["y"] < 200
    assert texts(opened.locator(".found .spurious")) == ["+ 0.25 u3spurious"]
    assert texts(opened.locator(".true .missing")) == ["− 4 u uxmissing"]


def test_a_cell_shows_error_bars_pictures_curve_and_cause(visit, folder):
    page = visit(folder)
    page.click("#expand")
    assert cell(page, "percnn-plus", "burgers", 5).locator(".bar").count() == 3
    assert "stopped after 1800 s" in cell(page, "pdefind", "gray-scott", 30).inner_text()
    opened = cell(page, "percnn", "burgers", 5)
    assert opened.locator(".curve .chart polyline").count() == 2
    kinds = ("measurement", "reconstruction", "truth", "error")
    assert texts(opened.locator(".tiles figcaption")) == [f"{field} {kind}" for field in "uv" for kind in kinds]
    picture = opened.locator(".picture").first
    last = picture.screenshot()
    opened.get_by_role("button", name="t = 0.5").click()
    assert picture.screenshot() != last


def test_filters_metric_switch_and_legend_work(visit, folder):
    page = visit(folder)
    page.select_option("[name=dataset]", "burgers")
    page.select_option("[name=outcome]", "inexact")
    assert page.locator(".cell:visible").count() == 4
    page.select_option("[name=noise]", "10%")
    assert page.inner_text("#count") == "1 of 30 shown"

    tile = page.locator(".grid td.inexact").first
    assert texts(tile) == ["✗ 40.00"]
    page.get_by_role("button", name="Recall").click()
    assert texts(tile) == ["✗ 66.7"]
    page.get_by_role("button", name="Worst term").click()
    assert texts(tile) == ["✗ 100"]

    for section in ("#noise", "#time"):
        assert page.locator(f"{section} .paper .mark:visible").count() == 2 * (5 + 3)
    page.locator("#noise").get_by_role("button", name="pdefind").click()
    assert page.locator("#time .paper .mark:visible").count() == 2 * 5
    page.locator("#time").get_by_role("button", name="published").click()
    assert page.locator("#noise .chart .mark:visible").count() == 2 * 2 * 5


def test_a_link_to_a_cell_opens_it(visit, folder):
    assert visit(folder, anchor="#cell-7").locator(".cell[open]").get_attribute("id") == "cell-7"


def test_it_can_be_read_without_scripts(visit, folder):
    page = visit(folder, java_script_enabled=False)
    opened = cell(page, "percnn", "burgers", 0)
    opened.locator("summary").first.click()
    assert opened.locator(".picture").first.is_visible()
    assert not page.locator("#filters").is_visible()
    for fact in ("--methods percnn,percnn-plus,pdefind", "2.4.6", "Z80", "eta"):
        assert fact in page.text_content("#reproduce")


def test_hostile_text_stays_text(visit, report, hostile, hostile_texts, pictures):
    page = visit(report(hostile, pictures), 360)
    page.click("#expand")
    assert page.evaluate("[window.hacked, document.scripts.length, document.images.length]") == [None, 1, 0]
    assert set(texts(page.locator(".what b"))) == {one_line(text) for text in hostile_texts}
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.select_option("[name=method]", hostile_texts[1])
    assert page.locator(".cell:visible").count() == 2
