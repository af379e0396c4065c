"""The three stages of the paper (Section 3.4, Figure 1), each one call. `Method.run` makes them in this order.

The imports are inside the calls, so that registering the method does not load torch.
"""

from bench_core import Capabilities, Context, Discovery, Problem, Reconstruction, Stridge
from percnn_torch.recipe.sparse_regression import stridge
from percnn_torch.settings import NetworkSettings, TuningSettings

_POLYNOMIALS = Capabilities(terms=("products of derivatives",))


class PiBlockNetwork(NetworkSettings):
    """Stage one: trains the recurrent network on the measurements, and rolls it out on the fine grid."""

    requires = ("torch", "numba")
    preloaded_modules = ("percnn_torch.recipe.fine_tuning", "torch.fx.experimental.symbolic_shapes")
    capabilities = _POLYNOMIALS

    def reconstruct(self, problem: Problem, context: Context) -> Reconstruction:
        from percnn_torch.recipe.reconstruction import reconstruct

        return reconstruct(problem, context, self)


class SparseRegression(Stridge):
    """Stage two: chooses the terms by STRidge on the reconstruction."""

    capabilities = Stridge.capabilities

    def discover(self, problem: Problem, reconstruction: Reconstruction, context: Context) -> Discovery:
        return stridge(problem, reconstruction, context, self)


class FineTuning(TuningSettings):
    """Stage three: chooses on STRidge's front by held-out frames, and fits that equation to all measurements."""

    requires = ("torch", "numba")
    capabilities = _POLYNOMIALS

    def refine(
        self, problem: Problem, reconstruction: Reconstruction, discovery: Discovery, context: Context
    ) -> Discovery:
        from percnn_torch.recipe.fine_tuning import fine_tune

        return fine_tune(problem, reconstruction, discovery, context, self)
