"""PeRCNN around a δt-block. Its rate is linear, so block and highway merge into one stencil for each point."""

import numpy as np
import torch
from torch import Tensor

from pdenet_sr.block import DeltaTBlock
from pdenet_sr.stepping import Sensed, Stepper, on_cells
from percnn_torch.network import InitialStateGenerator, PeRCNN, Task

_BLOWN_UP = 10
"""Times the largest measurement."""


class PdeNet(PeRCNN):
    block: DeltaTBlock

    def __init__(self, task: Task, order: int, nodes: int, highway: bool = True) -> None:
        sizes = np.diff(task.times)
        block = DeltaTBlock(task.grid, len(task.names), float(sizes.max()), order, nodes)
        super().__init__(task, InitialStateGenerator(task), block, highway)
        rim, given = ~task.rollout.layout.evolving, []
        if rim.any():
            with torch.no_grad():
                given = [state[0].numpy()[:, rim] for state in self.march(task.interpolated, task.frames)]
        self.stepper = Stepper(task.grid, sizes, rim, np.array(given))
        self.at_sensors = (slice(None, None, task.refine),) * task.grid.ndim
        self.sensors = self.stepper.points[self.at_sensors]
        self.arrivals: list[int] = np.abs(task.times - task.measurements.t[:, None]).argmin(1).tolist()
        """The number of steps to each frame."""

    def stencils(self) -> Tensor:
        """(field that changes, field that is read, tap, cell)."""
        factors, taps = self.block.factors(), self.block.taps()
        if self.highway:
            diffusion = self.highway.stencils.flatten(2).to(taps) * self.highway.coefficients()[:, None, None]
            factors = torch.cat([factors, factors[:, :, :1] * self.block.step], 2)
            taps = torch.cat([taps, diffusion], 1)
        return taps.mT @ on_cells(factors, self.task.grid.ndim)

    def forward(self, frames: int | None = None, fused: bool = True) -> tuple[Tensor, Tensor]:
        """The predictions (frame, field, x[, y]) at the sensors over the first frames, and the initial state."""
        if not fused:
            return super().forward(frames, fused=False)
        initial, bound = self.generator(), _BLOWN_UP * float(self.task.values.abs().max()) or 1.0
        seen = Sensed.apply(self.stencils(), initial[0], self.stepper, self.sensors, self.arrivals[:frames], bound)
        return seen, initial

    @torch.no_grad()
    def neighbourhoods(self, frames: int) -> np.ndarray:
        """(frame, field, sensor, tap): what a filter reads at each sensor."""
        arrivals = self.arrivals[:frames]
        states = self.stepper.run(self.stencils().numpy(), self.generator()[0].numpy(), arrivals[-1])
        return self.stepper.around(states[arrivals], self.sensors)
