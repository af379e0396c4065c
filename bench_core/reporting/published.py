"""The paper's own scores, which stand beside ours and never in their place."""

import csv
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache

from bench_core.paths import shipped

TRUE_TERMS = {"burgers": 6, "lambda-omega": 12, "gray-scott": 7}
SOURCE = "Rao, Ren, Liu and Sun, ICLR 2022, arXiv 2201.12354"
ORIGIN = (
    f"Published figures are those of {SOURCE}. They were measured on the authors' own data, "
    "so they are a reference and cannot be matched digit for digit."
)
INEXACT = (
    "Kept as printed in the paper, though no count of terms gives this figure (such as a recall of 62.5% of "
    "12 terms, or of 60% or 37.5% of 7, or a precision of 91.6% with all 12 found)."
)
_LAST_DIGIT = 0.001


@dataclass(frozen=True)
class Published:
    """One cell of the paper's tables, as fractions."""

    dataset: str
    rel_l2: float
    precision: float
    recall: float

    @property
    def exact(self) -> bool:
        return self.precision == self.recall == 1

    @property
    def inexact(self) -> str | None:
        """The metric, if any, whose printed value no count of terms can give."""
        hits = round(self.recall * TRUE_TERMS[self.dataset])
        if abs(hits / TRUE_TERMS[self.dataset] - self.recall) > _LAST_DIGIT:
            return "recall"
        if abs(hits / round(hits / self.precision) - self.precision) > _LAST_DIGIT:
            return "precision"
        return None


@cache
def _all_published() -> dict[tuple[str, str], dict[float, Published]]:
    cells: dict[tuple[str, str], dict[float, Published]] = {}
    for row in csv.DictReader(shipped("reports/published.csv").read_text("utf-8").splitlines()):
        scores = (float(row[name]) for name in ("rel_l2", "precision", "recall"))
        cells.setdefault((row["dataset"], row["method"]), {})[float(row["noise"])] = Published(row["dataset"], *scores)
    return cells


def published(dataset: str, method: str, levels: Collection[float]) -> dict[float, Published]:
    """The paper's cells for a dataset and method at those of the noise levels that it has."""
    return {noise: cell for noise, cell in _all_published().get((dataset, method), {}).items() if noise in levels}


def counterpart(method: str, methods: Collection[str]) -> str:
    """The paper's method to show beside ours. percnn-plus is set against PeRCNN unless percnn already is."""
    return "percnn" if method == "percnn-plus" and "percnn" not in methods else method
