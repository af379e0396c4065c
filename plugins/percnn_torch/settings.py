"""The settings of stages one and three. The paper's sizes and rates are in its Appendix C."""

from math import comb, prod
from statistics import fmean
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from bench_core import Grid, Reconstructor, Refiner

Optimiser = Literal["second-order", "adam"]
PAPER_ITERATIONS = 15_000
_OPTIMISER: Any = Field("second-order", description="Nudged Gauss-Newton and L-BFGS steps, or the paper's Adam")
_ETA = Field(0.01, ge=0, description="The weight of the initial state's distance from the interpolation")
_PRETRAINING = Field(200, ge=5, description="Iterations that fit the initial state generator to the interpolation")
_FLOPS_PER_TERM = 28
"""What one term at one point costs the fused kernel in a step of training, which is bound by memory. Measured."""


class NetworkSettings(Reconstructor):
    """Of the network and its training."""

    budgets: ClassVar = {
        "quick": {"iterations": 30, "pretraining": 50},
        "paper": {"filters": "free", "optimiser": "adam", "iterations": PAPER_ITERATIONS, "denoised": False},
    }

    kernel_size: int = Field(5, ge=1, description="The width of the Π-block's filters; odd")
    layers: int = Field(3, ge=1, le=5, description="Parallel convolutions, and so the degree of the product")
    channels: int = Field(16, ge=1, description="Products in each field's Π-block")
    filters: Literal["stencils", "free", "frozen"] = Field(
        "stencils",
        description="Held to the stencils' span, free as in the paper, or a first layer of fixed derivatives",
    )
    wide_layers: int = Field(1, ge=1, description="With held filters, the layers that may differentiate")
    survey: bool = Field(True, description="Where no step is stated, whether the data set it, and may widen filters")
    highway: bool = Field(True, description="Whether known diffusion gets its own frozen-stencil layer")
    denoised: bool = Field(True, description="Whether the generator's frame is smoothed; the paper's is raw")
    eta: float = _ETA
    optimiser: Optimiser = _OPTIMISER
    iterations: int = Field(400, ge=1, description="Training iterations; the second-order steps may stop sooner")
    learning_rate: float = Field(0.002, gt=0, description="Adam's first learning rate")
    horizons: tuple[Annotated[float, Field(gt=0, le=1)], ...] = Field(
        (1.0,), min_length=1, description="The shares of the frames on which Adam trains, in turn"
    )
    pretraining: int = _PRETRAINING

    def expected_flops(self, fields: int, grid: Grid, steps: int) -> float:
        """Of Adam. A tap of a free filter is a product and a sum, once forwards and twice backwards."""
        if self.optimiser != "adam":
            return 0.0
        if self.filters == "free" and self.kernel_size > 1:
            per_point = 6 * fields * self.layers * self.channels * fields * self.kernel_size**grid.ndim
        else:
            derivatives = fields * (grid.ndim + 1) * (self.kernel_size > 1)
            per_point = _FLOPS_PER_TERM * fields * (comb(fields + self.layers, fields) * (1 + derivatives) + 1)
        return float(per_point * prod(grid.shape) * steps * self.iterations * fmean(self.horizons))

    @field_validator("horizons", mode="before")
    @classmethod
    def _split(cls, given: object) -> object:
        return given.strip("[]()").split(",") if isinstance(given, str) else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kernel_size % 2 == 0:
            raise ValueError(f"kernel_size is {self.kernel_size}, but must be odd")
        if self.filters == "free" and self.kernel_size > 1 and self.optimiser != "adam":
            raise ValueError("free filters are trained by Adam alone: set optimiser=adam too")
        if self.filters == "frozen" and self.kernel_size < 5:
            raise ValueError("frozen derivative filters need a kernel_size of 5 or more")
        return self


class TuningSettings(Refiner):
    """Of the fine-tuning."""

    budgets: ClassVar = {
        "quick": {"tuning_iterations": 20, "pretraining": 50},
        "paper": {"optimiser": "adam", "tuning_iterations": 1000},
    }

    optimiser: Optimiser = _OPTIMISER
    eta: float = _ETA
    tuning_iterations: int = Field(100, ge=1, description="Fine-tuning iterations")
    tuning_rate: float = Field(5e-4, gt=0, description="Adam's first learning rate in fine-tuning")
    pretraining: int = _PRETRAINING
