"""The settings of FCNN+SR's first stage."""

from collections.abc import Mapping
from typing import Any, ClassVar

from pydantic import Field

from bench_core import Grid, Reconstructor


class Settings(Reconstructor):
    """Of the network and its training."""

    width: int = Field(48, ge=1, description="Neurons in each hidden layer")
    depth: int = Field(7, ge=1, description="Hidden layers")
    harmonics: int = Field(2, ge=0, description="Sine and cosine pairs per periodic axis; 0 feeds plain coordinates")
    steps: int = Field(12_000, ge=1, description="Training steps")
    epochs: int = Field(1000, ge=1, description="The most passes over the data: small data sets get fewer steps")
    batch_size: int = Field(512, ge=1, description="Points in each step")
    learning_rate: float = Field(0.006, gt=0, le=1, description="The peak learning rate")
    weight_decay: float = Field(0.01, ge=0, le=1, description="Decoupled weight decay")
    hold_out: float = Field(0.05, gt=0, le=0.5, description="The share of points that chooses the weights to keep")
    time_margin: float = Field(0.1, ge=0, le=0.4, description="The share of frames at either end not regressed on")

    budgets: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "quick": {"steps": 2000},
        "paper": {"steps": 200_000, "epochs": 10_000},
    }

    def expected_flops(self, fields: int, grid: Grid, steps: int) -> float:
        """A weight is a product and a sum, once forwards and twice backwards. The rest of a step costs as much."""
        return 2.0 * 6 * self.depth * self.width**2 * self.batch_size * self.steps
