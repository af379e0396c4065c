"""The tolerances hold the variation that was measured."""

import pandas as pd
import pytest

from bench_core.checking.comparison import SCORES, score_differences, shared_tolerance
from bench_core.checking.reference import Row


@pytest.mark.parametrize("name", ["sse4", "threads"])
def test_every_measured_deviation_of_a_score_is_tolerated(checkout, name):
    for cell in pd.read_csv(checkout / "reports" / "variation" / f"{name}.csv").to_dict("records"):
        old, new = (Row(**cell, **{s: cell[f"{s}_{side}"] for s in ("status", *SCORES)}) for side in ("was", "is"))
        assert list(score_differences(old, new, shared_tolerance(old, new))) == [], old
