"""PeRCNN around a δt-block. Its rate is linear, so block and highway merge into one stencil for each point."""

import numpy as np
import torch
from torch import Tensor

from pdenet_sr.block import DeltaTBlock
from pdenet_sr.stepping import Sensed, Stepper, on_cells
from percnn_torch.network import InitialStateGenerator, PeRCNN, Task

_BLOWN_UP = 10
"""Times the largest measurement. A rollout that passes it is a rejected step, long before float32 overflows."""


class PdeNet(PeRCNN):
    """The block has derivatives up to `order`, and `nodes` values of each coefficient along an axis."""

    block: DeltaTBlock

    def __init__(self, task: Task, order: int, nodes: int, highway: bool = True) -> None:
        sizes = np.diff(task.times)
        block = DeltaTBlock(task.grid, len(task.names), float(sizes.max()), order, nodes)
        super().__init__(task, InitialStateGenerator(task), block, highway)
        rim, prescribed = ~task.evolving, task.prescribed(task.frames)
        given = np.zeros(0) if prescribed is None else prescribed[:, :, rim]
        self.stepper = Stepper(task.grid, sizes, rim, given)
        self.sensors = self.stepper.points[task.at_sensors]
        """The stepper's cell of each sensor."""

    def stencils(self) -> Tensor:
        """(field that changes, field that is read, tap, cell)."""
        factors, taps = self.block.factors(), self.block.taps()
        if self.highway:
            diffusion = self.highway.filters(taps.dtype).flatten(2)
            factors = torch.cat([factors, factors[:, :, :1] * self.block.step], 2)
            taps = torch.cat([taps, diffusion], 1)
        return taps.mT @ on_cells(factors, self.task.grid.ndim)

    def forward(self, frames: int | None = None, fused: bool = True) -> tuple[Tensor, Tensor]:
        """The predictions (frame, field, x[, y]) at the sensors over the first frames, and the initial state."""
        if not fused:
            return super().forward(frames, fused=False)
        initial, bound = self.generator(), _BLOWN_UP * float(self.task.values.abs().max()) or 1.0
        arrivals = self.task.arrivals[:frames]
        return Sensed.apply(self.stencils(), initial[0], self.stepper, self.sensors, arrivals, bound), initial

    @torch.no_grad()
    def neighbourhoods(self, frames: int) -> np.ndarray:
        """(frame, field, sensor, tap): what a filter reads at each sensor."""
        arrivals = self.task.arrivals[:frames]
        states = self.stepper.run(self.stencils().numpy(), self.generator()[0].numpy(), arrivals[-1])
        return self.stepper.around(states[arrivals], self.sensors)
