"""A run that was cut short says so wherever its figure stands."""

import pytest


@pytest.mark.parametrize("name", ["tables.md", "tables.tex"])
def test_the_tables_label_a_shortened_run_and_no_other_warning(report, table, name):
    record = table[0].model_copy(update={"warnings": ["shortened to 7 iterations", "something else"]})
    text = (report([record]) / name).read_text("utf-8")
    assert "shortened to 7 iterations" in text and "something else" not in text
