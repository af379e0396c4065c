"""The first stage of FCNN+SR: the fit from measurements to a reconstruction."""

from dataclasses import replace

import numpy as np

from bench_core import POINTWISE, Context, Fields, Problem, Reconstruction, Skip
from fcnn_sr.settings import Settings

EDGE_SENSORS = 2
"""Sensor spacings at a non-periodic edge that are not regressed on. The network has data on one side only there."""


class Fcnn(Settings):
    """A fully connected tanh network from time and space to the fields, fitted without any physics.

    Its fields are its settings. The reconstruction differentiates the network itself, so any discoverer can follow:

        Method(name="wide", reconstructor=Fcnn(width=96), discoverer=Stridge())
    """

    requires = ("tensorflow",)
    preloaded_modules = ("fcnn_sr.training",)
    handles_gaps = True
    capabilities = replace(POINTWISE, any_boundary=False, masks=True, scattered_points=True)

    def reconstruct(self, problem: Problem, context: Context) -> Reconstruction:
        return Reconstruction.of_runs(self._of_one_run(own, context) for own in problem.each_run())

    def _of_one_run(self, problem: Problem, context: Context) -> Reconstruction:
        _require_data(problem.measurements)
        from fcnn_sr.network import NetworkReconstruction
        from fcnn_sr.runtime import limit_threads
        from fcnn_sr.training import fit

        limit_threads(context.threads)
        result = fit(problem.measurements, self, context, problem.runs[0])
        t, grid = problem.fine_times, problem.fine_grid
        frames = problem.measurements.t
        # The network is as smooth in time as the frames let it be, and a spline costs far less than it does.
        at_frames = Fields(frames, grid, problem.fields, result.network.sample(frames, grid))
        return NetworkReconstruction(
            at_frames.resampled(t, grid),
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
    if not problem.runs[0].is_gridded:  # Scattered values leave most points empty, though they surround them.
        from scipy.ndimage import binary_closing

        measured = measured | binary_closing(measured, np.ones((3,) * measured.ndim), border_value=1)
    frames = np.rint(np.arange(len(problem.fine_times)) / (problem.substeps or 1)).astype(int)
    sensors = [np.rint(np.arange(n) / (problem.refine or 1)).astype(int) for n in problem.fine_grid.shape]
    for axis, nearest in enumerate([frames, *sensors]):
        measured = measured.take(nearest, axis, mode="wrap")
    return measured
