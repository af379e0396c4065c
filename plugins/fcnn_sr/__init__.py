"""FCNN+SR: a fully connected network fitted to the measurements, then sparse regression on its derivatives.

The baseline of that name in Rao, Ren, Liu and Sun (ICLR 2022, arXiv 2201.12354).
"""

from collections.abc import Mapping
from typing import Any, ClassVar

from bench_core import Method, Stridge, hookimpl
from fcnn_sr.reconstructor import Fcnn

__all__ = ["Fcnn"]

MOST_ROWS = 50_000
"""Of the regression. Each row costs several passes through the network, so this bounds the time on large grids."""
MOST_ROWS_QUICK = 20_000
"""The training is about a tenth as long at `quick`, and so is the regression."""


class BudgetedStridge(Stridge):
    """The stock STRidge with fewer rows at `quick`."""

    budgets: ClassVar[Mapping[str, Mapping[str, Any]]] = {"quick": {"max_rows": MOST_ROWS_QUICK}}
    capabilities = Stridge.capabilities


@hookimpl
def bench_methods() -> list[Method]:
    return [
        Method(
            name="fcnn-sr",
            description="A tanh network fitted to the measurements, automatic differentiation, then STRidge",
            reconstructor=Fcnn(),
            discoverer=BudgetedStridge(max_rows=MOST_ROWS),
        )
    ]
