"""The first stage of FCNN+SR: its settings, and the fit from measurements to a reconstruction."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from bench_core import Context, Fields, Problem, Reconstruction, Reconstructor, Skip

EDGE_SENSORS = 2
"""Sensor spacings at a non-periodic edge that are not regressed on. The network has data on one side only there."""


class Fcnn(Reconstructor):
    """A fully connected tanh network from time and space to the fields, fitted without any physics.

    Its fields are its settings. The reconstruction differentiates the network itself, so any discoverer can follow:

        Method(name="wide", reconstructor=Fcnn(width=96), discoverer=Stridge())
    """

    width: int = Field(48, ge=1, description="Neurons in each hidden layer")
    depth: int = Field(7, ge=1, description="Hidden layers")
    harmonics: int = Field(2, ge=0, description="Sine and cosine pairs per periodic axis; 0 feeds plain coordinates")
    steps: int = Field(24_000, ge=1, description="Training steps")
    epochs: int = Field(1000, ge=1, description="The most passes over the data: small data sets get fewer steps")
    batch_size: int = Field(512, ge=1, description="Points in each step")
    learning_rate: float = Field(0.01, gt=0, le=1, description="The peak learning rate")
    weight_decay: float = Field(0.01, ge=0, le=1, description="Decoupled weight decay")
    hold_out: float = Field(0.05, gt=0, le=0.5, description="The share of points that chooses the weights to keep")
    time_margin: float = Field(0.1, ge=0, le=0.4, description="The share of frames at either end not regressed on")

    budgets: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "quick": {"steps": 2000},
        "paper": {"steps": 200_000, "epochs": 10_000},
    }
    requires = ("tensorflow",)
    handles_gaps = True

    def reconstruct(self, problem: Problem, context: Context) -> Reconstruction:
        _require_data(problem.measurements)
        from fcnn_sr.network import NetworkReconstruction
        from fcnn_sr.runtime import limit_threads
        from fcnn_sr.training import fit

        limit_threads(context.threads)
        result = fit(problem.measurements, self, context)
        t, grid = problem.fine_times, problem.fine_grid
        return NetworkReconstruction(
            Fields(t, grid, problem.fields, result.network.sample(t, grid)),
            history=result.history,
            details={"steps": result.steps, "best_step": result.best_step},
            margin=(int(self.time_margin * len(t)), EDGE_SENSORS * (problem.refine or 1)),
            network=result.network,
            supported=_supported(problem),
        )


def _require_data(measurements: Fields) -> None:
    if min(len(measurements.t), *measurements.grid.shape) < 2:
        raise Skip("the network needs at least two frames, and two points along each axis")
    for name in measurements.names:
        if np.isfinite(measurements[name]).sum() < 2:
            raise Skip(f"the field {name} has fewer than two measured values")


def _supported(problem: Problem) -> np.ndarray:
    """Whether some field was measured at the nearest frame and sensor, on the fine axes (t, x[, y])."""
    measured = np.isfinite(problem.measurements.values).any(axis=1)
    frames = np.rint(np.arange(len(problem.fine_times)) / (problem.substeps or 1)).astype(int)
    sensors = [np.rint(np.arange(n) / (problem.refine or 1)).astype(int) for n in problem.fine_grid.shape]
    for axis, nearest in enumerate([frames, *sensors]):
        measured = measured.take(nearest, axis, mode="wrap")
    return measured
