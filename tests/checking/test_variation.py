"""The tolerances hold the variation that was measured, with room to spare."""

import pandas as pd
import pytest

from bench_core.checking.comparison import SCORES, allowance
from bench_core.checking.policy import TOLERANCES
from bench_core.checking.reference import Row

MARGIN = 1.4


@pytest.mark.parametrize("name", ["sse4", "threads"])
def test_every_measured_deviation_is_tolerated(checkout, name):
    cells = pd.read_csv(checkout / "reports" / "variation" / f"{name}.csv")
    assert set(cells["method"]) == {method for method, _ in TOLERANCES}
    for cell in cells.to_dict("records"):
        before = {score: cell[f"{score}_was"] for score in SCORES if pd.notna(cell[f"{score}_was"])}
        reference = Row(**cell, **before, status=cell["status_was"])
        assert cell["status_is"] == reference.status
        for score, value in before.items():
            assert MARGIN * abs(cell[f"{score}_is"] - value) <= allowance(reference, score), (reference, score)
        assert MARGIN * cell["distance"] <= reference.tolerance.coefficients, reference
        assert cell["same_terms"] or not reference.keeps_terms, reference
