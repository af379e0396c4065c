"""The settings of `pdenet-sr`'s first stage."""

from collections.abc import Mapping
from typing import Any, ClassVar

from pydantic import Field

from bench_core import Reconstructor


class Settings(Reconstructor):
    """Of the δt-block and its training."""

    budgets: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "quick": {"iterations": 24, "pretraining": 40, "nodes": 8},
        "paper": {"iterations": 3000, "pretraining": 1000},
    }

    order: int = Field(2, ge=1, le=4, description="The highest order of the block's derivatives")
    survey: bool = Field(True, description="Where no step is stated, whether the data set it, and may raise the order")
    nodes: int = Field(12, ge=1, le=16, description="Values of each coefficient along an axis; 1 makes it constant")
    fine_grid: bool = Field(False, description="Whether the network runs on the fine grid, and not on the sensors'")
    learn_filters: bool = Field(True, description="Whether the filters' free moments are trained in the last stage")
    highway: bool = Field(True, description="Whether known diffusion gets its own frozen-stencil layer")
    eta: float = Field(0.01, ge=0, description="The weight of the initial state's distance from the interpolation")
    uniformity: float = Field(0.1, gt=0, description="The weight of the coefficients' variation in space")
    iterations: int = Field(120, ge=1, description="Training iterations, over all stages")
    pretraining: int = Field(200, ge=5, description="Iterations that fit the initial state generator alone")
