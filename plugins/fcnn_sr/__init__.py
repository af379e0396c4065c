"""FCNN+SR: a fully connected network fitted to the measurements, then sparse regression on its derivatives."""

from collections.abc import Mapping
from typing import Any, ClassVar

from bench_core import Method, hookimpl
from bench_core.regression import Stridge
from fcnn_sr.reconstructor import Fcnn

__all__ = ["Fcnn"]


class BudgetedStridge(Stridge):
    """The stock STRidge with fewer rows at `quick`, since each row costs several passes through the network."""

    budgets: ClassVar[Mapping[str, Mapping[str, Any]]] = {"quick": {"max_rows": 20_000}}


@hookimpl
def bench_methods() -> list[Method]:
    return [
        Method(
            name="fcnn-sr",
            description="A tanh network fitted to the measurements, automatic differentiation, then STRidge",
            reconstructor=Fcnn(),
            discoverer=BudgetedStridge(max_rows=200_000),
        )
    ]
