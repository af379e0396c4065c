"""The README's figures are the reference's, and its links lead somewhere."""

import re

from bench_core.reporting import headline_table, leaderboard_table


def test_the_headline_table_is_the_references(checkout):
    expected = headline_table(checkout / "reports" / "reference" / "results.csv")
    assert expected.strip() in (checkout / "README.md").read_text("utf-8")


def test_the_leaderboard_is_the_references(checkout):
    paths = (checkout / "reports" / "reference" / suite / "results.csv" for suite in ("", "wide", "public"))
    assert leaderboard_table(*paths).strip() in (checkout / "README.md").read_text("utf-8")


def test_every_link_leads_to_a_file(checkout):
    for page in [checkout / "README.md", *(checkout / "docs").rglob("*.md")]:
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_readme_lists_every_page(checkout):
    readme = (checkout / "README.md").read_text("utf-8")
    pages = [page.relative_to(checkout).as_posix() for page in (checkout / "docs").rglob("*.md")]
    assert [page for page in pages if f"({page})" not in readme] == []
