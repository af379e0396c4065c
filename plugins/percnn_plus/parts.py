"""The parts of `percnn-plus` and their settings."""

from collections.abc import Iterator
from contextlib import contextmanager

from pydantic import Field
from threadpoolctl import threadpool_limits

from bench_core import Capabilities, Context, Discoverer, Discovery, Problem, Reconstruction, Reconstructor

_EFFORT = Field(1.0, ge=0.2, le=10, description="Scales every count of iterations and of search rounds")
_BUDGETS = {"quick": {"effort": 0.4}, "paper": {"effort": 2.0}}
"""The counts are caps, and most fits converge before them. So effort matters mainly on hard problems."""
_EVERYTHING = Capabilities(
    dimensions=(1, 2, 3),
    time_orders=(1, 2),
    terms=("products of derivatives", "coordinates", "inputs", "functions"),
    any_boundary=True,
    masks=True,
    scattered_points=True,
    several_runs=True,
    noise_models=True,
    widens=True,
    stated_models=True,
)


class NudgedRollout(Reconstructor):
    """Fits the simple part of the library and the fine initial state under nudging."""

    budgets = _BUDGETS
    requires = ("numba",)
    preloaded_modules = ("percnn_plus.stages",)
    handles_gaps = True
    capabilities = _EVERYTHING

    effort: float = _EFFORT

    def reconstruct(self, problem: Problem, context: Context) -> Reconstruction:
        from percnn_plus import stages

        with _on_cores(context):
            return stages.reconstruct(problem, context, self.effort)


class RolloutSearch(Discoverer):
    """Chooses the terms whose rollout best explains the measurements."""

    budgets = _BUDGETS
    requires = ("numba",)
    handles_gaps = True
    capabilities = _EVERYTHING

    effort: float = _EFFORT

    def discover(self, problem: Problem, reconstruction: Reconstruction, context: Context) -> Discovery:
        from percnn_plus import stages

        with _on_cores(context):
            return stages.discover(problem, reconstruction, context, self.effort)


@contextmanager
def _on_cores(context: Context) -> Iterator[None]:
    """The cores are spent on whole rollouts and on transforms. Idle BLAS threads would spin."""
    from scipy import fft

    with threadpool_limits(1), fft.set_workers(context.threads):
        yield
